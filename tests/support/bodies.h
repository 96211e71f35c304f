/* Unit boxes of two materials with layers, periodic sides and symmetry, alone and together. */
#ifndef BODIES_H
#define BODIES_H

#include "domains.h"
#include "runs.h"

/* The cells with x < 1/2 are the core, and the others the shell. */
enum { LEFT = 1, RIGHT, BOTTOM, TOP, BACK, FRONT, LAYER, CORE, SHELL };

static inline dynbc_mesh *unit_box(int dim, int n)
{
    if (dim == 1) return dynbc_mesh_interval(0, 1, n, NULL);
    return dim == 2 ? dynbc_mesh_rectangle(0, 1, 0, 1, n, n, NULL) : dynbc_mesh_box(0, 1, 0, 1, 0, 1, n, n, n, NULL);
}

static inline double centroid_x(const dynbc_mesh *mesh, const int *vertices, int count)
{
    double x = 0;
    for (int i = 0; i < count; i++) x += node_at(mesh, vertices[i])[0] / count;
    return x;
}

/* ---- Meshes from meshes: each of these frees or returns the one it is given ---- */

/* Labels the core and the shell, and gives the label LAYER to the facets at whose vertices `level` is zero. */
static inline dynbc_mesh *with_inner_facets(dynbc_mesh *mesh, dynbc_fn *level)
{
    const int dim = mesh->dim, most = mesh->facet_count + mesh->cell_count + 1;
    int *facets = calloc((size_t)most, 4 * sizeof(int)), *labels = calloc((size_t)most, sizeof(int));
    int *materials = calloc((size_t)most, sizeof(int));
    if (!facets || !labels || !materials) abort();
    dynbc_mesh_arrays arrays = arrays_of(mesh);
    arrays.facets = memcpy(facets, mesh->facets, (size_t)(mesh->facet_count * dim) * sizeof(int));
    arrays.facet_labels = memcpy(labels, mesh->facet_labels, (size_t)mesh->facet_count * sizeof(int));
    arrays.cell_labels = materials;
    for (int c = 0; c < mesh->cell_count; c++) {
        const int *cell = mesh->cells + c * (dim + 1);
        int *facet = facets + arrays.facet_count * dim, found = 0;
        materials[c] = centroid_x(mesh, cell, dim + 1) < 0.5 ? CORE : SHELL;
        for (int i = 0; i <= dim; i++)
            if (fabs(value_at(level, node_at(mesh, cell[i]), 0)) < 1e-9) facet[found++] = cell[i];
        if (found == dim) labels[arrays.facet_count++] = LAYER;
    }
    dynbc_mesh *result = dynbc_mesh_create(&arrays, NULL);
    free(materials);
    free(labels);
    free(facets);
    dynbc_mesh_free(mesh);
    return result;
}

static inline dynbc_mesh *with_layer(dynbc_mesh *mesh, int label)
{
    CHECK(dynbc_mesh_add_layer(mesh, label, NULL) == DYNBC_OK);
    return mesh;
}

/* Joins LEFT, BOTTOM or BACK to the opposite side. */
static inline dynbc_mesh *with_period(dynbc_mesh *mesh, int side)
{
    CHECK(dynbc_mesh_set_periodic(mesh, side, side + 1, NULL) == DYNBC_OK);
    return mesh;
}

static inline dynbc_mesh *with_symmetry(dynbc_mesh *mesh, dynbc_symmetry symmetry)
{
    CHECK(dynbc_mesh_set_symmetry(mesh, symmetry, NULL) == DYNBC_OK);
    return mesh;
}

/* ---- The bodies ---- */

typedef struct body {
    const char *name;
    int dim;
    int layer, periodic; /* at x = 1/2, and in y */
    dynbc_symmetry symmetry;
} body;

static const body every_body[] = {{"rod", 1, 0, 0, DYNBC_PLANAR},
                                  {"rod with a layer", 1, 1, 0, DYNBC_PLANAR},
                                  {"wire", 1, 0, 0, DYNBC_CYLINDRICAL},
                                  {"ball with a layer", 1, 1, 0, DYNBC_SPHERICAL},
                                  {"plate with a layer", 2, 1, 0, DYNBC_PLANAR},
                                  {"periodic strip", 2, 0, 1, DYNBC_PLANAR},
                                  {"cylinder", 2, 0, 0, DYNBC_CYLINDRICAL},
                                  {"periodic cylinder with a layer", 2, 1, 1, DYNBC_CYLINDRICAL},
                                  {"cube", 3, 0, 0, DYNBC_PLANAR},
                                  {"periodic cube with a layer", 3, 1, 1, DYNBC_PLANAR}};

#define FOR_EACH_BODY(b) for (const body *(b) = every_body; (b) < every_body + COUNT(every_body); (b)++)

static inline double middle_plane(const dynbc_point *p) { return p->x - 0.5; }

static inline dynbc_mesh *make_body(const body *b)
{
    dynbc_mesh *grid = b->dim < 3 ? unit_box(b->dim, 16 >> b->dim) : dynbc_mesh_box(0, 1, 0, 1, 0, 1, 4, 2, 2, NULL);
    dynbc_mesh *mesh = with_inner_facets(grid, middle_plane);
    CONTEXT("%s", b->name);
    if (b->layer) with_layer(mesh, LAYER);
    if (b->periodic) with_period(mesh, BOTTOM);
    return with_symmetry(mesh, b->symmetry);
}

/* The area of the cut at x is area_factor x^symmetry. */
static inline double area_factor(dynbc_symmetry symmetry)
{
    return symmetry == DYNBC_PLANAR ? 1 : symmetry == DYNBC_CYLINDRICAL ? 2 * PI : 4 * PI;
}

static inline double cut_area(dynbc_symmetry symmetry, double x) { return area_factor(symmetry) * pow(x, symmetry); }
static inline double volume_within(dynbc_symmetry symmetry, double x)
{
    return cut_area(symmetry, x) * x / (symmetry + 1);
}

/* Every mass with degree 1, and then degree 2. */
typedef struct elements {
    const char *name;
    int degree;
    dynbc_mass mass;
} elements;

static const elements every_elements[] = {{"consistent", 1, DYNBC_MASS_CONSISTENT},
                                          {"lumped bulk", 1, DYNBC_MASS_LUMPED_BULK},
                                          {"lumped", 1, DYNBC_MASS_LUMPED},
                                          {"degree 2", 2, DYNBC_MASS_CONSISTENT}};

#define FOR_EACH_ELEMENTS(e)                                                                                           \
    for (const elements *(e) = every_elements; (e) < every_elements + COUNT(every_elements); (e)++)

static inline dynbc_mesh *make_body_of(const body *b, const elements *e)
{
    dynbc_mesh *mesh = with_degree(make_body(b), e->degree);
    CONTEXT("%s, %s", b->name, e->name);
    return mesh;
}

/* ---- Problems ---- */

static inline double two_capacities(const dynbc_point *p) { return p->label == CORE ? 2 : 0.5; }
static inline double two_conductivities(const dynbc_point *p) { return p->label == CORE ? 0.02 : 0.005; }
static inline double ripple(const dynbc_point *p) { return 0.2 + 0.4 * p->x + 0.3 * sin(2 * PI * p->y + p->z + 1); }
static inline double unity(const dynbc_point *p) { return (void)p, 1; }

/* It is not stiff on these meshes, so that all methods show their orders. */
static inline dynbc_problem two_materials(void)
{
    return (dynbc_problem){.capacity_fn = two_capacities,
                           .diffusivity_fn = two_conductivities,
                           .mu = 0.3,
                           .kappa = 0.2,
                           .beta = 0.01,
                           .initial = ripple};
}

/* Holds the facets with one label at these values, or at 0. */
static inline dynbc_problem held(dynbc_problem problem, const int *label, dynbc_fn *values)
{
    problem.dirichlet = values;
    problem.dirichlet_labels = label;
    problem.dirichlet_count = 1;
    return problem;
}

/* ---- Results ---- */

static inline double probe(const dynbc_mesh *mesh, const double *u, double x, double y)
{
    dynbc_locator *locator = dynbc_locator_create(mesh, NULL);
    const double value = dynbc_locator_evaluate(locator, u, x, y, 0, NULL);
    dynbc_locator_free(locator);
    return value;
}

static inline dynbc_solver *solver_at(const dynbc_mesh *mesh, const dynbc_problem *problem,
                                      const dynbc_options *options, double t)
{
    dynbc_error err;
    dynbc_solver *solver = dynbc_solver_create(mesh, problem, options, &err);
    dynbc_solver_advance(solver, t, &err);
    CHECK_OK(&err);
    return solver;
}

static inline dynbc_solver *steady_solver(const dynbc_mesh *mesh, const dynbc_problem *problem,
                                          const dynbc_options *options)
{
    dynbc_error err;
    dynbc_solver *solver = dynbc_solver_create(mesh, problem, options, &err);
    dynbc_solver_steady(solver, &err);
    CHECK_OK(&err);
    return solver;
}

static inline dynbc_measures measures_of(const dynbc_solver *solver)
{
    dynbc_measures measures = {0};
    CHECK(dynbc_solver_measure(solver, &measures, NULL) == DYNBC_OK);
    return measures;
}

/* The largest distance of the values from a function, at the solver's time. */
static inline double solver_error(const dynbc_solver *solver, const dynbc_mesh *mesh, dynbc_fn *exact, void *user)
{
    double largest = solver ? 0 : HUGE_VAL;
    for (int i = 0; solver && i < mesh->node_count; i++) {
        const dynbc_point p = node_point(mesh, i, dynbc_solver_time(solver), user);
        largest = worse(largest, fabs(dynbc_solver_values(solver)[i] - exact(&p)));
    }
    return largest;
}

static inline double largest_distance(int n, const double *u, const double *v)
{
    double largest = u && v ? 0 : HUGE_VAL;
    for (int i = 0; u && v && i < n; i++) largest = worse(largest, fabs(u[i] - v[i]));
    return largest;
}

/* The integrals of 1 over the bulk and over G. */
static inline dynbc_parts size_of(const dynbc_mesh *mesh)
{
    dynbc_solver *solver = solver_at(mesh, &(dynbc_problem){.mu = 1, .initial = unity}, NULL, 0);
    const dynbc_parts size = measures_of(solver).mass;
    dynbc_solver_free(solver);
    return size;
}

#endif
