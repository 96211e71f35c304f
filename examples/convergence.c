/* The orders of convergence in space, on the unit disk, for
 *
 *     u_t = Laplace(u) + f                           in the disk
 *     u_t = beta Laplace_G(u) - u - du/dn + f_G      on the circle G
 *
 * with the sources that make u = exp(-t) sin(2 x + y) the solution. Elements of degree p have the order p in the energy
 * norm, and p + 1 in a weaker norm: L2 in the bulk, and on the boundary L2 for beta > 0 but H^-1/2 for beta = 0.
 *
 *     cc -O2 examples/convergence.c -lm -o convergence && ./convergence
 *
 * prints the errors at t = 1/2 with the observed orders, and draws those for beta = 1 in convergence.svg. */
#define DYNBC_IMPLEMENTATION
#define DYNBC_STATIC
#include "dynbc.h"
#include "support/plot.h"

enum { LEVELS = 5, NORMS = 3 };

static double solution(const dynbc_point *p) { return exp(-p->t) * sin(2 * p->x + p->y); }

static double bulk_source(const dynbc_point *p) { return 4 * solution(p); }

/* On the unit circle, Laplace_G(u) = Laplace(u) - d^2u/dn^2 - du/dn. And u_t + u = 0. */
static double surface_source(const dynbc_point *p)
{
    const double beta = *(const double *)p->user, across = 2 * p->nx + p->ny;
    const double du_dn = across * exp(-p->t) * cos(2 * p->x + p->y);
    return du_dn - beta * ((across * across - 5) * solution(p) - du_dn);
}

/* Solves on one mesh, with steps so accurate that only the error in space is left. Returns 0 on success. */
static int measure_errors(const dynbc_mesh *mesh, double beta, double errors[NORMS])
{
    const dynbc_problem problem = {.mu = 1,
                                   .kappa = 1,
                                   .beta = beta,
                                   .initial = solution,
                                   .bulk_source = bulk_source,
                                   .surface_source = surface_source,
                                   .user = &beta};
    const dynbc_options options = {.order = 5, .step = 0.025, .solver_tolerance = 1e-10, .projection = DYNBC_RITZ_MAP};
    const dynbc_exact exact = {.value = solution, .t = 0.5};
    dynbc_norms norms = {0};
    dynbc_solver *solver = dynbc_solver_create(mesh, &problem, &options, NULL);
    const int failed = dynbc_solver_advance(solver, exact.t, NULL) ||
                       dynbc_error_norms(mesh, &problem, &exact, dynbc_solver_values(solver), &norms, NULL);
    dynbc_solver_free(solver);
    errors[0] = norms.energy_norm;
    errors[1] = norms.bulk_l2;
    errors[2] = beta > 0 ? norms.surface_l2 : norms.surface_h_minus_half;
    return failed;
}

/* Prints the table for one beta and one degree, and adds its first two norms to the figure, if there is one. */
static int study(double beta, int degree, plot *figure)
{
    const char *const names[NORMS] = {"energy", "bulk L2", beta > 0 ? "surface L2" : "surface H^-1/2"};
    plot_curve *curves[NORMS] = {NULL};
    double errors[LEVELS][NORMS];
    printf("\nbeta = %g, degree %d\n%8s %6s", beta, degree, "h", "nodes");
    for (int k = 0; k < NORMS; k++) {
        char name[40];
        printf(" %15s order", names[k]);
        snprintf(name, sizeof name, "degree %d, %s", degree, names[k]);
        if (figure && k < 2) curves[k] = plot_add_curve(figure, name, degree + k);
    }
    for (int level = 0; level < LEVELS; level++) {
        const int layers = 2 << level;
        dynbc_mesh *linear = dynbc_mesh_disk(1, layers, NULL);
        dynbc_mesh *quadratic = degree == 2 ? dynbc_mesh_quadratic(linear, NULL) : NULL;
        const dynbc_mesh *mesh = degree == 2 ? quadratic : linear;
        const int failed = measure_errors(mesh, beta, errors[level]);
        if (!failed) printf("\n%8.4f %6d", 1.0 / layers, mesh->node_count);
        dynbc_mesh_free(linear);
        dynbc_mesh_free(quadratic);
        if (failed) return 1;
        for (int k = 0; k < NORMS; k++) {
            if (level == 0) printf(" %15.3e      ", errors[level][k]);
            else printf(" %15.3e %5.2f", errors[level][k], log2(errors[level - 1][k] / errors[level][k]));
            plot_add_point(curves[k], 1.0 / (degree * layers), errors[level][k]);
        }
    }
    printf("\n");
    return 0;
}

int main(void)
{
    plot figure = {
        .title = "Errors on the disk, for beta = 1", .x_label = "node spacing h / degree", .y_label = "error"};
    for (int degree = 1; degree <= 2; degree++)
        if (study(0, degree, NULL) || study(1, degree, &figure)) return 1;
    return plot_write(&figure, "convergence.svg");
}
