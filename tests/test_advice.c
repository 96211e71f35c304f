/* Runs that fail because of the mesh or the method: the error gives the remedy, and the remedy works. */
#include "support/species.h"

/* ---- Lumped mass ---- */

static double recombination(const dynbc_point *p) { return -1e6 * p->u * p->u; }

/* With consistent mass the far end undershoots, and below zero -k u^2 blows up. In the steady state the flux
 * (1 - u) / 9 equals k u^2. */
static void a_false_blow_up_names_lumped_mass(void)
{
    static const int left = 1;
    const dynbc_problem problem = {
        .surface_reaction = recombination, .dirichlet = one, .dirichlet_labels = &left, .dirichlet_count = 1};
    dynbc_mesh *mesh = dynbc_mesh_interval(0, 9, 9, NULL);
    const run consistent = run_until(mesh, &problem, (dynbc_options){0}, 1000);
    const run lumped = run_until(mesh, &problem, (dynbc_options){.mass = DYNBC_MASS_LUMPED}, 1000);
    CHECK_ERROR(&consistent.err, DYNBC_NOT_CONVERGED, "DYNBC_MASS_LUMPED");
    CHECK_OK(&lumped.err);
    CHECK_NEAR(lumped.u[9], (sqrt(1 + 36e6) - 1) / 18e6, 1e-7);
    dynbc_mesh_free(mesh);
}

static double root_decay(const dynbc_point *p) { return -p->u * sqrt(p->u); }
static double trace(const dynbc_point *p) { return 1e-3 + 0 * p->x; }
static double inflow(const dynbc_point *p) { return p->label == 1 ? 100 : 0; }

/* The exact solution stays positive. */
static void a_reaction_outside_its_domain_names_lumped_mass(void)
{
    const dynbc_problem problem = {.initial = trace, .surface_source = inflow, .bulk_reaction = root_decay};
    dynbc_mesh *mesh = dynbc_mesh_interval(0, 9, 9, NULL);
    for (int fixed = 0; fixed < 2; fixed++) {
        dynbc_options options = {.step = fixed ? 0.01 : 0};
        CONTEXT("step %g", options.step);
        const run consistent = run_until(mesh, &problem, options, 1);
        CHECK_ERROR(&consistent.err, DYNBC_NOT_FINITE, "DYNBC_MASS_LUMPED");
        options.mass = DYNBC_MASS_LUMPED;
        const run lumped = run_until(mesh, &problem, options, 1);
        CHECK_OK(&lumped.err);
        for (int i = 0; i < lumped.node_count; i++) CHECK(lumped.u[i] > 0);
    }
    dynbc_mesh_free(mesh);
}

static double square(const dynbc_point *p) { return p->u * p->u; }

/* u = 1 / (1 - t) does blow up. */
static void mass_that_is_lumped_already_is_not_advised(void)
{
    const dynbc_problem problem = {.initial = one, .bulk_reaction = square};
    dynbc_mesh *mesh = dynbc_mesh_interval(0, 1, 2, NULL);
    const run r = run_until(mesh, &problem, (dynbc_options){.mass = DYNBC_MASS_LUMPED}, 2);
    CHECK_ERROR(&r.err, DYNBC_NOT_CONVERGED, "blow up");
    CHECK(!strstr(r.err.message, "LUMPED"));
    CHECK_NEAR(r.t, 1, 1e-3);
    dynbc_mesh_free(mesh);
}

/* ---- Explicit reactions ---- */

static double stiff_well(const dynbc_point *p) { return 1000 * (p->u - p->u * p->u * p->u); }
static double tilt(const dynbc_point *p) { return 0.5 + 0.1 * p->x; }

/* The step is ten times the reaction's time. The solution tends to 1. */
static void an_unstable_explicit_reaction_is_called_that(void)
{
    static const dynbc_options explicit_ones[] = {{.reactions = DYNBC_REACTIONS_LINEARLY_IMPLICIT, .step = 0.01},
                                                  {.method = DYNBC_EXPONENTIAL_EULER, .step = 0.01},
                                                  {.method = DYNBC_EXPONENTIAL_RK2, .step = 0.01}};
    const dynbc_problem problem = {.initial = tilt, .bulk_reaction = stiff_well};
    dynbc_mesh *mesh = dynbc_mesh_disk(1, 2, NULL);
    for (int k = 0; k < COUNT(explicit_ones); k++) {
        dynbc_options options = explicit_ones[k];
        CONTEXT("method %d", (int)options.method);
        const run unstable = run_until(mesh, &problem, options, 1);
        CHECK_ERROR(&unstable.err, DYNBC_NOT_FINITE, "unstable");
        options.step = 2e-4;
        const run stable = run_until(mesh, &problem, options, 0.05);
        CHECK_NEAR(run_distance_from_constant(&stable, 1), 0, 1e-6);
    }
    dynbc_mesh_free(mesh);
}

static double steep_tilt(const dynbc_point *p) { return 2 * p->x; }
static double milder_well(const dynbc_point *p) { return stiff_well(p) / 10; }

/* The runs end long before they would overflow. The true solutions stay below 2. */
static void a_short_run_that_runs_away_is_no_success(void)
{
    const dynbc_options options = {.reactions = DYNBC_REACTIONS_LINEARLY_IMPLICIT, .step = 0.01};
    const dynbc_problem problem = {.initial = steep_tilt, .bulk_reaction = milder_well};
    dynbc_mesh *mesh = dynbc_mesh_disk(1, 4, NULL);
    const run alone = run_until(mesh, &problem, options, 0.03);
    CHECK_ERROR(&alone.err, DYNBC_NOT_FINITE, "unstable");
    for (int decades = 2; decades <= 4; decades++) {
        network n;
        dynbc_error err = {DYNBC_OK, ""};
        make_network(&n, pow(10, decades));
        CONTEXT("rate %g", n.binding);
        dynbc_solver *solver = start(mesh, n.species, NETWORK_SIZE, options);
        dynbc_solver_advance(solver, 0.03, &err);
        CHECK_ERROR(&err, DYNBC_NOT_FINITE, "unstable");
        dynbc_solver_free(solver);
    }
    dynbc_mesh_free(mesh);
}

static double step_in_x(const dynbc_point *p) { return p->x > 0; }
static double slow_binding(const dynbc_point *p) { return -20 * p->species[0] * p->species[1]; }

/* The ligand swings twice, and then it and the receptor are negative and drive each other further down. */
static void swings_that_end_in_a_fall_are_no_success(void)
{
    const dynbc_problem species[] = {{.initial = step_in_x, .surface_reaction = slow_binding},
                                     {.region = DYNBC_SURFACE, .initial = one, .surface_reaction = slow_binding}};
    const dynbc_options options = {.reactions = DYNBC_REACTIONS_LINEARLY_IMPLICIT, .step = 0.01};
    dynbc_error err = {DYNBC_OK, ""};
    dynbc_mesh *mesh = dynbc_mesh_disk(1, 16, NULL);
    dynbc_solver *solver = start(mesh, species, 2, options);
    dynbc_solver_advance(solver, 0.04, &err);
    CHECK_ERROR(&err, DYNBC_NOT_FINITE, "unstable");
    dynbc_solver_free(solver);
    dynbc_mesh_free(mesh);
}

static double undefined_later(const dynbc_point *p) { return sqrt(0.5 - p->t) - p->u; }

static void a_reaction_that_is_at_fault_is_not_called_unstable(void)
{
    const dynbc_problem problem = {.initial = one, .bulk_reaction = undefined_later};
    const dynbc_options options = {.reactions = DYNBC_REACTIONS_LINEARLY_IMPLICIT, .step = 0.01};
    dynbc_mesh *mesh = dynbc_mesh_interval(0, 1, 2, NULL);
    const run r = run_until(mesh, &problem, options, 1);
    CHECK_ERROR(&r.err, DYNBC_NOT_FINITE, "bulk_reaction");
    CHECK(!strstr(r.err.message, "unstable"));
    dynbc_mesh_free(mesh);
}

/* ---- A method that crawls ---- */

static double radiation(const dynbc_point *p) { return 1 - pow(p->u, 4); }
static double hot(const dynbc_point *p) { return 3 + 0 * p->x; }

static void a_method_that_crawls_names_a_better_one(void)
{
    const dynbc_problem problem = {.mu = 1e-6, .initial = hot, .surface_reaction = radiation};
    dynbc_mesh *mesh = dynbc_mesh_interval(0, 1, 100, NULL);
    const run crawling = run_until(mesh, &problem, (dynbc_options){.method = DYNBC_FORCE_SPLITTING}, 10);
    const run better = run_until(mesh, &problem, (dynbc_options){.method = DYNBC_BDF}, 10);
    NOTE("%lld steps to t = %g, against %lld", crawling.stats.steps, crawling.t, better.stats.steps);
    CHECK_ERROR(&crawling.err, DYNBC_NOT_CONVERGED, "DYNBC_BDF");
    CHECK_NEAR(run_distance_from_constant(&better, 1), 0, 1e-4);
    CHECK_BETWEEN((double)better.stats.steps, 1, 500);
    dynbc_mesh_free(mesh);
}

static double fast_wave(const dynbc_point *p) { return 1 - cos(2 * PI * p->t); }

/* Here it is the data that ask for the steps, and any method would need many. */
static void a_long_run_is_no_crawl(void)
{
    const dynbc_problem problem = {.bulk_source = fast_wave, .kappa = 0.5};
    dynbc_mesh *mesh = dynbc_mesh_interval(0, 1, 1, NULL);
    for (int method = DYNBC_BDF; method <= DYNBC_EXPONENTIAL_RK2; method++) {
        if (method == DYNBC_COMPONENT_SPLITTING) continue;
        const dynbc_options options = {.method = (dynbc_method)method};
        dynbc_solver *solver = dynbc_solver_create(mesh, &problem, &options, NULL);
        dynbc_error err;
        dynbc_solver_advance(solver, 200, &err);
        CONTEXT("method %d, %lld steps", method, dynbc_solver_stats(solver).steps);
        NOTE("%s", harness.context);
        CHECK_OK(&err);
        CHECK_NEAR(dynbc_solver_values(solver)[0], 1 - 1 / (1 + 4 * PI * PI), 1e-3);
        dynbc_solver_free(solver);
    }
    dynbc_mesh_free(mesh);
}

int main(void)
{
    RUN(a_false_blow_up_names_lumped_mass);
    RUN(a_reaction_outside_its_domain_names_lumped_mass);
    RUN(mass_that_is_lumped_already_is_not_advised);
    RUN(an_unstable_explicit_reaction_is_called_that);
    RUN(a_short_run_that_runs_away_is_no_success);
    RUN(swings_that_end_in_a_fall_are_no_success);
    RUN(a_reaction_that_is_at_fault_is_not_called_unstable);
    RUN(a_method_that_crawls_names_a_better_one);
    RUN(a_long_run_is_no_crawl);
    return finish();
}
