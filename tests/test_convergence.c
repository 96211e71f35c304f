/* The orders in space that Kovacs and Lubich prove: in their section 3 on polygons, and in section 4 on smooth domains.
 * An observed order may be higher than the proved one, and on these coarse meshes up to 8% lower. */
#include "support/domains.h"
#include "support/semidiscrete.h"

/* ---- Manufactured solutions ---- */

typedef enum kind { CONSTANT, NEGATIVE_KAPPA, VARYING, SEMILINEAR } kind;

typedef struct experiment {
    kind kind;
    double beta;
    dynbc_mass mass;
    int domain, dim, degree;
} experiment;

static const experiment *experiment_at(const dynbc_point *p) { return p->user; }

typedef struct derivatives {
    double value, gradient[3], laplacian, dn, dnn; /* dn and dnn: the first and second along the normal */
} derivatives;

/* The solution is (1 + t) times this sum of three waves. As it is linear in time, BDF adds no error of lower order to
 * that in space. At the corners of the square, its fluxes along the two sides balance, as they must for beta > 0. */
static derivatives profile(const dynbc_point *p)
{
    static const double amplitudes[3] = {1, -1, 0.25}, waves[3][3] = {{1, 0, 0.5}, {0, 1, 0}, {PI / 2, PI / 2, -0.5}};
    const int dim = experiment_at(p)->dim;
    const double x[3] = {p->x, p->y, p->z}, n[3] = {p->nx, p->ny, p->nz};
    derivatives u = {.value = 0};
    for (int j = 0; j < 3; j++) {
        const double k[3] = {waves[j][0], dim > 1 ? waves[j][1] : 0, dim > 2 ? waves[j][2] : 0};
        const double c = amplitudes[j] * cos(dot3(k, x)), s = amplitudes[j] * sin(dot3(k, x));
        u.value += c;
        u.laplacian -= dot3(k, k) * c;
        u.dn -= dot3(k, n) * s;
        u.dnn -= dot3(k, n) * dot3(k, n) * c;
        for (int a = 0; a < 3; a++) u.gradient[a] -= k[a] * s;
    }
    return u;
}

static double solution(const dynbc_point *p) { return (1 + p->t) * profile(p).value; }

static void solution_gradient(const dynbc_point *p, double result[3])
{
    const derivatives u = profile(p);
    for (int a = 0; a < 3; a++) result[a] = (1 + p->t) * u.gradient[a];
}

/* How much the coefficients grow per unit of x. */
static double variation(const dynbc_point *p) { return experiment_at(p)->kind == VARYING ? 0.2 + p->t : 0; }
static double mu(const dynbc_point *p) { return 2 + variation(p) * (1 - p->x); }
static double kappa(const dynbc_point *p)
{
    return experiment_at(p)->kind == NEGATIVE_KAPPA ? -1 : 1.5 + variation(p) * p->y;
}
static double beta(const dynbc_point *p) { return experiment_at(p)->beta * (1 + variation(p) * p->x); }
static double bulk_reaction(const dynbc_point *p) { return p->u - p->u * p->u * p->u; }
static double surface_reaction(const dynbc_point *p) { return sin(2 * p->u); }

/* A reaction at the exact solution, if the problem has reactions. */
static double exact_reaction(dynbc_fn *reaction, const dynbc_point *p, double u)
{
    return experiment_at(p)->kind == SEMILINEAR ? reaction(&(dynbc_point){.u = (1 + p->t) * u}) : 0;
}

/* The sum of the principal curvatures. */
static double curvature(const dynbc_point *p)
{
    const int d = experiment_at(p)->domain;
    const double a = ellipsoid_axes[0], b = ellipsoid_axes[1];
    return d == ELLIPSE ? pow(hypot(a * p->nx, b * p->ny), 3) / (a * a * b * b) : d == DISK ? 1 : d == BALL ? 2 : 0;
}

static double bulk_source(const dynbc_point *p)
{
    const derivatives u = profile(p);
    return u.value - (1 + p->t) * u.laplacian - exact_reaction(bulk_reaction, p, u.value);
}

static double surface_source(const dynbc_point *p)
{
    const derivatives u = profile(p);
    const double beta_x = experiment_at(p)->beta * variation(p);
    const double diffusion =
        beta(p) * (u.laplacian - u.dnn - curvature(p) * u.dn) + beta_x * (u.gradient[0] - u.dn * p->nx);
    return mu(p) * u.value + (1 + p->t) * (kappa(p) * u.value + u.dn - diffusion) -
           exact_reaction(surface_reaction, p, u.value);
}

static dynbc_problem problem_of(experiment *e)
{
    dynbc_problem problem = {
        .initial = solution, .bulk_source = bulk_source, .surface_source = surface_source, .user = e};
    const dynbc_point origin = {.user = e};
    if (e->kind == VARYING) {
        problem.mu_fn = mu;
        problem.kappa_fn = kappa;
        problem.beta_fn = beta;
    } else {
        problem.mu = mu(&origin);
        problem.kappa = kappa(&origin);
        problem.beta = e->beta;
    }
    if (e->kind == SEMILINEAR) {
        problem.bulk_reaction = bulk_reaction;
        problem.surface_reaction = surface_reaction;
    }
    return problem;
}

/* ---- Observed orders ---- */

/* Two errors, with the orders that are proved for them; 0 where none is. */
typedef struct errors {
    double sizes[2];
    int orders[2];
} errors;

typedef errors measurement(const dynbc_mesh *mesh, experiment *e);

static const struct {
    int domain, layers[2][2]; /* for each degree, of the coarse and the fine mesh */
} meshes[] = {{INTERVAL, {{16, 32}, {8, 16}}},
              {SQUARE, {{6, 8}, {3, 4}}},
              {DISK, {{4, 6}, {3, 4}}},
              {ELLIPSE, {{4, 6}, {3, 4}}},
              {BALL, {{3, 4}, {2, 3}}}};

static void check_orders(measurement *measure, experiment e, const int layers[2])
{
    errors at[2];
    CONTEXT("%s, degree %d, kind %d, beta %g, mass %d", domains[e.domain].name, e.degree, (int)e.kind, e.beta,
            (int)e.mass);
    for (int level = 0; level < 2; level++) {
        dynbc_mesh *mesh = with_degree(domains[e.domain].make(layers[level]), e.degree);
        e.dim = mesh->dim;
        at[level] = measure(mesh, &e);
        dynbc_mesh_free(mesh);
        dense_free_all();
    }
    for (int k = 0; k < 2; k++) {
        const double order = log(at[0].sizes[k] / at[1].sizes[k]) / log((double)layers[1] / layers[0]);
        NOTE("%s: error %d is %.1e, of order %.2f for %d", harness.context, k, at[1].sizes[k], order, at[1].orders[k]);
        CHECK_BETWEEN(order, 0.92 * at[1].orders[k], 6);
    }
}

/* Integrals over the lifted ball are costly, so a study says how far it goes there. */
typedef enum reach { NO_BALL, LINEAR_BALL, QUADRATIC_BALL } reach;

/* On each domain, with each degree that the mass allows. */
static void study(measurement *measure, experiment e, reach reach)
{
    for (int k = 0; k < COUNT(meshes); k++)
        for (e.degree = 1; e.degree <= (e.mass > DYNBC_MASS_CONSISTENT ? 1 : 2); e.degree++) {
            e.domain = meshes[k].domain;
            if (e.domain != BALL || e.degree <= (int)reach) check_orders(measure, e, meshes[k].layers[e.degree - 1]);
        }
}

static void study_both_betas(measurement *measure, experiment e, reach reach)
{
    study(measure, e, reach);
    e.beta = 0.5;
    study(measure, e, reach);
}

static const double end = 0.25;

static dynbc_norms norms_of(const dynbc_mesh *mesh, experiment *e, double t, dense u)
{
    const dynbc_problem problem = problem_of(e);
    dynbc_norms n = {0};
    CHECK(dynbc_error_norms(mesh, &problem, &(dynbc_exact){solution, solution_gradient, t}, u.values, &n, NULL) ==
          DYNBC_OK);
    return n;
}

/* In the energy norm, and in the weaker norm: L2 in the bulk, and on the surface L2 for beta > 0 but else H^-1/2. */
static errors in_both_norms(const experiment *e, dynbc_norms n)
{
    const double weak = e->beta > 0 ? n.h_norm : hypot(n.bulk_l2, n.surface_h_minus_half);
    return (errors){{n.energy_norm, weak}, {e->degree, e->degree + 1}};
}

/* ---- Interpolation and the Ritz map ---- */

static dense projected(const dynbc_mesh *mesh, experiment *e, double t, dynbc_projection projection)
{
    const dynbc_problem problem = problem_of(e);
    const dense u = dense_zero(mesh->node_count, 1);
    CHECK(dynbc_project(mesh, &problem, &(dynbc_exact){solution, solution_gradient, t}, projection, u.values, NULL) ==
          DYNBC_OK);
    return u;
}

static errors interpolation_errors(const dynbc_mesh *mesh, experiment *e)
{
    return in_both_norms(e, norms_of(mesh, e, end, projected(mesh, e, end, DYNBC_INTERPOLATION)));
}

static errors ritz_errors(const dynbc_mesh *mesh, experiment *e)
{
    return in_both_norms(e, norms_of(mesh, e, end, projected(mesh, e, end, DYNBC_RITZ_MAP)));
}

/* The derivative by t, as a central difference at t = 0, where it should be the solution itself. */
static errors ritz_derivative_errors(const dynbc_mesh *mesh, experiment *e)
{
    const dense ahead = projected(mesh, e, 0.01, DYNBC_RITZ_MAP), back = projected(mesh, e, -0.01, DYNBC_RITZ_MAP);
    return in_both_norms(e, norms_of(mesh, e, 0, dense_sum(50, ahead, -50, back)));
}

static void interpolation(void) { study(interpolation_errors, (experiment){.beta = 0.5}, LINEAR_BALL); }
static void ritz_map_without_beta(void) { study(ritz_errors, (experiment){.beta = 0}, LINEAR_BALL); }
static void ritz_map_with_beta(void) { study(ritz_errors, (experiment){.beta = 0.5}, LINEAR_BALL); }
static void ritz_map_shifted(void) { study_both_betas(ritz_errors, (experiment){.kind = NEGATIVE_KAPPA}, NO_BALL); }
static void ritz_map_varying(void) { study_both_betas(ritz_errors, (experiment){.kind = VARYING}, NO_BALL); }

static void ritz_map_derivative(void)
{
    study_both_betas(ritz_derivative_errors, (experiment){.kind = VARYING}, NO_BALL);
}

/* ---- Errors of the forms; on polygons there is no geometric error ---- */

/* u^T A u, in place of A. */
static double quadratic_form(dynbc_matrix *a, dense u)
{
    const dense product = dense_zero(u.rows, 1);
    CHECK(dynbc_matrix_multiply(a, u.values, product.values, NULL) == DYNBC_OK);
    dynbc_matrix_free(a);
    return dense_dot(u, product);
}

/* |a(u^l, u^l) - a_h(u, u)|, and the same for m. */
static errors geometric_errors(const dynbc_mesh *mesh, experiment *e)
{
    const dynbc_problem problem = problem_of(e);
    const dense u = projected(mesh, e, 0, DYNBC_INTERPOLATION);
    dynbc_norms n = {0};
    CHECK(dynbc_error_norms(mesh, &problem, NULL, u.values, &n, NULL) == DYNBC_OK);
    return (errors){{fabs(pow(n.energy_norm, 2) - quadratic_form(stiffness_matrix(mesh, &problem), u)),
                     fabs(pow(n.h_norm, 2) - quadratic_form(mass_matrix(mesh, &problem, DYNBC_MASS_CONSISTENT), u))},
                    {e->degree + 1, e->degree + 1}};
}

/* The change of m_h(u, u) by lumping in the bulk, and by lumping everywhere. */
static errors lumping_errors(const dynbc_mesh *mesh, experiment *e)
{
    const dynbc_problem problem = problem_of(e);
    const dense u = projected(mesh, e, 0, DYNBC_INTERPOLATION);
    const double m = quadratic_form(mass_matrix(mesh, &problem, DYNBC_MASS_CONSISTENT), u);
    return (errors){{quadratic_form(mass_matrix(mesh, &problem, DYNBC_MASS_LUMPED_BULK), u) - m,
                     quadratic_form(mass_matrix(mesh, &problem, DYNBC_MASS_LUMPED), u) - m},
                    {2, 2}};
}

static void geometric_error(void)
{
    for (int k = 0; k < COUNT(meshes); k++)
        for (int degree = 1; degree <= 2 && meshes[k].domain >= DISK; degree++) {
            const experiment e = {.beta = 0.5, .domain = meshes[k].domain, .degree = degree};
            check_orders(geometric_errors, e, meshes[k].layers[degree - 1]);
        }
}

static void lumping_error(void) { study(lumping_errors, (experiment){.mass = DYNBC_MASS_LUMPED}, LINEAR_BALL); }

/* ---- The semi-discretisation ---- */

/* Each run starts from the initial values that its theorem assumes. */
static errors solution_errors(const dynbc_mesh *mesh, experiment *e)
{
    const dynbc_problem problem = problem_of(e);
    const dynbc_projection start = e->mass == DYNBC_MASS_LUMPED            ? DYNBC_INTERPOLATION
                                   : e->beta == 0 || e->kind == SEMILINEAR ? DYNBC_RITZ_MAP
                                                                           : DYNBC_H_PROJECTION;
    const dynbc_options options = {.mass = e->mass, .step = end / 4, .solver_tolerance = 1e-10, .projection = start};
    const dynbc_norms n = norms_of(mesh, e, end, solved(mesh, &problem, &options, end, NULL));
    if (e->mass == DYNBC_MASS_LUMPED && e->beta == 0) return (errors){{n.energy_norm, n.h_norm}, {1, 1}};
    return in_both_norms(e, n);
}

static void heat_without_beta(void) { study(solution_errors, (experiment){.beta = 0}, QUADRATIC_BALL); }
static void heat_with_beta(void) { study(solution_errors, (experiment){.beta = 0.5}, QUADRATIC_BALL); }

static void heat_lumped(void)
{
    study_both_betas(solution_errors, (experiment){.mass = DYNBC_MASS_LUMPED}, LINEAR_BALL);
}

static void heat_lumped_in_the_bulk(void)
{
    study_both_betas(solution_errors, (experiment){.mass = DYNBC_MASS_LUMPED_BULK}, LINEAR_BALL);
}

static void heat_negative_kappa(void)
{
    study_both_betas(solution_errors, (experiment){.kind = NEGATIVE_KAPPA}, NO_BALL);
}

static void non_autonomous(void)
{
    study(solution_errors, (experiment){.kind = VARYING, .beta = 0}, NO_BALL);
    study(solution_errors, (experiment){.kind = VARYING, .beta = 0.5}, LINEAR_BALL);
}

static void semilinear(void)
{
    study(solution_errors, (experiment){.kind = SEMILINEAR, .beta = 0}, LINEAR_BALL);
    study(solution_errors, (experiment){.kind = SEMILINEAR, .beta = 0.5}, NO_BALL);
}

static void non_autonomous_lumped(void)
{
    study(solution_errors, (experiment){.kind = VARYING, .beta = 0, .mass = DYNBC_MASS_LUMPED_BULK}, NO_BALL);
    study(solution_errors, (experiment){.kind = VARYING, .beta = 0.5, .mass = DYNBC_MASS_LUMPED}, NO_BALL);
}

int main(void)
{
    RUN(interpolation);
    RUN(ritz_map_without_beta);
    RUN(ritz_map_with_beta);
    RUN(ritz_map_shifted);
    RUN(ritz_map_varying);
    RUN(ritz_map_derivative);
    RUN(geometric_error);
    RUN(lumping_error);
    RUN(heat_without_beta);
    RUN(heat_with_beta);
    RUN(heat_lumped);
    RUN(heat_lumped_in_the_bulk);
    RUN(heat_negative_kappa);
    RUN(non_autonomous);
    RUN(non_autonomous_lumped);
    RUN(semilinear);
    return finish();
}
