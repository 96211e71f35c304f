/* Which flags of solve.c go together. */
#ifndef SOLVE_CHECKS_H
#define SOLVE_CHECKS_H

#include "solve_job.h"

static int wants_picture(const flags *f) { return f->of[PNG] || f->of[MOVIE]; }
static int wants_history(const flags *f) { return f->of[HISTORY] || f->of[HISTORY_SVG]; }

static int wants_frames(const flags *f)
{
    return f->of[PVD] || f->of[SURFACE_PVD] || f->of[MOVIE] || f->of[CHECKPOINT] || wants_history(f);
}

/* Refuses a flag that would have no effect without another. */
static int check_needs(const flags *f, const flag_value *value)
{
    static const int needs[][2] = {{DIRICHLET, DIRICHLET_LABELS},
                                   {BULK_REACTION_DU, BULK_REACTION},
                                   {SURFACE_REACTION_DU, SURFACE_REACTION},
                                   {BULK_POTENTIAL, BULK_REACTION},
                                   {SURFACE_POTENTIAL, SURFACE_REACTION},
                                   {EXACT_GRADIENT, EXACT},
                                   {HALVE, LEVELS},
                                   {DATE_ORDER, TABLE},
                                   {CONTINUE, CHECKPOINT},
                                   {LINE_CSV, LINE},
                                   {LINE_SVG, LINE},
                                   {FRAMES_PER_SECOND, MOVIE},
                                   {CUT_POINT, CUT_NORMAL}};
    const int index = flag_index(f, value);
    for (size_t k = 0; k < sizeof needs / sizeof *needs; k++) {
        if (needs[k][0] != index || flag_in_section(f, needs[k][1], value->section)) continue;
        char cause[60];
        snprintf(cause, sizeof cause, "needs %s", solve_flags[needs[k][1]].name);
        return flags_refuse_flag(f, value, cause);
    }
    if (index == LEVELS && !f->of[EXACT]) return flags_refuse_flag(f, value, "needs --exact");
    if (index == FRAMES && !wants_frames(f))
        return flags_refuse_flag(f, value, "needs --pvd or --surface-pvd, --movie, --history or --checkpoint");
    if (index == TITLE && !wants_picture(f) && !f->of[HISTORY_SVG] && !f->of[LINE_SVG])
        return flags_refuse_flag(f, value, "needs --png, --movie, --history-svg or --line-svg");
    if (index >= SHOW && index <= CUT_POINT && !wants_picture(f))
        return flags_refuse_flag(f, value, "needs --png or --movie");
    return 1;
}

static int check_method(const flags *f)
{
    const int model = flag_choice(f, MODEL), method = flag_choice(f, METHOD), fixed = flag_number(f, STEP, 0, 0) > 0;
    const int splits = method == DYNBC_FORCE_SPLITTING || method == DYNBC_COMPONENT_SPLITTING;
    if (flag_choice(f, HALVE) != HALVE_MESH && !fixed) return refuse("--halve: only a fixed --step can be halved");
    if (f->of[MAX_STEP] && fixed) return refuse("--max-step is for adaptive steps; leave out --step");
    if (f->of[TOLERANCE] && fixed && !splits) return refuse("--tolerance is for adaptive steps; leave out --step");
    if ((f->of[SURFACE_SUBSTEPS] || f->of[MEAN_BULK_LOAD]) && !splits)
        return refuse("--surface-substeps and --mean-bulk-load need a splitting as the --method");
    if (f->of[MOBILITY] && model == DYNBC_HEAT) return refuse("--mobility needs Cahn-Hilliard as the --model");
    if (f->of[SURFACE_MOBILITY] && model != DYNBC_CAHN_HILLIARD_GMS && model != DYNBC_CAHN_HILLIARD_LIU_WU)
        return refuse("--surface-mobility needs --model cahn-hilliard-gms or cahn-hilliard-liu-wu");
    return 1;
}

static int check_course(const flags *f)
{
    const int levels = flag_count(f, LEVELS, 0, 1);
    if (levels > MAX_LEVELS) return flags_refuse_value(f, f->of[LEVELS], 0, "must be 30 at most");
    if (f->of[RESTART] && levels > 1 && flag_choice(f, HALVE) != HALVE_STEP)
        return flags_refuse_flag(f, f->of[RESTART], "holds the values of one mesh, so --levels needs --halve step");
    if (f->of[CHECKPOINT] && levels > 1) return flags_refuse_flag(f, f->of[CHECKPOINT], "holds one run, not --levels");
    if (flag_number(f, END, 0, HUGE_VAL) < flag_number(f, START, 0, 0))
        return flags_refuse_value(f, f->of[END], 0, "lies before --start; it is a time, not a duration");
    return 1;
}

static int check_picture(const flags *f)
{
    const int width = flag_count(f, PNG_SIZE, 0, 720), height = flag_count(f, PNG_SIZE, 1, 0);
    for (int k = PNG_RANGE; k <= SURFACE_RANGE; k++)
        if (flag_number(f, k, 0, 0) >= flag_number(f, k, 1, 1))
            return flags_refuse_value(f, f->of[k], 0, "MIN must be less than MAX");
    if (width < 160 || width > 4096 || (height && (height < 120 || height > 4096)))
        return flags_refuse_value(f, f->of[PNG_SIZE], 0, "must be from 160,120 to 4096,4096");
    if (flag_count(f, CONTOURS, 0, 0) > 100) return flags_refuse_value(f, f->of[CONTOURS], 0, "must be 100 at most");
    if (flag_count(f, FRAMES_PER_SECOND, 0, 0) > 60)
        return flags_refuse_value(f, f->of[FRAMES_PER_SECOND], 0, "must be 60 at most");
    for (int k = 0; k < 3; k++) {
        const double factor = flag_number(f, STRETCH, k, 0);
        if (factor != 0 && (factor < 1e-12 || factor > 1e12))
            return flags_refuse_value(f, f->of[STRETCH], 0, "must be from 1e-12 to 1e12");
    }
    if (f->of[WHOLE] && f->of[CUT_NORMAL]) return refuse("--whole and --cut-normal exclude each other");
    return 1;
}

static int check_flags(const flags *f)
{
    int meshes = f->operand.text != NULL;
    for (int k = INTERVAL; k <= BALL; k++) meshes += f->of[k] != NULL;
    if (meshes != 1)
        return refuse("give one mesh: a file, or --interval, --rectangle, --box, --disk or --ball; see --help");
    if (!check_method(f) || !check_course(f) || !check_picture(f)) return 0;
    for (int k = 0; k < f->count; k++)
        if (!check_needs(f, &f->values[k])) return 0;
    return 1;
}

#endif
