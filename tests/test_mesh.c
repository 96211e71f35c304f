/* Meshes made without a file: from arrays, and by the generators. */
#include "support/mesh_checks.h"
#include <limits.h>

/* The unit square in two triangles, of which the second is clockwise. Node 2 is unused. */
static const double square_coords[] = {0, 0, 0, 1, 0, 0, 9, 9, 9, 1, 1, 0, 0, 1, 0};
static const int square_cells[] = {0, 1, 3, 0, 4, 3};
static const dynbc_mesh_arrays square = {
    .dim = 2, .node_count = 5, .cell_count = 2, .coords = square_coords, .cells = square_cells};

static void arrays_keep_their_order_less_unused_nodes(void)
{
    static const double kept[] = {0, 0, 0, 1, 0, 0, 1, 1, 0, 0, 1, 0};
    dynbc_mesh *m = dynbc_mesh_create(&square, NULL);
    if (!CHECK(m)) return;
    check_sound(m);
    CHECK(m->node_count == 4 && m->cell_count == 2 && m->facet_count == 4 && m->boundary_node_count == 4);
    for (int k = 0; k < COUNT(kept); k++) CHECK(m->coords[k] == kept[k]);
    CHECK(m->cells[0] == 0 && m->cells[1] == 1 && m->cells[2] == 2 && occurrences(m->cells + 3, 3, 3) == 1);
    CHECK(occurrences(m->cell_labels, 2, 0) == 2 && occurrences(m->facet_labels, 4, 0) == 4);
    dynbc_mesh_free(m);
}

static void repeated_cells_and_facets_keep_the_largest_label(void)
{
    static const int cells[] = {0, 1, 3, 3, 1, 0, 0, 4, 3, 1, 3, 0, 4, 3, 0}, cell_labels[] = {5, 7, -2, 6, -4};
    /* The bottom three times, the left side, the diagonal, a line to the unused node, and one that is no edge. */
    static const int facets[] = {0, 1, 1, 0, 0, 1, 4, 0, 0, 3, 1, 2, 1, 4}, facet_labels[] = {2, 8, 3, -5, 9, 9, 9};
    const dynbc_mesh_arrays arrays = {2, 5, 5, square_coords, cells, cell_labels, 7, facets, facet_labels};
    dynbc_mesh *m = dynbc_mesh_create(&arrays, NULL);
    if (!CHECK(m)) return;
    CHECK(m->cell_count == 2 && m->cell_labels[0] == 7 && m->cell_labels[1] == -2 && m->facet_count == 4);
    for (int f = 0; f < m->facet_count; f++)
        CHECK(m->facet_labels[f] == (centroid(facet_of(m, f), 1) == 0 ? 8 : centroid(facet_of(m, f), 0) == 0 ? -5 : 0));
    dynbc_mesh_free(m);
}

static void one_cell_is_a_mesh_at_any_scale_and_either_orientation(void)
{
    static const double scales[] = {1e-49, 1e-9, 1, -1, 1e3, -1e49}, factorials[] = {1, 1, 2, 6};
    static const int cell[] = {0, 1, 2, 3};
    for (int dim = 1; dim <= 3; dim++)
        for (int k = 0; k < COUNT(scales); k++) {
            const double h = scales[k], coords[] = {0, 0, 0, h, 0, 0, 0, fabs(h), 0, 0, 0, fabs(h)};
            const dynbc_mesh_arrays arrays = {dim, 4, 1, coords, cell, NULL, 0, NULL, NULL};
            CONTEXT("%dD, size %g", dim, h);
            dynbc_mesh *m = dynbc_mesh_create(&arrays, NULL);
            if (!CHECK(m)) continue;
            check_sound(m);
            CHECK(m->node_count == dim + 1 && m->facet_count == dim + 1);
            CHECK_NEAR(mesh_volume(m) * factorials[dim] / pow(fabs(h), dim), 1, 1e-15);
            dynbc_mesh_free(m);
        }
}

static void unusual_meshes_are_accepted(void)
{
    const struct {
        const char *name;
        int dim, cell_count, facet_count, cells[6];
        double coords[18];
    } cases[] = {{"two pieces", 2, 2, 6, {0, 1, 2, 3, 4, 5}, {0, 0, 0, 1, 0, 0, 0, 1, 0, 5, 0, 0, 5, 1, 0, 6, 0, 0}},
                 {"a shared vertex", 2, 2, 6, {0, 1, 2, 0, 3, 4}, {0, 0, 0, 1, 0, 0, 0, 1, 0, -1, 0, 0, 0, -1, 0}},
                 {"a thin triangle", 2, 1, 3, {0, 1, 2}, {0, 0, 0, 1, 0, 0, 0.5, 1e-9, 0}},
                 {"map coordinates", 2, 1, 3, {0, 1, 2}, {5e5, 6e6, 80, 5e5 + 0.01, 6e6, 80, 5e5, 6e6 + 0.01, 80}},
                 {"a tilted plane", 2, 2, 4, {0, 1, 2, 1, 2, 3}, {0, 0, 0, 1, 0, 0.3, 0, 1, 0.4, 1, 1, 0.7}},
                 {"a tilted line", 1, 2, 2, {0, 1, 2, 1}, {0, 0, 0, 0.1, 0.2, 0.3, 0.3, 0.6, 0.9}},
                 {"strong grading", 1, 3, 2, {0, 1, 1, 2, 2, 3}, {0, 0, 0, 1e-30, 0, 0, 1e-15, 0, 0, 1, 0, 0}},
                 {"an unused NaN", 1, 1, 2, {0, 2}, {0, 0, 0, NAN, 0, 0, 1, 0, 0}}};
    for (int k = 0; k < COUNT(cases); k++) {
        const dynbc_mesh_arrays arrays = {
            cases[k].dim, 6, cases[k].cell_count, cases[k].coords, cases[k].cells, NULL, 0, NULL, NULL};
        CONTEXT("%s", cases[k].name);
        dynbc_mesh *m = dynbc_mesh_create(&arrays, NULL);
        if (!CHECK(m)) continue;
        check_sound(m);
        CHECK(m->facet_count == cases[k].facet_count);
        dynbc_mesh_free(m);
    }
}

/* The faces that no other cell has, by comparing all pairs of cells. */
static int count_lone_faces(const dynbc_mesh *m)
{
    const int size = m->dim + 1;
    int count = m->cell_count * size;
    for (int a = 0; a < m->cell_count; a++)
        for (int b = 0; b < a; b++) {
            int shared = 0;
            for (int i = 0; i < size; i++) shared += occurrences(m->cells + a * size, size, m->cells[b * size + i]);
            count -= shared == m->dim ? 2 : 0;
        }
    return count;
}

/* Cells taken away at random leave cavities, crumbs, and pieces that touch at an edge or a node. */
static void the_boundary_of_a_riddled_mesh_is_found(void)
{
    dynbc_mesh *grids[] = {dynbc_mesh_interval(0, 1, 200, NULL), dynbc_mesh_rectangle(0, 1, 0, 1, 16, 16, NULL),
                           dynbc_mesh_box(0, 1, 0, 1, 0, 1, 5, 5, 5, NULL)};
    static const double shares[] = {0.02, 0.2, 0.7};
    static int cells[4 * 6 * 5 * 5 * 5];
    uint64_t seed = 1;
    for (int k = 0; k < COUNT(grids) * COUNT(shares); k++) {
        const dynbc_mesh *grid = grids[k / COUNT(shares)];
        const int size = grid->dim + 1;
        dynbc_mesh_arrays arrays = {grid->dim, grid->node_count, 0, grid->coords, cells, NULL, 0, NULL, NULL};
        for (int c = 0; c < grid->cell_count; c++) {
            memcpy(cells + arrays.cell_count * size, grid->cells + c * size, (size_t)size * sizeof *cells);
            arrays.cell_count += uniform(&seed) > shares[k % COUNT(shares)];
        }
        CONTEXT("%dD, %d of %d cells", grid->dim, arrays.cell_count, grid->cell_count);
        dynbc_mesh *m = dynbc_mesh_create(&arrays, NULL);
        if (!CHECK(m)) continue;
        check_sound(m);
        CHECK(m->cell_count < grid->cell_count && m->facet_count == count_lone_faces(m));
        dynbc_mesh_free(m);
    }
    for (int g = 0; g < COUNT(grids); g++) dynbc_mesh_free(grids[g]);
}

static void bad_meshes_are_refused_with_place_and_cause(void)
{
    const struct {
        const char *place, *cause;
        int dim, cell_count, cells[12];
        double coords[18];
    } cases[] = {
        {"triangle 1", "uses node 6", 2, 2, {0, 1, 2, 1, 2, 6}, {0, 0, 0, 1, 0, 0, 0, 1, 0}},
        {"interval 0", "uses node -1", 1, 1, {0, -1}, {0}},
        {"node 1", "not finite", 1, 1, {0, 1}, {0, 0, 0, NAN}},
        {"node 2", "not finite", 2, 1, {0, 1, 2}, {0, 0, 0, 1, 0, 0, 0, 1, -INFINITY}},
        {"interval 0", "beyond 1e-50 to 1e50", 1, 1, {0, 1}, {0, 0, 0, 1e-51}},
        {"interval 0", "beyond 1e-50 to 1e50", 1, 1, {0, 1}, {0, 0, 0, 1e51}},
        {"interval 1", "is flat", 1, 2, {0, 1, 1, 2}, {0, 0, 0, 1, 0, 0, 1}},
        {"triangle 1", "is flat", 2, 2, {0, 1, 2, 1, 2, 2}, {0, 0, 0, 1, 0, 0, 0, 1, 0}},
        {"triangle 1", "is flat", 2, 2, {0, 1, 2, 1, 2, 3}, {0, 0, 0, 1, 0, 0, 0, 1, 0, 0.3, 0.7, 0}},
        {"triangle 0", "is flat", 2, 1, {0, 1, 2}, {0, 0, 0, 1e-9, 3e-9, 0, 7e-9, 21e-9, 0}},
        {"tetrahedron 0", "is flat", 3, 1, {0, 1, 2, 3}, {1, 0, 0, 0, 1, 0, 0, 0, 1, 0.1, 0.2, 0.7}},
        {"interval 2", "third cell at one facet", 1, 3, {0, 1, 1, 2, 1, 3}, {0, 0, 0, 1, 0, 0, 2, 0, 0, 3}},
        {"triangle 2", "third cell", 2, 3, {0, 1, 2, 0, 1, 3, 0, 1, 4}, {0, 0, 0, 1, 0, 0, 0, 1, 0, 0, -1, 0, 1, 1}},
        {"tetrahedron 2",
         "third cell",
         3,
         3,
         {0, 1, 2, 3, 0, 1, 2, 4, 0, 1, 2, 5},
         {0, 0, 0, 1, 0, 0, 0, 1, 0, 0, 0, 1, 0, 0, -1, 1, 1, 1}},
        {"triangle 1", "folded", 2, 2, {0, 1, 2, 0, 1, 3}, {0, 0, 0, 1, 0, 0, 0, 1, 0, 1, 1, 0}},
        {"interval 1", "folded", 1, 2, {0, 1, 1, 2}, {0, 0, 0, 2, 0, 0, 1}},
        {"node at (", "off their line", 1, 2, {0, 1, 1, 2}, {0, 0, 0, 1, 0, 0, 1, 1, 0}},
        {"node at (", "off their plane", 2, 2, {0, 1, 2, 0, 1, 3}, {0, 0, 0, 1e-9, 0, 0, 0, 1e-9, 0, 0, 0, 1e-9}}};
    for (int k = 0; k < COUNT(cases); k++) {
        const dynbc_mesh_arrays arrays = {
            cases[k].dim, 6, cases[k].cell_count, cases[k].coords, cases[k].cells, NULL, 0, NULL, NULL};
        dynbc_error err;
        CONTEXT("case %d", k);
        check_refused(dynbc_mesh_create(&arrays, &err), &err, DYNBC_BAD_MESH, cases[k].cause);
        CHECK_ERROR(&err, DYNBC_BAD_MESH, cases[k].place);
    }
}

static void bad_arrays_are_refused_by_field(void)
{
    static const int facet[] = {0, 5}, label[] = {1};
    const double *x = square_coords;
    const int *cells = square_cells;
    const struct {
        dynbc_mesh_arrays arrays;
        dynbc_status status;
        const char *words;
    } cases[] = {{{0, 5, 2, x, cells, NULL, 0, NULL, NULL}, DYNBC_BAD_ARGUMENT, "arrays.dim"},
                 {{4, 5, 1, x, cells, NULL, 0, NULL, NULL}, DYNBC_BAD_ARGUMENT, "arrays.dim"},
                 {{2, -5, 2, x, cells, NULL, 0, NULL, NULL}, DYNBC_BAD_ARGUMENT, "arrays.node_count"},
                 {{2, 5, 0, x, cells, NULL, 0, NULL, NULL}, DYNBC_BAD_ARGUMENT, "arrays.cell_count"},
                 {{2, 5, 2, NULL, cells, NULL, 0, NULL, NULL}, DYNBC_BAD_ARGUMENT, "arrays.coords"},
                 {{2, 5, 2, x, NULL, NULL, 0, NULL, NULL}, DYNBC_BAD_ARGUMENT, "arrays.cells"},
                 {{2, 5, 2, x, cells, NULL, -1, facet, label}, DYNBC_BAD_ARGUMENT, "arrays.facet_count"},
                 {{2, 5, 2, x, cells, NULL, 1, NULL, label}, DYNBC_BAD_ARGUMENT, "arrays.facets"},
                 {{2, 5, 2, x, cells, NULL, 1, facet, NULL}, DYNBC_BAD_ARGUMENT, "arrays.facet_labels"},
                 {{2, 5, 2, x, cells, NULL, 1, facet, label}, DYNBC_BAD_MESH, "interval 0 uses node 5"},
                 {{2, DYNBC_MAX_NODES + 1, 2, x, cells, NULL, 0, NULL, NULL}, DYNBC_BAD_MESH, "limits"},
                 {{2, 5, DYNBC_MAX_CELLS + 1, x, cells, NULL, 0, NULL, NULL}, DYNBC_BAD_MESH, "limits"},
                 {{2, 5, 2, x, cells, NULL, INT_MAX, facet, label}, DYNBC_BAD_MESH, "limits"}};
    dynbc_error err;
    check_refused(dynbc_mesh_create(NULL, &err), &err, DYNBC_BAD_ARGUMENT, "arrays is NULL");
    for (int k = 0; k < COUNT(cases); k++) {
        CONTEXT("case %d", k);
        check_refused(dynbc_mesh_create(&cases[k].arrays, &err), &err, cases[k].status, cases[k].words);
    }
}

/* ---- Generators ---- */

static void grids_fill_their_box_and_label_its_sides(void)
{
    static const char *const names[] = {"left", "right", "bottom", "top", "back", "front"};
    static const double sides[] = {-0.1, 0.2, 3, 5, -7, -6.3}, volumes[] = {0.3, 0.6, 0.42};
    static const int nodes[] = {4, 4 * 3, 4 * 3 * 5}, cells[] = {3, 2 * 3 * 2, 6 * 3 * 2 * 4};
    static const int facets[][3] = {{1}, {2, 3}, {2 * 2 * 4, 2 * 3 * 4, 2 * 3 * 2}}; /* on a side, by its axis */
    dynbc_mesh *meshes[] = {dynbc_mesh_interval(-0.1, 0.2, 3, NULL), dynbc_mesh_rectangle(-0.1, 0.2, 3, 5, 3, 2, NULL),
                            dynbc_mesh_box(-0.1, 0.2, 3, 5, -7, -6.3, 3, 2, 4, NULL)};
    for (int k = 0; k < 3 && CHECK(meshes[k]); k++) {
        const dynbc_mesh *m = meshes[k];
        dynbc_error err;
        CONTEXT("%dD", k + 1);
        check_sound(m);
        CHECK(m->dim == k + 1 && m->node_count == nodes[k] && m->cell_count == cells[k]);
        CHECK_NEAR(mesh_volume(m), volumes[k], 1e-14);
        for (int side = 0; side < 6; side++) {
            CHECK(dynbc_mesh_label(m, names[side], &err) == (side < 2 * m->dim ? side + 1 : -1));
            CHECK(occurrences(m->facet_labels, m->facet_count, side + 1) == facets[k][side / 2]);
        }
        for (int f = 0; f < m->facet_count && CHECK_BETWEEN(m->facet_labels[f], 1, 6); f++)
            CHECK_NEAR(centroid(facet_of(m, f), (m->facet_labels[f] - 1) / 2), sides[m->facet_labels[f] - 1], 1e-14);
    }
    for (int k = 0; k < 3; k++) dynbc_mesh_free(meshes[k]);
}

static double distance(const double *a, const double *b) { return hypot(hypot(a[0] - b[0], a[1] - b[1]), a[2] - b[2]); }

/* The mean ratio: 1 for a regular simplex, 0 for a flat one. Half a square has 0.87, a sixth of a cube 0.76. */
static double mean_ratio(simplex s)
{
    double squares = 0;
    for (int i = 0; i < s.count; i++)
        for (int j = 0; j < i; j++) squares += pow(distance(s.vertex[i], s.vertex[j]), 2);
    return (s.count == 3 ? 4 * sqrt(3) * signed_measure(s) : 12 * pow(3 * signed_measure(s), 2.0 / 3)) / squares;
}

/* Checks a disk or ball, and returns the share of the true volume that it lacks. */
static double check_round(int dim, double radius, int layers)
{
    static const double origin[3] = {0, 0, 0};
    double worst = 1, smallest = INFINITY, largest = 0, off_sphere = 0;
    CONTEXT("%dD, radius %g, %d layers", dim, radius, layers);
    dynbc_mesh *m = dim == 2 ? dynbc_mesh_disk(radius, layers, NULL) : dynbc_mesh_ball(radius, layers, NULL);
    if (!CHECK(m)) return NAN;
    check_sound(m);
    CHECK(m->node_count == lround(pow(2 * layers + 1, dim)));
    CHECK(dynbc_mesh_label(m, "boundary", NULL) == 1);
    CHECK(occurrences(m->facet_labels, m->facet_count, 1) == m->facet_count);
    for (int i = 0; i < m->boundary_node_count; i++)
        off_sphere = fmax(off_sphere, fabs(distance(m->coords + 3 * m->boundary_nodes[i], origin) / radius - 1));
    for (int c = 0; c < m->cell_count; c++) {
        const double size = pow(signed_measure(cell_of(m, c)), 1.0 / dim);
        worst = fmin(worst, mean_ratio(cell_of(m, c)));
        smallest = fmin(smallest, size);
        largest = fmax(largest, size);
    }
    NOTE("%s: worst mean ratio %.3f, sizes within a factor of %.2f", harness.context, worst, largest / smallest);
    CHECK_BETWEEN(off_sphere, 0, 1e-15);
    CHECK_BETWEEN(worst, dim == 2 ? 0.8 : 0.6, 1);
    CHECK_BETWEEN(largest / smallest, 1, 1.2);
    const double missing = 1 - mesh_volume(m) / (dim == 2 ? PI : 4 * PI / 3) / pow(radius, dim);
    dynbc_mesh_free(m);
    return missing;
}

static void disks_and_balls_are_well_shaped_and_converge(void)
{
    static const double radii[] = {1, 1e-9, 0.3, 6.4e6};
    for (int k = 0; k < COUNT(radii); k++) {
        const int layers = 1 + k * k * k, sides = 8 * layers;
        CHECK_NEAR(check_round(2, radii[k], layers), 1 - sin(2 * PI / sides) * sides / (2 * PI), 1e-13);
        CHECK_BETWEEN(check_round(3, radii[k], k + 1), 0, 0.35 / ((k + 1) * (k + 1)));
    }
    CHECK_NEAR(log2(check_round(3, 1, 5) / check_round(3, 1, 10)), 2, 0.05);
}

static void generators_refuse_bad_arguments(void)
{
    dynbc_error err;
    check_refused(dynbc_mesh_interval(0, 1, 0, &err), &err, DYNBC_BAD_ARGUMENT, "nx is 0");
    check_refused(dynbc_mesh_interval(1, 1, 4, &err), &err, DYNBC_BAD_ARGUMENT, "x0 is 1 and x1 is 1");
    check_refused(dynbc_mesh_interval(0, INFINITY, 4, &err), &err, DYNBC_BAD_ARGUMENT, "x1");
    check_refused(dynbc_mesh_interval(1, 1 + 1e-15, 100, &err), &err, DYNBC_BAD_MESH, "is flat");
    check_refused(dynbc_mesh_rectangle(0, 1, 2, 1, 4, 4, &err), &err, DYNBC_BAD_ARGUMENT, "y0 is 2");
    check_refused(dynbc_mesh_rectangle(0, 1, 0, 1, 4, -4, &err), &err, DYNBC_BAD_ARGUMENT, "ny is -4");
    check_refused(dynbc_mesh_box(0, 1, 0, 1, NAN, 1, 4, 4, 4, &err), &err, DYNBC_BAD_ARGUMENT, "z0");
    check_refused(dynbc_mesh_box(0, 1, 0, 1, 0, 1, 4, 4, INT_MIN, &err), &err, DYNBC_BAD_ARGUMENT, "nz");
    check_refused(dynbc_mesh_disk(-1, 4, &err), &err, DYNBC_BAD_ARGUMENT, "radius is -1");
    check_refused(dynbc_mesh_disk(1, 0, &err), &err, DYNBC_BAD_ARGUMENT, "layers is 0");
    check_refused(dynbc_mesh_ball(NAN, 4, &err), &err, DYNBC_BAD_ARGUMENT, "radius");
    check_refused(dynbc_mesh_ball(1, INT_MAX, &err), &err, DYNBC_BAD_ARGUMENT, "layers");
}

static void sizes_beyond_the_limits_cost_no_memory(void)
{
    const double before = allocator.bytes;
    dynbc_error err;
    check_refused(dynbc_mesh_interval(0, 1, DYNBC_MAX_NODES, &err), &err, DYNBC_BAD_MESH, "limits");
    check_refused(dynbc_mesh_interval(0, 1, INT_MAX, &err), &err, DYNBC_BAD_MESH, "limits");
    check_refused(dynbc_mesh_rectangle(0, 1, 0, 1, 65535, 65535, &err), &err, DYNBC_BAD_MESH, "limits");  /* 2^32 */
    check_refused(dynbc_mesh_box(0, 1, 0, 1, 0, 1, 330, 330, 330, &err), &err, DYNBC_BAD_MESH, "limits"); /* cells */
    check_refused(dynbc_mesh_box(0, 1, 0, 1, 0, 1, INT_MAX, INT_MAX, INT_MAX, &err), &err, DYNBC_BAD_MESH, "limits");
    check_refused(dynbc_mesh_disk(1, 4000, &err), &err, DYNBC_BAD_MESH, "limits");
    check_refused(dynbc_mesh_ball(1, DYNBC_MAX_NODES, &err), &err, DYNBC_BAD_MESH, "limits");
    CHECK_BETWEEN(allocator.bytes - before, 0, 1e4);
}

static void an_unknown_name_gives_the_known_ones(void)
{
    dynbc_error err;
    dynbc_mesh *named = dynbc_mesh_interval(0, 1, 1, NULL), *nameless = dynbc_mesh_create(&square, NULL);
    CHECK(dynbc_mesh_label(named, "Left", &err) == -1);
    CHECK_ERROR(&err, DYNBC_BAD_ARGUMENT, "\"Left\"");
    CHECK_ERROR(&err, DYNBC_BAD_ARGUMENT, "\"left\" \"right\"");
    CHECK(dynbc_mesh_label(nameless, "left", &err) == -1);
    CHECK_ERROR(&err, DYNBC_BAD_ARGUMENT, "no names");
    CHECK(dynbc_mesh_label(named, NULL, &err) == -1);
    CHECK_ERROR(&err, DYNBC_BAD_ARGUMENT, "name is NULL");
    CHECK(dynbc_mesh_label(named, "right", &err) == 2);
    CHECK_OK(&err);
    CHECK(dynbc_mesh_label(dynbc_mesh_disk(0, 4, &err), "boundary", &err) == -1);
    CHECK_ERROR(&err, DYNBC_BAD_ARGUMENT, "radius");
    dynbc_mesh_free(named);
    dynbc_mesh_free(nameless);
}

int main(void)
{
    RUN(arrays_keep_their_order_less_unused_nodes);
    RUN(repeated_cells_and_facets_keep_the_largest_label);
    RUN(one_cell_is_a_mesh_at_any_scale_and_either_orientation);
    RUN(unusual_meshes_are_accepted);
    RUN(the_boundary_of_a_riddled_mesh_is_found);
    RUN(bad_meshes_are_refused_with_place_and_cause);
    RUN(bad_arrays_are_refused_by_field);
    RUN(grids_fill_their_box_and_label_its_sides);
    RUN(disks_and_balls_are_well_shaped_and_converge);
    RUN(generators_refuse_bad_arguments);
    RUN(sizes_beyond_the_limits_cost_no_memory);
    RUN(an_unknown_name_gives_the_known_ones);
    return finish();
}
