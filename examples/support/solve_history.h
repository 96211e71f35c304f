/* The history of a run of solve.c: a row for each output time. */
#ifndef SOLVE_HISTORY_H
#define SOLVE_HISTORY_H

#include "sheet_file.h"
#include "solve_fields.h"
#include "solve_paths.h"
#include "solve_series.h"

enum { PANEL_VALUES = 1, PANEL_MASS, PANEL_ENERGY, PANEL_FLUX };

/* ---- Rows ---- */

/* Adds a cell, and in the first row its column. */
static void record(job *j, const species *s, const char *name, int panel, double value)
{
    if (!j->has_history_columns) {
        char full[SHEET_MAX_NAME + 1];
        const int is_named = s && j->flags.section_count > 0;
        snprintf(full, sizeof full, "%s%s%s", is_named ? s->name : "", is_named ? "_" : "", name);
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
        const label_list label = text_of_label(j->mesh, group->label);
        char name[100];
        snprintf(name, sizeof name, "flux_%.*s", text_fit(label.text, 90), label.text);
        record(j, s, name, PANEL_FLUX, dynbc_solver_flux(solver_of(s), group->label, &j->err));
        if (!went_well(j)) return 0;
    }
    return 1;
}

static int record_row(job *j)
{
    record(j, NULL, "t", 0, dynbc_solver_time(j->solver));
    for (const species *s = j->species; s < j->species + j->species_count; s++) {
        record_probes(j, s);
        if (!record_measures(j, s) || !record_fluxes(j, s)) return 0;
    }
    j->has_history_columns = 1;
    return !j->history.failed || out_of_memory(j);
}

/* Takes over the rows of the run that this one goes on from. A row is recorded first, to learn the columns. */
static int read_history(job *j)
{
    if (!has_past(j, HISTORY)) return 1;
    if (!record_row(j)) return 0;
    text_error error;
    j->history.cell_count = 0;
    if (!sheet_read(&j->history, flag_text(&j->flags, HISTORY), &error)) {
        const size_t length = strlen(error.cause);
        snprintf(error.cause + length, sizeof error.cause - length, ", so the history cannot go on; name another file");
        return refuse_file(j, HISTORY, &error);
    }
    for (size_t row = 0; row < sheet_rows(&j->history); row++)
        if (!meet_frame(j, HISTORY, &j->history_rows, sheet_cell(&j->history, row, 0))) return 0;
    j->history.cell_count = (size_t)j->history_rows.count * j->history.column_count;
    return 1;
}

/* ---- The file ----
 * Each row goes there at once, so a run that fails or is killed leaves those so far. A write that fails leaves whole
 * rows, or else puts back the file that this run was to replace. */

static flag_path spare_path(const job *j) { return marked_path(flag_text(&j->flags, HISTORY), "dynbc-replaced"); }

static void print_history(FILE *file, void *user)
{
    job *j = user;
    sheet_print(file, &j->history);
    j->history_file.size = ftell(file);
}

static int begin_history_stream(job *j, const char *path)
{
    FILE *stream = output_is_standard(path) ? stdout : system_open(path, "ab");
    j->history_file.stream = stream;
    if (stream) sheet_print(stream, &j->history);
    return (stream && fflush(stream) == 0) || cannot_write(j, HISTORY, errno);
}

/* Nothing is put back over rows that a checkpoint may need. */
static int begin_history_file(job *j, const char *path)
{
    const int replaces = output_kind_of(path) == OUTPUT_FILE && !j->history_rows.has_kept && !j->flags.of[CHECKPOINT];
    j->history_file.has_spare = replaces && output_rename(path, spare_path(j).text);
    if (dynbc_write_file(path, print_history, j, &j->err)) return went_well(j);
    j->history_file.stream = system_open(path, "ab");
    return j->history_file.stream || cannot_write(j, HISTORY, errno);
}

static int append_last_row(job *j)
{
    FILE *stream = j->history_file.stream;
    sheet_print_row(&j->history, sheet_rows(&j->history) - 1, stream);
    if (fflush(stream) != 0 || ferror(stream)) return cannot_write(j, HISTORY, errno);
    j->history_file.size = ftell(stream);
    return 1;
}

static int write_history(job *j, int is_new)
{
    const char *path = flag_text(&j->flags, HISTORY);
    if (j->history_file.stream) return !is_new || append_last_row(j);
    return output_kind_of(path) == OUTPUT_STREAM ? begin_history_stream(j, path) : begin_history_file(j, path);
}

static int add_to_history(job *j)
{
    const int is_new = is_new_in(j, &j->history_rows);
    if (is_new && !record_row(j)) return 0;
    j->history_file.has_failed = j->flags.of[HISTORY] && !write_history(j, is_new);
    return !j->history_file.has_failed;
}

static int close_history(job *j)
{
    const char *path = flag_text(&j->flags, HISTORY);
    FILE *stream = j->history_file.stream;
    int has_failed = j->history_file.has_failed;
    j->history_file.stream = NULL;
    if (stream && stream != stdout && fclose(stream) != 0 && !has_failed) has_failed = !cannot_write(j, HISTORY, errno);
    if (j->history_file.has_spare && has_failed) output_rename(spare_path(j).text, path);
    else if (j->history_file.has_spare) output_remove(spare_path(j).text);
    else if (stream && has_failed && j->history_file.size > 0 && output_kind_of(path) == OUTPUT_FILE)
        output_truncate(path, j->history_file.size);
    return stream && !has_failed;
}

static int plot_history(job *j)
{
    const char *const labels[] = {j->species_count == 1 ? j->species->name : "value", "mass", "energy", "outward flux"};
    sheet_figure figure = {&j->history, flag_text(&j->flags, TITLE), labels, PANEL_FLUX};
    if (j->frame == 0 || j->history.failed) return 0;
    dynbc_write_file(j->history_plot_path.text, sheet_plot, &figure, &j->err);
    return went_well(j);
}

#endif
