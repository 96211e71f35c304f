/* The files that solve.c writes. */
#ifndef SOLVE_FILES_H
#define SOLVE_FILES_H

#include "solve_checks.h"
#include "solve_history.h"
#include "solve_pictures.h"
#include "solve_profile.h"

/* Returns sum + term, and frees both. */
static dynbc_matrix *accumulate(dynbc_matrix *sum, dynbc_matrix *term, dynbc_error *err)
{
    dynbc_matrix *result = dynbc_matrix_sum(1, sum, 1, term, err);
    dynbc_matrix_free(sum);
    dynbc_matrix_free(term);
    return result;
}

static void write_matrix(job *j, int index, const char *path)
{
    const dynbc_options *o = &j->options;
    const int lumped = is_lumped(o);
    dynbc_term bulk = {.t = j->end, .u = values_of(j->species), .user = j->species};
    dynbc_term surface = {.region = DYNBC_SURFACE, .t = j->end, .user = j->species};
    dynbc_error *err = &j->err;
    dynbc_matrix *sum;
    if (index == MASS_MATRIX) {
        bulk.fn = if_given(j->species, CAPACITY, capacity);
        bulk.lumped = lumped || o->mass == DYNBC_MASS_LUMPED_BULK;
        surface.fn = mu;
        surface.lumped = lumped;
        sum = dynbc_assemble_mass(j->mesh, &bulk, err);
    } else {
        bulk.fn = if_given(j->species, DIFFUSIVITY, diffusivity);
        surface.fn = beta;
        sum = dynbc_assemble_stiffness(j->mesh, &bulk, err);
        if (sum) sum = accumulate(sum, dynbc_assemble_stiffness(j->mesh, &surface, err), err);
        surface.fn = kappa;
    }
    if (sum) sum = accumulate(sum, dynbc_assemble_mass(j->mesh, &surface, err), err);
    dynbc_write_matrix(path, sum, err);
    dynbc_matrix_free(sum);
}

/* Writes the fields to the file of a flag. */
static int write_fields(job *j, int index)
{
    const char *path = flag_text(&j->flags, index);
    const dynbc_region region = index == SURFACE_VTU ? DYNBC_SURFACE : DYNBC_BULK;
    if (index == CSV) dynbc_write_csv(path, j->mesh, j->fields, j->field_count, &j->err);
    else dynbc_write_vtu(path, j->mesh, region, j->fields, j->field_count, &j->err);
    return went_well(j);
}

static int add_to_series(job *j, int index, dynbc_region region)
{
    const char *path = flag_text(&j->flags, index);
    series *s = &j->pvd[region];
    if (!path || !is_new_in(j, s)) return 1;
    dynbc_write_pvd(path, s->count++, dynbc_solver_time(j->solver), j->mesh, region, j->fields, j->field_count,
                    &j->err);
    return went_well(j);
}

/* Finds where each series goes on, before any is written. */
static int prepare_series(job *j)
{
    const flags *f = &j->flags;
    if (!read_series(j, PVD, &j->pvd[DYNBC_BULK]) || !read_series(j, SURFACE_PVD, &j->pvd[DYNBC_SURFACE])) return 0;
    if (!read_history(j)) return 0;
    if (f->of[MOVIE]) j->movie_path = path_of_picture(j, MOVIE, 0);
    if (f->of[HISTORY_SVG]) j->history_plot_path = path_of_picture(j, HISTORY_SVG, j->history_rows.has_kept);
    if (f->of[CONTINUE] && !j->is_resumed)
        warn("there is no checkpoint %s yet, so the run starts at t = %g", flag_text(f, CHECKPOINT), j->start);
    return 1;
}

/* All that the output of the last level needs, and all that can be refused about it. */
static int prepare_output(job *j)
{
    const flags *f = &j->flags;
    if (f->of[PROBE] || f->of[LINE]) j->locator = dynbc_locator_create(j->mesh, &j->err);
    return went_well(j) && list_fields(j) && take_profile(j) && choose_views(j) && prepare_series(j);
}

/* Adds the present values to every series. A checkpoint is written after them, so that it is never ahead of one. Only
 * the first is written before, so that that of an earlier run never meets the series of this one. */
static int write_frame(job *j)
{
    const int is_first = j->frame == 0;
    if (is_first && !write_checkpoint(j)) return 0;
    if (!add_to_series(j, PVD, DYNBC_BULK) || !add_to_series(j, SURFACE_PVD, DYNBC_SURFACE)) return 0;
    if (!add_to_movies(j) || (wants_history(&j->flags) && !add_to_history(j))) return 0;
    j->frame++;
    return is_first || write_checkpoint(j);
}

/* Writes or completes the file of a flag; for pictures and movies, that of view k. */
static int finish_file(job *j, int index, int k)
{
    switch (index) {
    case LINE_CSV:
    case LINE_SVG: return write_profile(j, index);
    case PNG: write_picture(j, k); return went_well(j);
    case MASS_MATRIX:
    case STIFFNESS_MATRIX: write_matrix(j, index, flag_text(&j->flags, index)); return went_well(j);
    case PVD:
    case SURFACE_PVD: return j->frame > 0;
    case MOVIE: close_movie(j, k); return went_well(j) && j->frame > 0;
    case HISTORY: return close_history(j);
    case HISTORY_SVG: return plot_history(j);
    case CHECKPOINT: return j->has_checkpoint;
    default: return write_fields(j, index);
    }
}

static flag_path path_of_file(const job *j, int index, int k)
{
    flag_path path = j->history_plot_path;
    if (index == PNG || index == MOVIE) return path_of_view(j, index, k);
    if (index != HISTORY_SVG) snprintf(path.text, sizeof path.text, "%s", flag_text(&j->flags, index));
    return path;
}

/* One file that fails does not cost the others. After a run that failed, only the series are completed. */
static void write_files(job *j, int succeeded)
{
    for (int index = succeeded ? FIRST_FILE : PVD; index <= LAST_FILE; index++) {
        if (!j->flags.of[index]) continue;
        const int count = index == PNG || index == MOVIE ? count_views(j, index) : 1;
        for (int k = 0; k < count; k++) {
            j->err.status = DYNBC_OK;
            if (finish_file(j, index, k)) fprintf(j->report, "wrote        %s\n", path_of_file(j, index, k).text);
        }
    }
}

#endif
