/* Manufactured solutions of every model on the unit ball of 1, 2 or 3 dimensions. The solution is a plane wave, and the
 * chemical potentials are polynomials. Sources, and terms added to the reactions, make them solve the equations. */
#ifndef MANUFACTURED_H
#define MANUFACTURED_H

#include "runs.h"

/* The problem's coefficients and reactions; its mobilities must be set. */
typedef struct manufactured {
    int dim;
    dynbc_problem given;
    int standing; /* the wave does not travel, but fades linearly in time: BDF then makes no error in time */
} manufactured;

/* A function with its derivatives. */
typedef struct jet {
    double value, rate, gradient[3], laplacian;
    double normal, surface_laplacian; /* on the boundary */
} jet;

static inline jet wave_jet(const dynbc_point *p)
{
    const int dim = ((const manufactured *)p->user)->dim, standing = ((const manufactured *)p->user)->standing;
    const double k[3] = {1.2, dim > 1 ? 0.8 : 0, dim > 2 ? -0.6 : 0}, kn = k[0] * p->nx + k[1] * p->ny + k[2] * p->nz;
    const double phase = k[0] * p->x + k[1] * p->y + k[2] * p->z + 0.4 - (standing ? 0 : 3 * p->t);
    const double height = standing ? 0.6 - p->t : 0.6, s = height * sin(phase), c = height * cos(phase);
    jet u = {.value = 0.2 + s,
             .rate = standing ? -s / height : -3 * c,
             .gradient = {k[0] * c, k[1] * c, k[2] * c},
             .laplacian = -(k[0] * k[0] + k[1] * k[1] + k[2] * k[2]) * s,
             .normal = kn * c};
    u.surface_laplacian = u.laplacian + kn * kn * s - (dim - 1) * u.normal;
    return u;
}

/* w = cos(2 t) x (a - r^2), which has no flux through the boundary for a = 3. */
static inline jet potential_jet(const dynbc_point *p)
{
    const manufactured *m = (const manufactured *)p->user;
    const double a = m->given.model == DYNBC_CAHN_HILLIARD_GMS ? 2 : 3, x = 0.5 * cos(2 * p->t) * p->x;
    const jet w = {.value = x * (a - p->x * p->x - p->y * p->y - p->z * p->z),
                   .laplacian = -(2 * m->dim + 4) * x,
                   .normal = (a - 3) * x,
                   .surface_laplacian = -(m->dim - 1) * (a - 1) * x};
    return w;
}

/* Liu and Wu's model has a chemical potential of its own on the boundary. */
static inline jet surface_potential_jet(const dynbc_point *p)
{
    const manufactured *m = (const manufactured *)p->user;
    const jet w = {.value = 0.3 - exp(-p->t) * p->x, .surface_laplacian = (m->dim - 1) * exp(-p->t) * p->x};
    return m->given.model == DYNBC_CAHN_HILLIARD_LIU_WU ? w : potential_jet(p);
}

static inline double wave(const dynbc_point *p) { return wave_jet(p).value; }
static inline double wave_potential(const dynbc_point *p) { return potential_jet(p).value; }
static inline double wave_surface_potential(const dynbc_point *p) { return surface_potential_jet(p).value; }

static inline double given_at(dynbc_fn *fn, double constant, const dynbc_point *p) { return fn ? fn(p) : constant; }

/* The derivative of a coefficient along the gradient of u, less its normal part. */
static inline double slope_along(dynbc_fn *fn, const jet *u, const dynbc_point *p)
{
    double slope = 0;
    for (int sign = -1; fn && sign <= 1; sign += 2) {
        dynbc_point q = *p;
        q.x += sign * 1e-3 * (u->gradient[0] - u->normal * p->nx);
        q.y += sign * 1e-3 * (u->gradient[1] - u->normal * p->ny);
        q.z += sign * 1e-3 * (u->gradient[2] - u->normal * p->nz);
        slope += sign * fn(&q) / 2e-3;
    }
    return slope;
}

/* -div(D grad u) - bulk_reaction(u), for the wave. */
static inline double bulk_force(const dynbc_point *p)
{
    const dynbc_problem *g = &((const manufactured *)p->user)->given;
    const jet u = wave_jet(p);
    dynbc_point q = *p;
    q.u = u.value;
    return -given_at(g->diffusivity_fn, g->diffusivity, p) * u.laplacian - slope_along(g->diffusivity_fn, &u, p) -
           given_at(g->bulk_reaction, 0, &q);
}

/* -div_G(beta grad_G u) + kappa u + D du/dn - surface_reaction(u), for the wave. */
static inline double surface_force(const dynbc_point *p)
{
    const dynbc_problem *g = &((const manufactured *)p->user)->given;
    const jet u = wave_jet(p);
    dynbc_point q = *p;
    q.u = u.value;
    return -given_at(g->beta_fn, g->beta, p) * u.surface_laplacian - slope_along(g->beta_fn, &u, p) +
           given_at(g->kappa_fn, g->kappa, p) * u.value + given_at(g->diffusivity_fn, g->diffusivity, p) * u.normal -
           given_at(g->surface_reaction, 0, &q);
}

static inline double wave_bulk_source(const dynbc_point *p)
{
    const dynbc_problem *g = &((const manufactured *)p->user)->given;
    return wave_jet(p).rate + (g->model == DYNBC_HEAT ? bulk_force(p) : -g->mobility * potential_jet(p).laplacian);
}

static inline double wave_surface_source(const dynbc_point *p)
{
    const dynbc_problem *g = &((const manufactured *)p->user)->given;
    const double change = given_at(g->mu_fn, g->mu, p) * wave_jet(p).rate;
    if (g->model == DYNBC_HEAT || g->model == DYNBC_CAHN_HILLIARD_ALLEN_CAHN) return change + surface_force(p);
    return change - g->surface_mobility * surface_potential_jet(p).surface_laplacian +
           g->mobility * potential_jet(p).normal;
}

static inline double wave_bulk_reaction(const dynbc_point *p)
{
    const dynbc_problem *g = &((const manufactured *)p->user)->given;
    return given_at(g->bulk_reaction, 0, p) + bulk_force(p) - wave_potential(p);
}

static inline double wave_surface_reaction(const dynbc_point *p)
{
    const dynbc_problem *g = &((const manufactured *)p->user)->given;
    return given_at(g->surface_reaction, 0, p) + surface_force(p) -
           given_at(g->mu_fn, g->mu, p) * wave_surface_potential(p);
}

/* The given problem, completed so that the wave solves it. It borrows m. */
static inline dynbc_problem wave_problem(manufactured *m)
{
    dynbc_problem problem = m->given;
    problem.user = m;
    problem.initial = wave;
    problem.bulk_source = wave_bulk_source;
    problem.surface_source = wave_surface_source;
    if (problem.dirichlet_count) problem.dirichlet = wave;
    if (problem.model != DYNBC_HEAT) problem.bulk_reaction = wave_bulk_reaction;
    if (problem.model > DYNBC_CAHN_HILLIARD_ALLEN_CAHN) problem.surface_reaction = wave_surface_reaction;
    return problem;
}

/* The unit ball, whose boundary has the label 1 where x < 0 and 2 where x > 0. */
static inline dynbc_mesh *labelled_ball(int dim, int degree, int layers)
{
    dynbc_mesh *plain = dim == 1   ? dynbc_mesh_interval(-1, 1, 2 * layers, NULL)
                        : dim == 2 ? dynbc_mesh_disk(1, layers, NULL)
                                   : dynbc_mesh_ball(1, layers, NULL);
    int *labels = (int *)malloc((size_t)plain->facet_count * sizeof *labels);
    for (int f = 0; f < plain->facet_count; f++) {
        double x = 0;
        for (int i = 0; i < dim; i++) x += plain->coords[3 * plain->facets[f * dim + i]];
        labels[f] = x < 0 ? 1 : 2;
    }
    const dynbc_mesh_arrays arrays = {dim,  plain->node_count,  plain->cell_count, plain->coords, plain->cells,
                                      NULL, plain->facet_count, plain->facets,     labels};
    const dynbc_shape sphere = {.radius = 1};
    dynbc_mesh *mesh = dynbc_mesh_create(&arrays, NULL);
    free(labels);
    dynbc_mesh_free(plain);
    if (dim > 1) dynbc_mesh_set_shape(mesh, DYNBC_ALL_LABELS, &sphere, NULL);
    if (degree == 1) return mesh;
    dynbc_mesh *quadratic = dynbc_mesh_quadratic(mesh, NULL);
    dynbc_mesh_free(mesh);
    return quadratic;
}

/* The errors of u and w in L2 of the bulk and the surface together, and of the surface's w in L2 of the surface. */
typedef struct wave_errors {
    double u, w, surface_w;
} wave_errors;

static inline wave_errors wave_errors_at(manufactured *m, int degree, int layers, dynbc_options options, double end)
{
    dynbc_error err;
    dynbc_mesh *mesh = labelled_ball(m->dim, degree, layers);
    const dynbc_problem problem = wave_problem(m);
    dynbc_solver *solver = dynbc_solver_create(mesh, &problem, &options, &err);
    dynbc_solver_advance(solver, end, &err);
    const double *const values[] = {dynbc_solver_values(solver), dynbc_solver_chemical_potential(solver, DYNBC_BULK),
                                    dynbc_solver_chemical_potential(solver, DYNBC_SURFACE)};
    dynbc_fn *const functions[] = {wave, wave_potential, wave_surface_potential};
    double sizes[3] = {(double)NAN, (double)NAN, (double)NAN};
    for (int k = 0; k < 3 && CHECK_OK(&err) && values[k]; k++) {
        const dynbc_exact exact = {functions[k], NULL, end};
        dynbc_norms norms = {0};
        dynbc_error_norms(mesh, &problem, &exact, values[k], &norms, &err);
        sizes[k] = hypot(k < 2 ? norms.bulk_l2 : 0, norms.surface_l2);
    }
    dynbc_solver_free(solver);
    dynbc_mesh_free(mesh);
    const wave_errors errors = {sizes[0], sizes[1], sizes[2]};
    return errors;
}

/* Checks that u and the chemical potentials converge with the order degree + 1, in every dimension. */
static inline void check_orders_in_space(const char *name, const dynbc_problem *given, dynbc_mass mass)
{
    static const struct {
        int dim, degree, layers;
    } meshes[] = {{1, 1, 8}, {1, 2, 4}, {2, 1, 4}, {2, 2, 2}, {3, 1, 2}, {3, 2, 1}};
    const dynbc_options options = {.order = 1, .mass = mass, .step = 0.1};
    for (int k = 0; k < COUNT(meshes); k++) {
        const int degree = meshes[k].degree;
        manufactured m = {meshes[k].dim, *given, 1};
        if (degree == 2 && mass != DYNBC_MASS_CONSISTENT) continue;
        CONTEXT("%s, %dD, degree %d, mass %d", name, m.dim, degree, (int)mass);
        const wave_errors coarse = wave_errors_at(&m, degree, meshes[k].layers, options, 0.2),
                          fine = wave_errors_at(&m, degree, 2 * meshes[k].layers, options, 0.2);
        const wave_errors order = {log2(coarse.u / fine.u), log2(coarse.w / fine.w),
                                   log2(coarse.surface_w / fine.surface_w)};
        NOTE("%s: order %.2f", harness.context, order.u);
        CHECK_BETWEEN(order.u, degree + 0.75, degree + 2.2);
        if (given->model == DYNBC_HEAT || meshes[k].layers == 1) continue; /* w needs more than one layer */
        NOTE("    %.2f for w, and %.2f on the surface", order.w, order.surface_w);
        CHECK_BETWEEN(order.w, degree + 0.75, degree + 2.2);
        CHECK_BETWEEN(order.surface_w, degree + 0.75, degree + 2.2);
    }
}

#endif
