/* The state of a run of solve.c, and how its parts complain. A function that can fail returns nonzero for success, or
 * prints the cause, sets the exit status and returns 0. */
#ifndef SOLVE_JOB_H
#define SOLVE_JOB_H

#include "formula_flips.h"
#include "progress.h"
#include "solve_flags.h"

enum { FAILED = 1, WRONG_COMMAND = 2, NORM_COUNT = 8 };

typedef struct job {
    flags flags;
    dynbc_problem problem;
    dynbc_options options;
    int *dirichlet_labels;
    struct group_text *group_texts; /* the texts that some of the names below point to */
    formula_name *names[2];         /* of the mesh's groups, for formulas of either dynbc_region */
    time_list breakpoints;          /* ascending */
    dynbc_mesh *linear, *quadratic; /* the mesh of this level, and for degree 2 the one made from it */
    const dynbc_mesh *mesh;         /* whichever is solved on */
    dynbc_solver *solver;
    double end, started;
    progress bar;
    formula_range initial, shown; /* of u at t = 0, and at all output times */
    struct {
        int nodes;
        double step, norms[NORM_COUNT];
    } rows[MAX_LEVELS];
    dynbc_error err;
    int status;
} job;

/* Whether the last call to the library went well. */
static int went_well(job *j)
{
    if (j->err.status == DYNBC_OK) return 1;
    fputs("solve: ", stderr);
    if (j->err.status == DYNBC_IO_ERROR || j->err.status == DYNBC_BAD_MESH) fputs(j->err.message, stderr);
    else print_as_flags(j->err.message);
    fputs("\n", stderr);
    j->status = j->err.status == DYNBC_BAD_ARGUMENT ? WRONG_COMMAND : FAILED;
    return 0;
}

/* Likewise, for a call that took its arguments from the value of a flag. */
static int went_well_for(job *j, const flag_value *value, size_t position)
{
    if (j->err.status != DYNBC_BAD_ARGUMENT) return went_well(j);
    j->status = WRONG_COMMAND;
    return flags_refuse_value(&j->flags, value, position, j->err.message);
}

static int refuse_value(job *j, const flag_value *value, size_t position, const char *cause)
{
    j->status = WRONG_COMMAND;
    return flags_refuse_value(&j->flags, value, position, cause);
}

static int out_of_memory(job *j)
{
    j->status = FAILED;
    return refuse("out of memory");
}

/* One line, with the cause and the remedy. */
static void warn(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    fflush(stdout);
    fputs("warning: ", stderr);
    vfprintf(stderr, format, arguments);
    fputs("\n", stderr);
    va_end(arguments);
}

static int is_lumped(const dynbc_options *o)
{
    return o->mass == DYNBC_MASS_LUMPED || (o->method != DYNBC_BDF && o->method != DYNBC_RADAU);
}

/* The least and the greatest nodal value at present. */
static formula_range range_of_values(const job *j)
{
    const double *u = dynbc_solver_values(j->solver);
    formula_range range = range_at(u[0]);
    for (int i = 1; i < j->mesh->node_count; i++) range = range_join(range, range_at(u[i]));
    return range;
}

/* Calls term.fn at the quadrature points of its region, by assembling a load that nobody wants. */
static int visit_points(job *j, const dynbc_mesh *mesh, dynbc_term term)
{
    double *load = calloc((size_t)mesh->node_count, sizeof *load);
    if (!load) return out_of_memory(j);
    dynbc_assemble_load(mesh, &term, load, &j->err);
    free(load);
    return went_well(j);
}

#endif
