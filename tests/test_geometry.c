/* Shapes, refinement and quadratic meshes. */
#include "support/domains.h"

/* ---- Shapes ---- */

/* The callbacks get a shape with a center and a radius as their `user`. */
static double squared_distance_level(const dynbc_point *p)
{
    const dynbc_shape *sphere = p->user;
    const double x[3] = {p->x, p->y, p->z};
    return pow(distance3(x, sphere->center), 2) - sphere->radius * sphere->radius;
}

static void onto_sphere(const dynbc_point *p, double result[3])
{
    const dynbc_shape *sphere = p->user;
    const double x[3] = {p->x, p->y, p->z}, factor = sphere->radius / distance3(x, sphere->center);
    for (int a = 0; a < 3; a++) result[a] = sphere->center[a] + factor * (x[a] - sphere->center[a]);
}

static dynbc_lifted lift_facet(const dynbc_mesh *mesh, int facet)
{
    const double barycentric[3] = {0.3, mesh->dim == 2 ? 0.7 : 0.5, 0.2};
    dynbc_lifted lifted = {.determinant = 0};
    CHECK(dynbc_lift(mesh, DYNBC_SURFACE, facet, barycentric, &lifted, NULL) == DYNBC_OK);
    return lifted;
}

static void check_kinds_of_sphere(int dim, dynbc_shape sphere)
{
    const double r = sphere.radius, *c = sphere.center;
    const dynbc_shape kinds[] = {sphere,
                                 {.center = {c[0], c[1], c[2]}, .semi_axes = {r, r, dim == 3 ? r : 0}},
                                 {.level_set = squared_distance_level, .user = &sphere},
                                 {.closest_point = onto_sphere, .user = &sphere}};
    dynbc_mesh *mesh = moved((dim == 2 ? dynbc_mesh_disk : dynbc_mesh_ball)(r, 2, NULL), shift, c);
    for (int kind = 0; kind < COUNT(kinds); kind++) {
        double miss = 0, tilt = 0;
        CONTEXT("%dD, radius %g about x = %g, kind %d", dim, r, c[0], kind);
        with_shape(mesh, 1, kinds[kind]);
        for (int f = 0; f < mesh->facet_count; f++) {
            const dynbc_lifted l = lift_facet(mesh, f);
            double p[3], normal[3];
            onto_sphere(
                &(dynbc_point){.x = l.mesh_point[0], .y = l.mesh_point[1], .z = l.mesh_point[2], .user = &sphere}, p);
            for (int a = 0; a < 3; a++) normal[a] = (p[a] - c[a]) / r;
            miss = larger(miss, distance3(l.point, p) / r);
            tilt = larger(tilt, distance3(l.normal, normal));
        }
        CHECK_BETWEEN(miss, 0, 1e-9);
        CHECK_BETWEEN(tilt, 0, 1e-6);
    }
    dynbc_mesh_free(mesh);
}

static void each_kind_of_shape_gives_the_closest_point_at_any_scale(void)
{
    const double sizes[][2] = {{1, 0}, {1e-9, 3e-9}, {1e6, -2e6}, {1, 1000}}; /* radius, offset */
    for (int dim = 2; dim <= 3; dim++)
        for (int k = 0; k < COUNT(sizes); k++) {
            const double offset = sizes[k][1];
            check_kinds_of_sphere(
                dim, (dynbc_shape){.center = {offset, offset / 2, (dim - 2) * offset}, .radius = sizes[k][0]});
        }
}

static double stretched_sphere_level(const dynbc_point *p)
{
    const double *axes = p->user;
    return pow(p->x / axes[0], 2) + pow(p->y / axes[1], 2) + pow(p->z / axes[2], 2) - 1;
}

/* The closest point lies on the ellipsoid, and the way to it is along the normal there. */
static void ellipsoids_by_axes_and_by_level_set_meet_the_normal_condition(void)
{
    double axes[3] = {3, 1, 2};
    const dynbc_shape kinds[] = {{.semi_axes = {3, 1, 2}}, {.level_set = stretched_sphere_level, .user = axes}};
    for (int k = 0; k < 4; k++) {
        dynbc_mesh *mesh = with_shape(moved(k < 2 ? make_disk(2) : make_ball(2), stretch, axes), 1, kinds[k % 2]);
        CONTEXT("%dD, kind %d", mesh->dim, k % 2);
        for (int f = 0; f < mesh->facet_count; f++) {
            const dynbc_lifted l = lift_facet(mesh, f);
            double gradient[3], foot[3];
            for (int a = 0; a < 3; a++) gradient[a] = l.point[a] / (axes[a] * axes[a]);
            const double depth = distance3(l.point, l.mesh_point) / sqrt(dot3(gradient, gradient));
            for (int a = 0; a < 3; a++) foot[a] = l.point[a] - depth * gradient[a];
            CHECK_NEAR(dot3(gradient, l.point), 1, 1e-10);
            CHECK_BETWEEN(distance3(foot, l.mesh_point), 0, 1e-9);
        }
        dynbc_mesh_free(mesh);
    }
}

/* The labels, as bits, of the facets that the lift moves. */
static int curved_labels(const dynbc_mesh *mesh)
{
    int labels = 0;
    for (int f = 0; f < mesh->facet_count; f++) {
        const dynbc_lifted l = lift_facet(mesh, f);
        if (distance3(l.point, l.mesh_point) > 0) labels |= 1 << mesh->facet_labels[f];
    }
    return labels;
}

static void the_last_shape_given_to_a_label_holds(void)
{
    dynbc_mesh *mesh = dynbc_mesh_read("meshes/annulus.msh", NULL);
    CHECK(curved_labels(mesh) == 0);
    CHECK(curved_labels(with_shape(mesh, 2, (dynbc_shape){.radius = 0.4})) == 4);
    CHECK(curved_labels(with_shape(mesh, DYNBC_ALL_LABELS, (dynbc_shape){.level_set = ring_level})) == 6);
    CHECK(dynbc_mesh_set_shape(mesh, 2, NULL, NULL) == DYNBC_OK && curved_labels(mesh) == 2);
    mesh = refined(mesh);
    CHECK(curved_labels(mesh) == 2);
    CHECK(curved_labels(with_shape(mesh, DYNBC_ALL_LABELS, (dynbc_shape){.radius = 0})) == 0);
    dynbc_mesh_free(mesh);
}

static double never_zero(const dynbc_point *p) { return 1 + p->x * p->x; }
static void nowhere(const dynbc_point *p, double result[3]) { result[0] = p->x * (double)NAN; }

static void a_refused_shape_leaves_the_old_one(void)
{
    static const struct {
        dynbc_shape shape;
        int label;
        dynbc_status status;
        const char *words;
    } cases[] = {
        {{.radius = -1}, 1, DYNBC_BAD_ARGUMENT, "shape.radius"},
        {{.radius = INFINITY}, 1, DYNBC_BAD_ARGUMENT, "shape.radius"},
        {{.semi_axes = {1, NAN}}, 1, DYNBC_BAD_ARGUMENT, "shape.semi_axes"},
        {{.center = {0, NAN}, .radius = 1}, 1, DYNBC_NOT_FINITE, "shape.center"},
        {{.radius = 1, .level_set = sphere_level}, 1, DYNBC_BAD_ARGUMENT, "only one"},
        {{.radius = 1}, 7, DYNBC_BAD_ARGUMENT, "label 7; the labels are 1"},
        {{.radius = 1.01}, 1, DYNBC_BAD_MESH, "is 0.01 away from the shape"},
        {{.radius = 5}, DYNBC_ALL_LABELS, DYNBC_BAD_MESH, "does not fit"},
        {{.level_set = never_zero}, 1, DYNBC_BAD_MESH, "no closest point"},
        {{.closest_point = nowhere}, 1, DYNBC_BAD_MESH, "no closest point"},
    };
    dynbc_mesh *mesh = make_disk(2);
    dynbc_error err;
    for (int k = 0; k < COUNT(cases); k++) {
        CONTEXT("case %d", k);
        CHECK(dynbc_mesh_set_shape(mesh, cases[k].label, &cases[k].shape, &err) == cases[k].status);
        CHECK_ERROR(&err, cases[k].status, cases[k].words);
        CHECK_NEAR(value_at(sphere_level, lift_facet(mesh, 0).point, 1), 0, 1e-15);
    }
    dynbc_mesh_free(mesh);
}

/* ---- Refinement and quadratic meshes ---- */

static void check_keeps_nodes_and_follows_boundary(const domain *d, const dynbc_mesh *old, const dynbc_mesh *mesh)
{
    double miss = 0, shifted = 0;
    for (int i = 0; i < old->node_count; i++) shifted = larger(shifted, distance3(node_at(old, i), node_at(mesh, i)));
    for (int k = 0; k < mesh->facet_count * mesh->nodes_per_facet; k++) {
        const int label = mesh->facet_labels[k / mesh->nodes_per_facet];
        miss = larger(miss, fabs(value_at(d->level, node_at(mesh, mesh->facets[k]), label)));
    }
    CHECK(shifted == 0);
    CHECK_BETWEEN(miss, 0, 1e-11);
}

static void refinement_puts_new_nodes_on_the_true_boundary(void)
{
    for (const domain *d = domains; d < domains + DOMAIN_COUNT; d++) {
        dynbc_mesh *mesh = d->make(2);
        for (int level = 1; mesh && level <= 3 && mesh->cell_count < 4000; level++) {
            CONTEXT("%s, level %d", d->name, level);
            dynbc_mesh *fine = dynbc_mesh_refine(mesh, NULL);
            if (CHECK(fine)) {
                CHECK(fine->degree == 1 && fine->cell_count == mesh->cell_count << mesh->dim);
                CHECK(fine->facet_count == mesh->facet_count << (mesh->dim - 1)); /* so no node hangs */
                check_keeps_nodes_and_follows_boundary(d, mesh, fine);
            }
            dynbc_mesh_free(mesh);
            mesh = fine;
        }
        dynbc_mesh_free(mesh);
    }
}

static double labelled_measure(const dynbc_mesh *mesh, dynbc_region region, int label)
{
    const simplices s = simplices_of(mesh, region);
    double sum = 0;
    for (int k = 0; k < s.count; k++) sum += s.labels[k] == label ? flat_measure(mesh, s.dim, s.nodes + k * s.size) : 0;
    return sum;
}

static void refinement_keeps_labels_and_their_names(void)
{
    const double uneven[3] = {1, 2, 5};
    uint64_t seed = 1;
    for (int d = INTERVAL; d <= CUBE; d++) {
        dynbc_mesh *grid = domains[d].make(1);
        dynbc_mesh_arrays arrays = arrays_of(grid);
        int labels[48];
        for (int c = 0; c < COUNT(labels); c++) labels[c] = (int)(7 * uniform(&seed));
        arrays.cell_labels = labels;
        dynbc_mesh *mesh = moved(dynbc_mesh_create(&arrays, NULL), stretch, uneven),
                   *fine = dynbc_mesh_refine(mesh, NULL);
        CONTEXT("%s", domains[d].name);
        for (int label = 0; label < 7; label++)
            for (dynbc_region region = DYNBC_BULK; region <= DYNBC_SURFACE; region++)
                CHECK_NEAR(labelled_measure(fine, region, label), labelled_measure(mesh, region, label), 1e-11);
        grid = with_degree(refined(grid), 2);
        CHECK(dynbc_mesh_label(grid, "right", NULL) == 2);
        dynbc_mesh_free(grid);
        dynbc_mesh_free(mesh);
        dynbc_mesh_free(fine);
    }
}

/* The least mean ratio of the tetrahedra: 1 for a regular one, and 0 for a flat one. */
static double least_quality(const dynbc_mesh *mesh)
{
    double least = 1;
    for (const int *cell = mesh->cells; cell < mesh->cells + 4 * mesh->cell_count; cell += 4) {
        double squares = 0;
        for (int e = 0; e < 6; e++)
            squares += pow(distance3(node_at(mesh, cell[edge_ends[e][0]]), node_at(mesh, cell[edge_ends[e][1]])), 2);
        least = fmin(least, 12 * pow(3 * flat_measure(mesh, 3, cell), 2.0 / 3) / squares);
    }
    return least;
}

/* No level may lose more than half of the first quality. */
static void check_quality_lasts(dynbc_mesh *mesh, const char *name, int levels)
{
    const double first = least_quality(mesh);
    for (int level = 1; level <= levels; level++) {
        CONTEXT("%s, level %d", name, level);
        mesh = refined(mesh);
        if (!CHECK(mesh)) return;
        const double quality = least_quality(mesh);
        NOTE("%s: quality %.3f, at first %.3f", harness.context, quality, first);
        CHECK_BETWEEN(quality, first / 2, 1);
    }
    dynbc_mesh_free(mesh);
}

static void tetrahedra_stay_well_shaped_level_after_level(void)
{
    uint64_t seed = 2;
    for (int k = 0; k < 8; k++) {
        const int cell[4] = {0, 1, 2, 3};
        double coords[12];
        for (int i = 0; i < COUNT(coords); i++) coords[i] = uniform(&seed);
        const dynbc_mesh_arrays arrays = {.dim = 3, .node_count = 4, .cell_count = 1, .coords = coords, .cells = cell};
        check_quality_lasts(dynbc_mesh_create(&arrays, NULL), "a random tetrahedron", 4);
    }
    check_quality_lasts(make_ball(1), "ball", 4);
    check_quality_lasts(make_gmsh_ball(0), "Gmsh ball", 2);
}

/* Returns how far the nodes on edges are from the midpoints, beyond the quarter of an edge allowed on the boundary. */
static double check_edge_nodes(const dynbc_mesh *linear, const dynbc_mesh *mesh, dynbc_region region, const char *outer)
{
    const simplices old = simplices_of(linear, region), s = simplices_of(mesh, region);
    double miss = 0;
    int same = s.count == old.count && s.size == (s.dim + 1) * (s.dim + 2) / 2;
    for (int k = 0; same && k < s.count; k++) {
        const int *nodes = s.nodes + k * s.size;
        same =
            s.labels[k] == old.labels[k] && !memcmp(nodes, old.nodes + k * old.size, (size_t)old.size * sizeof *nodes);
        for (int i = old.size; i < s.size; i++) {
            const int *ends = edge_ends[i - old.size];
            const double *x = node_at(mesh, nodes[i]), *a = node_at(mesh, nodes[ends[0]]),
                         *b = node_at(mesh, nodes[ends[1]]);
            const double middle[3] = {(a[0] + b[0]) / 2, (a[1] + b[1]) / 2, (a[2] + b[2]) / 2};
            miss = larger(miss, distance3(x, middle) / distance3(a, b) - (outer[nodes[i]] ? 0.25 : 0));
        }
    }
    CHECK(same);
    return miss;
}

static void quadratic_meshes_have_a_node_on_each_edge(void)
{
    for (const domain *d = domains; d < domains + DOMAIN_COUNT; d++) {
        CONTEXT("%s", d->name);
        dynbc_mesh *linear = d->make(2), *mesh = dynbc_mesh_quadratic(linear, NULL),
                   *fine = dynbc_mesh_refine(linear, NULL);
        if (CHECK(mesh && fine)) {
            char *outer = calloc((size_t)mesh->node_count, 1);
            if (!outer) abort();
            for (int k = 0; k < mesh->boundary_node_count; k++) outer[mesh->boundary_nodes[k]] = 1;
            CHECK(mesh->degree == 2 && mesh->node_count == fine->node_count);
            CHECK(mesh->boundary_node_count == fine->boundary_node_count);
            CHECK(!memcmp(mesh->facet_cells, linear->facet_cells, (size_t)mesh->facet_count * sizeof(int)));
            CHECK_BETWEEN(check_edge_nodes(linear, mesh, DYNBC_BULK, outer), 0, 1e-14);
            CHECK_BETWEEN(check_edge_nodes(linear, mesh, DYNBC_SURFACE, outer), 0, 1e-14);
            check_keeps_nodes_and_follows_boundary(d, linear, mesh);
            free(outer);
        }
        dynbc_mesh_free(linear);
        dynbc_mesh_free(mesh);
        dynbc_mesh_free(fine);
    }
}

/* Checks that the mesh is neither refined nor made quadratic, and frees it. */
static void check_cannot_be_subdivided(dynbc_mesh *mesh, dynbc_status status, const char *words)
{
    dynbc_error err;
    CHECK(!dynbc_mesh_refine(mesh, &err));
    CHECK_ERROR(&err, status, words);
    CHECK(!dynbc_mesh_quadratic(mesh, &err));
    CHECK_ERROR(&err, status, words);
    dynbc_mesh_free(mesh);
}

static double only_near_the_circle(const dynbc_point *p)
{
    return sphere_level(p) > -1e-3 ? sphere_level(p) : (double)NAN;
}

static void a_failed_projection_is_an_error(void)
{
    dynbc_mesh *mesh = with_shape(make_disk(2), 1, (dynbc_shape){.level_set = only_near_the_circle});
    check_cannot_be_subdivided(mesh, DYNBC_BAD_MESH, "the shape of label 1 has no closest point near (");
}

/* The side from node 0 to node 1 is a chord of a round hole, whose arc passes beyond the last vertex. */
static void an_inverted_cell_is_an_error(void)
{
    const double coords[2][12] = {{-0.6, 0.8, 0, 0.6, 0.8, 0, 0, 0.9, 0},
                                  {-0.6, 0.8, 0, 0.6, 0.8, 0, 0, 0.8, 0.6, 0, 0.9, 0.1}};
    const double barycentric[4] = {0.5, 0.5};
    const int nodes[4] = {0, 1, 2, 3}, label = 1;
    for (int dim = 2; dim <= 3; dim++) {
        const dynbc_mesh_arrays arrays = {dim, dim + 1, 1, coords[dim - 2], nodes, NULL, 1, nodes, &label};
        dynbc_mesh *mesh = with_shape(dynbc_mesh_create(&arrays, NULL), label, (dynbc_shape){.radius = 1});
        dynbc_error err;
        CONTEXT("%dD", dim);
        dynbc_lift(mesh, DYNBC_BULK, 0, barycentric, &(dynbc_lifted){.determinant = 0}, &err);
        if (dim == 2) CHECK_ERROR(&err, DYNBC_BAD_MESH, "inverts the cell");
        dynbc_error_norms(mesh, NULL, NULL, mesh->coords /* any values will do */, &(dynbc_norms){.maximum = 0}, &err);
        CHECK_ERROR(&err, DYNBC_BAD_MESH, "inverts the cell");
        check_cannot_be_subdivided(mesh, DYNBC_BAD_MESH, "inverts the cell");
    }
}

static void a_quadratic_mesh_is_final(void)
{
    dynbc_mesh *mesh = with_degree(make_disk(1), 2);
    dynbc_error err;
    dynbc_mesh_set_shape(mesh, 1, NULL, &err);
    CHECK_ERROR(&err, DYNBC_BAD_ARGUMENT, "degree 2");
    check_cannot_be_subdivided(mesh, DYNBC_BAD_ARGUMENT, "degree 2");
}

int main(void)
{
    RUN(each_kind_of_shape_gives_the_closest_point_at_any_scale);
    RUN(ellipsoids_by_axes_and_by_level_set_meet_the_normal_condition);
    RUN(the_last_shape_given_to_a_label_holds);
    RUN(a_refused_shape_leaves_the_old_one);
    RUN(refinement_puts_new_nodes_on_the_true_boundary);
    RUN(refinement_keeps_labels_and_their_names);
    RUN(tetrahedra_stay_well_shaped_level_after_level);
    RUN(quadratic_meshes_have_a_node_on_each_edge);
    RUN(a_failed_projection_is_an_error);
    RUN(an_inverted_cell_is_an_error);
    RUN(a_quadratic_mesh_is_final);
    return finish();
}
