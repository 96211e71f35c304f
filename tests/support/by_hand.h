/* The linear elements of a body, assembled into dense matrices by exact formulas that share nothing with the library.
 * The coefficients must be constant in each simplex. */
#ifndef BY_HAND_H
#define BY_HAND_H

#include "bodies.h"
#include "semidiscrete.h"

typedef struct simplex {
    const dynbc_mesh *mesh;
    int dim, label;
    const int *nodes;
} simplex;

/* The integral of x^power times the product of the barycentric coordinates with these exponents. */
static inline double moment(const simplex *s, int exponents[4], int power)
{
    double sum = 0, product = 1;
    int degree = 0;
    for (int i = 0; i <= s->dim && power > 0; i++) {
        exponents[i]++;
        sum += node_at(s->mesh, s->nodes[i])[0] * moment(s, exponents, power - 1);
        exponents[i]--;
    }
    if (power > 0) return sum;
    for (int i = 0; i <= s->dim; i++)
        for (int k = 1; k <= exponents[i]; k++) {
            degree++;
            product *= (double)k / (s->dim + degree);
        }
    return product * flat_measure(s->mesh, s->dim, s->nodes);
}

/* The integral of v_i v_j over the body of revolution; the index -1 stands for the function 1. */
static inline double basis_product(const simplex *s, int i, int j)
{
    int exponents[4] = {0};
    if (i >= 0) exponents[i]++;
    if (j >= 0) exponents[j]++;
    return area_factor(s->mesh->symmetry) * moment(s, exponents, (int)s->mesh->symmetry);
}

/* The products of the gradients of the barycentric coordinates. */
static inline dense gradient_products(const simplex *s)
{
    const dense differences = dense_zero(s->dim, s->dim + 1), corners = dense_zero(s->dim + 1, 3);
    for (int i = 0; i <= s->dim; i++) memcpy(&AT(corners, i, 0), node_at(s->mesh, s->nodes[i]), 3 * sizeof(double));
    for (int a = 0; a < s->dim; a++) {
        AT(differences, a, 0) = -1;
        AT(differences, a, a + 1) = 1;
    }
    const dense edges = dense_product(differences, corners), metric = dense_product(edges, dense_transpose(edges));
    return dense_product(dense_transpose(differences), dense_solve(metric, differences));
}

static inline void add_simplex(const simplex *s, const dynbc_problem *p, dynbc_mass mass, dense m, dense a)
{
    const int in_bulk = s->dim == s->mesh->dim, lumped = term_in(in_bulk ? DYNBC_BULK : DYNBC_SURFACE, mass).lumped;
    const dynbc_point point = {.label = s->label};
    const double capacity = in_bulk ? p->capacity_fn(&point) : p->mu, kappa = in_bulk ? 0 : p->kappa;
    const double conductivity = in_bulk ? p->diffusivity_fn(&point) : p->beta;
    const dense gradients = gradient_products(s);
    for (int i = 0; i <= s->dim; i++)
        for (int j = 0; j <= s->dim; j++) {
            AT(m, s->nodes[i], s->nodes[lumped ? i : j]) += capacity * basis_product(s, i, j);
            AT(a, s->nodes[i], s->nodes[j]) += kappa * basis_product(s, i, j);
            AT(a, s->nodes[i], s->nodes[j]) += conductivity * AT(gradients, i, j) * basis_product(s, -1, -1);
        }
}

/* Takes the unknowns to the nodes. With a period, those at y = 1 repeat those at y = 0; held nodes at x = 1 get 0. */
static inline dense spreading(const dynbc_mesh *mesh, int periodic, int right_is_held)
{
    dense rows = dense_zero(mesh->node_count, mesh->node_count);
    rows.rows = 0;
    for (int i = 0; i < mesh->node_count; i++) {
        const double *x = node_at(mesh, i), image[3] = {x[0], periodic && x[1] == 0 ? 1 : x[1], x[2]};
        if ((periodic && x[1] == 1) || (right_is_held && x[0] == 1)) continue;
        for (int j = 0; j < mesh->node_count; j++)
            AT(rows, rows.rows, j) = j == i || distance3(node_at(mesh, j), image) == 0;
        rows.rows++;
    }
    return dense_transpose(rows);
}

/* The matrices are those of the nodes, and the modes are spread to the nodes. Dirichlet values must be 0, on RIGHT. */
static inline semidiscrete system_by_hand(const dynbc_mesh *mesh, const dynbc_problem *problem, dynbc_mass mass)
{
    const dense m = dense_zero(mesh->node_count, mesh->node_count), a = dense_scaled(0, m);
    for (int region = DYNBC_BULK; region <= DYNBC_SURFACE; region++) {
        const simplices all = simplices_of(mesh, (dynbc_region)region);
        for (int k = 0; k < all.count; k++)
            add_simplex(&(simplex){mesh, all.dim, all.labels[k], all.nodes + k * all.size}, problem, mass, m, a);
    }
    const dense spread = spreading(mesh, mesh->partners != NULL, problem->dirichlet_count);
    const semidiscrete small = semidiscrete_from(block_of(spread, m, spread), block_of(spread, a, spread));
    return (semidiscrete){m, a, dense_product(spread, small.modes), small.rates};
}

/* The library's quadrature is exact up to degree 2, which the radius times two basis functions exceeds. */
static inline int has_exact_mass(const body *b, dynbc_mass mass)
{
    return !b->symmetry || mass != DYNBC_MASS_CONSISTENT;
}

/* The solution without sources at the time t. */
static inline dense dense_solution(const dynbc_mesh *mesh, const dynbc_problem *problem, dynbc_mass mass, double t)
{
    const semidiscrete s = system_by_hand(mesh, problem, mass);
    const run start = run_until(mesh, problem, (dynbc_options){.mass = mass}, 0);
    const dense weights = dense_triple(dense_transpose(s.modes), s.mass, dense_vector(mesh->node_count, start.u));
    for (int k = 0; k < weights.rows; k++) weights.values[k] *= exp(-s.rates[k] * t);
    return dense_product(s.modes, weights);
}

#endif
