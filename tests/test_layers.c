/* Thin inner layers. test_bodies.c pairs them with the methods and the other features. */
#include "support/by_hand.h"

static const int layer = LAYER, all_labels = DYNBC_ALL_LABELS;

/* ---- A fin in a plate ---- */

enum { IN = 1, OUT = 2, PLATE = 7 };

static double plate_beta(const dynbc_point *p) { return p->label == PLATE ? 10 : 0; }
static double influx(const dynbc_point *p) { return p->label == IN; }

/* The values are sums of a cosine series. The error at the fin's free end is of order 2, and is extrapolated away. */
static void a_conducting_plate_from_a_file(void)
{
    static const int out = OUT;
    const dynbc_problem problem = held((dynbc_problem){.beta_fn = plate_beta, .surface_source = influx}, &out, NULL);
    dynbc_mesh *linear = dynbc_mesh_read("tests/data/inner_plate.msh", NULL);
    double at_the_end[2];
    with_layer(linear, dynbc_mesh_label(linear, "plate", NULL));
    for (int k = 0; k < 2; k++) {
        linear = refined(linear);
        dynbc_mesh *mesh = dynbc_mesh_quadratic(linear, NULL);
        dynbc_solver *solver = steady_solver(mesh, &problem, NULL);
        at_the_end[k] = probe(mesh, dynbc_solver_values(solver), 0, 0.5);
        CHECK_NEAR(probe(mesh, dynbc_solver_values(solver), 0, 0), 0.4175851, 1e-7);
        CHECK_NEAR(dynbc_solver_flux(solver, IN, NULL), -1, 1e-7);
        CHECK_NEAR(dynbc_solver_flux(solver, OUT, NULL) + dynbc_solver_flux(solver, PLATE, NULL), 1, 1e-7);
        dynbc_solver_free(solver);
        dynbc_mesh_free(mesh);
    }
    CHECK_NEAR((4 * at_the_end[1] - at_the_end[0]) / 3, 0.0675625, 1e-7);
    dynbc_mesh_free(linear);
}

/* ---- The mesh ---- */

static int facets_with(const dynbc_mesh *mesh, int label)
{
    int count = 0;
    for (int f = 0; f < mesh->facet_count; f++) count += mesh->facet_labels[f] == label;
    return count;
}

static int cell_has_facet(const dynbc_mesh *mesh, int facet)
{
    int found = 0;
    for (int i = 0; i < mesh->nodes_per_facet; i++)
        for (int j = 0; j < mesh->nodes_per_cell; j++)
            found += mesh->facets[facet * mesh->nodes_per_facet + i] ==
                     mesh->cells[mesh->facet_cells[facet] * mesh->nodes_per_cell + j];
    return found == mesh->nodes_per_facet;
}

static void a_layer_joins_the_facets_once(void)
{
    static const int facet_counts[] = {1, 2, 8}, inner_nodes[2][3] = {{1, 1, 1}, {1, 3, 9}};
    for (int dim = 1; dim <= 3; dim++)
        for (int degree = 1; degree <= 2; degree++) {
            dynbc_mesh *mesh = with_degree(with_inner_facets(unit_box(dim, 2), middle_plane), degree);
            const dynbc_mesh before = *mesh;
            CONTEXT("%dD, degree %d", dim, degree);
            CHECK(facets_with(mesh, LAYER) == 0);
            with_layer(with_layer(mesh, LAYER), LAYER);
            CHECK(facets_with(mesh, LAYER) == facet_counts[dim - 1]);
            CHECK(mesh->facet_count == before.facet_count + facet_counts[dim - 1]);
            CHECK(mesh->boundary_node_count == before.boundary_node_count + inner_nodes[degree - 1][dim - 1]);
            CHECK(mesh->node_count == before.node_count && mesh->piece_count == 1);
            for (int f = 0; f < mesh->facet_count; f++) CHECK(cell_has_facet(mesh, f));
            for (int g = 0; g < mesh->group_count; g++) CHECK(!mesh->groups[g].outside_g);
            CHECK_NEAR(size_of(mesh).surface, 2 * dim + 1, 1e-13);
            dynbc_mesh_free(mesh);
        }
}

static void a_layer_may_be_added_before_or_after_refinement(void)
{
    const dynbc_problem problem = two_materials();
    for (int dim = 1; dim <= 3; dim++) {
        dynbc_mesh *early = refined(with_layer(with_inner_facets(unit_box(dim, 2), middle_plane), LAYER));
        dynbc_mesh *late = with_layer(refined(with_inner_facets(unit_box(dim, 2), middle_plane)), LAYER);
        const dynbc_options options = {.step = 0.1, .solver_tolerance = 1e-12};
        const run a = run_until(early, &problem, options, 1), b = run_until(late, &problem, options, 1);
        CHECK_BETWEEN(run_distance(&a, b.u), 0, 1e-10);
        CHECK_NEAR(size_of(late).surface, 2 * dim + 1, 1e-13);
        dynbc_mesh_free(late);
        dynbc_mesh_free(early);
    }
}

/* ---- Layers of all kinds ---- */

static double slit(const dynbc_point *p) { return fabs(p->x - 0.5) + fmax(fabs(p->y - 0.5) - 0.25, 0); }
static double fin(const dynbc_point *p) { return fabs(p->x - 0.5) + fmax(p->y - 0.5, 0); }
static double diagonal(const dynbc_point *p) { return p->x - p->y; }

static void check_against_dense(const dynbc_mesh *mesh)
{
    const dynbc_problem problem = two_materials();
    const run r = run_until(mesh, &problem, (dynbc_options){.tolerance = 1e-9}, 1);
    CHECK_BETWEEN(run_distance(&r, dense_solution(mesh, &problem, DYNBC_MASS_CONSISTENT, 1).values), 0, 1e-7);
    dense_free_all();
}

static void layers_may_end_inside_or_meet_the_boundary(void)
{
    static const struct {
        dynbc_fn *level;
        double length;
    } kinds[] = {{slit, 0.5}, {fin, 0.5}, {diagonal, 1.4142135623730951}};
    for (int k = 0; k < COUNT(kinds); k++) {
        dynbc_mesh *mesh = with_layer(with_inner_facets(unit_box(2, 4), kinds[k].level), LAYER);
        CONTEXT("kind %d", k);
        CHECK_NEAR(size_of(mesh).surface, 4 + kinds[k].length, 1e-13);
        check_against_dense(mesh);
        dynbc_mesh_free(mesh);
    }
}

/* Three spokes of two labels meet in the middle of a square. */
static void layers_may_branch(void)
{
    static const double coords[] = {0, 0, 0, 1, 0, 0, 1, 1, 0, 0, 1, 0, 0.5, 0.5, 0};
    static const int cells[] = {0, 1, 4, 1, 2, 4, 2, 3, 4, 3, 0, 4}, spokes[] = {0, 4, 4, 1, 2, 4},
                     labels[] = {1, 1, 2};
    dynbc_mesh *mesh = dynbc_mesh_create(&(dynbc_mesh_arrays){2, 5, 4, coords, cells, NULL, 3, spokes, labels}, NULL);
    CHECK_NEAR(size_of(with_layer(mesh, 1)).surface, 4 + 2 * sqrt(0.5), 1e-14);
    mesh = refined(with_layer(mesh, 2));
    CHECK_NEAR(size_of(mesh).surface, 4 + 3 * sqrt(0.5), 1e-14);
    check_against_dense(mesh);
    dynbc_mesh_free(mesh);
}

static double radius(const dynbc_point *p) { return sqrt(p->x * p->x + p->y * p->y + p->z * p->z); }
static double half_radius(const dynbc_point *p) { return radius(p) - 0.5; }
static double on_layer(const dynbc_point *p) { return p->label == LAYER; }

static dynbc_mesh *with_round_layer(dynbc_mesh *mesh)
{
    mesh = with_layer(with_inner_facets(mesh, half_radius), LAYER);
    return with_shape(with_shape(mesh, DYNBC_ALL_LABELS, (dynbc_shape){.radius = 1}), LAYER,
                      (dynbc_shape){.radius = 0.5});
}

static double ring_potential(const dynbc_point *p) { return -log2(fmax(radius(p), 0.5)); }
static double shell_potential(const dynbc_point *p) { return 1 / fmax(radius(p), 0.5) - 1; }

/* A closed layer with a shape is held at 1, or is heated so that it has that value. The boundary is held at 0. */
static void check_round_layer(int dim, int degree, int is_held)
{
    static const int both[] = {DYNBC_ALL_LABELS, LAYER};
    const double flux = dim == 2 ? 2 * PI / log(2) : 4 * PI;
    double errors[2];
    const dynbc_exact exact = {.value = dim == 2 ? ring_potential : shell_potential};
    dynbc_problem problem = held((dynbc_problem){.beta = 1, .surface_source = on_layer}, both, on_layer);
    problem.dirichlet_count += is_held;
    problem.diffusivity = PI / flux; /* both layers have the area pi */
    CONTEXT("%dD, degree %d, held %d", dim, degree, is_held);
    for (int k = 0; k < 2; k++) {
        dynbc_mesh *mesh = with_round_layer(dim == 2 ? make_disk(4) : make_ball(2));
        mesh = with_degree(k ? refined(mesh) : mesh, degree);
        dynbc_solver *solver = steady_solver(mesh, &problem, NULL);
        dynbc_norms norms = {0};
        CHECK(!dynbc_error_norms(mesh, &problem, &exact, dynbc_solver_values(solver), &norms, NULL));
        errors[k] = norms.bulk_l2;
        if (k) CHECK_NEAR(dynbc_solver_flux(solver, LAYER, NULL), -PI, degree == 1 ? 0.2 : 0.01);
        CHECK_NEAR(dynbc_solver_flux(solver, DYNBC_ALL_LABELS, NULL), 0, 1e-6);
        dynbc_solver_free(solver);
        dynbc_mesh_free(mesh);
    }
    CHECK_BETWEEN(log2(errors[0] / errors[1]), 0.85 * (degree + 1), degree + 2);
}

static void a_closed_layer_may_have_a_shape_and_dirichlet_values(void)
{
    for (int is_held = 0; is_held < 2; is_held++) {
        check_round_layer(2, 1, is_held);
        check_round_layer(2, 2, is_held);
        check_round_layer(3, 1, is_held);
    }
}

static void the_lift_gives_a_round_layer_its_true_area(void)
{
    for (int dim = 2; dim <= 3; dim++) {
        dynbc_mesh *mesh = with_round_layer(dim == 2 ? make_disk(4) : make_ball(2));
        dynbc_norms norms = {0};
        dynbc_exact one = {.value = unity};
        const double zeros[RUN_NODES] = {0};
        CONTEXT("%dD", dim);
        CHECK(!dynbc_error_norms(mesh, NULL, &one, zeros, &norms, NULL));
        CHECK_NEAR(pow(norms.surface_l2, 2), dim == 2 ? 3 * PI : 5 * PI, 1e-3);
        CHECK_NEAR(pow(norms.bulk_l2, 2), dim == 2 ? PI : 4 * PI / 3, 1e-3);
        dynbc_mesh_free(mesh);
    }
}

static double tent(const dynbc_point *p) { return 0.25 - fabs(p->x - 0.5) / 2; }

static void all_labels_hold_the_outer_boundary_only(void)
{
    const dynbc_problem problem = held((dynbc_problem){.surface_source = on_layer}, &all_labels, tent);
    for (int dim = 1; dim <= 3; dim++) {
        dynbc_mesh *mesh = with_layer(with_inner_facets(unit_box(dim, 4), middle_plane), LAYER);
        dynbc_solver *heated = steady_solver(mesh, &problem, NULL);
        dynbc_solver *cold = steady_solver(
            mesh, &(dynbc_problem){.dirichlet = tent, .dirichlet_labels = &all_labels, .dirichlet_count = 1}, NULL);
        CHECK_BETWEEN(solver_error(heated, mesh, tent, NULL), 0, 1e-8);
        CHECK_BETWEEN(solver_error(cold, mesh, tent, NULL), 0.05, 0.25);
        dynbc_solver_free(cold);
        dynbc_solver_free(heated);
        dynbc_mesh_free(mesh);
    }
}

/* ---- Refusals ---- */

static void a_label_without_inner_facets_is_refused(void)
{
    static const int labels[] = {LEFT, CORE, 99, DYNBC_ALL_LABELS};
    dynbc_mesh *mesh = with_inner_facets(unit_box(2, 2), middle_plane);
    const dynbc_mesh before = *mesh;
    dynbc_error err = {0};
    CHECK(dynbc_mesh_add_layer(NULL, LAYER, &err) == DYNBC_BAD_ARGUMENT);
    for (int k = 0; k < COUNT(labels); k++) {
        dynbc_mesh_add_layer(mesh, labels[k], &err);
        CHECK_ERROR(&err, DYNBC_BAD_ARGUMENT, "no inner facet has the label");
        CHECK(mesh->facets == before.facets && mesh->facet_count == before.facet_count);
    }
    with_layer(mesh, LAYER);
    CHECK(dynbc_mesh_set_periodic(mesh, LEFT, LAYER, &err) == DYNBC_BAD_ARGUMENT);
    dynbc_mesh_free(mesh);
}

static void inner_facets_that_are_no_layer_say_how_to_become_one(void)
{
    dynbc_mesh *mesh = with_inner_facets(unit_box(2, 2), middle_plane);
    const dynbc_problem problem = held((dynbc_problem){0}, &layer, NULL);
    dynbc_solver *solver = solver_at(mesh, &(dynbc_problem){0}, NULL, 0);
    run r = run_until(mesh, &problem, (dynbc_options){0}, 1);
    CHECK_ERROR(&r.err, DYNBC_BAD_ARGUMENT, "dynbc_mesh_add_layer");
    CHECK(isnan(dynbc_solver_flux(solver, LAYER, &r.err)));
    CHECK_ERROR(&r.err, DYNBC_BAD_ARGUMENT, "dynbc_mesh_add_layer");
    dynbc_solver_free(solver);
    dynbc_mesh_free(mesh);
}

int main(void)
{
    RUN(a_conducting_plate_from_a_file);
    RUN(a_layer_joins_the_facets_once);
    RUN(a_layer_may_be_added_before_or_after_refinement);
    RUN(layers_may_end_inside_or_meet_the_boundary);
    RUN(layers_may_branch);
    RUN(a_closed_layer_may_have_a_shape_and_dirichlet_values);
    RUN(the_lift_gives_a_round_layer_its_true_area);
    RUN(all_labels_hold_the_outer_boundary_only);
    RUN(a_label_without_inner_facets_is_refused);
    RUN(inner_facets_that_are_no_layer_say_how_to_become_one);
    return finish();
}
