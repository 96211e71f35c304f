/* Meshes of domains whose boundary, volume and area are known exactly. */
#ifndef DOMAINS_H
#define DOMAINS_H

#include "check.h"

typedef struct domain {
    const char *name;
    dynbc_mesh *(*make)(int layers); /* with its shapes; meshes from files and by hand ignore the layers */
    dynbc_fn *level;                 /* zero on the boundary with the label p->label, and rising outwards */
    double volume, area;
} domain;

static inline const double *node_at(const dynbc_mesh *mesh, int node) { return mesh->coords + 3 * node; }
static inline double dot3(const double a[3], const double b[3]) { return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]; }

/* Unlike fmax, it keeps a NaN, which then fails the check. */
static inline double larger(double a, double b) { return a > b || isnan(a) ? a : b; }

static inline double distance3(const double a[3], const double b[3])
{
    const double d[3] = {a[0] - b[0], a[1] - b[1], a[2] - b[2]};
    return sqrt(dot3(d, d));
}

static inline double value_at(dynbc_fn *fn, const double x[3], int label)
{
    return fn(&(dynbc_point){.x = x[0], .y = x[1], .z = x[2], .label = label});
}

/* The cells or the facets of a mesh. */
typedef struct simplices {
    int dim, count, size;
    const int *nodes, *labels;
} simplices;

static inline simplices simplices_of(const dynbc_mesh *m, dynbc_region region)
{
    if (region == DYNBC_BULK) return (simplices){m->dim, m->cell_count, m->nodes_per_cell, m->cells, m->cell_labels};
    return (simplices){m->dim - 1, m->facet_count, m->nodes_per_facet, m->facets, m->facet_labels};
}

/* The ends of the edges of a simplex, in the order of its nodes of degree 2. */
static const int edge_ends[6][2] = {{0, 1}, {1, 2}, {0, 2}, {0, 3}, {1, 3}, {2, 3}};

/* The measure of the simplex with these edges from one vertex, which it makes orthogonal. */
static inline double spanned_measure(int dim, double edges[3][3])
{
    double measure = 1;
    for (int a = 0; a < dim; a++) {
        for (int b = 0; b < a; b++) {
            const double along = dot3(edges[a], edges[b]) / dot3(edges[b], edges[b]);
            for (int i = 0; i < 3; i++) edges[a][i] -= along * edges[b][i];
        }
        measure *= sqrt(dot3(edges[a], edges[a])) / (a + 1);
    }
    return measure;
}

static inline double flat_measure(const dynbc_mesh *mesh, int dim, const int *vertices)
{
    double edges[3][3];
    for (int a = 0; a < dim; a++)
        for (int i = 0; i < 3; i++) edges[a][i] = node_at(mesh, vertices[a + 1])[i] - node_at(mesh, vertices[0])[i];
    return spanned_measure(dim, edges);
}

/* ---- Meshes from meshes: each of these frees or returns the one it is given ---- */

static inline dynbc_mesh *with_shape(dynbc_mesh *mesh, int label, dynbc_shape shape)
{
    CHECK(dynbc_mesh_set_shape(mesh, label, &shape, NULL) == DYNBC_OK);
    return mesh;
}

static inline dynbc_mesh *with_degree(dynbc_mesh *mesh, int degree)
{
    if (degree == 1) return mesh;
    dynbc_mesh *quadratic = dynbc_mesh_quadratic(mesh, NULL);
    dynbc_mesh_free(mesh);
    return quadratic;
}

static inline dynbc_mesh *refined(dynbc_mesh *mesh)
{
    dynbc_mesh *fine = dynbc_mesh_refine(mesh, NULL);
    dynbc_mesh_free(mesh);
    return fine;
}

static inline dynbc_mesh_arrays arrays_of(const dynbc_mesh *m)
{
    return (dynbc_mesh_arrays){m->dim,         m->node_count,  m->cell_count, m->coords,      m->cells,
                               m->cell_labels, m->facet_count, m->facets,     m->facet_labels};
}

/* Moves each node, and keeps the labels but not the shapes. */
static inline dynbc_mesh *moved(dynbc_mesh *mesh, void (*move)(double x[3], const double *by), const double *by)
{
    dynbc_mesh_arrays arrays = arrays_of(mesh);
    double *coords = calloc((size_t)mesh->node_count, 3 * sizeof *coords);
    if (!coords) abort();
    memcpy(coords, mesh->coords, (size_t)mesh->node_count * 3 * sizeof *coords);
    for (int i = 0; i < mesh->node_count; i++) move(coords + 3 * i, by);
    arrays.coords = coords;
    dynbc_mesh *result = dynbc_mesh_create(&arrays, NULL);
    free(coords);
    dynbc_mesh_free(mesh);
    return result;
}

static inline void stretch(double x[3], const double *factors)
{
    for (int a = 0; a < 3; a++) x[a] *= factors[a];
}

static inline void shift(double x[3], const double *offset)
{
    for (int a = 0; a < 3; a++) x[a] += offset[a];
}

/* Takes the square from -1 to 1 onto the unit disk. */
static inline void round_off(double x[3], const double *unused)
{
    const double factor = fmax(fabs(x[0]), fabs(x[1])) / fmax(hypot(x[0], x[1]), 1e-300);
    (void)unused;
    x[0] *= factor;
    x[1] *= factor;
}

/* The half x > 0 of a unit disk or ball. The round side keeps the label 1, and the cut gets the label 0. */
static inline dynbc_mesh *right_half(dynbc_mesh *mesh)
{
    dynbc_mesh_arrays arrays = arrays_of(mesh);
    const int size = mesh->nodes_per_cell;
    int *cells = calloc((size_t)mesh->cell_count, (size_t)size * sizeof *cells);
    if (!cells) abort();
    arrays.cells = cells;
    arrays.cell_labels = NULL;
    arrays.cell_count = 0;
    for (int c = 0; c < mesh->cell_count; c++) {
        double x = 0;
        for (int i = 0; i < size; i++)
            x += node_at(mesh, cells[arrays.cell_count * size + i] = mesh->cells[c * size + i])[0];
        arrays.cell_count += x > 0;
    }
    dynbc_mesh *half = dynbc_mesh_create(&arrays, NULL);
    free(cells);
    dynbc_mesh_free(mesh);
    return with_shape(half, 1, (dynbc_shape){.radius = 1});
}

/* ---- The domains ---- */

static const double ellipsoid_axes[3] = {1.25, 0.8, 1};

static inline double sphere_level(const dynbc_point *p) { return sqrt(p->x * p->x + p->y * p->y + p->z * p->z) - 1; }
static inline double half_level(const dynbc_point *p) { return p->label == 1 ? sphere_level(p) : -p->x; }
static inline double ring_level(const dynbc_point *p)
{
    return p->label == 1 ? sphere_level(p) : 0.4 - hypot(p->x, p->y);
}
static inline double cylinder_level(const dynbc_point *p)
{
    return (p->label < 5 ? hypot(p->x, p->y) : fabs(p->z)) - 1;
}
static inline double box_level(const dynbc_point *p)
{
    return fabs(p->label < 3 ? p->x : p->label < 5 ? p->y : p->z) - 1;
}

static inline double ellipsoid_level(const dynbc_point *p)
{
    const double y[3] = {p->x / ellipsoid_axes[0], p->y / ellipsoid_axes[1], p->z / ellipsoid_axes[2]};
    return dot3(y, y) - 1;
}

static inline dynbc_mesh *make_interval(int n) { return dynbc_mesh_interval(-1, 1, 2 * n, NULL); }
static inline dynbc_mesh *make_square(int n) { return dynbc_mesh_rectangle(-1, 1, -1, 1, 2 * n, 2 * n, NULL); }
static inline dynbc_mesh *make_cube(int n) { return dynbc_mesh_box(-1, 1, -1, 1, -1, 1, 2 * n, 2 * n, 2 * n, NULL); }
static inline dynbc_mesh *make_disk(int n) { return dynbc_mesh_disk(1, n, NULL); }
static inline dynbc_mesh *make_ball(int n) { return dynbc_mesh_ball(1, n, NULL); }
static inline dynbc_mesh *make_half_disk(int n) { return right_half(make_disk(n)); }
static inline dynbc_mesh *make_half_ball(int n) { return right_half(make_ball(n)); }

static inline dynbc_mesh *make_ellipse(int n)
{
    const dynbc_shape ellipse = {.semi_axes = {ellipsoid_axes[0], ellipsoid_axes[1]}};
    return with_shape(moved(make_disk(n), stretch, ellipsoid_axes), 1, ellipse);
}

static inline dynbc_mesh *make_ellipsoid(int n)
{
    return with_shape(moved(make_ball(n), stretch, ellipsoid_axes), 1, (dynbc_shape){.level_set = ellipsoid_level});
}

static inline dynbc_mesh *make_cylinder(int n)
{
    dynbc_mesh *mesh = moved(make_cube(n), round_off, NULL);
    for (int side = 1; side <= 4; side++) with_shape(mesh, side, (dynbc_shape){.semi_axes = {1, 1, 0}});
    return mesh;
}

static inline dynbc_mesh *make_annulus(int unused)
{
    (void)unused;
    dynbc_mesh *mesh = with_shape(dynbc_mesh_read("meshes/annulus.msh", NULL), 1, (dynbc_shape){.radius = 1});
    return with_shape(mesh, 2, (dynbc_shape){.radius = 0.4});
}

static inline dynbc_mesh *make_gmsh_ball(int unused)
{
    (void)unused;
    return with_shape(dynbc_mesh_read("meshes/ball.msh", NULL), 1, (dynbc_shape){.radius = 1});
}

/* The octahedron in the unit sphere, cut along a diameter; or the square in the unit circle. No node is inside. */
static inline dynbc_mesh *make_diamond(int dim)
{
    static const double coords[] = {1, 0, 0, -1, 0, 0, 0, 1, 0, 0, -1, 0, 0, 0, 1, 0, 0, -1};
    static const int triangles[] = {0, 1, 2, 0, 1, 3}, tetrahedra[] = {0, 1, 2, 4, 0, 1, 4, 3, 0, 1, 3, 5, 0, 1, 5, 2};
    const dynbc_mesh_arrays arrays = {.dim = dim,
                                      .node_count = 2 * dim,
                                      .cell_count = 2 * dim - 2,
                                      .coords = coords,
                                      .cells = dim == 2 ? triangles : tetrahedra};
    return with_shape(dynbc_mesh_create(&arrays, NULL), DYNBC_ALL_LABELS, (dynbc_shape){.radius = 1});
}

static inline dynbc_mesh *make_two_triangles(int unused) { return (void)unused, make_diamond(2); }
static inline dynbc_mesh *make_four_tetrahedra(int unused) { return (void)unused, make_diamond(3); }

enum {
    INTERVAL,
    SQUARE,
    CUBE,
    DISK,
    ELLIPSE,
    ANNULUS,
    HALF_DISK,
    TWO_TRIANGLES,
    BALL,
    ELLIPSOID,
    HALF_BALL,
    CYLINDER,
    GMSH_BALL,
    FOUR_TETRAHEDRA,
    DOMAIN_COUNT
};

/* The ellipse's perimeter and the ellipsoid's area are elliptic integrals. */
static const domain domains[DOMAIN_COUNT] = {
    {"interval", make_interval, box_level, 2, 2},
    {"square", make_square, box_level, 4, 8},
    {"cube", make_cube, box_level, 8, 24},
    {"disk", make_disk, sphere_level, PI, 2 * PI},
    {"ellipse", make_ellipse, ellipsoid_level, PI, 6.51808346842847},
    {"annulus", make_annulus, ring_level, 0.84 * PI, 2.8 * PI},
    {"half disk", make_half_disk, half_level, PI / 2, PI + 2},
    {"two triangles", make_two_triangles, sphere_level, PI, 2 * PI},
    {"ball", make_ball, sphere_level, 4 * PI / 3, 4 * PI},
    {"ellipsoid", make_ellipsoid, ellipsoid_level, 4 * PI / 3, 12.9008893454597},
    {"half ball", make_half_ball, half_level, 2 * PI / 3, 3 * PI},
    {"cylinder", make_cylinder, cylinder_level, 2 * PI, 6 * PI},
    {"Gmsh ball", make_gmsh_ball, sphere_level, 4 * PI / 3, 4 * PI},
    {"four tetrahedra", make_four_tetrahedra, sphere_level, 4 * PI / 3, 4 * PI},
};

/* The outward unit normal of a level function, by central differences. */
static inline void level_normal(dynbc_fn *level, const double x[3], int label, double normal[3])
{
    for (int a = 0; a < 3; a++) {
        double ahead[3] = {x[0], x[1], x[2]}, back[3] = {x[0], x[1], x[2]};
        ahead[a] += 1e-5;
        back[a] -= 1e-5;
        normal[a] = value_at(level, ahead, label) - value_at(level, back, label);
    }
    const double length = sqrt(dot3(normal, normal));
    for (int a = 0; a < 3; a++) normal[a] /= length;
}

#endif
