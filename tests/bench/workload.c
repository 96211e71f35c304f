/* workload MESH PROBLEM STEPS OUT [SOLVER_TOLERANCE]: solves one of the problems of README.md on default settings,
 * prints its figures, and writes the final nodal values to OUT as raw doubles. MESH is a file, disk:LAYERS or
 * ball:LAYERS. With 0 steps it only makes the mesh. Define WITH_CHOLMOD to have CHOLMOD solve the linear systems. */
#include "stopwatch.h"

#include "../../dynbc.h"
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#ifdef WITH_CHOLMOD
#include "cholmod_solver.h"
#endif

#define TURN 6.283185307179586

static double bump(const dynbc_point *p)
{
    return exp(-20 * ((p->x - 0.3) * (p->x - 0.3) + (p->y - 0.2) * (p->y - 0.2) + p->z * p->z));
}

static double spot(const dynbc_point *p) { return exp(4 * (p->x * cos(TURN * p->t) + p->y * sin(TURN * p->t) - 1)); }
static double speckles(const dynbc_point *p) { return sin(9973 * p->x + 7919 * p->y * p->y + 6007 * p->z) > 0; }
static double flicker(const dynbc_point *p) { return sin(997 * p->t * p->t + 40 * p->x) > 0; }
static double swell(const dynbc_point *p) { return 1 + 0.5 * sin(TURN * p->t + p->x); }
static double waves(const dynbc_point *p) { return 0.1 + 0.4 * sin(17 * p->x) * cos(13 * p->y); }
static double double_well(const dynbc_point *p) { return p->u - p->u * p->u * p->u; }

typedef struct workload {
    const char *name;
    double end;
    dynbc_method method;
    dynbc_problem problem;
} workload;

static const workload workloads[] = {
    {"hot_spot", 1, DYNBC_BDF, {.mu = 1, .kappa = 1, .beta = 1, .initial = bump, .surface_source = spot}},
    {"rough", 1, DYNBC_BDF, {.mu = 1, .kappa = 1, .beta = 1, .initial = speckles, .surface_source = flicker}},
    {"varying",
     1,
     DYNBC_BDF,
     {.mu_fn = swell, .kappa_fn = swell, .beta_fn = swell, .initial = bump, .surface_source = spot}},
    {"exponential", 0.1, DYNBC_EXPONENTIAL_EULER, {.mu = 1, .kappa = 1, .beta = 1, .initial = bump}},
    {"allen_cahn",
     5,
     DYNBC_BDF,
     {.diffusivity = 1e-3,
      .mu = 1,
      .beta = 1e-3,
      .initial = waves,
      .bulk_reaction = double_well,
      .surface_reaction = double_well}},
    {"cahn_hilliard",
     0.02,
     DYNBC_BDF,
     {.diffusivity = 1e-3,
      .mu = 1,
      .beta = 1e-3,
      .initial = waves,
      .bulk_reaction = double_well,
      .surface_reaction = double_well,
      .model = DYNBC_CAHN_HILLIARD_ALLEN_CAHN}},
};

static const workload *find_workload(const char *name)
{
    for (size_t k = 0; k < sizeof workloads / sizeof *workloads; k++)
        if (strcmp(workloads[k].name, name) == 0) return &workloads[k];
    return NULL;
}

static dynbc_mesh *make_mesh(const char *name)
{
    if (strncmp(name, "disk:", 5) == 0) return dynbc_mesh_disk(1, atoi(name + 5), NULL);
    if (strncmp(name, "ball:", 5) == 0) return dynbc_mesh_ball(1, atoi(name + 5), NULL);
    return dynbc_mesh_read(name, NULL);
}

static int save(const char *path, const double *u, int count)
{
    FILE *file = fopen(path, "wb");
    if (!file) return 0;
    const int whole = fwrite(u, sizeof *u, (size_t)count, file) == (size_t)count;
    return fclose(file) == 0 && whole;
}

static int solve(const dynbc_mesh *mesh, const workload *w, int steps, double tolerance, const char *path)
{
    dynbc_options options = {.method = w->method, .step = w->end / steps, .solver_tolerance = tolerance};
    if (w->problem.bulk_reaction) options.reactions = DYNBC_REACTIONS_LINEARLY_IMPLICIT;
#ifdef WITH_CHOLMOD
    cholmod_solver cholmod = {0};
    options.linear_solver = solve_by_cholmod;
    options.user = &cholmod;
#endif
    dynbc_solver *solver = dynbc_solver_create(mesh, &w->problem, &options, NULL);
    const int ok = dynbc_solver_advance(solver, w->end, NULL) == DYNBC_OK &&
                   save(path, dynbc_solver_values(solver), mesh->node_count);
    dynbc_solver_free(solver);
#ifdef WITH_CHOLMOD
    free_cholmod_solver(&cholmod);
#endif
    return ok;
}

int main(int argc, char **argv)
{
    const workload *w = argc >= 5 ? find_workload(argv[2]) : NULL;
    if (!w) {
        fputs("usage: workload MESH PROBLEM STEPS OUT [SOLVER_TOLERANCE]\n", stderr);
        return 2;
    }
    const int steps = atoi(argv[3]);
    const double start = seconds_now();
    dynbc_mesh *mesh = make_mesh(argv[1]);
    if (!mesh) return 1;
    printf("nodes %d mesh_seconds %g\n", mesh->node_count, seconds_now() - start);
    const int ok = steps == 0 || solve(mesh, w, steps, argc > 5 ? atof(argv[5]) : 0, argv[4]);
    dynbc_mesh_free(mesh);
    return !ok;
}
