/* Reactions in the bulk and on the surface: orders, stiffness, failures, and the free energy of Allen-Cahn. */
#include "support/manufactured.h"
#include "support/phase_field.h"
#include <float.h>

static double absorption(const dynbc_point *p) { return -(1 + p->t + 0.5 * p->x) * p->label * sinh(p->u) / 2; }
static double absorption_du(const dynbc_point *p) { return -(1 + p->t + 0.5 * p->x) * p->label * cosh(p->u) / 2; }
static double growing_mu(const dynbc_point *p) { return 1 + p->t; }
static double one(const dynbc_point *p) { return 1 + 0 * p->x; }
static double ramp(const dynbc_point *p) { return p->x; }

static const int left[] = {1};
static const dynbc_problem reacting = {.diffusivity = 0.3,
                                       .mu_fn = growing_mu,
                                       .beta = 0.2,
                                       .bulk_reaction = double_well_reaction,
                                       .surface_reaction = absorption};

/* Every scheme, and then BDF with its other ways of treating reactions. Returns 0 after the last. */
static int variant(int k, double step, dynbc_options *options)
{
    const int extra = k - (COUNT(every_scheme) - (step > 0 ? 0 : 2)); /* the component splitting needs a step */
    if (extra > (step > 0 ? 5 : 4)) return 0;
    const scheme *s = &every_scheme[extra < 0 ? k : extra % 5];
    *options = lumped_options(s, step);
    if (extra >= 0) options->reactions = extra < 5 ? DYNBC_REACTIONS_LINEARLY_IMPLICIT : DYNBC_REACTIONS_ENERGY_STABLE;
    CONTEXT("%s%s, step %g", s->name, extra < 0 ? "" : extra < 5 ? " linearly implicit" : " energy-stable", step);
    return 1;
}

static int takes_reactions_explicitly(const dynbc_options *o)
{
    return o->reactions || o->method == DYNBC_EXPONENTIAL_EULER || o->method == DYNBC_EXPONENTIAL_RK2;
}

static void manufactured_solutions_converge_in_space(void)
{
    check_orders_in_space("reactions", &reacting, DYNBC_MASS_CONSISTENT);
    check_orders_in_space("reactions", &reacting, DYNBC_MASS_LUMPED_BULK);
}

static void every_method_keeps_its_order(void)
{
    dynbc_mesh *mesh = labelled_ball(2, 1, 2);
    manufactured m = {.dim = 2, .given = reacting};
    dynbc_problem problem = wave_problem(&m);
    check_orders_in_time("reactions", mesh, &problem);

    const run reference = accurate_run(mesh, &problem, 0.5);
    dynbc_options options;
    for (int k = COUNT(every_scheme); variant(k, 1.0 / 64, &options); k++) {
        const double order = order_in_time(mesh, &problem, options, 0.5, reference.u);
        NOTE("%s: order %.2f", harness.context, order);
        CHECK_BETWEEN(order, 0.9 * options.order, options.order + 0.5);
    }
    m.given.dirichlet_labels = left;
    m.given.dirichlet_count = 1;
    problem = wave_problem(&m);
    check_orders_in_time("reactions beside Dirichlet values", mesh, &problem);
    dynbc_mesh_free(mesh);
}

/* Derivatives make no difference to the answer, not even wrong ones. */
static void derivatives_are_optional(void)
{
    dynbc_mesh *mesh = labelled_ball(2, 1, 2);
    dynbc_problem without = reacting;
    without.initial = ramp;
    dynbc_problem with = without, wrong = without;
    with.bulk_reaction_du = double_well_du;
    with.surface_reaction_du = absorption_du;
    wrong.bulk_reaction_du = wrong.surface_reaction_du = one;
    dynbc_options options;
    for (int k = 0; variant(k, 0.05, &options); k++) {
        const run a = run_until(mesh, &with, options, 0.5), b = run_until(mesh, &without, options, 0.5),
                  c = run_until(mesh, &wrong, options, 0.5);
        CHECK_BETWEEN(run_distance(&b, a.u), 0, 1e-7);
        CHECK(b.stats.newton_iterations <= a.stats.newton_iterations + 2);
        if (options.reactions != DYNBC_REACTIONS_ENERGY_STABLE) CHECK_BETWEEN(run_distance(&c, a.u), 0, 1e-3);
    }
    dynbc_mesh_free(mesh);
}

/* With mu = 1 and the same reaction in both regions, a solution that is constant in space follows u' = reaction(u). */
static run run_ode(dynbc_fn *reaction, double start, dynbc_options options, double end)
{
    dynbc_mesh *mesh = dynbc_mesh_interval(0, 1, 3, NULL);
    const double values[] = {start, start, start, start};
    const dynbc_problem problem = {.diffusivity = 0.01,
                                   .mu = 1,
                                   .initial_values = values,
                                   .bulk_reaction = reaction,
                                   .surface_reaction = reaction};
    const run r = run_until(mesh, &problem, options, end);
    dynbc_mesh_free(mesh);
    return r;
}

static double saturating(const dynbc_point *p) { return 1 - p->u * p->u; }
static double cubic_decay(const dynbc_point *p) { return -p->u * p->u * p->u; }
static double draining(const dynbc_point *p) { return -sqrt(fmax(p->u, 0)); }
static double stiff_tracking(const dynbc_point *p) { return -1e6 * sinh(p->u - cos(p->t)) - sin(p->t); }

static void adaptive_steps_solve_known_equations(void)
{
    const struct {
        dynbc_fn *reaction;
        double start, end, wanted;
    } cases[] = {{saturating, 0, 1, tanh(1)},
                 {double_well_reaction, 1e-4, 9, 1 / sqrt(1 + (1e8 - 1) * exp(-18))},
                 {double_well_reaction, 1e-4, 100, 1},
                 {cubic_decay, 1e4, 0.5, 1},
                 {draining, 1, 3, 0}};
    dynbc_options options;
    for (int c = 0; c < COUNT(cases); c++)
        for (int k = 0; variant(k, 0, &options); k++) {
            options.tolerance = options.order == 1 ? 1e-2 : 1e-4;
            const run r = run_ode(cases[c].reaction, cases[c].start, options, cases[c].end);
            CHECK_NEAR(run_distance_from_constant(&r, cases[c].wanted), 0, 5 * options.tolerance);
        }
}

static void implicit_methods_take_stiff_reactions(void)
{
    dynbc_options options;
    for (int adaptive = 0; adaptive < 2; adaptive++)
        for (int k = 0; variant(k, adaptive ? 0 : 0.1, &options) && is_implicit(&every_scheme[k]); k++) {
            options.tolerance = 1e-3;
            const run r = run_ode(stiff_tracking, 4, options, 2);
            CHECK_NEAR(run_distance_from_constant(&r, cos(2)), 0, adaptive ? 2e-3 : 1e-5);
            CHECK_BETWEEN((double)r.stats.steps, 20, options.order == 1 ? 1e4 : 1e3);
        }
}

static double fast_surface(const dynbc_point *p)
{
    return *(const double *)p->user * (1 + p->y / 2 - p->u * p->u * p->u);
}

static void a_stiff_surface_reaction_stays_on_the_surface(void)
{
    dynbc_mesh *mesh = labelled_ball(2, 1, 3);
    double speed = 0;
    const dynbc_problem problem = {
        .diffusivity = 0.05, .mu = 1, .beta = 0.1, .initial = ramp, .surface_reaction = fast_surface, .user = &speed};
    for (int decade = 2; decade <= 8; decade += 3) {
        speed = pow(10, decade);
        const run reference = run_until(mesh, &problem, (dynbc_options){.mass = DYNBC_MASS_LUMPED}, 0.5);
        FOR_EACH_SCHEME(s)
        {
            if (!is_splitting(s)) continue;
            const run r = run_until(mesh, &problem, lumped_options(s, 0.02), 0.5);
            CONTEXT("%s, speed %g", s->name, speed);
            NOTE("%s: error %.1e, %lld bulk and %lld surface iterations", harness.context,
                 run_distance(&r, reference.u), r.stats.lanczos_iterations, r.stats.surface_iterations);
            CHECK_BETWEEN(run_distance(&r, reference.u), 0, 0.01);
            CHECK(r.stats.steps == 25);
            CHECK_BETWEEN((double)r.stats.lanczos_iterations, 25, 25 * 6);
            CHECK_BETWEEN((double)r.stats.surface_iterations, 25, 20000);
        }
    }
    dynbc_mesh_free(mesh);
}

/* Guesses and Newton steps beyond 1 give NaN, and must not end the run. */
static void logarithmic_potentials_stay_in_their_domain(void)
{
    double minimum = 1;
    for (int k = 0; k < 20; k++) minimum = tanh(3 * minimum);
    const double starts[] = {0.3, 1 - 1e-9}, steps[] = {0, 0.5};
    dynbc_options options;
    for (int c = 0; c < 4; c++)
        for (int k = 0; variant(k, steps[c % 2], &options); k++) {
            if (options.step > 0 && takes_reactions_explicitly(&options)) continue;
            options.tolerance = 1e-3;
            const run r = run_ode(logarithmic_reaction, starts[c / 2], options, 20);
            CHECK_NEAR(run_distance_from_constant(&r, minimum), 0, options.step > 0 ? 1e-6 : 2e-3);
        }
}

/* A step beyond 1 / reaction' would carry the solution to the unstable state 0, or past it. */
static void an_indefinite_matrix_is_an_error(void)
{
    dynbc_options options;
    for (int k = 0; variant(k, 10, &options) && is_implicit(&every_scheme[k]); k++)
        for (int choice = DYNBC_PRECONDITIONER_JACOBI; choice <= DYNBC_PRECONDITIONER_MULTIGRID; choice++) {
            options.preconditioner = (dynbc_preconditioner)choice;
            const run r = run_ode(double_well_reaction, 0.1, options, 20);
            CHECK_ERROR(&r.err, DYNBC_NOT_CONVERGED, "indefinite");
            CHECK_ERROR(&r.err, DYNBC_NOT_CONVERGED, "smaller step");
            CHECK(r.t == 0 && r.u[1] == 0.1);
        }
}

/* u' = -sign(u) reaches 0 at t = 1, and from there on an implicit step has no solution. */
static double friction(const dynbc_point *p) { return p->u > 0 ? -1 : 1; }

static void a_newton_failure_keeps_the_last_good_state(void)
{
    dynbc_options options;
    for (int adaptive = 0; adaptive < 2; adaptive++)
        for (int k = 0; variant(k, adaptive ? 0 : 0.3, &options) && is_implicit(&every_scheme[k]); k++) {
            options.tolerance = 1e-3;
            const run r = run_ode(friction, 1, options, 2);
            CHECK_ERROR(&r.err, DYNBC_NOT_CONVERGED, "in the step of");
            CHECK_NEAR(r.t, adaptive ? 1 : 0.9, 1e-6);
            CHECK_NEAR(r.u[1], 1 - r.t, 1e-6);
        }
}

static void a_splitting_gives_up_on_a_reaction_it_cannot_follow(void)
{
    for (int order = 1; order <= 2; order++) {
        const run r = run_ode(friction, 1,
                              (dynbc_options){.method = DYNBC_FORCE_SPLITTING, .order = order, .tolerance = 1e-3}, 2);
        CHECK(r.err.status == DYNBC_NOT_CONVERGED);
        CHECK_NEAR(r.t, 1, 0.01);
    }
}

static double square(const dynbc_point *p) { return p->u * p->u; }
static double ignition(const dynbc_point *p) { return exp(p->u); }

/* u = 1 / (1 - t) and u = -log(1 - t). Explicit treatments notice some steps late, when they overflow. */
static void blow_up_is_an_error(void)
{
    dynbc_options options;
    for (int c = 0; c < 4; c++)
        for (int k = 0; variant(k, c % 2 ? 0 : 0.013, &options); k++) {
            if (options.reactions == DYNBC_REACTIONS_ENERGY_STABLE) continue; /* it slows the flow down instead */
            options.tolerance = options.order == 1 ? 3e-2 : 1e-3;
            const run r = run_ode(c / 2 ? ignition : square, c / 2 ? 0 : 1, options, 2);
            CHECK(r.err.status == DYNBC_NOT_CONVERGED || r.err.status == DYNBC_NOT_FINITE);
            CHECK_ERROR(&r.err, r.err.status, "in the step of");
            CHECK_BETWEEN(r.t, 0.9, takes_reactions_explicitly(&options) ? 1.3 : 1.02);
            CHECK_BETWEEN(r.u[1], 2, DBL_MAX);
        }
}

/* A large solution needs a strong stabiliser, which must not hold back a small one. */
static void a_restart_forgets_the_stabiliser(void)
{
    dynbc_mesh *mesh = labelled_ball(1, 1, 1);
    dynbc_problem problem = {.initial_values = noise(1, 0), .bulk_reaction = square};
    const dynbc_options options = {.step = 0.01, .reactions = DYNBC_REACTIONS_ENERGY_STABLE};
    const run fresh = run_until(mesh, &problem, options, 0.5);
    problem.initial_values = noise(1000, 0);
    dynbc_solver *solver = dynbc_solver_create(mesh, &problem, &options, NULL);
    CHECK(!dynbc_solver_step(solver, NULL) && !dynbc_solver_restart(solver, 0, noise(1, 0), NULL) &&
          !dynbc_solver_advance(solver, 0.5, NULL));
    CHECK_BETWEEN(run_distance(&fresh, dynbc_solver_values(solver)), 0, 1e-6);
    dynbc_solver_free(solver);
    dynbc_mesh_free(mesh);
}

static double breakable(const dynbc_point *p)
{
    return *(const int *)p->user && p->t > 0.52 ? (double)NAN : double_well_reaction(p);
}

static void a_failed_run_can_go_on(void)
{
    dynbc_mesh *mesh = labelled_ball(2, 1, 2);
    int broken = 0;
    const dynbc_problem problem = {.mu = 1, .initial = ramp, .bulk_reaction = breakable, .user = &broken};
    dynbc_options options;
    for (int k = 0; variant(k, 0.1, &options); k++) {
        dynbc_error err;
        const run whole = run_until(mesh, &problem, options, 1);
        dynbc_solver *solver = dynbc_solver_create(mesh, &problem, &options, &err);
        broken = 1;
        dynbc_solver_advance(solver, 1, &err);
        CHECK_ERROR(&err, DYNBC_NOT_FINITE, "problem.bulk_reaction is");
        broken = 0;
        const run part = run_until(mesh, &problem, options, dynbc_solver_time(solver));
        CHECK_BETWEEN(part.t, 0.49, 0.61);
        CHECK_BETWEEN(run_distance(&part, dynbc_solver_values(solver)), 0, 1e-14);
        CHECK(dynbc_solver_advance(solver, 1, NULL) == DYNBC_OK);
        CHECK_BETWEEN(run_distance(&whole, dynbc_solver_values(solver)), 0, 1e-6);
        dynbc_solver_free(solver);
    }
    dynbc_mesh_free(mesh);
}

/* For u = x on the unit square the integral of W is 2/15, and W is 1/4 on the left side and 0 on the right. */
static void the_free_energy_has_both_parts(void)
{
    dynbc_mesh *linear = dynbc_mesh_rectangle(0, 1, 0, 1, 3, 2, NULL), *mesh = dynbc_mesh_quadratic(linear, NULL);
    const dynbc_problem problem = {.diffusivity = 3,
                                   .mu = 7,
                                   .kappa = 2,
                                   .beta = 5,
                                   .initial = ramp,
                                   .bulk_reaction = double_well_reaction,
                                   .surface_reaction = double_well_reaction,
                                   .bulk_potential = double_well,
                                   .surface_potential = double_well};
    const dynbc_parts energy = run_until(mesh, &problem, (dynbc_options){0}, 0).measures.free_energy;
    CHECK_NEAR(energy.bulk, 3.0 / 2 + 2.0 / 15, 1e-13);
    CHECK_NEAR(energy.surface, 5 + (1 + 2.0 / 3) + (0.25 + 4.0 / 15), 1e-13);
    CHECK_NEAR(energy.total, energy.bulk + energy.surface, 1e-13);
    dynbc_mesh_free(mesh);
    dynbc_mesh_free(linear);
}

static void the_free_energy_falls(void)
{
    dynbc_problem problem = {.diffusivity = 0.02,
                             .mu = 1,
                             .beta = 0.02,
                             .initial_values = noise(0.1, 0.8),
                             .bulk_reaction = double_well_reaction,
                             .surface_reaction = double_well_reaction,
                             .bulk_potential = double_well,
                             .surface_potential = double_well};
    dynbc_mesh *disk = labelled_ball(2, 1, 3);
    dynbc_options options;
    for (int k = 0; variant(k, 0.05, &options); k++) check_energy_falls(disk, &problem, options, 2);
    dynbc_mesh_free(disk);
    for (int c = 0; c < 12; c++) {
        const int dim = 1 + c % 3, degree = 1 + c / 3 % 2, logarithmic = c / 6;
        dynbc_mesh *mesh = labelled_ball(dim, degree, dim == 1 ? 10 : dim == 2 ? 2 : 1);
        problem.initial_values = noise(0.1, logarithmic ? 0.3 : 3);
        if (logarithmic) problem = with_logarithmic_wells(problem);
        for (int decade = 0; decade <= 6; decade += 3) {
            const dynbc_options stable = {.step = pow(10, decade), .reactions = DYNBC_REACTIONS_ENERGY_STABLE};
            CONTEXT("energy-stable, %dD, degree %d, logarithmic %d, step %g", dim, degree, logarithmic, stable.step);
            check_energy_falls(mesh, &problem, stable, 15 * stable.step);
        }
        dynbc_mesh_free(mesh);
    }
}

int main(void)
{
    RUN(manufactured_solutions_converge_in_space);
    RUN(every_method_keeps_its_order);
    RUN(derivatives_are_optional);
    RUN(adaptive_steps_solve_known_equations);
    RUN(implicit_methods_take_stiff_reactions);
    RUN(a_stiff_surface_reaction_stays_on_the_surface);
    RUN(logarithmic_potentials_stay_in_their_domain);
    RUN(an_indefinite_matrix_is_an_error);
    RUN(a_newton_failure_keeps_the_last_good_state);
    RUN(a_splitting_gives_up_on_a_reaction_it_cannot_follow);
    RUN(blow_up_is_an_error);
    RUN(a_restart_forgets_the_stabiliser);
    RUN(a_failed_run_can_go_on);
    RUN(the_free_energy_has_both_parts);
    RUN(the_free_energy_falls);
    return finish();
}
