/* The flux out of the bulk: the balance of mass, and its share between the labels. */
#include "support/bodies.h"
#include "support/phase_field.h"

static const int right = RIGHT, all_labels = DYNBC_ALL_LABELS;

static double flux(const dynbc_solver *solver, int label) { return dynbc_solver_flux(solver, label, NULL); }

static double sum_over_labels(const dynbc_solver *solver, const dynbc_mesh *mesh)
{
    double sum = 0;
    for (const dynbc_group *g = mesh->groups; g < mesh->groups + mesh->group_count; g++)
        if (g->region == DYNBC_SURFACE && !g->outside_g) sum += flux(solver, g->label);
    return sum;
}

/* ---- The balance ---- */

static double warming(const dynbc_point *p) { return ripple(p) + sin(2 * p->t); }
static double heating(const dynbc_point *p) { return 1 + p->t; }
static double swelling(const dynbc_point *p) { return 0.3 + p->t * p->x; }
static double conducting(const dynbc_point *p) { return 0.02 * (1 + p->t + p->u * p->u); }
static double decay(const dynbc_point *p) { return -two_capacities(p) * p->u; }

/* The sources of the bulk add up to (1 + t) times its volume, less its mass. */
static dynbc_problem busy_problem(void)
{
    dynbc_problem problem = held(two_materials(), &right, warming);
    problem.mu_fn = swelling;
    problem.bulk_source = heating;
    problem.bulk_reaction = decay;
    problem.surface_source = warming;
    problem.surface_reaction = double_well_reaction;
    return problem;
}

static double net_gain(const dynbc_solver *solver, double volume)
{
    return (1 + dynbc_solver_time(solver)) * volume - measures_of(solver).mass.bulk - flux(solver, DYNBC_ALL_LABELS);
}

static void check_steps_of_bdf(const dynbc_mesh *mesh, const dynbc_problem *problem, dynbc_mass mass, int order)
{
    const dynbc_options options = {.order = order, .mass = mass, .step = 0.1, .solver_tolerance = 1e-12};
    dynbc_solver *solver = solver_at(mesh, problem, &options, 0);
    double m[4];
    for (int k = 0; k < 4; k++) {
        CHECK(!dynbc_solver_step(solver, NULL));
        m[k] = measures_of(solver).mass.bulk;
    }
    const double change = order == 1 ? m[3] - m[2] : 1.5 * m[3] - 2 * m[2] + 0.5 * m[1];
    CHECK_NEAR(net_gain(solver, size_of(mesh).bulk), change / options.step, 1e-8);
    CHECK_NEAR(sum_over_labels(solver, mesh), flux(solver, DYNBC_ALL_LABELS), 1e-11);
    dynbc_solver_free(solver);
}

static void the_balance_closes_in_a_step_of_bdf(void)
{
    FOR_EACH_BODY(b) FOR_EACH_ELEMENTS(e)
    {
        dynbc_mesh *mesh = make_body_of(b, e);
        dynbc_problem problem = busy_problem();
        check_steps_of_bdf(mesh, &problem, e->mass, 1);
        problem.varying_diffusivity = conducting;
        check_steps_of_bdf(mesh, &problem, e->mass, 2);
        dynbc_mesh_free(mesh);
    }
}

/* The change of the bulk's mass up to t = 1/2, less the integral of the net gain by Simpson's rule. */
static double imbalance(const dynbc_mesh *mesh, const dynbc_options *options)
{
    const dynbc_problem problem = busy_problem();
    const double volume = size_of(mesh).bulk, h = 1.0 / 32;
    dynbc_solver *solver = solver_at(mesh, &problem, options, 0);
    double rest = -measures_of(solver).mass.bulk;
    for (int k = 0; k <= 16; k++) {
        CHECK(!dynbc_solver_advance(solver, k * h, NULL));
        rest -= h / 3 * (k % 16 == 0 ? 1 : k % 2 ? 4 : 2) * net_gain(solver, volume);
    }
    rest += measures_of(solver).mass.bulk;
    dynbc_solver_free(solver);
    return rest / volume;
}

static void the_balance_closes_over_a_run_of_every_method(void)
{
    const double step = 1.0 / 128;
    dynbc_mesh *mesh = make_body(&(body){"tube", 2, 1, 1, DYNBC_CYLINDRICAL});
    dynbc_options options;
    for (int k = 0; fixed_then_adaptive("tube", k, step, &options); k++) {
        options.tolerance /= 100;
        CHECK_NEAR(imbalance(mesh, &options), 0,
                   options.step > 0 ? pow(step, options.order) + 1e-6 : 100 * options.tolerance);
    }
    CHECK_NEAR(imbalance(mesh, &(dynbc_options){.tolerance = 1e-9}), 0, 1e-6);
    CHECK_NEAR(imbalance(mesh, &(dynbc_options){.method = DYNBC_RADAU, .tolerance = 1e-9}), 0, 1e-6);
    dynbc_mesh_free(mesh);
}

static void only_one_model_of_cahn_hilliard_lets_mass_out_of_the_bulk(void)
{
    dynbc_problem problem = {.diffusivity = 0.02,
                             .mu = 2,
                             .beta = 0.01,
                             .mobility = 3,
                             .initial = ripple,
                             .bulk_source = unity,
                             .bulk_reaction = double_well_reaction};
    FOR_EACH_BODY(b) FOR_EACH_ELEMENTS(e)
    {
        const dynbc_options options = {.order = 1, .mass = e->mass, .step = 1e-3, .solver_tolerance = 1e-12};
        dynbc_mesh *mesh = make_body_of(b, e);
        for (int model = DYNBC_CAHN_HILLIARD_ALLEN_CAHN; model <= DYNBC_CAHN_HILLIARD_LIU_WU; model++) {
            problem.model = (dynbc_model)model;
            CONTEXT("%s, %s, model %d", b->name, e->name, model);
            dynbc_solver *solver = solver_at(mesh, &problem, &options, options.step);
            const double before = measures_of(solver).mass.bulk;
            CHECK(!dynbc_solver_step(solver, NULL));
            const double loss = size_of(mesh).bulk - (measures_of(solver).mass.bulk - before) / options.step;
            CHECK_NEAR(flux(solver, DYNBC_ALL_LABELS), loss, 1e-6);
            CHECK_NEAR(sum_over_labels(solver, mesh), loss, 1e-6);
            if (model != DYNBC_CAHN_HILLIARD_GMS) CHECK_NEAR(flux(solver, RIGHT), 0, 1e-6);
            dynbc_solver_free(solver);
        }
        dynbc_mesh_free(mesh);
    }
}

/* ---- The labels ---- */

static double cooled_top(const dynbc_point *p) { return p->label == TOP ? 3 : 0; }
static double heated_left(const dynbc_point *p) { return p->label == LEFT ? 2 : 0; }

static void sides_next_to_a_held_one_get_their_own_flux(void)
{
    const dynbc_problem problem =
        held((dynbc_problem){.initial = ripple, .surface_source = heated_left}, &right, warming);
    for (int dim = 2; dim <= 3; dim++) FOR_EACH_ELEMENTS(e)
        {
            dynbc_mesh *mesh = with_degree(unit_box(dim, 3), e->degree);
            dynbc_solver *solver = solver_at(mesh, &problem, &(dynbc_options){.mass = e->mass}, 0.05);
            CONTEXT("%dD, %s", dim, e->name);
            CHECK_NEAR(flux(solver, LEFT), -2, 1e-9);
            for (int side = BOTTOM; side <= 2 * dim; side++) CHECK_NEAR(flux(solver, side), 0, 1e-9);
            dynbc_solver_free(solver);
            dynbc_mesh_free(mesh);
        }
}

static void a_cooled_side_gets_kappa_times_its_integral(void)
{
    const dynbc_problem problem = held((dynbc_problem){.kappa_fn = cooled_top}, &right, unity);
    dynbc_mesh *mesh = unit_box(2, 4);
    dynbc_solver *solver = solver_at(mesh, &problem, NULL, 0.3);
    double integral = 0;
    for (int k = 0; k < 4; k++) integral += probe(mesh, dynbc_solver_values(solver), (k + 0.5) / 4, 1) / 4;
    CHECK_NEAR(flux(solver, TOP), 3 * integral, 1e-9);
    dynbc_solver_free(solver);
    dynbc_mesh_free(mesh);
}

static double plane(const dynbc_point *p) { return p->x + 2 * p->y; }

/* Nodal values cannot tell how two held sides share their corner, which costs up to its area. */
static void held_sides_share_their_corners(void)
{
    static const double wanted[] = {1, -1, 2, -2};
    const dynbc_problem problem = held((dynbc_problem){0}, &all_labels, plane);
    dynbc_mesh *mesh = dynbc_mesh_rectangle(0, 1, 0, 1, 16, 12, NULL);
    dynbc_solver *solver = steady_solver(mesh, &problem, NULL);
    for (int side = LEFT; side <= TOP; side++) CHECK_NEAR(flux(solver, side), wanted[side - LEFT], 2.0 / 12);
    for (int side = LEFT; side <= TOP; side++) NOTE("side %d: %.6f", side, flux(solver, side));
    CHECK_NEAR(sum_over_labels(solver, mesh), 0, 1e-9);
    dynbc_solver_free(solver);
    dynbc_mesh_free(mesh);
}

static void a_label_means_its_whole_group(void)
{
    static const double coords[] = {0, 0, 0, 1, 0, 0, 2, 0, 0};
    static const int cells[] = {0, 1, 1, 2}, ends[] = {0, 2, 0, 2}, labels[] = {1, 2, 3, 3};
    const dynbc_problem problem = held((dynbc_problem){.bulk_source = unity}, &all_labels, plane);
    dynbc_mesh *mesh = dynbc_mesh_create(&(dynbc_mesh_arrays){1, 3, 2, coords, cells, NULL, 4, ends, labels}, NULL);
    dynbc_solver *solver = steady_solver(mesh, &problem, NULL);
    CHECK_NEAR(flux(solver, 1), 2, 1e-9);
    CHECK_NEAR(flux(solver, 2), 0, 1e-9);
    CHECK_NEAR(flux(solver, 3), 2, 1e-9);
    CHECK_NEAR(flux(solver, DYNBC_ALL_LABELS), 2, 1e-9);
    dynbc_solver_free(solver);
    dynbc_mesh_free(mesh);
}

/* ---- The call ---- */

static int ask_for_the_flux(const dynbc_solver *solver, void *user)
{
    (void)user;
    return !isfinite(flux(solver, RIGHT));
}

static void asking_leaves_the_run_as_it_is(void)
{
    dynbc_mesh *mesh = make_body(&(body){"plate", 2, 1, 0, DYNBC_PLANAR});
    dynbc_options options;
    for (int k = 0; fixed_then_adaptive("plate", k, 0.05, &options); k++) {
        dynbc_problem problem = busy_problem();
        if (options.method == DYNBC_BDF || options.method == DYNBC_RADAU) problem.varying_diffusivity = conducting;
        const run wanted = run_until(mesh, &problem, options, 0.4);
        options.observer = ask_for_the_flux;
        const run r = run_until(mesh, &problem, options, 0.4);
        CHECK_BETWEEN(run_distance(&r, wanted.u), 0, 1e-12);
    }
    dynbc_mesh_free(mesh);
}

static void a_failure_gives_nan(void)
{
    dynbc_mesh *mesh = make_body(&(body){"strip", 2, 0, 1, DYNBC_PLANAR});
    dynbc_solver *solver = solver_at(mesh, &(dynbc_problem){.initial = ripple}, NULL, 0.1);
    dynbc_error err = {0};
    CHECK(isnan(dynbc_solver_flux(NULL, LEFT, &err)));
    CHECK_ERROR(&err, DYNBC_BAD_ARGUMENT, "solver");
    CHECK(isnan(dynbc_solver_flux(solver, CORE, &err)));
    CHECK_ERROR(&err, DYNBC_BAD_ARGUMENT, "no boundary facet has the label 8");
    CHECK(isnan(dynbc_solver_flux(solver, TOP, &err)));
    CHECK_ERROR(&err, DYNBC_BAD_ARGUMENT, "periodic side");
    CHECK_NEAR(dynbc_solver_flux(solver, LEFT, &err), 0, 1e-12);
    CHECK_OK(&err);
    dynbc_solver_free(solver);
    dynbc_mesh_free(mesh);
}

int main(void)
{
    RUN(the_balance_closes_in_a_step_of_bdf);
    RUN(the_balance_closes_over_a_run_of_every_method);
    RUN(only_one_model_of_cahn_hilliard_lets_mass_out_of_the_bulk);
    RUN(sides_next_to_a_held_one_get_their_own_flux);
    RUN(a_cooled_side_gets_kappa_times_its_integral);
    RUN(held_sides_share_their_corners);
    RUN(a_label_means_its_whole_group);
    RUN(asking_leaves_the_run_as_it_is);
    RUN(a_failure_gives_nan);
    return finish();
}
