/* Error norms against closed forms, and the projections against the equations that define them. */
#include "support/domains.h"
#include "support/semidiscrete.h"

static dynbc_norms norms_of(const dynbc_mesh *mesh, const dynbc_problem *problem, const dynbc_exact *exact,
                            const double *u)
{
    dynbc_norms norms = {0};
    double *zeros = calloc((size_t)mesh->node_count, sizeof *zeros);
    CHECK(dynbc_error_norms(mesh, problem, exact, u ? u : zeros, &norms, NULL) == DYNBC_OK);
    free(zeros);
    return norms;
}

static dense projected(const dynbc_mesh *mesh, const dynbc_problem *problem, const dynbc_exact *f,
                       dynbc_projection projection)
{
    const dense u = dense_zero(mesh->node_count, 1);
    CHECK(dynbc_project(mesh, problem, f, projection, u.values, NULL) == DYNBC_OK);
    return u;
}

#define CHECK_SQUARE(norm, square, tolerance) CHECK_NEAR(pow(norm, 2) / (square), 1, tolerance)

/* ---- Norms ---- */

/* The real part of t ((x + i y) / radius)^k: harmonic, and on the sphere an eigenfunction of its Laplacian. */
typedef struct mode {
    int k;
    double radius;
} mode;

static double mode_value(const dynbc_point *p)
{
    const mode *m = p->user;
    return p->t * pow(hypot(p->x, p->y) / m->radius, m->k) * cos(m->k * atan2(p->y, p->x));
}

static void mode_gradient(const dynbc_point *p, double result[3])
{
    const mode *m = p->user;
    if (m->k == 0) return;
    const double size = p->t * m->k / m->radius * pow(hypot(p->x, p->y) / m->radius, m->k - 1);
    result[0] = size * cos((m->k - 1) * atan2(p->y, p->x));
    result[1] = -size * sin((m->k - 1) * atan2(p->y, p->x));
}

static void check_mode(const dynbc_mesh *mesh, mode m, const dynbc_exact *exact)
{
    const dynbc_problem problem = {
        .diffusivity = 2, .mu = 3 * m.radius, .kappa = -5 / m.radius, .beta = 7 * m.radius, .user = &m};
    const int dim = mesh->dim;
    const double r = m.radius, eigenvalue = m.k * (m.k + dim - 2) / (r * r);
    const double latitudes = dim == 2 ? 1 : sqrt(PI) * tgamma(m.k + 1) / tgamma(m.k + 1.5);
    const double surface = (m.k ? PI : 2 * PI) * latitudes * pow(r, dim - 1), bulk = surface * r / (2 * m.k + dim);
    const double slope = surface * m.k / r; /* the integral of |grad u|^2, by Green's formula */
    const dynbc_norms n = norms_of(mesh, &problem, exact, NULL);
    const double t = exact->t;
    CONTEXT("%dD, degree %d, mode %d, radius %g, size %g", dim, mesh->degree, m.k, r, t);
    CHECK_SQUARE(n.bulk_l2 / t, bulk, 1e-4);
    CHECK_SQUARE(n.bulk_h1 / t, bulk + slope, 1e-4);
    CHECK_SQUARE(n.surface_l2 / t, surface, 1e-4);
    CHECK_SQUARE(n.surface_h1 / t, surface * (1 + eigenvalue), 1e-4);
    CHECK_SQUARE(n.h_norm / t, bulk + problem.mu * surface, 1e-4);
    CHECK_SQUARE(n.energy_norm / t, 2 * slope + (problem.beta * eigenvalue - problem.kappa) * surface, 1e-4);
    CHECK_SQUARE(n.maximum / t, 1, 1e-14);
    /* The mesh's own eigenvalue stands in for the true one, which for degree 1 is off by about (k h)^2 / 12. */
    const double spacing = PI / 4 / (dim == 2 ? 4 : 2), tolerance = 1e-4 + eigenvalue * pow(r * spacing, 2) / 12;
    CHECK_SQUARE(n.surface_h_minus_half / t, surface / sqrt(1 + eigenvalue),
                 mesh->degree == 1 ? tolerance : tolerance / 10);
}

static void fourier_modes_and_spherical_harmonics_have_their_norms(void)
{
    static const struct {
        int dim, degree;
        mode mode;
        double size;
    } cases[] = {{2, 1, {0, 1}, 1},      {2, 1, {1, 1}, 2},     {2, 1, {3, 0.5}, 1}, {2, 2, {1, 1}, 1},
                 {2, 2, {4, 2}, 1},      {2, 2, {2, 1e-9}, 1},  {2, 2, {2, 1e6}, 1}, {2, 2, {0, 1e-9}, 1},
                 {2, 2, {2, 1}, 1e-200}, {2, 2, {2, 1}, 1e200}, {3, 1, {0, 1}, 1},   {3, 1, {1, 2}, 1},
                 {3, 2, {2, 0.5}, 3}};
    for (int k = 0; k < COUNT(cases); k++) {
        const double r = cases[k].mode.radius;
        dynbc_mesh *mesh =
            with_degree(cases[k].dim == 2 ? dynbc_mesh_disk(r, 4, NULL) : dynbc_mesh_ball(r, 2, NULL), cases[k].degree);
        check_mode(mesh, cases[k].mode, &(dynbc_exact){mode_value, mode_gradient, cases[k].size});
        check_mode(mesh, cases[k].mode, &(dynbc_exact){mode_value, NULL, cases[k].size});
        dynbc_mesh_free(mesh);
    }
}

static void each_piece_of_the_boundary_has_its_own_waves(void)
{
    dynbc_mesh *mesh = with_degree(make_annulus(0), 2);
    for (mode m = {0, 1}; m.k <= 2; m.k += 2) {
        const dynbc_norms n = norms_of(mesh, &(dynbc_problem){.user = &m}, &(dynbc_exact){mode_value, NULL, 1}, NULL);
        const double outer = 1 / hypot(1, m.k), inner = pow(0.4, 2 * m.k + 1) / hypot(1, m.k / 0.4);
        CHECK_SQUARE(n.surface_h_minus_half, (m.k ? PI : 2 * PI) * (outer + inner), 1e-4);
    }
    dynbc_mesh_free(mesh);
}

/* The square of the H^-1/2 norm of u less the mode, on the unit circle, from its Fourier series. */
static double negative_norm_by_series(const dynbc_mesh *mesh, const double *u, mode *m)
{
    enum { POINTS = 512 };
    dynbc_locator *locator = dynbc_locator_create(mesh, NULL);
    double e[POINTS], sum = 0;
    for (int j = 0; j < POINTS; j++) {
        const dynbc_point p = {
            .x = cos(2 * PI * (j + 0.3) / POINTS), .y = sin(2 * PI * (j + 0.3) / POINTS), .t = 1, .user = m};
        e[j] = dynbc_locator_evaluate(locator, u, p.x, p.y, 0, NULL) - mode_value(&p);
    }
    for (int k = 0; k < POINTS / 2; k++) {
        double c = 0, s = 0;
        for (int j = 0; j < POINTS; j++) {
            c += e[j] * cos(2 * PI * k * j / POINTS);
            s += e[j] * sin(2 * PI * k * j / POINTS);
        }
        sum += (k ? 4 : 2) * PI * (c * c + s * s) / (POINTS * POINTS) / hypot(1, k);
    }
    dynbc_locator_free(locator);
    return sum;
}

/* The error of a projection is mostly waves that the mesh cannot resolve. */
static void the_negative_norm_of_a_real_error_agrees_with_its_fourier_series(void)
{
    mode m = {2, 1};
    const dynbc_problem problem = {.mu = 100, .kappa = 1, .user = &m};
    const dynbc_exact exact = {mode_value, mode_gradient, 1};
    for (int k = 0; k < 6; k++) {
        dynbc_mesh *mesh = with_degree(make_disk(3), 1 + k / 3);
        const double *u = projected(mesh, &problem, &exact, (dynbc_projection)(k % 3)).values;
        const double ratio =
            norms_of(mesh, &problem, &exact, u).surface_h_minus_half / sqrt(negative_norm_by_series(mesh, u, &m));
        CONTEXT("degree %d, projection %d", mesh->degree, k % 3);
        NOTE("%s: H^-1/2 norm over that of the series %.3f", harness.context, ratio);
        CHECK_NEAR(ratio, 1, 0.1);
        dynbc_mesh_free(mesh);
    }
    dense_free_all();
}

static double parabola(const dynbc_point *p) { return p->x * p->x; }
static double by_label_and_time(const dynbc_point *p) { return p->label * p->t; }

/* Between nodes h apart, the interpolant of x^2 is off by s (h - s), whose square has the mean h^4 / 30; that of its
 * slope is h^2 / 3. Of the sides, those with the labels 3 and above run along x. */
static void the_error_of_an_interpolant_has_its_closed_form(void)
{
    const dynbc_problem problem = {
        .diffusivity = 3, .mu_fn = by_label_and_time, .kappa = 2, .beta_fn = by_label_and_time};
    const dynbc_exact exact = {.value = parabola, .t = 0.5};
    const double h = 0.5, square = pow(h, 4) / 30, slope = h * h / 3;
    for (int dim = 1; dim <= 3; dim++) {
        dynbc_mesh *mesh = domains[INTERVAL + dim - 1].make(2);
        const dense u = projected(mesh, &problem, &exact, DYNBC_INTERPOLATION);
        const double volume = pow(2, dim), area = (dim - 1) * volume,
                     weighted = exact.t * (dim * (2 * dim + 1) - 3) * volume / 2;
        const dynbc_norms n = norms_of(mesh, &problem, &exact, u.values);
        CONTEXT("%dD", dim);
        CHECK_NEAR(pow(n.bulk_l2, 2), volume * square, 1e-10);
        CHECK_NEAR(pow(n.bulk_h1, 2), volume * (square + slope), 1e-10);
        CHECK_NEAR(pow(n.surface_l2, 2), area * square, 1e-10);
        CHECK_NEAR(pow(n.surface_h1, 2), area * (square + slope), 1e-10);
        CHECK_NEAR(pow(n.h_norm, 2), (volume + weighted) * square, 1e-10);
        CHECK_NEAR(pow(n.energy_norm, 2), (3 * volume + weighted) * slope + 2 * area * square, 1e-10);
        CHECK(n.maximum == 0);
        u.values[1] -= 0.25;
        CHECK(norms_of(mesh, NULL, &exact, u.values).maximum == 0.25);
        dynbc_mesh_free(mesh);
    }
    dense_free_all();
}

static void at_the_ends_of_an_interval_all_surface_norms_agree(void)
{
    const double u[3] = {3, 100, -4};
    dynbc_mesh *mesh = make_interval(1);
    const dynbc_norms n = norms_of(mesh, NULL, NULL, u), nothing = norms_of(mesh, NULL, NULL, NULL);
    CHECK_NEAR(n.surface_l2, 5, 1e-14);
    CHECK_NEAR(n.surface_h1, 5, 1e-14);
    CHECK_NEAR(n.surface_h_minus_half, 5, 1e-14);
    CHECK(nothing.bulk_h1 == 0 && nothing.surface_h_minus_half == 0 && nothing.energy_norm == 0);
    dynbc_mesh_free(mesh);
}

/* ---- Projections ---- */

static double smooth(const dynbc_point *p) { return exp(0.5 * p->x - p->t) * cos(p->y + 0.3 * p->z + 0.2); }

/* A polynomial of the degree t. */
static double polynomial(const dynbc_point *p) { return 300 + pow(p->x - 2 * p->y + 0.5 * p->z, p->t); }

static void on_polygons_projections_keep_finite_element_functions(void)
{
    const dynbc_problem problems[] = {{.mu = 2, .kappa = 1, .beta = 3}, {.mu = 1, .kappa = -2}, {.diffusivity = 5}};
    for (int k = 0; k < 6; k++) {
        dynbc_mesh *mesh = with_degree(domains[INTERVAL + k / 2].make(k < 4 ? 3 : 1), 1 + k % 2);
        const dynbc_exact f = {.value = polynomial, .t = mesh->degree};
        for (int c = 0; c < 3 * COUNT(problems); c++) {
            const dense u = projected(mesh, &problems[c / 3], &f, (dynbc_projection)(c % 3));
            double miss = 0;
            for (int i = 0; i < u.rows; i++) {
                const double *x = node_at(mesh, i);
                miss +=
                    fabs(u.values[i] - polynomial(&(dynbc_point){.x = x[0], .y = x[1], .z = x[2], .t = f.t})) / u.rows;
            }
            CONTEXT("%dD, degree %d, problem %d, projection %d", mesh->dim, mesh->degree, c / 3, c % 3);
            CHECK_BETWEEN(miss, 0, 1e-8);
        }
        dynbc_mesh_free(mesh);
    }
    dense_free_all();
}

typedef struct forms {
    double m, a;
} forms;

/* m(e, e) and a(e, e), on the true domain, for e = v - f; the energy norm itself has |kappa|. */
static forms true_squares(const dynbc_mesh *mesh, const dynbc_problem *problem, const dynbc_exact *f, dense v)
{
    const dynbc_norms n = norms_of(mesh, problem, f, v.values);
    return (forms){pow(n.h_norm, 2), pow(n.energy_norm, 2) + 2 * fmin(problem->kappa, 0) * pow(n.surface_l2, 2)};
}

/* m_h(u, v) - m(f, v^l) and a_h(u, v) - a(f, v^l). The true forms come from the norms of v + f and v - f. */
static forms defects(const dynbc_mesh *mesh, const dynbc_problem *problem, const dynbc_exact *f, dense u, dense v)
{
    const forms plus = true_squares(mesh, problem, f, dense_scaled(-1, v)), minus = true_squares(mesh, problem, f, v);
    const dense m = densified(mass_matrix(mesh, problem, DYNBC_MASS_CONSISTENT)),
                a = densified(stiffness_matrix(mesh, problem));
    return (forms){dense_dot(v, dense_product(m, u)) - (plus.m - minus.m) / 4,
                   dense_dot(v, dense_product(a, u)) - (plus.a - minus.a) / 4};
}

/* A test function, which vanishes on the problem's Dirichlet label; there u must be the interpolant. */
static dense random_test_function(const dynbc_mesh *mesh, const dynbc_problem *problem, dense u, dense interpolant,
                                  uint64_t seed)
{
    const dense v = dense_zero(mesh->node_count, 1);
    for (int i = 0; i < v.rows; i++) v.values[i] = uniform(&seed) - 0.3;
    for (int k = 0; problem->dirichlet_count && k < mesh->facet_count * mesh->nodes_per_facet; k++) {
        const int node = mesh->facets[k];
        if (mesh->facet_labels[k / mesh->nodes_per_facet] != problem->dirichlet_labels[0]) continue;
        CHECK_NEAR(u.values[node], interpolant.values[node], 1e-14);
        v.values[node] = 0;
    }
    return v;
}

static void check_defining_equations(const dynbc_mesh *mesh, const dynbc_problem *problem)
{
    const dynbc_exact f = {.value = smooth, .t = 0.25};
    const dense nodal = projected(mesh, problem, &f, DYNBC_INTERPOLATION);
    const dense h = projected(mesh, problem, &f, DYNBC_H_PROJECTION),
                ritz = projected(mesh, problem, &f, DYNBC_RITZ_MAP);
    const dense v = random_test_function(mesh, problem, h, nodal, 1),
                w = random_test_function(mesh, problem, ritz, nodal, 2);
    const forms first = defects(mesh, problem, &f, ritz, w);
    CHECK_NEAR(defects(mesh, problem, &f, h, v).m, 0, 1e-10);
    if (problem->kappa > 0) {
        CHECK_NEAR(first.a, 0, 1e-9);
        return;
    }
    /* One test function tells the shift c. It must serve for another, and make the form positive definite. */
    const double c = -first.a / first.m;
    const forms second = defects(mesh, problem, &f, ritz, v);
    const dense shifted =
        densified(merged(stiffness_matrix(mesh, problem), c, mass_matrix(mesh, problem, DYNBC_MASS_CONSISTENT)));
    const double *eigenvalues = dense_eigen(shifted).lambda;
    CHECK_NEAR(second.a / c + second.m, 0, 1e-4 * fabs(second.m));
    for (int i = 0; i < shifted.rows; i++) CHECK(eigenvalues[i] > 0);
}

static void projections_solve_the_equations_that_define_them(void)
{
    static const int label = 1;
    static const struct {
        int domain, layers, degree;
    } meshes[] = {{INTERVAL, 2, 1}, {SQUARE, 2, 1}, {ELLIPSE, 2, 1}, {HALF_DISK, 2, 2}, {HALF_BALL, 1, 1}};
    static const struct {
        const char *name;
        dynbc_problem problem;
    } cases[] = {{"all terms", {.mu = 2, .kappa = 3, .beta = 0.5}},
                 {"Robin", {.kappa = 1}},
                 {"kappa 0", {.mu = 1, .beta = 1}},
                 {"kappa -1", {.mu = 1, .kappa = -1}},
                 {"kappa -20", {.kappa = -20}},
                 {"Dirichlet", {.mu = 1, .kappa = 1, .beta = 1, .dirichlet_labels = &label, .dirichlet_count = 1}}};
    for (int k = 0; k < COUNT(meshes); k++) {
        dynbc_mesh *mesh = with_degree(domains[meshes[k].domain].make(meshes[k].layers), meshes[k].degree);
        for (int p = 0; p < COUNT(cases); p++) {
            CONTEXT("%s, %s", domains[meshes[k].domain].name, cases[p].name);
            check_defining_equations(mesh, &cases[p].problem);
            dense_free_all();
        }
        dynbc_mesh_free(mesh);
    }
}

static void each_projection_can_give_the_initial_values(void)
{
    dynbc_mesh *mesh = make_ellipse(3);
    for (int k = 0; k < 6; k++) {
        const dynbc_problem problem = {.mu = 2, .kappa = k < 3 ? 1 : -1, .beta = 0.5, .initial = smooth};
        const dynbc_options options = {.projection = (dynbc_projection)(k % 3)};
        const dense u = projected(mesh, &problem, &(dynbc_exact){.value = smooth}, options.projection);
        const dynbc_problem from_array = {.initial = parabola, .initial_values = u.values};
        CONTEXT("kappa %g, projection %d", problem.kappa, k % 3);
        CHECK_BETWEEN(dense_relative_error(solved(mesh, &problem, &options, 0, NULL), u), 0, 1e-14);
        CHECK_BETWEEN(dense_relative_error(solved(mesh, &from_array, &options, 0, NULL), u), 0, 1e-14);
    }
    dynbc_mesh_free(mesh);
    dense_free_all();
}

static double undefined_on_the_left(const dynbc_point *p) { return sqrt(p->x); }
static void infinite_gradient(const dynbc_point *p, double result[3]) { result[0] = HUGE_VAL + p->x; }

static void bad_functions_are_named_and_leave_the_results_alone(void)
{
    const struct {
        dynbc_problem problem;
        dynbc_exact f;
        dynbc_status status;
        const char *words;
    } cases[] = {{{.mu = 1}, {undefined_on_the_left, NULL, 0}, DYNBC_NOT_FINITE, ".value is "},
                 {{.mu = 1}, {smooth, infinite_gradient, 0}, DYNBC_NOT_FINITE, ".gradient is not finite"},
                 {{.beta = -1}, {smooth, NULL, 0}, DYNBC_BAD_ARGUMENT, "problem.beta"},
                 {{.mu_fn = by_label_and_time}, {smooth, NULL, -1}, DYNBC_BAD_ARGUMENT, "problem.mu_fn is -1"}};
    dynbc_mesh *mesh = make_disk(1);
    dynbc_norms norms = {.bulk_l2 = 7};
    double u[9] = {7};
    dynbc_error err;
    for (int k = 0; k < COUNT(cases); k++) {
        dynbc_error_norms(mesh, &cases[k].problem, &cases[k].f, u, &norms, &err);
        CHECK_ERROR(&err, cases[k].status, cases[k].words);
        dynbc_project(mesh, &cases[k].problem, &cases[k].f, DYNBC_RITZ_MAP, u, &err);
        CHECK_ERROR(&err, cases[k].status, cases[k].words);
    }
    dynbc_project(mesh, NULL, &cases[2].f, (dynbc_projection)3, u, &err);
    CHECK_ERROR(&err, DYNBC_BAD_ARGUMENT, "projection");
    dynbc_project(mesh, NULL, NULL, DYNBC_INTERPOLATION, u, &err);
    CHECK_ERROR(&err, DYNBC_BAD_ARGUMENT, "f.value is NULL");
    dynbc_error_norms(mesh, NULL, &(dynbc_exact){.t = 1}, u, &norms, &err);
    CHECK_ERROR(&err, DYNBC_BAD_ARGUMENT, "exact.value is NULL");
    const dynbc_solver *refused = dynbc_solver_create(mesh, &cases[2].problem, NULL, &err);
    dynbc_error_norms(mesh, NULL, &cases[2].f, dynbc_solver_values(refused), &norms, &err);
    CHECK_ERROR(&err, DYNBC_BAD_ARGUMENT, "problem.beta");
    u[4] = (double)NAN;
    dynbc_error_norms(mesh, NULL, NULL, u, &norms, &err);
    CHECK_ERROR(&err, DYNBC_NOT_FINITE, "u[4]");
    CHECK(norms.bulk_l2 == 7 && u[0] == 7);
    dynbc_mesh_free(mesh);
}

int main(void)
{
    RUN(fourier_modes_and_spherical_harmonics_have_their_norms);
    RUN(each_piece_of_the_boundary_has_its_own_waves);
    RUN(the_negative_norm_of_a_real_error_agrees_with_its_fourier_series);
    RUN(the_error_of_an_interpolant_has_its_closed_form);
    RUN(at_the_ends_of_an_interval_all_surface_norms_agree);
    RUN(on_polygons_projections_keep_finite_element_functions);
    RUN(projections_solve_the_equations_that_define_them);
    RUN(each_projection_can_give_the_initial_values);
    RUN(bad_functions_are_named_and_leave_the_results_alone);
    return finish();
}
