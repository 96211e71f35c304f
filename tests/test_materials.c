/* Heat capacity, and a diffusivity that depends on the time and on u. */
#include "support/bodies.h"
#include "support/phase_field.h"

static const int ends[] = {LEFT, RIGHT};

static dynbc_problem held_at_both_ends(dynbc_problem problem, dynbc_fn *values)
{
    problem = held(problem, ends, values);
    problem.dirichlet_count = 2;
    return problem;
}

/* ---- Capacity ---- */

static double wall_conductivity(const dynbc_point *p) { return p->x < 0.4 ? 401 : 80.2; }
static double wall_capacity(const dynbc_point *p) { return p->x < 0.4 ? 3.4392e6 : 3.5179e6; }
static double wall_ends(const dynbc_point *p) { return p->label == LEFT ? 600 : 0; }

static void check_wall(int degree, dynbc_options options, double slack)
{
    const dynbc_problem materials = {.diffusivity_fn = wall_conductivity, .capacity_fn = wall_capacity};
    const dynbc_problem problem = held_at_both_ends(materials, wall_ends);
    dynbc_mesh *mesh = with_degree(dynbc_mesh_interval(0, 0.8, degree == 1 ? 400 : 100, NULL), degree);
    CONTEXT("degree %d, method %d", degree, (int)options.method);
    dynbc_solver *solver = solver_at(mesh, &problem, &options, 1500);
    CHECK_NEAR(probe(mesh, dynbc_solver_values(solver), 0.4, 0), 398.9312, slack);
    CHECK(dynbc_solver_steady(solver, NULL) == DYNBC_OK);
    CHECK_NEAR(probe(mesh, dynbc_solver_values(solver), 0.4, 0), 500, 1e-6);
    CHECK_NEAR(dynbc_solver_flux(solver, RIGHT, NULL), 80.2 * 500 / 0.4, 1e-2);
    dynbc_solver_free(solver);
    dynbc_mesh_free(mesh);
}

static void a_wall_of_copper_and_iron(void)
{
    check_wall(2, (dynbc_options){.tolerance = 1e-8}, 2e-4);
    check_wall(2, (dynbc_options){.method = DYNBC_RADAU, .tolerance = 1e-8}, 2e-4);
    check_wall(1, (dynbc_options){0}, 2e-2);
    check_wall(1, (dynbc_options){.method = DYNBC_EXPONENTIAL_EULER, .step = 1500}, 2e-3);
}

/* Sources and reactions are not scaled by the capacity. */
static void a_capacity_slows_down_every_method(void)
{
    const dynbc_problem quick = {.mu = 0.5,
                                 .kappa = 1,
                                 .beta = 0.2,
                                 .initial = ripple,
                                 .bulk_source = ripple,
                                 .bulk_reaction = double_well_reaction,
                                 .surface_reaction = double_well_reaction};
    dynbc_problem slow = quick;
    slow.capacity = 4e6;
    slow.mu *= slow.capacity;
    dynbc_mesh *mesh = unit_box(2, 4);
    FOR_EACH_SCHEME(s)
    {
        CONTEXT("%s", s->name);
        const run wanted = run_until(mesh, &quick, lumped_options(s, 0.01), 0.1);
        const run r = run_until(mesh, &slow, lumped_options(s, 0.01 * slow.capacity), 0.1 * slow.capacity);
        CHECK_BETWEEN(run_distance(&r, wanted.u), 0, 1e-7);
    }
    dynbc_mesh_free(mesh);
}

static double rising_capacity(const dynbc_point *p) { return 1 + p->x + p->y * p->y; }
static double clock_value(const dynbc_point *p) { return p->t; }

/* A lumped load takes nodal values, but a lumped capacity row sums: they agree where it is constant in each cell. */
static void a_source_in_proportion_to_the_capacity_heats_evenly(void)
{
    FOR_EACH_BODY(b) FOR_EACH_ELEMENTS(e)
    {
        dynbc_fn *capacity = e->mass == DYNBC_MASS_CONSISTENT ? rising_capacity : two_capacities;
        const dynbc_problem problem = {.capacity_fn = capacity, .bulk_source = capacity};
        dynbc_mesh *mesh = make_body_of(b, e);
        const run r = run_until(mesh, &problem, (dynbc_options){.mass = e->mass, .step = 0.5}, 1);
        CHECK_BETWEEN(run_error(&r, mesh, clock_value, NULL), 0, 1e-7);
        dynbc_mesh_free(mesh);
    }
}

/* ---- A varying diffusivity ---- */

static double growing(const dynbc_point *p) { return exp(p->t); }
static double half_wave(const dynbc_point *p) { return sin(PI * p->x); }

static void a_diffusivity_of_time(void)
{
    static const dynbc_options options[] = {{.tolerance = 1e-9},
                                            {.order = 4, .step = 1e-3},
                                            {.method = DYNBC_RADAU, .tolerance = 1e-9},
                                            {.method = DYNBC_RADAU, .step = 0.005}};
    const dynbc_problem problem =
        held_at_both_ends((dynbc_problem){.varying_diffusivity = growing, .initial = half_wave}, NULL);
    dynbc_mesh *mesh = with_degree(unit_box(1, 64), 2);
    for (int k = 0; k < COUNT(options); k++) {
        CONTEXT("options %d", k);
        dynbc_solver *solver = solver_at(mesh, &problem, &options[k], 0.2);
        CHECK_NEAR(probe(mesh, dynbc_solver_values(solver), 0.5, 0), 0.1124600, 1e-7);
        CHECK_NEAR(dynbc_solver_flux(solver, LEFT, NULL), 0.4315259, 1e-6);
        CHECK_NEAR(dynbc_solver_flux(solver, RIGHT, NULL), 0.4315259, 1e-6);
        CHECK_NEAR(measures_of(solver).energy.total, exp(0.2) * pow(PI * 0.11246, 2) / 4, 1e-6);
        dynbc_solver_free(solver);
    }
    dynbc_mesh_free(mesh);
}

/* With D = exp(a u), the integral of D over u is linear in x in a steady state. */
static double exponential(const dynbc_point *p) { return exp(*(const double *)p->user * p->u); }

static double kirchhoff(const dynbc_point *p)
{
    const double a = *(const double *)p->user;
    return log(1 + p->x * (exp(a) - 1)) / a;
}

static void kirchhoffs_transform_gives_steady_states(void)
{
    for (int dim = 1; dim <= 3; dim++)
        for (int degree = 1; degree <= 2; degree++) {
            double a = 1, errors[2];
            const dynbc_problem problem =
                held_at_both_ends((dynbc_problem){.varying_diffusivity = exponential, .user = &a}, kirchhoff);
            CONTEXT("%dD, degree %d", dim, degree);
            for (int k = 0; k < 2; k++) {
                const int n = 4 << k;
                dynbc_mesh *mesh = dim < 3 ? unit_box(dim, n) : dynbc_mesh_box(0, 1, 0, 0.1, 0, 0.1, n, 1, 1, NULL);
                mesh = with_degree(mesh, degree);
                dynbc_solver *solver = steady_solver(mesh, &problem, NULL);
                dynbc_norms norms = {0};
                CHECK(!dynbc_error_norms(mesh, &problem, &(dynbc_exact){.value = kirchhoff},
                                         dynbc_solver_values(solver), &norms, NULL));
                errors[k] = norms.bulk_l2;
                CHECK_NEAR(dynbc_solver_flux(solver, LEFT, NULL) / size_of(mesh).bulk, exp(1) - 1, 2e-3);
                dynbc_solver_free(solver);
                dynbc_mesh_free(mesh);
            }
            CHECK_BETWEEN(log2(errors[0] / errors[1]), 0.9 * (degree + 1), degree + 1.3);
        }
}

static void a_diffusivity_that_spans_four_decades(void)
{
    double a = 9;
    const dynbc_problem problem =
        held_at_both_ends((dynbc_problem){.varying_diffusivity = exponential, .user = &a}, kirchhoff);
    dynbc_mesh *mesh = unit_box(1, 50);
    for (int k = 0; k < 3; k++) {
        const dynbc_options options = {
            .method = k == 1 ? DYNBC_RADAU : DYNBC_BDF, .mass = DYNBC_MASS_LUMPED, .tolerance = 1e-3};
        CONTEXT("run %d", k);
        dynbc_solver *solver = k < 2 ? solver_at(mesh, &problem, &options, 10) : steady_solver(mesh, &problem, NULL);
        CHECK_NEAR(probe(mesh, dynbc_solver_values(solver), 0.5, 0), log((1 + exp(a)) / 2) / a, 1e-3);
        dynbc_solver_free(solver);
    }
    dynbc_mesh_free(mesh);
}

/* u = x sin(3 t + 1) is linear in x, so that all its error is that in time. */
static double seesaw_slope(double t) { return sin(3 * t + 1); }
static double seesaw(const dynbc_point *p) { return p->x * seesaw_slope(p->t); }
static double seesaw_rate(const dynbc_point *p) { return p->x * 3 * cos(3 * p->t + 1); }
static double seesaw_diffusivity(const dynbc_point *p) { return 0.02 * (1 + p->t) * (2 + p->u); }

static double seesaw_bulk_source(const dynbc_point *p)
{
    return 2 * seesaw_rate(p) - 0.02 * (1 + p->t) * pow(seesaw_slope(p->t), 2);
}

static double seesaw_surface_source(const dynbc_point *p)
{
    return seesaw_rate(p) + 0.02 * (1 + p->t) * (2 + seesaw(p)) * seesaw_slope(p->t) * p->nx;
}

static void bdf_and_radau_keep_their_orders(void)
{
    const dynbc_problem problem = {.capacity = 2,
                                   .mu = 1,
                                   .varying_diffusivity = seesaw_diffusivity,
                                   .initial = seesaw,
                                   .bulk_source = seesaw_bulk_source,
                                   .surface_source = seesaw_surface_source};
    dynbc_mesh *mesh = unit_box(2, 2);
    double wanted[RUN_NODES] = {0};
    for (int i = 0; i < mesh->node_count; i++) wanted[i] = node_at(mesh, i)[0] * seesaw_slope(0.5);
    FOR_EACH_SCHEME(s) for (int variant = 0; is_implicit(s) && variant <= (s->method == DYNBC_BDF); variant++)
    {
        const dynbc_options options = {.method = s->method,
                                       .order = s->order,
                                       .step = s->method == DYNBC_BDF ? 1.0 / 128 : 1.0 / 16,
                                       .reactions = (dynbc_reactions)variant};
        CONTEXT("%s, reactions %d", s->name, variant);
        CHECK_BETWEEN(order_in_time(mesh, &problem, options, 0.5, wanted), 0.9 * s->order, s->order + 0.5);
    }
    dynbc_mesh_free(mesh);
}

static void the_preconditioner_outlasts_many_steps(void)
{
    const dynbc_problem problem = {
        .mu = 1, .varying_diffusivity = seesaw_diffusivity, .initial = ripple, .bulk_source = unity};
    dynbc_mesh *mesh = unit_box(2, 12);
    for (int k = 0; k < 4; k++) {
        const dynbc_options options = {
            .method = k % 2 ? DYNBC_RADAU : DYNBC_BDF, .step = k < 2 ? 0.01 : 0, .max_step = k < 2 ? 0 : 0.01};
        const run r = run_until(mesh, &problem, options, 1);
        CONTEXT("method %d, step %g", (int)options.method, options.step);
        CHECK_OK(&r.err);
        CHECK_BETWEEN((double)r.stats.preconditioner_builds, 1, (double)r.stats.steps / 5);
    }
    dynbc_mesh_free(mesh);
}

/* Barenblatt's solution of u_t = (u u_x)_x has a front, beyond which D is zero. */
static double porous(const dynbc_point *p) { return fmax(p->u, 0); }

static double barenblatt(const dynbc_point *p)
{
    const double spread = cbrt(p->t + 0.1);
    return fmax(0.05 - pow(p->x / spread, 2) / 6, 0) / spread;
}

static void a_diffusivity_may_vanish(void)
{
    const dynbc_problem problem = {.varying_diffusivity = porous, .initial = barenblatt};
    dynbc_mesh *mesh = unit_box(1, 100);
    for (int k = 0; k < 2; k++) {
        const dynbc_options options = {
            .method = k ? DYNBC_RADAU : DYNBC_BDF, .mass = DYNBC_MASS_LUMPED, .tolerance = 1e-4};
        const run start = run_until(mesh, &problem, options, 0), r = run_until(mesh, &problem, options, 1);
        CHECK_BETWEEN(run_error(&r, mesh, barenblatt, NULL), 0, 5e-4);
        CHECK_NEAR(r.measures.mass.total, start.measures.mass.total, 1e-9);
        CHECK_NEAR(r.u[90], 0, 1e-12);
    }
    dynbc_mesh_free(mesh);
}

static double switched(const dynbc_point *p) { return p->t < 0.1 ? 1 : 0.1; }

static void a_diffusivity_may_jump_at_a_breakpoint(void)
{
    const dynbc_problem problem =
        held_at_both_ends((dynbc_problem){.varying_diffusivity = switched, .initial = half_wave}, NULL);
    dynbc_mesh *mesh = with_degree(unit_box(1, 32), 2);
    for (int k = 0; k < 2; k++) {
        const dynbc_options options = {.method = k ? DYNBC_RADAU : DYNBC_BDF,
                                       .tolerance = 1e-7,
                                       .breakpoints = &(double){0.1},
                                       .breakpoint_count = 1};
        const run r = run_until(mesh, &problem, options, 0.6);
        CHECK_OK(&r.err);
        CHECK_NEAR(r.u[16], exp(-PI * PI * 0.15), 2e-6);
    }
    dynbc_mesh_free(mesh);
}

static void it_replaces_the_other_diffusivities_in_every_model(void)
{
    dynbc_problem plain = {.diffusivity_fn = two_conductivities,
                           .mu = 1,
                           .beta = 0.01,
                           .initial = ripple,
                           .bulk_reaction = double_well_reaction};
    FOR_EACH_BODY(b) for (int model = DYNBC_HEAT; model <= DYNBC_CAHN_HILLIARD_LIU_WU; model++)
    {
        dynbc_mesh *mesh = make_body(b);
        const dynbc_options options = {
            .step = 1e-3, .mass = model % 2 ? DYNBC_MASS_LUMPED : DYNBC_MASS_DEFAULT, .solver_tolerance = 1e-11};
        plain.model = (dynbc_model)model;
        dynbc_problem varying = plain;
        varying.diffusivity = 7;
        varying.diffusivity_fn = unity;
        varying.varying_diffusivity = two_conductivities;
        CONTEXT("%s, model %d", b->name, model);
        const run wanted = run_until(mesh, &plain, options, 0.005), r = run_until(mesh, &varying, options, 0.005);
        CHECK_BETWEEN(run_distance(&r, wanted.u), 0, 1e-8);
        CHECK_NEAR(r.measures.energy.total, wanted.measures.energy.total, 1e-8);
        dynbc_mesh_free(mesh);
    }
}

/* ---- Refusals ---- */

static double negative(const dynbc_point *p) { return p->x - 0.5; }
static double undefined(const dynbc_point *p) { return sqrt(p->x - 0.5); }
static double running_out(const dynbc_point *p) { return 0.55 - p->t; }

static void check_refused(dynbc_problem problem, dynbc_options options, dynbc_status status, const char *words)
{
    dynbc_mesh *mesh = unit_box(2, 2);
    const run r = run_until(mesh, &problem, options, 0.1);
    CHECK_ERROR(&r.err, status, words);
    dynbc_mesh_free(mesh);
}

static void bad_materials_are_refused(void)
{
    const dynbc_options usual = {0};
    check_refused((dynbc_problem){.capacity = -1}, usual, DYNBC_BAD_ARGUMENT, "problem.capacity");
    check_refused((dynbc_problem){.capacity = (double)NAN}, usual, DYNBC_BAD_ARGUMENT, "problem.capacity");
    check_refused((dynbc_problem){.capacity = HUGE_VAL}, usual, DYNBC_BAD_ARGUMENT, "problem.capacity");
    check_refused((dynbc_problem){.capacity_fn = negative}, usual, DYNBC_BAD_ARGUMENT, "problem.capacity_fn");
    check_refused((dynbc_problem){.capacity_fn = undefined}, usual, DYNBC_NOT_FINITE, "problem.capacity_fn");
    check_refused((dynbc_problem){.capacity_fn = growing}, usual, DYNBC_BAD_ARGUMENT, "must not depend on p->t");
    check_refused((dynbc_problem){.varying_diffusivity = negative}, usual, DYNBC_BAD_ARGUMENT, "varying_diffusivity");
    check_refused((dynbc_problem){.varying_diffusivity = undefined}, usual, DYNBC_NOT_FINITE, "varying_diffusivity");
}

static void unsupported_pairs_are_refused_by_name(void)
{
    const dynbc_problem varying = {.mu = 1, .varying_diffusivity = growing, .bulk_reaction = double_well_reaction};
    const dynbc_options stable = {.step = 0.1, .reactions = DYNBC_REACTIONS_ENERGY_STABLE};
    FOR_EACH_SCHEME(s)
    {
        if (!is_implicit(s)) check_refused(varying, lumped_options(s, 0.1), DYNBC_BAD_ARGUMENT, "varying_diffusivity");
    }
    check_refused(varying, stable, DYNBC_BAD_ARGUMENT, "varying_diffusivity");
    for (int model = DYNBC_CAHN_HILLIARD_ALLEN_CAHN; model <= DYNBC_CAHN_HILLIARD_LIU_WU; model++) {
        const dynbc_problem problem = {.model = (dynbc_model)model, .mu = 1, .capacity = 2};
        check_refused(problem, (dynbc_options){0}, DYNBC_BAD_ARGUMENT, "capacity does not apply to Cahn-Hilliard");
    }
}

static void a_diffusivity_that_turns_negative_leaves_the_last_good_step(void)
{
    const dynbc_problem problem = {.varying_diffusivity = running_out, .initial = ripple};
    dynbc_mesh *mesh = unit_box(1, 8);
    const dynbc_options options = {.step = 0.1};
    const run good = run_until(mesh, &problem, options, 0.5), r = run_until(mesh, &problem, options, 1);
    CHECK_ERROR(&r.err, DYNBC_BAD_ARGUMENT, "varying_diffusivity");
    CHECK_NEAR(r.t, 0.5, 1e-15);
    CHECK_BETWEEN(run_distance(&good, r.u), 0, 1e-12);
    dynbc_mesh_free(mesh);
}

int main(void)
{
    RUN(a_wall_of_copper_and_iron);
    RUN(a_capacity_slows_down_every_method);
    RUN(a_source_in_proportion_to_the_capacity_heats_evenly);
    RUN(a_diffusivity_of_time);
    RUN(kirchhoffs_transform_gives_steady_states);
    RUN(a_diffusivity_that_spans_four_decades);
    RUN(bdf_and_radau_keep_their_orders);
    RUN(the_preconditioner_outlasts_many_steps);
    RUN(a_diffusivity_may_vanish);
    RUN(a_diffusivity_may_jump_at_a_breakpoint);
    RUN(it_replaces_the_other_diffusivities_in_every_model);
    RUN(bad_materials_are_refused);
    RUN(unsupported_pairs_are_refused_by_name);
    RUN(a_diffusivity_that_turns_negative_leaves_the_last_good_step);
    return finish();
}
