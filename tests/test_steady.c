/* Steady states: which one is found, at what cost, and what happens where there is none. */
#include "support/by_hand.h"
#include "support/phase_field.h"

static const int left = LEFT, right = RIGHT;

static void check_constant(dynbc_solver *solver, const dynbc_mesh *mesh, double value, double slack)
{
    CHECK_BETWEEN(largest_distance(mesh->node_count, dynbc_solver_values(solver), noise(value, 0)), 0, slack);
    dynbc_solver_free(solver);
}

/* ---- Linear problems ---- */

static void it_is_the_dense_solution_for_every_body_and_method(void)
{
    dynbc_problem problem = two_materials();
    problem.bulk_source = two_capacities; /* with the surface source below, the load is M 1 */
    problem.surface_source = unity;
    problem.mu = 1;
    FOR_EACH_BODY(b)
    {
        dynbc_mesh *mesh = make_body(b);
        const dynbc_problem p = b->layer ? held(problem, &right, NULL) : problem;
        const semidiscrete s = system_by_hand(mesh, &p, DYNBC_MASS_LUMPED);
        const dense weights =
            dense_triple(dense_transpose(s.modes), s.mass, dense_vector(mesh->node_count, noise(1, 0)));
        for (int k = 0; k < weights.rows; k++) weights.values[k] /= s.rates[k];
        const dense wanted = dense_product(s.modes, weights);
        dynbc_options options;
        for (int k = 0; fixed_then_adaptive(b->name, k, 0.1, &options); k++) {
            dynbc_solver *solver = solver_at(mesh, &p, &options, 0.25);
            CHECK(!dynbc_solver_steady(solver, NULL) && dynbc_solver_time(solver) == 0.25);
            CHECK_BETWEEN(largest_distance(wanted.rows, dynbc_solver_values(solver), wanted.values), 0, 1e-6);
            if (options.method != DYNBC_FORCE_SPLITTING && options.method != DYNBC_COMPONENT_SPLITTING) {
                CHECK(!dynbc_solver_advance(solver, 1, NULL));
                CHECK_BETWEEN(largest_distance(wanted.rows, dynbc_solver_values(solver), wanted.values), 0, 1e-5);
            }
            dynbc_solver_free(solver);
        }
        dense_free_all();
        dynbc_mesh_free(mesh);
    }
}

static void without_kappa_the_mass_picks_the_state(void)
{
    dynbc_problem problem = two_materials(), ones;
    problem.kappa = 0;
    ones = problem;
    ones.initial = unity;
    FOR_EACH_BODY(b) FOR_EACH_ELEMENTS(e)
    {
        dynbc_mesh *mesh = make_body_of(b, e);
        dynbc_options options = {.mass = e->mass};
        const double mass = run_until(mesh, &problem, options, 0).measures.mass.total;
        const double mean = mass / run_until(mesh, &ones, options, 0).measures.mass.total;
        for (int kind = 0; kind <= DYNBC_PRECONDITIONER_MULTIGRID; kind++) {
            options.preconditioner = (dynbc_preconditioner)kind;
            CONTEXT("%s, %s, preconditioner %d", b->name, e->name, kind);
            check_constant(steady_solver(mesh, &problem, &options), mesh, mean, 1e-8);
        }
        dynbc_mesh_free(mesh);
    }
}

static double outward_x(const dynbc_point *p) { return p->nx; }
static double centred_line(const dynbc_point *p) { return p->x + 0.5; }

static void sources_that_cancel_have_a_steady_state(void)
{
    const dynbc_problem problem = {.initial = unity, .surface_source = outward_x};
    for (int dim = 1; dim <= 3; dim++) {
        dynbc_mesh *mesh = unit_box(dim, 5);
        dynbc_solver *solver = steady_solver(mesh, &problem, NULL);
        CHECK_BETWEEN(solver_error(solver, mesh, centred_line, NULL), 0, 1e-7);
        dynbc_solver_free(solver);
        dynbc_mesh_free(mesh);
    }
}

static dynbc_mesh *two_rods(void)
{
    static const double coords[] = {0, 0, 0, 1, 0, 0, 2, 0, 0, 3, 0, 0};
    static const int cells[] = {0, 1, 2, 3}, end[] = {0};
    return refined(dynbc_mesh_create(&(dynbc_mesh_arrays){1, 4, 2, coords, cells, NULL, 1, end, &left}, NULL));
}

static double by_rod(const dynbc_point *p) { return p->x < 1.5 ? 1 : 3; }

static void each_piece_finds_its_own_state(void)
{
    const dynbc_problem floating = {.initial = centred_line}, one_held = held(floating, &left, unity);
    dynbc_mesh *mesh = two_rods();
    for (int k = 0; k < 2; k++) {
        dynbc_solver *solver = steady_solver(mesh, k ? &one_held : &floating, NULL);
        CHECK_BETWEEN(solver_error(solver, mesh, by_rod, NULL), 0, 1e-9);
        dynbc_solver_free(solver);
    }
    dynbc_mesh_free(mesh);
}

static double rising(const dynbc_point *p) { return 1 + p->t; }
static double rising_line(const dynbc_point *p) { return (1 + p->t) * (1 + p->x / (2 + p->t)); }
static double rising_at_the_right(const dynbc_point *p) { return p->label == RIGHT ? 1 + p->t : 0; }
static double two_plus_time(const dynbc_point *p) { return 2 + p->t; }

static void the_data_are_frozen_at_the_solvers_time(void)
{
    const dynbc_problem problem = held(
        (dynbc_problem){.varying_diffusivity = two_plus_time, .mu_fn = rising, .surface_source = rising_at_the_right},
        &left, rising);
    dynbc_mesh *mesh = unit_box(2, 3);
    for (int k = 0; k < 4; k++) {
        const dynbc_options options = {.method = k % 2 ? DYNBC_RADAU : DYNBC_BDF, .step = k < 2 ? 0.3 : 0};
        dynbc_solver *solver = solver_at(mesh, &problem, &options, 0);
        for (int t = 0; t < 3; t++) {
            CONTEXT("options %d, t = %d", k, t);
            CHECK(!dynbc_solver_advance(solver, t, NULL) && !dynbc_solver_steady(solver, NULL));
            CHECK(dynbc_solver_time(solver) == t);
            CHECK_BETWEEN(solver_error(solver, mesh, rising_line, NULL), 0, 1e-7);
        }
        dynbc_solver_free(solver);
    }
    dynbc_mesh_free(mesh);
}

/* `user` counts the calls, and the matrices. */
static int solve_densely(const dynbc_matrix *a, int changed, const double *b, double *x, void *user)
{
    int *counts = user;
    counts[0]++;
    counts[1] += changed != 0;
    memcpy(x, dense_solve(dense_from_sparse(a), dense_vector(a->row_count, b)).values,
           (size_t)a->row_count * sizeof *x);
    dense_free_all();
    return 0;
}

static void a_linear_problem_takes_one_solve(void)
{
    int counts[2] = {0};
    const dynbc_problem problem = {.kappa = 1, .mu = 1, .surface_source = unity, .initial = ripple};
    dynbc_mesh *mesh = unit_box(2, 4);
    check_constant(steady_solver(mesh, &problem, &(dynbc_options){.linear_solver = solve_densely, .user = counts}),
                   mesh, 1, 1e-9);
    CHECK_BETWEEN(counts[0], 1, 2); /* the second confirms the first */
    CHECK(counts[1] == 1);
    dynbc_mesh_free(mesh);
}

static void the_work_is_counted(void)
{
    const dynbc_problem problem = {.kappa = 1, .surface_source = unity};
    dynbc_mesh *mesh = unit_box(2, 4);
    dynbc_solver *solver = solver_at(mesh, &problem, NULL, 0);
    const dynbc_stats before = dynbc_solver_stats(solver);
    CHECK(!dynbc_solver_steady(solver, NULL));
    CHECK_NEAR((double)(dynbc_solver_stats(solver).linear_solves - before.linear_solves), 1, 0);
    CHECK(dynbc_solver_stats(solver).steps == before.steps);
    dynbc_solver_free(solver);
    dynbc_mesh_free(mesh);
}

/* ---- Nonlinear problems ---- */

static const double emission = 0.8 * 5.670374419e-8, irradiation = 5e4; /* in W/(m^2 K^4) and W/m^2 */

static double radiation(const dynbc_point *p) { return p->label == RIGHT ? -emission * pow(p->u, 4) : 0; }
static double lamp(const dynbc_point *p) { return p->label == LEFT ? irradiation : 0; }
static double cold(const dynbc_point *p) { return *(const double *)p->user; }
static double glowing(const dynbc_point *p)
{
    return pow(irradiation / emission, 0.25) + irradiation * (0.02 - p->x) / 15;
}

static void a_steel_plate_radiates_from_a_cold_start(void)
{
    static const double starts[] = {0, 3, 293, 5000};
    for (int k = 0; k < 2 * COUNT(starts); k++) FOR_EACH_ELEMENTS(e)
        {
            double start = starts[k / 2];
            const dynbc_problem problem = {.diffusivity = 15,
                                           .capacity = 3.8e6,
                                           .initial = cold,
                                           .surface_source = lamp,
                                           .surface_reaction = radiation,
                                           .user = &start};
            dynbc_mesh *mesh =
                k % 2 ? dynbc_mesh_rectangle(0, 0.02, 0, 0.1, 4, 2, NULL) : dynbc_mesh_interval(0, 0.02, 20, NULL);
            mesh = with_degree(mesh, e->degree);
            CONTEXT("%dD, %s, from %g K", mesh->dim, e->name, start);
            dynbc_solver *solver = steady_solver(mesh, &problem, &(dynbc_options){.mass = e->mass});
            CHECK_BETWEEN(solver_error(solver, mesh, glowing, NULL), 0, 1e-4);
            dynbc_solver_free(solver);
            dynbc_mesh_free(mesh);
        }
}

/* Newton's method would go from all these starts to the unstable state 0. */
static void it_is_the_state_that_the_values_tend_to(void)
{
    static const double starts[] = {0.3, -0.01, 1e-5};
    dynbc_mesh *mesh = unit_box(2, 3);
    for (int k = 0; k < COUNT(starts); k++) FOR_EACH_SCHEME(s)
        {
            double start = starts[k];
            const dynbc_problem problem = {
                .mu = 1, .initial = cold, .bulk_reaction = double_well_reaction, .user = &start};
            const dynbc_options options = lumped_options(s, 0.1);
            CONTEXT("%s, from %g", s->name, start);
            check_constant(steady_solver(mesh, &problem, &options), mesh, start > 0 ? 1 : -1, 1e-7);
        }
    dynbc_mesh_free(mesh);
}

static double one_plus_square(const dynbc_point *p) { return 1 + p->u * p->u; }
static double linear_decay(const dynbc_point *p) { return -p->u; }
static double quadratic_decay(const dynbc_point *p) { return -p->u * fabs(p->u); }

static void a_nonlinear_flow_keeps_its_mass(void)
{
    const dynbc_problem problem = {.mu = 1, .varying_diffusivity = one_plus_square, .initial = centred_line};
    dynbc_mesh *mesh = unit_box(2, 4);
    check_constant(steady_solver(mesh, &problem, NULL), mesh, 1, 1e-7);
    dynbc_mesh_free(mesh);
}

static void the_state_may_be_zero(void)
{
    dynbc_mesh *mesh = unit_box(2, 4);
    check_constant(steady_solver(mesh, &(dynbc_problem){0}, NULL), mesh, 0, 0);
    CONTEXT("kappa");
    check_constant(steady_solver(mesh, &(dynbc_problem){.kappa = 1, .initial = ripple}, NULL), mesh, 0, 1e-8);
    CONTEXT("linear decay");
    check_constant(steady_solver(mesh, &(dynbc_problem){.bulk_reaction = linear_decay, .initial = ripple}, NULL), mesh,
                   0, 1e-8);
    CONTEXT("quadratic decay");
    check_constant(steady_solver(mesh, &(dynbc_problem){.bulk_reaction = quadratic_decay, .initial = ripple}, NULL),
                   mesh, 0, 1e-4);
    dynbc_mesh_free(mesh);
}

static double off_centre(const dynbc_point *p) { return p->x - 0.4; }

static void cahn_hilliard_comes_to_rest_with_its_masses(void)
{
    dynbc_problem problem = {.diffusivity = 0.01,
                             .mu = 1,
                             .beta = 0.01,
                             .initial = off_centre,
                             .bulk_reaction = double_well_reaction,
                             .surface_reaction = double_well_reaction};
    for (int k = 0; k < 6; k++) {
        const dynbc_options options = {.step = k % 2 * 0.01,
                                       .reactions = k % 2 ? DYNBC_REACTIONS_ENERGY_STABLE : DYNBC_REACTIONS_IMPLICIT};
        dynbc_mesh *mesh =
            k % 2 ? unit_box(1, 24) : with_period(dynbc_mesh_rectangle(0, 1, 0, 0.1, 24, 2, NULL), BOTTOM);
        problem.model = (dynbc_model)(1 + k / 2);
        CONTEXT("%dD, model %d", mesh->dim, (int)problem.model);
        const run wanted = run_until(mesh, &problem, (dynbc_options){.tolerance = 1e-6}, 1e4);
        dynbc_solver *solver = steady_solver(mesh, &problem, &options);
        const double *w = dynbc_solver_chemical_potential(solver, DYNBC_BULK);
        CHECK_BETWEEN(solver ? run_distance(&wanted, dynbc_solver_values(solver)) : 1, 0, 1e-5);
        CHECK_BETWEEN(largest_distance(mesh->node_count, w, noise(w ? w[0] : 0, 0)), 0, 1e-7);
        dynbc_solver_free(solver);
        dynbc_mesh_free(mesh);
    }
}

/* ---- Where there is none ---- */

/* The values and the time stay, and the run goes on as if it had not been asked. */
static void check_none(const char *name, const dynbc_mesh *mesh, dynbc_problem problem)
{
    problem.initial = ripple;
    for (int k = 0; k < 3; k++) {
        const dynbc_options options = {
            .method = k == 2 ? DYNBC_EXPONENTIAL_RK2 : DYNBC_BDF, .step = k ? 0.01 : 0, .solver_tolerance = 1e-11};
        dynbc_solver *asked = solver_at(mesh, &problem, &options, 0.05),
                     *plain = solver_at(mesh, &problem, &options, 0.05);
        dynbc_error err;
        CONTEXT("%s, options %d", name, k);
        dynbc_solver_steady(asked, &err);
        CHECK_ERROR(&err, DYNBC_NOT_CONVERGED, "no steady state");
        CHECK(dynbc_solver_time(asked) == 0.05);
        CHECK(largest_distance(mesh->node_count, dynbc_solver_values(asked), dynbc_solver_values(plain)) == 0);
        CHECK(!dynbc_solver_advance(asked, 0.1, NULL) && !dynbc_solver_advance(plain, 0.1, NULL));
        CHECK_BETWEEN(largest_distance(mesh->node_count, dynbc_solver_values(asked), dynbc_solver_values(plain)), 0,
                      1e-8);
        dynbc_solver_free(plain);
        dynbc_solver_free(asked);
    }
}

static double nearly_cancelling(const dynbc_point *p) { return p->nx + 1e-6; }
static double growth(const dynbc_point *p) { return p->u; }
static double nothing(const dynbc_point *p) { return 0 * p->u; }

static void where_there_is_none_the_values_stay(void)
{
    dynbc_mesh *mesh = unit_box(2, 3), *rods = two_rods();
    check_none("a net source", mesh, (dynbc_problem){.mu = 1, .bulk_source = unity});
    check_none("a small net source", mesh, (dynbc_problem){.surface_source = nearly_cancelling});
    check_none("a net source and a reaction", mesh, (dynbc_problem){.bulk_source = unity, .bulk_reaction = nothing});
    check_none("a net source on one piece", rods, held((dynbc_problem){.bulk_source = unity}, &left, NULL));
    check_none("kappa < 0", mesh, (dynbc_problem){.mu = 1, .kappa = -1});
    check_none("growth", mesh, (dynbc_problem){.bulk_reaction = growth});
    check_none("blow-up", mesh, (dynbc_problem){.bulk_reaction = one_plus_square});
    dynbc_mesh_free(rods);
    dynbc_mesh_free(mesh);
}

static double gain_at_the_right(const dynbc_point *p) { return p->label == RIGHT ? *(const double *)p->user : 0; }

/* With u(0) = 1, the state 1 - kappa x / (1 + kappa) attracts exactly if kappa > -1. */
static void a_negative_kappa_is_judged_by_stability(void)
{
    double kappa = -0.5;
    const dynbc_problem problem = held((dynbc_problem){.kappa_fn = gain_at_the_right, .user = &kappa}, &left, unity);
    dynbc_mesh *mesh = unit_box(1, 8);
    dynbc_solver *solver = steady_solver(mesh, &problem, NULL);
    CHECK_NEAR(probe(mesh, dynbc_solver_values(solver), 1, 0), 2, 1e-8);
    dynbc_solver_free(solver);
    kappa = -1.1;
    check_none("kappa = -1.1", mesh, problem);
    dynbc_mesh_free(mesh);
}

static void a_null_solver_is_refused(void)
{
    dynbc_error err = {0};
    dynbc_solver_steady(NULL, &err);
    CHECK_ERROR(&err, DYNBC_BAD_ARGUMENT, "solver");
}

int main(void)
{
    RUN(it_is_the_dense_solution_for_every_body_and_method);
    RUN(without_kappa_the_mass_picks_the_state);
    RUN(sources_that_cancel_have_a_steady_state);
    RUN(each_piece_finds_its_own_state);
    RUN(the_data_are_frozen_at_the_solvers_time);
    RUN(a_linear_problem_takes_one_solve);
    RUN(the_work_is_counted);
    RUN(a_steel_plate_radiates_from_a_cold_start);
    RUN(it_is_the_state_that_the_values_tend_to);
    RUN(a_nonlinear_flow_keeps_its_mass);
    RUN(the_state_may_be_zero);
    RUN(cahn_hilliard_comes_to_rest_with_its_masses);
    RUN(where_there_is_none_the_values_stay);
    RUN(a_negative_kappa_is_judged_by_stability);
    RUN(a_null_solver_is_refused);
    return finish();
}
