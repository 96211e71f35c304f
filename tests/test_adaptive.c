/* Step 0: the error against the tolerance, and the work that it takes. */
#include "support/runs.h"
#include "support/semidiscrete.h"

typedef enum start { SMOOTH, DISCONTINUOUS, AT_REST } start;

typedef struct scenario {
    const char *name;
    int dim;
    start initial;
    enum { UNFORCED, SOURCES, DIRICHLET } drive;
    forcing timing;
} scenario;

static const scenario scenarios[] = {{"smooth, forced", 2, SMOOTH, SOURCES, {3, 0}},
                                     {"discontinuous", 2, DISCONTINUOUS, UNFORCED, {0, 0}},
                                     {"discontinuous, 1D", 1, DISCONTINUOUS, UNFORCED, {0, 0}},
                                     {"from rest", 2, AT_REST, SOURCES, {3, 0}},
                                     {"late source", 2, SMOOTH, SOURCES, {3, 0.43}},
                                     {"late source, from rest", 2, AT_REST, SOURCES, {3, 0.43}},
                                     {"late Dirichlet values", 2, AT_REST, DIRICHLET, {0, 0.43}}};

static const double outputs[] = {0.001, 0.02, 0.2, 0.42, 0.45, 0.7, 1.3, 2};

/* A scenario's problem, and its exact solution at the output times. */
typedef struct trial {
    dynbc_mesh *mesh;
    forcing timing;
    dynbc_problem problem;
    dense exact[COUNT(outputs)];
} trial;

/* The boundary jumps from 0 to 1. The inner nodes' part of M u is continuous, so they jump too unless M is lumped. */
static void solve_dirichlet_exactly(trial *t, const semidiscrete *whole)
{
    const dense inner = node_selection(t->mesh, DYNBC_BULK), boundary = dense_zero(inner.rows, 1);
    for (int k = 0; k < t->mesh->boundary_node_count; k++) boundary.values[t->mesh->boundary_nodes[k]] = 1;
    const semidiscrete s =
        semidiscrete_from(block_of(inner, whole->mass, inner), block_of(inner, whole->stiffness, inner));
    const dense jump = dense_solve(s.mass, block_of(inner, whole->mass, boundary));
    const dense load = block_of(inner, whole->stiffness, boundary);
    for (int k = 0; k < COUNT(outputs); k++) {
        const double since = outputs[k] - t->timing.start;
        t->exact[k] = since < 0 ? dense_zero(inner.rows, 1)
                                : dense_sum(1, boundary, -1, dense_product(inner, exact_flow(&s, jump, load, since)));
    }
}

static void solve_exactly(trial *t, const semidiscrete *s, dense u, dynbc_mass mass)
{
    const double on = t->timing.start;
    const dense load = whole_load(t->mesh, &t->problem, mass, on), none = dense_scaled(0, load);
    for (int k = 0; k < COUNT(outputs); k++) {
        t->exact[k] = exact_flow(s, u, none, fmin(outputs[k], on));
        if (outputs[k] > on) t->exact[k] = forced_solution(s, t->exact[k], load, t->timing.omega, outputs[k] - on);
    }
}

static void begin_trial(trial *t, const scenario *c, dynbc_mass mass)
{
    static const int boundary_label = 1;
    t->mesh = c->dim == 1 ? dynbc_mesh_interval(-1, 1, 80, NULL) : dynbc_mesh_disk(1, 3, NULL);
    t->timing = c->timing;
    t->problem = forced_problem(&t->timing);
    if (c->drive != SOURCES) t->problem.bulk_source = t->problem.surface_source = NULL;
    const dense u = dense_zero(t->mesh->node_count, 1);
    for (int i = 0; i < u.rows && c->initial != AT_REST; i++) {
        const dynbc_point p = node_point(t->mesh, i, 0, NULL);
        u.values[i] = c->initial == SMOOTH ? 1 + p.x + p.x * p.y : p.x > 0.3;
    }
    t->problem.initial_values = u.values;
    const semidiscrete s = semidiscrete_of(t->mesh, &t->problem, mass);
    if (c->drive == DIRICHLET) {
        t->problem.dirichlet = forcing_factor;
        t->problem.dirichlet_labels = &boundary_label;
        t->problem.dirichlet_count = 1;
        solve_dirichlet_exactly(t, &s);
    } else {
        solve_exactly(t, &s, u, mass);
    }
}

static void end_trial(const trial *t)
{
    dynbc_mesh_free(t->mesh);
    dense_free_all();
}

/* The largest relative error at the output times. A solution that is still at rest must be exactly zero. */
static double trial_error(const trial *t, const dynbc_options *options, dynbc_stats *stats)
{
    dynbc_solver *solver = dynbc_solver_create(t->mesh, &t->problem, options, NULL);
    double error = 0;
    for (int k = 0; k < COUNT(outputs); k++) {
        const double distance = dense_distance(advanced(solver, t->mesh, outputs[k]), t->exact[k]);
        error = worse(error, distance == 0 ? 0 : distance / dense_norm(t->exact[k]));
    }
    *stats = dynbc_solver_stats(solver);
    NOTE("%s: error %.1e, %lld steps, %lld rejected, %lld builds", harness.context, error, stats->steps,
         stats->rejected_steps, stats->preconditioner_builds);
    dynbc_solver_free(solver);
    return error;
}

static void the_error_of_bdf_follows_the_tolerance(void)
{
    for (int c = 0; c < COUNT(scenarios); c++) {
        trial t;
        begin_trial(&t, &scenarios[c], DYNBC_MASS_CONSISTENT);
        dynbc_stats stats[9];
        for (int digits = 3; digits <= 8; digits++) {
            const dynbc_options options = {.tolerance = pow(10, -digits), .observer = too_many_steps};
            CONTEXT("%s, tolerance %g", scenarios[c].name, options.tolerance);
            CHECK_BETWEEN(trial_error(&t, &options, &stats[digits]) / options.tolerance, 0.01, 3);
        }
        CHECK(stats[8].steps < 10 * stats[3].steps); /* five more digits, at order 5 */
        end_trial(&t);
    }
}

static void null_options_give_a_right_answer(void)
{
    for (int c = 0; c < COUNT(scenarios); c++) {
        trial t;
        dynbc_stats stats;
        begin_trial(&t, &scenarios[c], DYNBC_MASS_CONSISTENT);
        CONTEXT("%s", scenarios[c].name);
        CHECK_BETWEEN(trial_error(&t, NULL, &stats), 0, 3e-5);
        end_trial(&t);
    }
}

static int adapts(const scheme *s) { return s->method != DYNBC_COMPONENT_SPLITTING; }

static void every_method_meets_the_tolerance(void)
{
    for (int c = 0; c < COUNT(scenarios); c++) {
        trial t;
        begin_trial(&t, &scenarios[c], DYNBC_MASS_LUMPED);
        FOR_EACH_SCHEME(s)
        {
            if (!adapts(s)) continue;
            for (int digits = 3; digits <= (s->order == 1 ? 3 : 5); digits += 2) {
                dynbc_options options = lumped_options(s, 0);
                dynbc_stats stats;
                options.tolerance = pow(10, -digits);
                options.observer = too_many_steps;
                CONTEXT("%s, %s, tolerance %g", scenarios[c].name, s->name, options.tolerance);
                CHECK_BETWEEN(trial_error(&t, &options, &stats) / options.tolerance, 0, 5);
            }
        }
        end_trial(&t);
    }
}

/* Two thousand outputs only leave less time in which errors are damped. */
static void output_times_do_not_cut_steps(void)
{
    trial t;
    dynbc_stats few;
    begin_trial(&t, &scenarios[0], DYNBC_MASS_CONSISTENT);
    trial_error(&t, NULL, &few);
    dynbc_solver *solver = dynbc_solver_create(t.mesh, &t.problem, NULL, NULL);
    for (int k = 1; k < 2000; k++) advanced(solver, t.mesh, k * outputs[0]);
    CHECK_NEAR(dense_relative_error(advanced(solver, t.mesh, 2), t.exact[COUNT(outputs) - 1]), 0, 3e-5);
    CHECK_BETWEEN((double)dynbc_solver_stats(solver).steps, (double)few.steps, 1.2 * (double)few.steps);
    dynbc_solver_free(solver);
    end_trial(&t);
}

/* What an observer has seen of the steps. */
typedef struct step_log {
    double last, shortest, longest;
    int changes, highest_order;
} step_log;

static int log_step(const dynbc_solver *solver, void *user)
{
    const dynbc_stats stats = dynbc_solver_stats(solver);
    step_log *seen = user;
    seen->changes += stats.step != seen->last;
    seen->shortest = seen->last > 0 ? fmin(seen->shortest, stats.step) : stats.step;
    seen->longest = fmax(seen->longest, stats.step);
    seen->last = stats.step;
    if (stats.order > seen->highest_order) seen->highest_order = stats.order;
    return 0;
}

static double block(const dynbc_point *p) { return p->x > 0.3; }

static step_log logged_run(const dynbc_mesh *mesh, dynbc_options options, double t, dynbc_stats *stats)
{
    const dynbc_problem problem = {.mu = 1, .beta = 1, .initial = block};
    step_log seen = {0};
    options.observer = log_step;
    options.user = &seen;
    solved(mesh, &problem, &options, t, stats);
    dense_free_all();
    return seen;
}

static void the_preconditioner_outlasts_changes_of_step(void)
{
    dynbc_mesh *mesh = dynbc_mesh_disk(1, 20, NULL);
    for (int p = DYNBC_PRECONDITIONER_CHOLESKY; p <= DYNBC_PRECONDITIONER_MULTIGRID; p++) {
        dynbc_stats stats;
        const step_log seen = logged_run(mesh, (dynbc_options){.preconditioner = (dynbc_preconditioner)p}, 1, &stats);
        CONTEXT("preconditioner %d", p);
        NOTE("%s: %lld steps, %d changes, %lld builds, %lld iterations", harness.context, stats.steps, seen.changes,
             stats.preconditioner_builds, stats.linear_iterations);
        CHECK(stats.preconditioner_builds < seen.changes && 8 * stats.preconditioner_builds < stats.steps);
    }
    dynbc_mesh_free(mesh);
}

static void step_and_order_vary_within_their_limits(void)
{
    dynbc_mesh *mesh = dynbc_mesh_interval(-1, 1, 40, NULL);
    dynbc_stats stats;
    const step_log unlimited = logged_run(mesh, (dynbc_options){0}, 1e9, &stats);
    CHECK(unlimited.highest_order == 5 && unlimited.shortest < 1e-5 && unlimited.longest > 1e7);
    CHECK_BETWEEN((double)stats.steps, 1, 500);
    FOR_EACH_SCHEME(s)
    {
        if (!adapts(s)) continue;
        dynbc_options options = lumped_options(s, 0);
        options.tolerance = 1e-3;
        options.solver_tolerance = 1e-8;
        options.max_step = 0.1;
        const step_log limited = logged_run(mesh, options, 20, &stats);
        CONTEXT("%s", s->name);
        CHECK_BETWEEN(limited.highest_order, fmin(s->order, 3), s->order);
        CHECK_BETWEEN(limited.longest, 0.01, options.max_step);
    }
    dynbc_mesh_free(mesh);
}

static double pulse(const dynbc_point *p) { return p->t > 7 && p->t < 7.05; }

/* With kappa = 0 the mass keeps all that the pulse brings: its length in time, times that of the interval. */
static void max_step_catches_a_short_pulse(void)
{
    dynbc_mesh *mesh = dynbc_mesh_interval(0, 1, 8, NULL);
    const dynbc_problem problem = {.mu = 1, .bulk_source = pulse};
    FOR_EACH_SCHEME(s)
    {
        if (!adapts(s)) continue;
        dynbc_options options = lumped_options(s, 0);
        options.tolerance = 1e-3;
        options.max_step = 0.04;
        const run r = run_until(mesh, &problem, options, 10);
        CONTEXT("%s", s->name);
        CHECK_OK(&r.err);
        CHECK_NEAR(r.measures.mass.total / 0.05, 1, 10 * options.tolerance);
    }
    dynbc_mesh_free(mesh);
}

int main(void)
{
    RUN(the_error_of_bdf_follows_the_tolerance);
    RUN(null_options_give_a_right_answer);
    RUN(every_method_meets_the_tolerance);
    RUN(output_times_do_not_cut_steps);
    RUN(the_preconditioner_outlasts_changes_of_step);
    RUN(step_and_order_vary_within_their_limits);
    RUN(max_step_catches_a_short_pulse);
    return finish();
}
