/* The methods with a fixed step: their formulas, their orders in time, and what they conserve. */
#include "support/runs.h"
#include "support/semidiscrete.h"

static forcing wave = {.omega = 3};
static const double end = 1;

/* A forced problem on a small disk, which starts on its periodic solution. */
typedef struct benchmark {
    dynbc_mesh *mesh;
    dynbc_problem problem;
    semidiscrete system;
    dense load;
} benchmark;

static dense exact_at(const benchmark *b, double t) { return periodic_solution(&b->system, b->load, wave.omega, t); }

static benchmark make_benchmark(dynbc_mass mass)
{
    benchmark b = {.mesh = dynbc_mesh_disk(1, 2, NULL), .problem = forced_problem(&wave)};
    b.system = semidiscrete_of(b.mesh, &b.problem, mass);
    b.load = whole_load(b.mesh, &b.problem, mass, 0);
    b.problem.initial_values = exact_at(&b, 0).values;
    return b;
}

static void free_benchmark(const benchmark *b)
{
    dynbc_mesh_free(b->mesh);
    dense_free_all();
}

/* How a run gets to its end. */
typedef enum way { AT_ONCE, SUPPLIED_START, SHORT_ADVANCES, OFF_GRID } way;

/* The largest error at the times that the run stops at. */
static double error_of(const benchmark *b, dynbc_options options, way how)
{
    const int stops = how == SHORT_ADVANCES ? (int)(3.7 * end / options.step) : how == OFF_GRID ? 7 : 1;
    double error = 0;
    options.solver_tolerance = 1e-14;
    dynbc_solver *solver = dynbc_solver_create(b->mesh, &b->problem, &options, NULL);
    for (int k = 1; how == SUPPLIED_START && k < options.order; k++)
        CHECK(dynbc_solver_supply_step(solver, exact_at(b, k * options.step).values, NULL) == DYNBC_OK);
    for (int k = 1; k <= stops; k++) {
        const double t = end * k / stops;
        error = worse(error, dense_relative_error(advanced(solver, b->mesh, t), exact_at(b, t)));
    }
    dynbc_solver_free(solver);
    return error;
}

static void check_order(const benchmark *b, const scheme *s, dynbc_options options, way how)
{
    options.step = end / (s->method == DYNBC_RADAU ? 25 : 80);
    const double coarse = error_of(b, options, how);
    options.step /= 2;
    const double fine = error_of(b, options, how), order = log2(coarse / fine);
    NOTE("%s: %.0f steps, error %.1e, order %.2f", harness.context, end / options.step, fine, order);
    CHECK_NEAR(order, s->order, 0.2);
}

static void every_method_has_its_order(void)
{
    const char *const ways[] = {"at once", "supplied start", "short advances", "off the grid"};
    const benchmark b = make_benchmark(DYNBC_MASS_LUMPED);
    for (way how = AT_ONCE; how <= OFF_GRID; how++) {
        FOR_EACH_SCHEME(s)
        {
            CONTEXT("%s, %s", s->name, ways[how]);
            if (s->method == DYNBC_BDF || how == AT_ONCE || how == OFF_GRID)
                check_order(&b, s, lumped_options(s, 0), how);
        }
    }
    free_benchmark(&b);
}

static void implicit_methods_have_their_order_with_any_mass(void)
{
    for (dynbc_mass mass = DYNBC_MASS_DEFAULT; mass < DYNBC_MASS_LUMPED; mass++) {
        const benchmark b = make_benchmark(mass);
        FOR_EACH_SCHEME(s)
        {
            const dynbc_options options = {.method = s->method, .order = s->order, .mass = mass};
            CONTEXT("%s, mass %d", s->name, (int)mass);
            if (is_implicit(s)) check_order(&b, s, options, AT_ONCE);
        }
        free_benchmark(&b);
    }
}

static void splittings_have_their_order_with_every_option(void)
{
    const benchmark b = make_benchmark(DYNBC_MASS_LUMPED);
    FOR_EACH_SCHEME(s)
    {
        for (int variant = 1; variant < 4 && is_splitting(s); variant++) {
            dynbc_options options = lumped_options(s, 0);
            options.mean_bulk_load = variant & 1;
            options.surface_substeps = variant & 2 ? 3 : 1;
            CONTEXT("%s, mean load %d, %d substeps", s->name, options.mean_bulk_load, options.surface_substeps);
            check_order(&b, s, options, AT_ONCE);
        }
    }
    free_benchmark(&b);
}

/* (delta_0 M / tau + A) u^n = b(t^n) - M sum of delta_j u^(n-j) / tau, from starting values that are not smooth. */
static void bdf_is_the_formula_of_the_paper(void)
{
    const double tau = 0.1, delta[5][6] = {{1, -1},
                                           {3. / 2, -2, 1. / 2},
                                           {11. / 6, -3, 3. / 2, -1. / 3},
                                           {25. / 12, -4, 3, -4. / 3, 1. / 4},
                                           {137. / 60, -5, 5, -10. / 3, 5. / 4, -1. / 5}};
    benchmark b = make_benchmark(DYNBC_MASS_CONSISTENT);
    uint64_t seed = 1;
    for (int k = 1; k <= 5; k++) {
        const dynbc_options options = {.order = k, .step = tau, .solver_tolerance = 1e-13};
        const dense matrix = dense_sum(delta[k - 1][0] / tau, b.system.mass, 1, b.system.stiffness);
        dense u[12];
        for (int n = 0; n < k; n++) u[n] = dense_random(b.load.rows, 1, &seed);
        b.problem.initial_values = u[0].values;
        dynbc_solver *solver = dynbc_solver_create(b.mesh, &b.problem, &options, NULL);
        for (int n = 1; n < k; n++) dynbc_solver_supply_step(solver, u[n].values, NULL);
        for (int n = k; n < COUNT(u); n++) {
            dense right = dense_scaled(cos(wave.omega * n * tau), b.load);
            for (int j = 1; j <= k; j++)
                right = dense_sum(1, right, -delta[k - 1][j] / tau, dense_product(b.system.mass, u[n - j]));
            u[n] = dense_solve(matrix, right);
            CONTEXT("BDF %d, step %d", k, n);
            CHECK_NEAR(dense_relative_error(advanced(solver, b.mesh, n * tau), u[n]), 0, 1e-11);
        }
        dynbc_solver_free(solver);
    }
    free_benchmark(&b);
}

/* Radau IIA's stability functions are the Pade approximants of exp of the degrees (1, 2) and (2, 3). */
static double radau_stability(double z, double order)
{
    if (order == 3) return (1 + z / 3) / (1 - 2 * z / 3 + z * z / 6);
    return (1 + 2 * z / 5 + z * z / 20) / (1 - 3 * z / 5 + 3 * z * z / 20 - z * z * z / 60);
}

static void radau_has_its_stability_function(void)
{
    const benchmark b = make_benchmark(DYNBC_MASS_CONSISTENT);
    const dense_spectrum modes = {b.system.modes, b.system.rates};
    uint64_t seed = 2;
    const dense u = dense_random(b.load.rows, 1, &seed);
    const dynbc_problem unforced = {.mu = 1, .kappa = 1, .beta = 1, .initial_values = u.values};
    for (int order = 3; order <= 5; order += 2)
        for (int exponent = -4; exponent <= 4; exponent++) {
            const dynbc_options options = {.method = DYNBC_RADAU, .order = order, .step = pow(10, exponent)};
            const dense wanted =
                dense_apply(radau_stability, -options.step, modes, order, dense_product(b.system.mass, u));
            CONTEXT("order %d, step %g", order, options.step);
            CHECK_NEAR(dense_relative_error(solved(b.mesh, &unforced, &options, options.step, NULL), wanted), 0, 1e-7);
        }
    free_benchmark(&b);
}

/* For kappa = -1 the solution grows like e^t, which bounds the step. */
static void exponential_methods_are_exact_for_a_constant_load(void)
{
    dynbc_mesh *mesh = dynbc_mesh_disk(1, 4, NULL);
    forcing constant = {0, 0};
    dynbc_problem problem = forced_problem(&constant);
    uint64_t seed = 3;
    const dense u = dense_random(mesh->node_count, 1, &seed), load = whole_load(mesh, &problem, DYNBC_MASS_LUMPED, 0);
    problem.initial_values = u.values;
    for (int kappa = -1; kappa <= 1; kappa++) {
        problem.kappa = kappa;
        const semidiscrete system = semidiscrete_of(mesh, &problem, DYNBC_MASS_LUMPED);
        for (int exponent = -6; exponent <= (kappa < 0 ? 1 : kappa == 0 ? 4 : 6); exponent++)
            for (int c = 0; c < 6; c++) {
                const dynbc_options options = {.method = c < 3 ? DYNBC_EXPONENTIAL_EULER : DYNBC_EXPONENTIAL_RK2,
                                               .lanczos = (dynbc_lanczos)(c % 3),
                                               .step = pow(10, exponent)};
                const dense wanted = exact_flow(&system, u, load, 2 * options.step);
                CONTEXT("kappa %d, step %g, method %d, Lanczos %d", kappa, options.step, (int)options.method, c % 3);
                CHECK_NEAR(dense_relative_error(solved(mesh, &problem, &options, 2 * options.step, NULL), wanted), 0,
                           2e-8); /* the default tolerance, twice */
            }
    }
    dynbc_mesh_free(mesh);
    dense_free_all();
}

static double lopsided(const dynbc_point *p) { return p->x + p->y > 0.3 ? 2 : 0.5; }

/* The mass at the end over that at the start, less 1. */
static double mass_drift(const dynbc_mesh *mesh, dynbc_options options)
{
    const dynbc_problem problem = {.mu = 2, .beta = 0.5, .initial = lopsided};
    const run before = run_until(mesh, &problem, options, 0), after = run_until(mesh, &problem, options, end);
    CHECK_OK(&after.err);
    CHECK(fabs(after.measures.mass.surface / before.measures.mass.surface - 1) > 1e-3); /* some has moved */
    return after.measures.mass.total / before.measures.mass.total - 1;
}

/* The component splitting is left out: what one part gives off is not what the other takes up. */
static void mass_is_conserved_for_kappa_zero(void)
{
    dynbc_mesh *meshes[] = {dynbc_mesh_interval(0, 1, 20, NULL), dynbc_mesh_disk(1, 4, NULL),
                            dynbc_mesh_ball(1, 2, NULL)};
    for (int m = 0; m < COUNT(meshes); m++) {
        FOR_EACH_SCHEME(s)
        {
            for (int c = 0; c < 4 && s->method != DYNBC_COMPONENT_SPLITTING; c++) {
                dynbc_options options = lumped_options(s, c ? 0.03 : 0);
                options.tolerance = 1e-2;
                options.preconditioner = (dynbc_preconditioner)c;
                if (is_implicit(s)) options.mass = (dynbc_mass)c;
                else options.lanczos = (dynbc_lanczos)(c % 3);
                CONTEXT("%dD, %s, case %d", m + 1, s->name, c);
                CHECK_NEAR(mass_drift(meshes[m], options), 0, 1e-10);
            }
        }
        dynbc_mesh_free(meshes[m]);
    }
}

/* With ||v||^2 = a(v, v) + c |v|^2, Garding's inequality holds for alpha = 1. The paper's estimate is then
 *     |u(t)|^2 + int ||u||^2 <= e^(2ct) (|u0|^2 + int ||f||_*^2),
 * and comes from the identity |u(t)|^2 - |u0|^2 + 4 int E(u) = 2 int (f, u). Returns the defect of that identity,
 * with Simpson's rule for the integrals. */
static double check_energy_estimate(const benchmark *b, const scheme *s, double c, int steps)
{
    dynbc_options options = lumped_options(s, end / steps);
    options.solver_tolerance = 1e-13;
    const dense gram = dense_sum(1, densified(stiffness_matrix(b->mesh, &b->problem)), c, b->system.mass);
    const double dual_square = dense_dot(b->load, dense_solve(gram, b->load));
    dynbc_solver *solver = dynbc_solver_create(b->mesh, &b->problem, &options, NULL);
    double integral[4] = {0}, start = 0, square = 0;
    for (int n = 0; n <= steps; n++) {
        const double t = n * options.step, factor = cos(wave.omega * t);
        const dense u = advanced(solver, b->mesh, t);
        dynbc_measures m = {0};
        dynbc_solver_measure(solver, &m, NULL);
        square = m.norm.total * m.norm.total;
        if (n == 0) start = square;
        const double now[4] = {2 * m.energy.total + c * square, factor * factor * dual_square, m.energy.total,
                               factor * dense_dot(b->load, u)};
        const double weight = options.step / 3 * (n % 2 ? 4 : 1);
        for (int k = 0; k < 4 && n > 0; k++) integral[k] += weight * now[k];
        if (n % 2) continue;
        CHECK_BETWEEN(square + integral[0], 0, exp(2 * c * t) * (start + integral[1]));
        for (int k = 0; k < 4 && n < steps; k++) integral[k] += weight * now[k]; /* the next pair of steps begins */
    }
    dynbc_solver_free(solver);
    return square - start + 4 * integral[2] - 2 * integral[3];
}

static void the_energy_estimate_holds(void)
{
    benchmark b = make_benchmark(DYNBC_MASS_LUMPED);
    FOR_EACH_SCHEME(s)
    {
        for (int kappa = -1; kappa <= 1; kappa++) {
            CONTEXT("%s, kappa %d", s->name, kappa);
            b.problem.kappa = kappa;
            const double c = kappa > 0 ? 0 : 1; /* with mu = 1, that makes up for kappa = -1 */
            const double coarse = check_energy_estimate(&b, s, c, 50), fine = check_energy_estimate(&b, s, c, 100);
            CHECK(log2(fabs(coarse / fine)) > fmin(s->order, 3) - 0.3);
        }
    }
    free_benchmark(&b);
}

int main(void)
{
    RUN(every_method_has_its_order);
    RUN(implicit_methods_have_their_order_with_any_mass);
    RUN(splittings_have_their_order_with_every_option);
    RUN(bdf_is_the_formula_of_the_paper);
    RUN(radau_has_its_stability_function);
    RUN(exponential_methods_are_exact_for_a_constant_load);
    RUN(mass_is_conserved_for_kappa_zero);
    RUN(the_energy_estimate_holds);
    return finish();
}
