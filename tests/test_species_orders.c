/* The orders in space and time with several species. Sources make a travelling wave of each the solution of
 *
 *     u_t = Laplace(u) - Q,   w_t = Q          in the unit disk or ball, with Q = u^2 - w
 *     -du/dn = J,   v_t = Laplace_G(v) + J     on its boundary, with J = u (2 - v) - v. */
#include "support/species.h"

enum { U, V, W, SPECIES };

static int dim;
static const double directions[SPECIES][3] = {{1.5, 1, 0.5}, {-1, 1.5, 1}, {0.5, -1, 1}};

static double along(int k, double x, double y, double z) { return dot3(directions[k], (double[]){x, y, z}); }
static double phase(const dynbc_point *p, int k) { return along(k, p->x, p->y, p->z) - 3 * p->t + k; }
static double wave(const dynbc_point *p, int k) { return 0.5 * sin(phase(p, k)); }
static double slope(const dynbc_point *p, int k) { return 0.5 * cos(phase(p, k)); }
static double wave_number_squared(int k)
{
    return along(k, directions[k][0], directions[k][1], dim == 3 ? directions[k][2] : 0);
}

static double exact_u(const dynbc_point *p) { return 1 + wave(p, U); }
static double exact_v(const dynbc_point *p) { return 1 + wave(p, V); }
static double exact_w(const dynbc_point *p) { return 1 + wave(p, W); }
static dynbc_fn *const exact[SPECIES] = {exact_u, exact_v, exact_w};

static void gradient(const dynbc_point *p, double result[3])
{
    const int k = *(const int *)p->user;
    for (int a = 0; a < dim; a++) result[a] = directions[k][a] * slope(p, k);
}

static double q_of(double u, double w) { return u * u - w; }
static double j_of(double u, double v) { return u * (2 - v) - v; }
static double plus_q(const dynbc_point *p) { return q_of(p->species[U], p->species[W]); }
static double plus_j(const dynbc_point *p) { return j_of(p->species[U], p->species[V]); }
static double minus_q(const dynbc_point *p) { return -plus_q(p); }
static double minus_j(const dynbc_point *p) { return -plus_j(p); }

static double u_source(const dynbc_point *p)
{
    return -3 * slope(p, U) + wave_number_squared(U) * wave(p, U) + q_of(exact_u(p), exact_w(p));
}

static double u_inflow(const dynbc_point *p)
{
    return along(U, p->nx, p->ny, p->nz) * slope(p, U) + j_of(exact_u(p), exact_v(p));
}

/* On the unit sphere, Laplace_G(v) = Laplace(v) - d^2v/dn^2 - (dim - 1) dv/dn. */
static double v_source(const dynbc_point *p)
{
    const double across = along(V, p->nx, p->ny, p->nz);
    const double laplacian = (across * across - wave_number_squared(V)) * wave(p, V) - (dim - 1) * across * slope(p, V);
    return -3 * slope(p, V) - laplacian - j_of(exact_u(p), exact_v(p));
}

static double w_source(const dynbc_point *p) { return -3 * slope(p, W) - q_of(exact_u(p), exact_w(p)); }

static const dynbc_problem species[SPECIES] = {
    {.initial = exact_u,
     .bulk_source = u_source,
     .surface_source = u_inflow,
     .bulk_reaction = minus_q,
     .surface_reaction = minus_j},
    {.region = DYNBC_SURFACE, .beta = 1, .initial = exact_v, .surface_source = v_source, .surface_reaction = plus_j},
    {.immobile = 1, .initial = exact_w, .bulk_source = w_source, .bulk_reaction = plus_q}};

static dynbc_mesh *round_mesh(int layers) { return dim == 2 ? make_disk(layers) : make_ball(layers); }

/* ---- Space ---- */

/* The error of each species in L2 and in H1, where it lives. */
static void find_errors(int layers, int degree, dynbc_mass mass, double errors[SPECIES][2])
{
    const double end = 0.1;
    dynbc_mesh *mesh = with_degree(round_mesh(layers), degree);
    dynbc_solver *solver = start(mesh, species, SPECIES, (dynbc_options){.mass = mass, .order = 3, .step = end / 8});
    reaches(solver, end);
    for (int k = 0; k < SPECIES; k++) {
        dynbc_norms norms = {.bulk_l2 = NAN, .surface_l2 = NAN};
        dynbc_error_norms(mesh, &(dynbc_problem){.user = &k}, &(dynbc_exact){exact[k], gradient, end},
                          values_of(solver, k), &norms, NULL);
        errors[k][0] = k == V ? norms.surface_l2 : norms.bulk_l2;
        errors[k][1] = k == V ? norms.surface_h1 : norms.bulk_h1;
    }
    dynbc_solver_free(solver);
    dynbc_mesh_free(mesh);
}

static void check_order_in_space(int coarse_layers, int fine_layers, int degree, dynbc_mass mass)
{
    double coarse[SPECIES][2], fine[SPECIES][2];
    CONTEXT("%dD, degree %d, mass %d", dim, degree, (int)mass);
    find_errors(coarse_layers, degree, mass, coarse);
    find_errors(fine_layers, degree, mass, fine);
    for (int k = 0; k < SPECIES; k++) {
        const double refinement = log((double)fine_layers / coarse_layers);
        const double l2 = log(coarse[k][0] / fine[k][0]) / refinement, h1 = log(coarse[k][1] / fine[k][1]) / refinement;
        NOTE("%s, species %d: orders %.2f in L2 and %.2f in H1", harness.context, k, l2, h1);
        CHECK_BETWEEN(l2, 0.92 * (degree + 1), degree + 1.5);
        CHECK_BETWEEN(h1, 0.92 * degree, degree + 0.5);
    }
}

static void space_on_the_disk(void)
{
    dim = 2;
    check_order_in_space(6, 12, 1, DYNBC_MASS_CONSISTENT);
    check_order_in_space(6, 12, 1, DYNBC_MASS_LUMPED_BULK);
    check_order_in_space(6, 12, 1, DYNBC_MASS_LUMPED);
    check_order_in_space(4, 8, 2, DYNBC_MASS_CONSISTENT);
}

static void space_in_the_ball(void)
{
    dim = 3;
    check_order_in_space(2, 4, 1, DYNBC_MASS_CONSISTENT);
    check_order_in_space(2, 4, 1, DYNBC_MASS_LUMPED);
    check_order_in_space(1, 2, 2, DYNBC_MASS_CONSISTENT);
}

/* ---- Time: against very short steps on the same coarse mesh ---- */

enum { MOST_VALUES = 27 * SPECIES };

/* The interpolated initial values start a quick transient, which steps of this size cannot follow. So the runs that
 * are compared go from t = 1/2 to 1. */
static double halfway[MOST_VALUES];

static void find_halfway(const dynbc_mesh *mesh, dynbc_mass mass)
{
    dynbc_solver *solver = start(mesh, species, SPECIES, (dynbc_options){.mass = mass, .tolerance = 1e-10});
    reaches(solver, 0.5);
    gather(solver, mesh->node_count, halfway);
    dynbc_solver_free(solver);
}

static void solve(const dynbc_mesh *mesh, dynbc_options options, double *values)
{
    dynbc_solver *solver = start(mesh, species, SPECIES, options);
    CHECK(dynbc_solver_restart(solver, 0.5, halfway, NULL) == DYNBC_OK);
    reaches(solver, 1);
    gather(solver, mesh->node_count, values);
    dynbc_solver_free(solver);
}

static double error_in_time(const dynbc_mesh *mesh, dynbc_options options, const double *wanted)
{
    double values[MOST_VALUES] = {0};
    solve(mesh, options, values);
    return distance_in(1, MOST_VALUES, values, wanted);
}

static void check_order_in_time(const dynbc_mesh *mesh, dynbc_options options, const double *wanted)
{
    options.solver_tolerance = 1e-13;
    options.step = 1.0 / 64;
    const double coarse = error_in_time(mesh, options, wanted);
    options.step /= 2;
    const double order = log2(coarse / error_in_time(mesh, options, wanted));
    NOTE("%s: order %.2f, from the error %.1e", harness.context, order, coarse);
    CHECK_BETWEEN(order, 0.9 * options.order, options.order + 0.5);
}

static void check_tolerances(const dynbc_mesh *mesh, dynbc_options options, const double *wanted)
{
    for (int digits = 3; digits <= options.order + 2; digits += 2) {
        options.tolerance = pow(10, -digits);
        const double error = error_in_time(mesh, options, wanted);
        NOTE("%s: error %.1e at the tolerance %g", harness.context, error, options.tolerance);
        CHECK_BETWEEN(error, 0, 10 * options.tolerance);
    }
}

static void with_each_method(dynbc_mass mass, void (*check)(const dynbc_mesh *, dynbc_options, const double *))
{
    dynbc_mesh *mesh = round_mesh(dim == 2 ? 2 : 1);
    double wanted[MOST_VALUES] = {0};
    find_halfway(mesh, mass);
    solve(mesh, (dynbc_options){.method = DYNBC_RADAU, .mass = mass, .step = 1.0 / 512, .solver_tolerance = 1e-14},
          wanted);
    FOR_EACH_SCHEME(s)
    {
        dynbc_options options = {.method = s->method, .order = s->order, .mass = mass};
        CONTEXT("%dD, %s", dim, s->name);
        if (is_implicit(s)) check(mesh, options, wanted);
        CONTEXT("%dD, %s, linearly implicit", dim, s->name);
        options.reactions = DYNBC_REACTIONS_LINEARLY_IMPLICIT;
        if (s->method == DYNBC_BDF) check(mesh, options, wanted);
    }
    dynbc_mesh_free(mesh);
}

static void time_on_the_disk(void)
{
    dim = 2;
    with_each_method(DYNBC_MASS_CONSISTENT, check_order_in_time);
}

static void time_in_the_ball(void)
{
    dim = 3;
    with_each_method(DYNBC_MASS_LUMPED, check_order_in_time);
}

static void adaptive_steps_meet_the_tolerance(void)
{
    dim = 2;
    with_each_method(DYNBC_MASS_CONSISTENT, check_tolerances);
}

/* What Newton's method leaves in each step must not add up to more than its tolerance allows. */
static void short_steps_keep_their_digits(void)
{
    dim = 3;
    dynbc_mesh *mesh = round_mesh(1);
    double values[2][MOST_VALUES] = {{0}};
    for (int steps = 64; steps <= 512; steps *= 2) {
        const dynbc_options options = {
            .method = DYNBC_RADAU, .mass = DYNBC_MASS_LUMPED, .step = 0.5 / steps, .solver_tolerance = 1e-13};
        dynbc_solver *solver = start(mesh, species, SPECIES, options);
        CONTEXT("%d steps", steps);
        reaches(solver, 0.5);
        gather(solver, mesh->node_count, values[steps > 64]);
        if (steps > 64) CHECK_NEAR(distance_in(1, MOST_VALUES, values[1], values[0]), 0, 5e-11);
        dynbc_solver_free(solver);
    }
    dynbc_mesh_free(mesh);
}

int main(void)
{
    RUN(space_on_the_disk);
    RUN(space_in_the_ball);
    RUN(time_on_the_disk);
    RUN(time_in_the_ball);
    RUN(adaptive_steps_meet_the_tolerance);
    RUN(short_steps_keep_their_digits);
    return finish();
}
