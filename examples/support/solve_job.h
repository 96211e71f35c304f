/* The state of a run of solve.c, and how its parts complain. A function that can fail returns nonzero for success, or
 * prints the cause, sets the exit status and returns 0. */
#ifndef SOLVE_JOB_H
#define SOLVE_JOB_H

#include "checkpoint.h"
#include "output_file.h"
#include "progress.h"
#include "sheet.h"
#include "solve_flags.h"
#include "time_list.h"

enum { FAILED = 1, WRONG_COMMAND = 2, NORM_COUNT = 8 };

typedef struct label_set {
    int *labels;
    int count;
} label_set;

typedef struct error_row {
    int nodes;
    double step, norms[NORM_COUNT];
} error_row;

typedef struct species {
    const struct job *job;
    int index;
    const char *name;
    dynbc_region region;
    const flag_value *of[FLAG_COUNT]; /* its own flags */
    label_set dirichlet_labels, labels;
    double *presence; /* of a surface species: by node, 1 where it lives and else 0 */
    error_row errors[MAX_LEVELS];
} species;

/* A reaction between species. */
typedef struct exchange {
    const flag_value *rate;          /* its scope is the region in which it acts */
    double gains[DYNBC_MAX_SPECIES]; /* per unit of the rate */
    unsigned involved;               /* a bit for each species in the equation or the rate */
} exchange;

/* What a declared name points to. */
typedef struct declaration {
    char name[40];
    table table;
} declaration;

typedef struct view {
    int fields[2]; /* by region; -1 for none */
    dynbc_movie *movie;
} view;

/* The frames of a .pvd file, or the rows of a history. */
typedef struct series {
    int count;
    int has_kept; /* some are those of an earlier run */
    double kept_until;
    int is_closed; /* no more of them are kept */
} series;

typedef struct job {
    flags flags;
    formula_name *declared; /* the user's names */
    declaration *declarations;
    int declared_count;
    struct group_text *group_texts; /* the texts that the names below point to */
    formula_name *names[2];         /* of the mesh's groups, for formulas of either dynbc_region */

    species species[DYNBC_MAX_SPECIES];
    dynbc_problem problems[DYNBC_MAX_SPECIES];
    exchange *exchanges;
    int species_count, exchange_count;
    label_set layers, periodic_sides, flux_labels;
    double start, end;
    double first_output;           /* the start, unless the run is resumed */
    double solver_start;           /* the start, or the end of the earliest step that a checkpoint supplies */
    checkpoint_steps stored_steps; /* those read from the checkpoint; their values follow start_values */
    checkpoint_steps last_steps;   /* for the next checkpoint */
    int is_resumed;                /* from a checkpoint */
    char *checkpoint_text;         /* until there is a mesh to read it for */
    time_list breakpoints;         /* ascending */

    dynbc_mesh *linear, *quadratic; /* the mesh of this level, and for degree 2 the one made from it */
    const dynbc_mesh *mesh;         /* whichever is solved on */
    double *start_values;           /* of all species, if the start is no plain one */
    dynbc_options options;
    dynbc_solver *solver;
    double started; /* by the clock */
    progress bar;

    /* The output of the last level. */
    dynbc_field *fields; /* first the species, last the modes */
    int field_count;
    struct {
        int count;
        double *rates, *values;
        char (*names)[20];
    } modes;
    dynbc_locator *locator;
    int frame; /* the number of output times so far */
    sheet history, profile;
    series pvd[2], history_rows; /* the former by region */
    int has_history_columns, has_checkpoint;
    struct {
        FILE *stream;
        long size;     /* of its whole rows */
        int has_spare; /* the file that it replaces has been set aside */
        int has_failed;
    } history_file;
    flag_path movie_path, history_plot_path;
    FILE *report; /* gets the summary */
    view views[DYNBC_MAX_SPECIES];
    int view_count;
    char axis_names[3][200];
    double cut_point[3];

    dynbc_error err;
    int status;
} job;

/* ---- Complaints ---- */

static int refuse(const char *cause)
{
    fprintf(stderr, "solve: %s\n", cause);
    return 0;
}

/* After a complaint. */
static int wrong_command(job *j)
{
    j->status = WRONG_COMMAND;
    return 0;
}

/* Whether the last call to the library went well. */
static int went_well(job *j)
{
    if (j->err.status == DYNBC_OK) return 1;
    progress_erase(&j->bar);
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

static int refuse_flag(job *j, const flag_value *value, const char *cause)
{
    j->status = WRONG_COMMAND;
    return flags_refuse_flag(&j->flags, value, cause);
}

/* For what is wrong in the file of a flag. */
static int refuse_file(job *j, int index, const text_error *error)
{
    char program[60];
    snprintf(program, sizeof program, "solve: %s", solve_flags[index].name);
    progress_erase(&j->bar);
    text_print_error(program, flag_text(&j->flags, index), error);
    j->status = FAILED;
    return 0;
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

/* ---- Questions that several parts ask ---- */

static int is_lumped(const dynbc_options *o)
{
    return o->mass == DYNBC_MASS_LUMPED || (o->method != DYNBC_BDF && o->method != DYNBC_RADAU);
}

static int is_steady_at_once(const job *j) { return j->flags.of[STEADY] && j->end == j->first_output; }

/* How many values all species have together. */
static size_t count_values(const job *j) { return (size_t)j->species_count * (size_t)j->mesh->node_count; }

/* Those of all species, one after the other. */
static void copy_values(const job *j, const dynbc_solver *solver, double *values)
{
    const size_t nodes = (size_t)j->mesh->node_count;
    for (int k = 0; k < j->species_count; k++)
        memcpy(values + (size_t)k * nodes, dynbc_solver_values(dynbc_solver_species(solver, k)),
               nodes * sizeof *values);
}

static species *species_of(job *j, const flag_value *value)
{
    return &j->species[value->section ? value->section - 1 : 0];
}
static const dynbc_solver *solver_of(const species *s) { return dynbc_solver_species(s->job->solver, s->index); }
static const double *values_of(const species *s) { return dynbc_solver_values(solver_of(s)); }
static int has_potential(const species *s) { return s->of[BULK_POTENTIAL] || s->of[SURFACE_POTENTIAL]; }
static int has_flux(const species *s) { return s->region == DYNBC_BULK && !s->of[IMMOBILE]; }

/* The least and the greatest nodal value at present, where the species lives. */
static formula_range range_of_values(const species *s)
{
    const double *u = values_of(s);
    formula_range range = range_at(NAN);
    for (int i = 0; i < s->job->mesh->node_count; i++)
        if (!s->presence || s->presence[i] != 0) range = range_join(range, range_at(u[i]));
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
