/* The system M u' + A u = b(t) of a problem with constant coefficients: its matrices, and its exact solution on a small
 * mesh. A method's distance from that solution is its error in time alone. */
#ifndef SEMIDISCRETE_H
#define SEMIDISCRETE_H

#include "dense.h"

/* A + beta B, in place of A and B. */
static inline dynbc_matrix *merged(dynbc_matrix *a, double beta, dynbc_matrix *b)
{
    dynbc_matrix *sum = dynbc_matrix_sum(1, a, beta, b, NULL);
    dynbc_matrix_free(a);
    dynbc_matrix_free(b);
    return sum;
}

static inline dynbc_term term_in(dynbc_region region, dynbc_mass mass)
{
    const int lumped = mass == DYNBC_MASS_LUMPED || (mass == DYNBC_MASS_LUMPED_BULK && region == DYNBC_BULK);
    return (dynbc_term){.region = region, .lumped = lumped};
}

static inline dynbc_matrix *mass_matrix(const dynbc_mesh *mesh, const dynbc_problem *problem, dynbc_mass mass)
{
    const dynbc_term bulk = term_in(DYNBC_BULK, mass), surface = term_in(DYNBC_SURFACE, mass);
    return merged(dynbc_assemble_mass(mesh, &bulk, NULL), problem->mu, dynbc_assemble_mass(mesh, &surface, NULL));
}

/* For the diffusivity 1. */
static inline dynbc_matrix *stiffness_matrix(const dynbc_mesh *mesh, const dynbc_problem *problem)
{
    const dynbc_term surface = {.region = DYNBC_SURFACE};
    dynbc_matrix *bulk = dynbc_assemble_stiffness(mesh, NULL, NULL);
    dynbc_matrix *robin = merged(bulk, problem->kappa, dynbc_assemble_mass(mesh, &surface, NULL));
    return merged(robin, problem->beta, dynbc_assemble_stiffness(mesh, &surface, NULL));
}

/* The dense form of a matrix, in its place. */
static inline dense densified(dynbc_matrix *sparse)
{
    const dense a = dense_from_sparse(sparse);
    dynbc_matrix_free(sparse);
    return a;
}

/* The load of one region's source at the time t. */
static inline dense load_vector(const dynbc_mesh *mesh, const dynbc_problem *problem, dynbc_region region,
                                dynbc_mass mass, double t)
{
    const dense b = dense_zero(mesh->node_count, 1);
    dynbc_term term = term_in(region, mass);
    term.fn = region == DYNBC_BULK ? problem->bulk_source : problem->surface_source;
    term.t = t;
    term.user = problem->user;
    if (term.fn) dynbc_assemble_load(mesh, &term, b.values, NULL);
    return b;
}

static inline dense whole_load(const dynbc_mesh *mesh, const dynbc_problem *problem, dynbc_mass mass, double t)
{
    return dense_sum(1, load_vector(mesh, problem, DYNBC_BULK, mass, t), 1,
                     load_vector(mesh, problem, DYNBC_SURFACE, mass, t));
}

/* The columns of the identity that belong to the boundary nodes, or to the inner nodes. */
static inline dense node_selection(const dynbc_mesh *mesh, dynbc_region region)
{
    const int n = mesh->node_count, boundary = mesh->boundary_node_count;
    const dense selection = dense_zero(n, region == DYNBC_SURFACE ? boundary : n - boundary);
    for (int i = 0, passed = 0, column = 0; i < n; i++) {
        const int on_boundary = passed < boundary && mesh->boundary_nodes[passed] == i;
        passed += on_boundary;
        if (on_boundary == (region == DYNBC_SURFACE)) AT(selection, i, column++) = 1;
    }
    return selection;
}

/* The block of A with the rows and the columns of two selections. */
static inline dense block_of(dense rows, dense a, dense columns)
{
    return dense_triple(dense_transpose(rows), a, columns);
}

/* The modes V have V^T M V = I and V^T A V = diag(rates). */
typedef struct semidiscrete {
    dense mass, stiffness, modes;
    const double *rates;
} semidiscrete;

static inline semidiscrete semidiscrete_from(dense mass, dense stiffness)
{
    const dense scaling = dense_power(mass, -0.5);
    const dense_spectrum scaled = dense_eigen(dense_triple(scaling, stiffness, scaling));
    return (semidiscrete){mass, stiffness, dense_product(scaling, scaled.vectors), scaled.lambda};
}

static inline semidiscrete semidiscrete_of(const dynbc_mesh *mesh, const dynbc_problem *problem, dynbc_mass mass)
{
    return semidiscrete_from(densified(mass_matrix(mesh, problem, mass)), densified(stiffness_matrix(mesh, problem)));
}

/* phi_k(-tau M^-1 A) M^-1 b. */
static inline dense phi_of_load(const semidiscrete *s, int k, double tau, dense b)
{
    return dense_apply(scalar_phi, -tau, (dense_spectrum){s->modes, s->rates}, k, b);
}

/* The solution at the time t that starts from u, for a constant load. */
static inline dense exact_flow(const semidiscrete *s, dense u, dense load, double t)
{
    return dense_sum(1, phi_of_load(s, 0, t, dense_product(s->mass, u)), t, phi_of_load(s, 1, t, load));
}

/* The periodic solution for the load b cos(omega t). It is smooth in time, however fine the mesh. */
static inline dense periodic_solution(const semidiscrete *s, dense b, double omega, double t)
{
    const dense c = dense_product(dense_transpose(s->modes), b);
    for (int i = 0; i < c.rows; i++) {
        const double rate = s->rates[i];
        c.values[i] *= (rate * cos(omega * t) + omega * sin(omega * t)) / (rate * rate + omega * omega);
    }
    return dense_product(s->modes, c);
}

/* The solution for that load that starts from any u. */
static inline dense forced_solution(const semidiscrete *s, dense u, dense b, double omega, double t)
{
    const dense transient = dense_sum(1, u, -1, periodic_solution(s, b, omega, 0));
    return dense_sum(1, periodic_solution(s, b, omega, t), 1, exact_flow(s, transient, dense_scaled(0, b), t));
}

/* Sources of that kind, which are switched on at the time `start`; the problem's `user` points to these numbers. */
typedef struct forcing {
    double omega, start;
} forcing;

static inline double forcing_factor(const dynbc_point *p)
{
    const forcing *f = p->user;
    return p->t < f->start ? 0 : cos(f->omega * (p->t - f->start));
}

static inline double bulk_forcing(const dynbc_point *p) { return (1 + p->y) * forcing_factor(p); }
static inline double surface_forcing(const dynbc_point *p) { return (0.5 - p->x) * forcing_factor(p); }

static inline dynbc_problem forced_problem(forcing *f)
{
    return (dynbc_problem){
        .mu = 1, .kappa = 1, .beta = 1, .bulk_source = bulk_forcing, .surface_source = surface_forcing, .user = f};
}

/* The values of a solver, once it has advanced to t. */
static inline dense advanced(dynbc_solver *solver, const dynbc_mesh *mesh, double t)
{
    dynbc_error err = {0};
    dynbc_solver_advance(solver, t, &err);
    if (!CHECK_OK(&err)) return dense_scaled((double)NAN, dense_zero(mesh->node_count, 1));
    CHECK(dynbc_solver_time(solver) == t);
    return dense_vector(mesh->node_count, dynbc_solver_values(solver));
}

/* The result of a whole run; `stats` may be NULL. */
static inline dense solved(const dynbc_mesh *mesh, const dynbc_problem *problem, const dynbc_options *options, double t,
                           dynbc_stats *stats)
{
    dynbc_solver *solver = dynbc_solver_create(mesh, problem, options, NULL);
    const dense u = advanced(solver, mesh, t);
    if (stats) *stats = dynbc_solver_stats(solver);
    dynbc_solver_free(solver);
    return u;
}

#endif
