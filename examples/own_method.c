/* Crank-Nicolson, written from the public matrices and CG, for
 *
 *     u_t = Laplace(u) + f  in the unit disk,        u_t = Laplace_G(u) - du/dn + g  on its boundary G,
 *
 * with f and g such that u = x sin t. In space this is M u' + A u = b(t), and a step solves
 *
 *     (M + tau/2 A) u_new = (M - tau/2 A) u + tau b(t + tau/2). */
#define DYNBC_IMPLEMENTATION
#define DYNBC_STATIC
#include "dynbc.h"
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

static double f(const dynbc_point *p) { return p->x * cos(p->t); }
static double g(const dynbc_point *p) { return p->x * (cos(p->t) + 2 * sin(p->t)); }

/* Returns a + b and frees both. */
static dynbc_matrix *add(dynbc_matrix *a, dynbc_matrix *b)
{
    dynbc_matrix *sum = dynbc_matrix_sum(1, a, 1, b, NULL);
    dynbc_matrix_free(a);
    dynbc_matrix_free(b);
    return sum;
}

int main(void)
{
    dynbc_mesh *mesh = dynbc_mesh_disk(1, 48, NULL);
    if (!mesh) return 1;
    const dynbc_term surface = {.region = DYNBC_SURFACE};
    dynbc_matrix *m = add(dynbc_assemble_mass(mesh, NULL, NULL), dynbc_assemble_mass(mesh, &surface, NULL));
    dynbc_matrix *a = add(dynbc_assemble_stiffness(mesh, NULL, NULL), dynbc_assemble_stiffness(mesh, &surface, NULL));
    const int n = mesh->node_count;
    double *u = malloc(2 * (size_t)n * sizeof *u), *b = u ? u + n : NULL;
    int failed = !u;
    for (int steps = 2; steps <= 16 && !failed; steps *= 2) {
        const double tau = 2.0 / steps; /* the equation is divided by it below */
        dynbc_matrix *left = dynbc_matrix_sum(1 / tau, m, 0.5, a, NULL);
        dynbc_matrix *right = dynbc_matrix_sum(1 / tau, m, -0.5, a, NULL);
        dynbc_cg *cg = dynbc_cg_create(left, NULL, NULL);
        for (int i = 0; i < n; i++) u[i] = 0;
        for (int k = 0; k < steps && !failed; k++) {
            const double t = (k + 0.5) * tau;
            const dynbc_term bulk_load = {.fn = f, .t = t}, surface_load = {.region = DYNBC_SURFACE, .fn = g, .t = t};
            failed = dynbc_matrix_multiply(right, u, b, NULL) || dynbc_assemble_load(mesh, &bulk_load, b, NULL) ||
                     dynbc_assemble_load(mesh, &surface_load, b, NULL) || dynbc_cg_solve(cg, b, u, NULL, NULL);
        }
        double error = 0;
        for (int i = 0; i < n; i++) error = fmax(error, fabs(u[i] - mesh->coords[3 * i] * sin(2.0)));
        if (!failed) printf("%2d steps to t = 2: largest error %.3e\n", steps, error);
        dynbc_cg_free(cg);
        dynbc_matrix_free(left);
        dynbc_matrix_free(right);
    }
    free(u);
    dynbc_matrix_free(m);
    dynbc_matrix_free(a);
    dynbc_mesh_free(mesh);
    return failed;
}
