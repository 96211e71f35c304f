/* Whole runs of the solver on small meshes, for every method, and ways to compare their results. */
#ifndef RUNS_H
#define RUNS_H

#include "check.h"

typedef struct scheme {
    const char *name;
    dynbc_method method;
    int order;
} scheme;

static const scheme every_scheme[] = {{"BDF 1", DYNBC_BDF, 1},
                                      {"BDF 2", DYNBC_BDF, 2},
                                      {"BDF 3", DYNBC_BDF, 3},
                                      {"BDF 4", DYNBC_BDF, 4},
                                      {"BDF 5", DYNBC_BDF, 5},
                                      {"Radau 3", DYNBC_RADAU, 3},
                                      {"Radau 5", DYNBC_RADAU, 5},
                                      {"exponential Euler", DYNBC_EXPONENTIAL_EULER, 1},
                                      {"exponential RK2", DYNBC_EXPONENTIAL_RK2, 2},
                                      {"force Lie", DYNBC_FORCE_SPLITTING, 1},
                                      {"force Strang", DYNBC_FORCE_SPLITTING, 2},
                                      {"component Lie", DYNBC_COMPONENT_SPLITTING, 1},
                                      {"component Strang", DYNBC_COMPONENT_SPLITTING, 2}};

#define FOR_EACH_SCHEME(s) for (const scheme *(s) = every_scheme; (s) < every_scheme + COUNT(every_scheme); (s)++)

static inline int is_implicit(const scheme *s) { return s->method == DYNBC_BDF || s->method == DYNBC_RADAU; }

static inline int is_splitting(const scheme *s)
{
    return s->method == DYNBC_FORCE_SPLITTING || s->method == DYNBC_COMPONENT_SPLITTING;
}

/* With lumped mass all schemes solve the same equations. */
static inline dynbc_options lumped_options(const scheme *s, double step)
{
    const dynbc_options options = {.method = s->method, .order = s->order, .mass = DYNBC_MASS_LUMPED, .step = step};
    return options;
}

/* Counts through every scheme with this step, and then through those that take step 0, with a loose tolerance. It names
 * the case for the checks, and returns NULL after the last. */
static inline const scheme *fixed_then_adaptive(const char *name, int k, double step, dynbc_options *options)
{
    const int adaptive = k >= COUNT(every_scheme);
    const scheme *s = &every_scheme[k % COUNT(every_scheme)];
    if (adaptive && s->method == DYNBC_COMPONENT_SPLITTING) return NULL;
    *options = lumped_options(s, adaptive ? 0 : step);
    options->tolerance = s->order == 1 ? 1e-2 : 1e-3;
    CONTEXT("%s, %s, step %g", name, s->name, options->step);
    return s;
}

enum { RUN_NODES = 400, RUN_STEPS = 30000 };

/* The state in which a run ended, well or not. */
typedef struct run {
    dynbc_error err;
    int node_count;
    double t, u[RUN_NODES];
    dynbc_stats stats;
    dynbc_measures measures;
} run;

/* Turns a run that would never end into one that was stopped. */
static inline int too_many_steps(const dynbc_solver *solver, void *user)
{
    (void)user;
    return dynbc_solver_stats(solver).steps > RUN_STEPS;
}

static inline run run_until(const dynbc_mesh *mesh, const dynbc_problem *problem, dynbc_options options, double end)
{
    run r = {.node_count = mesh->node_count};
    dynbc_error ignored;
    if (r.node_count > RUN_NODES) abort();
    if (!options.observer) options.observer = too_many_steps;
    dynbc_solver *solver = dynbc_solver_create(mesh, problem, &options, &r.err);
    dynbc_solver_advance(solver, end, &r.err);
    r.t = dynbc_solver_time(solver);
    r.stats = dynbc_solver_stats(solver);
    dynbc_solver_measure(solver, &r.measures, &ignored);
    for (int i = 0; i < r.node_count; i++) r.u[i] = solver ? dynbc_solver_values(solver)[i] : (double)NAN;
    dynbc_solver_free(solver);
    return r;
}

/* The larger of the two, where NaN is the largest. */
static inline double worse(double a, double b) { return a > b || isnan(a) ? a : b; }

/* The largest difference from the values `wanted`. A run that failed is a failed check, and infinitely far off. */
static inline double run_distance(const run *r, const double *wanted)
{
    double largest = 0;
    for (int i = 0; i < r->node_count; i++) largest = worse(largest, fabs(r->u[i] - wanted[i]));
    return CHECK_OK(&r->err) ? largest : HUGE_VAL;
}

static inline double run_distance_from_constant(const run *r, double value)
{
    double wanted[RUN_NODES] = {0};
    for (int i = 0; i < r->node_count; i++) wanted[i] = value;
    return run_distance(r, wanted);
}

static inline dynbc_point node_point(const dynbc_mesh *mesh, int node, double t, void *user)
{
    const double *x = mesh->coords + 3 * node;
    const dynbc_point p = {.x = x[0], .y = x[1], .z = x[2], .t = t, .user = user};
    return p;
}

/* The largest difference from a function, at the time that the run reached. */
static inline double run_error(const run *r, const dynbc_mesh *mesh, dynbc_fn *exact, void *user)
{
    double wanted[RUN_NODES] = {0};
    for (int i = 0; i < r->node_count; i++) {
        const dynbc_point p = node_point(mesh, i, r->t, user);
        wanted[i] = exact(&p);
    }
    return run_distance(r, wanted);
}

/* The order that halving options.step shows, against the values `wanted` at the end. */
static inline double order_in_time(const dynbc_mesh *mesh, const dynbc_problem *problem, dynbc_options options,
                                   double end, const double *wanted)
{
    options.solver_tolerance = 1e-13;
    const run coarse = run_until(mesh, problem, options, end);
    options.step /= 2;
    const run fine = run_until(mesh, problem, options, end);
    return log2(run_distance(&coarse, wanted) / run_distance(&fine, wanted));
}

/* A run that is far more accurate in time than those it is compared with. */
static inline run accurate_run(const dynbc_mesh *mesh, const dynbc_problem *problem, double end)
{
    const dynbc_options options = {
        .method = DYNBC_RADAU, .mass = DYNBC_MASS_LUMPED, .step = end / 128, .solver_tolerance = 1e-14};
    return run_until(mesh, problem, options, end);
}

static inline void check_orders_in_time(const char *name, const dynbc_mesh *mesh, const dynbc_problem *problem)
{
    const double end = 0.5;
    const run reference = accurate_run(mesh, problem, end);
    CONTEXT("%s", name);
    CHECK_OK(&reference.err);
    FOR_EACH_SCHEME(s)
    {
        dynbc_options options = lumped_options(s, end / (s->order == 5 && s->method == DYNBC_RADAU ? 16 : 32));
        options.tolerance = 1e-8;
        CONTEXT("%s, %s", name, s->name);
        const double order = order_in_time(mesh, problem, options, end, reference.u);
        NOTE("%s: order %.2f", harness.context, order);
        CHECK_BETWEEN(order, 0.9 * s->order, s->order + 0.5);
    }
}

#endif
