/* The history of a run of solve.c, and the profile along a line. */
#ifndef SOLVE_SHEETS_H
#define SOLVE_SHEETS_H

#include "solve_fields.h"
#include "solve_paths.h"

enum { PANEL_VALUES = 1, PANEL_MASS, PANEL_ENERGY, PANEL_FLUX };
enum { MAX_LINE_PARTS = 1000000 };

static int cannot_write(job *j, int index)
{
    fprintf(stderr, "solve: %s: cannot write %s: %s\n", solve_flags[index].name, flag_text(&j->flags, index),
            strerror(errno));
    j->status = FAILED;
    return 0;
}

/* The file of a flag, or NULL. */
static FILE *open_output(job *j, int index)
{
    const char *path = flag_text(&j->flags, index);
    FILE *file = is_standard_output(path) ? stdout : fopen(path, "w");
    if (!file) cannot_write(j, index);
    return file;
}

static int close_output(job *j, int index, FILE *file)
{
    const int failed = ferror(file);
    return ((file == stdout ? fflush(file) : fclose(file)) == 0 && !failed) || cannot_write(j, index);
}

/* ---- The history ---- */

/* Adds a cell, and in the first row its column. */
static void record(job *j, const species *s, const char *name, int panel, double value)
{
    if (j->frame == 0) {
        char full[sizeof j->history.columns->name];
        const int is_named = s && j->flags.section_count > 0;
        snprintf(full, sizeof full, "%.40s%s%.110s", is_named ? s->name : "", is_named ? "_" : "", name);
        sheet_add_column(&j->history, full, panel);
    }
    sheet_add(&j->history, value);
}

static void record_probes(job *j, const species *s)
{
    for (const flag_value *probe = j->flags.values; probe < j->flags.values + j->flags.count; probe++) {
        if (!is_probe(probe)) continue;
        static const char *const formats[] = {"probe(%g)", "probe(%g %g)", "probe(%g %g %g)"};
        char name[100];
        double x[3];
        place_of_probe(probe, x);
        snprintf(name, sizeof name, formats[probe->list.part_count - 1], x[0], x[1], x[2]);
        const double value = field_at(j, s->index, x);
        record(j, s, name, isnan(value) ? 0 : PANEL_VALUES, value);
    }
}

static int record_measures(job *j, const species *s)
{
    const formula_range range = range_of_values(s);
    const int extremes = j->flags.of[PROBE] ? 0 : PANEL_VALUES,
              parts = j->species_count == 1 && s->of[MU] ? PANEL_MASS : 0;
    dynbc_measures measures;
    if (dynbc_solver_measure(solver_of(s), &measures, &j->err)) return went_well(j);
    record(j, s, "min", extremes, range.low);
    record(j, s, "max", extremes, range.high);
    record(j, s, "mass", PANEL_MASS, measures.mass.total);
    record(j, s, "bulk_mass", parts, measures.mass.bulk);
    record(j, s, "surface_mass", parts, measures.mass.surface);
    record(j, s, "energy", PANEL_ENERGY, measures.energy.total);
    if (has_potential(s)) record(j, s, "free_energy", PANEL_ENERGY, measures.free_energy.total);
    return 1;
}

static int record_fluxes(job *j, const species *s)
{
    for (int k = 0; has_flux(s) && k < j->mesh->group_count; k++) {
        const dynbc_group *group = &j->mesh->groups[k];
        if (!is_on_boundary(group)) continue;
        char name[100];
        snprintf(name, sizeof name, "flux_%.90s", text_of_label(j->mesh, group->label).text);
        record(j, s, name, PANEL_FLUX, dynbc_solver_flux(solver_of(s), group->label, &j->err));
        if (!went_well(j)) return 0;
    }
    return 1;
}

/* Each row goes to the file at once, so a run that fails or is killed leaves those so far. */
static int add_to_history(job *j)
{
    record(j, NULL, "t", 0, dynbc_solver_time(j->solver));
    for (const species *s = j->species; s < j->species + j->species_count; s++) {
        record_probes(j, s);
        if (!record_measures(j, s) || !record_fluxes(j, s)) return 0;
    }
    if (j->history.failed) return out_of_memory(j);
    if (!j->flags.of[HISTORY]) return 1;
    if (j->frame == 0) j->history_file = open_output(j, HISTORY);
    if (!j->history_file) return 0;
    if (j->frame == 0) sheet_print_names(&j->history, j->history_file);
    sheet_print_row(&j->history, sheet_rows(&j->history) - 1, j->history_file);
    fflush(j->history_file);
    return 1;
}

static int close_history(job *j)
{
    FILE *file = j->history_file;
    j->history_file = NULL;
    return file && close_output(j, HISTORY, file);
}

static int plot_history(job *j)
{
    const char *const labels[] = {j->species_count == 1 ? j->species->name : "value", "mass", "energy", "outward flux"};
    FILE *file = j->frame > 0 && !j->history.failed ? open_output(j, HISTORY_SVG) : NULL;
    if (!file) return 0;
    sheet_plot(&j->history, flag_text(&j->flags, TITLE), labels, PANEL_FLUX, file);
    return close_output(j, HISTORY_SVG, file);
}

/* ---- The profile ---- */

/* A row holds the distance from the first point, the place, and the fields. Returns whether any has a value. */
static int add_to_profile(const job *j, sheet *profile, int k, int parts)
{
    double first[3], x[3];
    place_on_line(j->flags.of[LINE], 0, parts, first);
    place_on_line(j->flags.of[LINE], k, parts, x);
    sheet_add(profile, hypot(hypot(x[0] - first[0], x[1] - first[1]), x[2] - first[2]));
    for (int axis = 0; axis < 3; axis++) sheet_add(profile, x[axis]);
    int inside = 0;
    for (int field = 0; field < j->field_count; field++) {
        const double value = field_at(j, field, x);
        sheet_add(profile, value);
        inside |= !isnan(value);
    }
    return inside;
}

/* Before the run, this finds a line that is wrong. */
static int take_profile(job *j)
{
    static const char *const places[] = {"distance", "x", "y", "z"};
    const flag_value *line = j->flags.of[LINE];
    if (!line) return 1;
    const int count = line->list.part_count;
    const double parts = count % 2 ? formula_value(&line->list, count - 1, NULL) : 100;
    if (count / 2 < j->mesh->dim) return refuse_value(j, line, 0, "each point needs a coordinate for each dimension");
    if (flags_violation('C', parts) || parts > MAX_LINE_PARTS)
        return refuse_value(j, line, 0, "the last of an odd count of values is N, a whole number from 1 to 1000000");
    sheet_free(&j->profile);
    j->profile = (sheet){0};
    for (int k = 0; k < 4; k++) sheet_add_column(&j->profile, places[k], 0);
    for (int k = 0; k < j->field_count; k++) sheet_add_column(&j->profile, j->fields[k].name, PANEL_VALUES);
    int inside = 0;
    for (int k = 0; k <= parts; k++) inside |= add_to_profile(j, &j->profile, k, (int)parts);
    if (j->profile.failed) return out_of_memory(j);
    return inside || refuse_value(j, line, 0, "every point of this line lies outside the domain");
}

static int write_profile(job *j, int index)
{
    const char *const label = j->field_count == 1 ? j->fields->name : "value";
    FILE *file = open_output(j, index);
    if (!file) return 0;
    if (index == LINE_CSV) sheet_print(&j->profile, file);
    else sheet_plot(&j->profile, flag_text(&j->flags, TITLE), &label, 1, file);
    return close_output(j, index, file);
}

#endif
