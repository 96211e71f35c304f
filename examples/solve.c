/* Solves a problem given as formulas on the command line, with no C written:
 *
 *      c u_t = div(D grad u)                            + bulk-source    + bulk-reaction      in the bulk
 *     mu u_t = div_G(beta grad_G u) - kappa u - D du/dn + surface-source + surface-reaction   on the boundary G
 *
 * or several such species, or a Cahn-Hilliard model.
 *
 *     cc -O2 examples/solve.c -lm -o solve && ./solve --help
 *
 * This file is the course of a run; its parts are in support/. */
#define _XOPEN_SOURCE 700 /* NOLINT(bugprone-reserved-identifier): where there is POSIX, this asks for its truncate */
#define DYNBC_IMPLEMENTATION
#define DYNBC_STATIC
#include "dynbc.h"
#include "support/solve_breakpoints.h"
#include "support/solve_files.h"
#include "support/solve_mesh.h"
#include "support/solve_names.h"
#include "support/solve_pulses.h"
#include "support/solve_report.h"
#include <signal.h>

static void end_level(job *j)
{
    dynbc_locator_free(j->locator);
    dynbc_solver_free(j->solver);
    dynbc_mesh_free(j->quadratic);
    j->locator = NULL;
    j->solver = NULL;
    j->quadratic = NULL;
}

static int begin_level(job *j, int level)
{
    const flags *f = &j->flags;
    const int halve = flag_choice(f, HALVE);
    end_level(j);
    if (level > 0 && halve != HALVE_STEP && !refine(j)) return 0;
    if (flag_choice(f, DEGREE)) j->quadratic = dynbc_mesh_quadratic(j->linear, &j->err);
    j->mesh = flag_choice(f, DEGREE) ? j->quadratic : j->linear;
    if (!went_well(j) || !read_initial_values(j)) return 0;
    j->bar = progress_start(j->start, j->end);
    j->options = options_from(j);
    if (halve != HALVE_MESH) j->options.step = ldexp(j->options.step, -level);
    j->solver = create_solver(j, &j->options, &j->err);
    return went_well(j) && begin_steps(j) && find_presences(j);
}

/* To an output time. The rounding of a checkpoint's steps may have taken the solver just beyond it. */
static int advance(job *j, double t)
{
    dynbc_solver_advance(j->solver, fmax(t, dynbc_solver_time(j->solver)), &j->err);
    return went_well(j);
}

static double output_time(const job *j, long long frame, int frames)
{
    return j->first_output + (j->end - j->first_output) * ((double)frame / frames);
}

/* From the start to the end, and to the steady state if that is wanted. Where no time passes, that is the one frame. A
 * run that is resumed has the output times of the unbroken one, also those since its last whole step, which they
 * divide. */
static int follow(job *j, int with_frames)
{
    const int steady = j->flags.of[STEADY] != NULL, at_once = is_steady_at_once(j);
    const int frames = with_frames && !at_once ? flag_count(&j->flags, FRAMES, 0, 20) : 0;
    for (int frame = 1; frame < frames && is_later(j->start, output_time(j, frame, frames)); frame++)
        if (!advance(j, output_time(j, frame, frames))) return 0;
    if (frames && (!advance(j, j->start) || !write_frame(j))) return 0;
    for (long long frame = 1; frame <= frames; frame++) {
        const double t = output_time(j, frame, frames);
        if (j->is_resumed && !is_later(t, j->start)) continue;
        if (!advance(j, frame == frames ? j->end : t) || !write_frame(j)) return 0;
    }
    if (!advance(j, j->end)) return 0;
    if (steady && dynbc_solver_steady(j->solver, &j->err)) return went_well(j);
    return !(with_frames && at_once) || write_frame(j);
}

static int solve_level(job *j, int level, int is_last)
{
    if (!begin_level(j, level) || (is_last && !prepare_output(j))) return 0;
    if (!follow(j, is_last && wants_frames(&j->flags))) return 0;
    progress_erase(&j->bar);
    for (species *s = j->species; s < j->species + j->species_count; s++)
        if (s->of[EXACT] && !measure_errors(j, s, level)) return 0;
    return !is_last || take_profile(j);
}

/* All that can be refused or doubted before the first step. */
static int prepare(job *j)
{
    const flags *f = &j->flags;
    if (!check_exchange_forms(j) || !read_formulas(j)) return 0;
    if (!check_flags(f)) return wrong_command(j);
    j->start = flag_number(f, START, 0, 0);
    j->end = flag_number(f, END, 0, f->of[STEADY] || f->of[EIGENMODES] ? j->start : j->start + 1);
    j->first_output = j->start;
    j->solver_start = j->start;
    if (!read_species(j) || !check_paths(j) || !open_checkpoint(j)) return 0;
    check_table_ranges(j);
    return read_breakpoints(j) && prepare_mesh(j) && name_groups(j) && set_problems(j) && read_flux_labels(j) &&
           check_probes(j) && find_breakpoints(j) && check_pulses(j);
}

static void print_warnings(const job *j)
{
    fflush(stdout);
    for (int k = 0; dynbc_solver_warning(j->solver, k); k++) {
        fputs("warning: ", stderr);
        print_as_flags(dynbc_solver_warning(j->solver, k));
        fputs("\n", stderr);
    }
}

static void run(job *j)
{
    j->started = progress_clock();
    if (!prepare(j)) return;
    const int levels = flag_count(&j->flags, LEVELS, 0, 1);
    int done = 0;
    while (done < levels && solve_level(j, done, done == levels - 1)) done++;
    if (done == levels) print_summary(j);
    if (j->view_count > 0) write_files(j, done == levels);
    if (done == levels) print_warnings(j);
    for (int k = 0; k < j->species_count; k++) print_errors(&j->species[k], done);
}

static void end_output(job *j)
{
    free(j->fields);
    free(j->modes.names);
    free(j->modes.rates);
    free(j->modes.values);
    sheet_free(&j->history);
    sheet_free(&j->profile);
}

static void end_job(job *j)
{
    end_output(j);
    end_level(j);
    dynbc_mesh_free(j->linear);
    for (species *s = j->species; s < j->species + j->species_count; s++) {
        free(s->dirichlet_labels.labels);
        free(s->labels.labels);
        free(s->presence);
    }
    for (int k = 0; k < j->declared_count; k++) free(j->declarations[k].table.rows);
    free(j->declared);
    free(j->declarations);
    free(j->exchanges);
    free(j->layers.labels);
    free(j->periodic_sides.labels);
    free(j->flux_labels.labels);
    free(j->start_values);
    free(j->last_steps.values);
    free(j->checkpoint_text);
    free(j->group_texts);
    free(j->names[DYNBC_BULK]);
    free(j->names[DYNBC_SURFACE]);
    free(j->breakpoints.times);
    flags_free(&j->flags);
}

int main(int argc, char **argv)
{
    job j = {.flags = {.program = "solve", .table = solve_flags, .table_size = FLAG_COUNT}};
    if (!system_decode_arguments(&argc, &argv)) return !out_of_memory(&j);
#ifdef SIGXFSZ
    signal(SIGXFSZ, SIG_IGN); /* so a limit on the size of files is a write that fails, as on a full disk */
#endif
    int help = 0;
    for (int k = 1; k < argc; k++) help |= strcmp(argv[k], "--help") == 0 || strcmp(argv[k], "-h") == 0;
    if (!help && !flags_read(&j.flags, argc, argv)) j.status = WRONG_COMMAND;
    else if (help || j.flags.of[HELP]) print_help();
    else if (j.flags.of[VERSION])
        printf("dynbc.h %d.%d.%d\n", DYNBC_VERSION_MAJOR, DYNBC_VERSION_MINOR, DYNBC_VERSION_PATCH);
    else run(&j);
    end_job(&j);
    if (fflush(stdout) == 0 && !ferror(stdout)) return j.status;
    perror("solve: cannot write to the standard output");
    return FAILED;
}
