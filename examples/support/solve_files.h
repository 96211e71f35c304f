/* The files that solve.c writes. */
#ifndef SOLVE_FILES_H
#define SOLVE_FILES_H

#include "solve_paths.h"
#include "solve_problem.h"

static int list_fields(const job *j, dynbc_field fields[3])
{
    fields[0] = (dynbc_field){"u", dynbc_solver_values(j->solver)};
    fields[1] = (dynbc_field){"w", dynbc_solver_chemical_potential(j->solver, DYNBC_BULK)};
    fields[2] = (dynbc_field){"w_surface", dynbc_solver_chemical_potential(j->solver, DYNBC_SURFACE)};
    return j->problem.model == DYNBC_HEAT ? 1 : j->problem.model == DYNBC_CAHN_HILLIARD_LIU_WU ? 3 : 2;
}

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
    dynbc_term bulk = {.user = &j->flags}, surface = {.region = DYNBC_SURFACE, .t = j->end, .user = &j->flags};
    dynbc_error *err = &j->err;
    dynbc_matrix *sum;
    if (index == MASS_MATRIX) {
        bulk.lumped = lumped || o->mass == DYNBC_MASS_LUMPED_BULK;
        surface.fn = mu;
        surface.lumped = lumped;
        sum = dynbc_assemble_mass(j->mesh, &bulk, err);
    } else {
        bulk.fn = if_given(&j->flags, DIFFUSIVITY, diffusivity);
        surface.fn = beta;
        sum = dynbc_assemble_stiffness(j->mesh, &bulk, err);
        if (sum) sum = accumulate(sum, dynbc_assemble_stiffness(j->mesh, &surface, err), err);
        surface.fn = kappa;
    }
    if (sum) sum = accumulate(sum, dynbc_assemble_mass(j->mesh, &surface, err), err);
    dynbc_write_matrix(path, sum, err);
    dynbc_matrix_free(sum);
}

/* Writes the file of one flag, if that was given. */
static void write_file(job *j, int index, int frame)
{
    const flags *f = &j->flags;
    const char *path = flag_text(f, index);
    const dynbc_region region = index == SURFACE_VTU || index == SURFACE_PVD ? DYNBC_SURFACE : DYNBC_BULK;
    const dynbc_picture picture = {.width = flag_count(f, PNG_SIZE, 0, 0),
                                   .height = flag_count(f, PNG_SIZE, 1, 0),
                                   .min = flag_number(f, PNG_RANGE, 0, 0),
                                   .max = flag_number(f, PNG_RANGE, 1, 0),
                                   .show_mesh = f->of[PNG_MESH] != NULL};
    dynbc_field fields[3];
    const int count = list_fields(j, fields);
    const double t = dynbc_solver_time(j->solver);
    if (!path || j->err.status) return;
    fflush(stdout); /* the path may lead there too */
    if (index == PNG) dynbc_write_png(path, j->mesh, fields[0].values, &picture, &j->err);
    else if (index == CSV) dynbc_write_csv(path, j->mesh, fields, count, &j->err);
    else if (index == VTU || index == SURFACE_VTU) dynbc_write_vtu(path, j->mesh, region, fields, count, &j->err);
    else if (index == PVD || index == SURFACE_PVD)
        dynbc_write_pvd(path, frame, t, j->mesh, region, fields, count, &j->err);
    else write_matrix(j, index, path);
    if (is_standard_output(path)) fseek(stdout, 0, SEEK_END);
}

/* One file that fails does not cost the others. The series are complete by now. */
static void write_files(job *j)
{
    for (int k = PNG; k <= STIFFNESS_MATRIX; k++) {
        if (!output_path(&j->flags, k)) continue;
        j->err.status = DYNBC_OK;
        if (k != PVD && k != SURFACE_PVD) write_file(j, k, 0);
        if (went_well(j)) printf("wrote        %s\n", flag_text(&j->flags, k));
    }
}

#endif
