/* Groups of cells and facets that overlap, and meshes in several pieces. */
#include "support/runs.h"

/* The unit square, cut into four triangles at its centre. WALLS is the whole boundary; LID, its top, lies hidden under
 * it, and BASE, its bottom, hides a part of it. BODY is all cells, and hides CAP, the top one, which has the number of
 * LID. PLATE is an inner edge. */
enum { LID = 2, WALLS = 3, BASE = 4, PLATE = 7, CAP = 2, BODY = 5, UNUSED = 9, CENTRE_NODE = 4 };

static const double square_coords[] = {0, 0, 0, 1, 0, 0, 1, 1, 0, 0, 1, 0, 0.5, 0.5, 0};

#define NAMES                                                                                                          \
    "$PhysicalNames\n6\n1 2 \"lid\"\n1 3 \"walls\"\n1 4 \"base\"\n1 7 \"plate\"\n2 2 \"cap\"\n2 5 \"body\"\n"          \
    "$EndPhysicalNames\n"

/* Format 2.2 repeats an element for each of its groups; format 4.1 lists the groups of each entity. */
static const char *const square_files[] = {
    "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n" NAMES
    "$Nodes\n5\n1 0 0 0\n2 1 0 0\n3 1 1 0\n4 0 1 0\n5 0.5 0.5 0\n$EndNodes\n"
    "$Elements\n12\n1 1 2 3 1 1 2\n2 1 2 4 1 1 2\n3 1 2 3 2 2 3\n4 1 2 3 3 3 4\n5 1 2 2 3 3 4\n6 1 2 3 2 4 1\n"
    "7 1 2 7 4 1 5\n8 2 2 5 1 1 2 5\n9 2 2 5 1 2 3 5\n10 2 2 2 2 3 4 5\n11 2 2 5 2 3 4 5\n12 2 2 5 1 4 1 5\n"
    "$EndElements\n",
    "$MeshFormat\n4.1 0 8\n$EndMeshFormat\n" NAMES
    "$Entities\n0 4 2 0\n1 0 0 0 1 0 0 2 3 4 0\n2 0 0 0 1 1 0 1 3 0\n3 0 1 0 1 1 0 2 3 2 0\n4 0 0 0 1 1 0 1 7 0\n"
    "1 0 0 0 1 1 0 1 5 0\n2 0 0 0 1 1 0 2 2 5 0\n$EndEntities\n"
    "$Nodes\n1 5 1 5\n2 1 0 5\n1\n2\n3\n4\n5\n0 0 0\n1 0 0\n1 1 0\n0 1 0\n0.5 0.5 0\n$EndNodes\n"
    "$Elements\n6 9 1 9\n1 1 1 1\n1 1 2\n1 2 1 2\n2 2 3\n3 4 1\n1 3 1 1\n4 3 4\n1 4 1 1\n5 1 5\n"
    "2 1 2 3\n6 1 2 5\n7 2 3 5\n8 4 1 5\n2 2 2 1\n9 3 4 5\n$EndElements\n"};

typedef enum origin { GMSH_22, GMSH_41, ARRAYS, ORIGINS } origin;

static const char *const origin_names[] = {"Gmsh 2.2", "Gmsh 4.1", "arrays"};

static dynbc_mesh *square_from_arrays(dynbc_error *err)
{
    static const int cells[] = {0, 1, 4, 1, 2, 4, 2, 3, 4, 3, 0, 4, 4, 3, 2};
    static const int cell_labels[] = {BODY, BODY, BODY, BODY, CAP};
    static const int facets[] = {3, 2, 0, 1, 1, 2, 2, 3, 3, 0, 1, 0, 0, 4};
    static const int facet_labels[] = {LID, WALLS, WALLS, WALLS, WALLS, BASE, PLATE};
    const dynbc_mesh_arrays arrays = {.dim = 2,
                                      .node_count = COUNT(square_coords) / 3,
                                      .coords = square_coords,
                                      .cell_count = COUNT(cell_labels),
                                      .cells = cells,
                                      .cell_labels = cell_labels,
                                      .facet_count = COUNT(facet_labels),
                                      .facets = facets,
                                      .facet_labels = facet_labels};
    return dynbc_mesh_create(&arrays, err);
}

static dynbc_mesh *mesh_from_text(const char *text, dynbc_error *err)
{
    const char *path = scratch_path("groups.msh");
    FILE *file = fopen(path, "wb");
    if (!file) abort();
    fputs(text, file);
    fclose(file);
    return dynbc_mesh_read(path, err);
}

/* Frees the mesh, and gives the one that `make` makes from it. */
static dynbc_mesh *replaced(dynbc_mesh *mesh, dynbc_mesh *(*make)(const dynbc_mesh *, dynbc_error *))
{
    dynbc_mesh *made = make(mesh, NULL);
    dynbc_mesh_free(mesh);
    if (!made) abort();
    return made;
}

static dynbc_mesh *square(origin from, int refinements, int degree)
{
    dynbc_mesh *mesh = from == ARRAYS ? square_from_arrays(NULL) : mesh_from_text(square_files[from], NULL);
    if (!mesh) abort();
    for (int k = 0; k < refinements; k++) mesh = replaced(mesh, dynbc_mesh_refine);
    CONTEXT("%s, refined %d times, degree %d", origin_names[from], refinements, degree);
    return degree == 2 ? replaced(mesh, dynbc_mesh_quadratic) : mesh;
}

/* Counts through the square from every origin: as it is, refined, quadratic, and both. */
enum { VARIANTS = 4 * ORIGINS };
static dynbc_mesh *square_variant(int k) { return square((origin)(k / 4), k % 2, 1 + k / 2 % 2); }

/* ---- What a mesh says of its groups ---- */

static const dynbc_group *group_of(const dynbc_mesh *mesh, dynbc_region region, int label)
{
    for (int g = 0; g < mesh->group_count; g++)
        if (mesh->groups[g].region == region && mesh->groups[g].label == label) return &mesh->groups[g];
    return NULL;
}

static void check_group(const dynbc_mesh *mesh, dynbc_group wanted)
{
    const dynbc_group *found = group_of(mesh, wanted.region, wanted.label);
    CHECK(found);
    if (!found) return;
    CHECK(!found->outside_g == !wanted.outside_g);
    CHECK(wanted.name ? found->name && !strcmp(found->name, wanted.name) : !found->name);
}

static void every_group_is_listed_and_has_its_name(void)
{
    static const dynbc_group groups[] = {{LID, "lid", DYNBC_SURFACE, 0},   {WALLS, "walls", DYNBC_SURFACE, 0},
                                         {BASE, "base", DYNBC_SURFACE, 0}, {PLATE, "plate", DYNBC_SURFACE, 1},
                                         {CAP, "cap", DYNBC_BULK, 0},      {BODY, "body", DYNBC_BULK, 0}};
    for (int k = 0; k < VARIANTS; k++) {
        dynbc_mesh *mesh = square_variant(k);
        CHECK(mesh->group_count == COUNT(groups));
        for (int g = 0; g < COUNT(groups); g++) {
            dynbc_group wanted = groups[g];
            if (k / 4 == ARRAYS) wanted.name = NULL;
            check_group(mesh, wanted);
            if (wanted.name && !wanted.outside_g) CHECK(dynbc_mesh_label(mesh, wanted.name, NULL) == wanted.label);
        }
        dynbc_mesh_free(mesh);
    }
}

static void what_has_no_label_is_in_group_0(void)
{
    dynbc_mesh *mesh = dynbc_mesh_interval(0, 1, 3, NULL);
    CHECK(mesh->group_count == 3);
    check_group(mesh, (dynbc_group){0, NULL, DYNBC_BULK, 0});
    check_group(mesh, (dynbc_group){1, "left", DYNBC_SURFACE, 0});
    check_group(mesh, (dynbc_group){2, "right", DYNBC_SURFACE, 0});
    dynbc_mesh_free(mesh);
}

static void the_label_arrays_keep_the_largest(void)
{
    for (int k = 0; k < VARIANTS; k++) {
        dynbc_mesh *mesh = square_variant(k);
        CHECK(mesh->cell_count == (k % 2 ? 16 : 4) && mesh->facet_count == (k % 2 ? 8 : 4));
        for (int c = 0; c < mesh->cell_count; c++) CHECK(mesh->cell_labels[c] == BODY);
        for (int f = 0; f < mesh->facet_count; f++) {
            const int *ends = mesh->facets + f * mesh->nodes_per_facet;
            const int at_bottom = mesh->coords[3 * ends[0] + 1] == 0 && mesh->coords[3 * ends[1] + 1] == 0;
            CHECK(mesh->facet_labels[f] == (at_bottom ? BASE : WALLS));
        }
        dynbc_mesh_free(mesh);
    }
}

/* ---- dynbc_has_label ---- */

static double in_group(const dynbc_point *p) { return dynbc_has_label(p, *(const int *)p->user); }

static double group_measure(const dynbc_mesh *mesh, dynbc_region region, int label, int lumped)
{
    const dynbc_term term = {.region = region, .fn = in_group, .lumped = lumped, .user = &label};
    double load[RUN_NODES] = {0}, sum = 0;
    CHECK(dynbc_assemble_load(mesh, &term, load, NULL) == DYNBC_OK);
    for (int i = 0; i < mesh->node_count; i++) sum += load[i];
    return sum;
}

static void every_group_has_its_whole_measure(void)
{
    static const struct {
        int label;
        double area, length;
    } groups[] = {{LID, 0.25, 1}, {WALLS, 0, 4}, {BASE, 0, 1}, {BODY, 1, 0}, {PLATE, 0, 0}, {UNUSED, 0, 0}, {0, 0, 0}};
    for (int k = 0; k < VARIANTS; k++) {
        dynbc_mesh *mesh = square_variant(k);
        for (int lumped = 0; lumped <= (mesh->degree == 1); lumped++)
            for (int g = 0; g < COUNT(groups); g++) {
                CHECK_NEAR(group_measure(mesh, DYNBC_BULK, groups[g].label, lumped), groups[g].area, 1e-14);
                CHECK_NEAR(group_measure(mesh, DYNBC_SURFACE, groups[g].label, lumped), groups[g].length, 1e-14);
            }
        dynbc_mesh_free(mesh);
    }
}

/* Users call their own callbacks too, with points of their own making. */
static void a_point_made_by_hand_has_its_one_label(void)
{
    const dynbc_point p = {.label = WALLS};
    CHECK(dynbc_has_label(&p, WALLS));
    CHECK(!dynbc_has_label(&p, LID));
}

/* The same square without overlaps, so that p->label tells CAP and LID. */
static dynbc_mesh *plain_square(int degree)
{
    static const int cells[] = {0, 1, 4, 1, 2, 4, 2, 3, 4, 3, 0, 4}, cell_labels[] = {BODY, BODY, CAP, BODY};
    static const int lid[] = {2, 3}, lid_label[] = {LID};
    const dynbc_mesh_arrays arrays = {.dim = 2,
                                      .node_count = COUNT(square_coords) / 3,
                                      .coords = square_coords,
                                      .cell_count = COUNT(cell_labels),
                                      .cells = cells,
                                      .cell_labels = cell_labels,
                                      .facet_count = 1,
                                      .facets = lid,
                                      .facet_labels = lid_label};
    dynbc_mesh *mesh = replaced(dynbc_mesh_create(&arrays, NULL), dynbc_mesh_refine);
    return degree == 2 ? replaced(mesh, dynbc_mesh_quadratic) : mesh;
}

/* 2 on the cap or the lid, and 1 elsewhere. `user` says whether to ask dynbc_has_label or p->label. */
static double weight(const dynbc_point *p)
{
    return 1 + (*(const int *)p->user ? dynbc_has_label(p, CAP) : p->label == CAP);
}
static double weighted_decay(const dynbc_point *p) { return -weight(p) * p->u * p->u * p->u; }
static double weighted_decay_du(const dynbc_point *p) { return -3 * weight(p) * p->u * p->u; }
static double weighted_potential(const dynbc_point *p) { return weight(p) * pow(p->u, 4) / 4; }
static double slope(const dynbc_point *p) { return p->x + p->y; }

static run weighted_run(const dynbc_mesh *mesh, int by_group, dynbc_options options)
{
    const dynbc_problem problem = {.diffusivity_fn = weight,
                                   .mu_fn = weight,
                                   .kappa_fn = weight,
                                   .beta_fn = weight,
                                   .initial = slope,
                                   .bulk_source = weight,
                                   .surface_source = weight,
                                   .bulk_reaction = weighted_decay,
                                   .surface_reaction = weighted_decay,
                                   .bulk_reaction_du = weighted_decay_du,
                                   .surface_reaction_du = weighted_decay_du,
                                   .bulk_potential = weighted_potential,
                                   .surface_potential = weighted_potential,
                                   .user = &by_group};
    return run_until(mesh, &problem, options, 0.05);
}

static void check_like_plain_labels(int degree, dynbc_options options)
{
    dynbc_mesh *overlapping = square(ARRAYS, 1, degree), *plain = plain_square(degree);
    const run by_group = weighted_run(overlapping, 1, options), by_label = weighted_run(plain, 0, options);
    CONTEXT("degree %d, method %d, mass %d", degree, (int)options.method, (int)options.mass);
    CHECK_NEAR(run_distance(&by_group, by_label.u), 0, 1e-7);
    CHECK_NEAR(by_group.measures.free_energy.total, by_label.measures.free_energy.total, 1e-6);
    dynbc_mesh_free(overlapping);
    dynbc_mesh_free(plain);
}

static void coefficients_sources_and_reactions_see_hidden_groups(void)
{
    FOR_EACH_SCHEME(s) { check_like_plain_labels(1, lumped_options(s, 0.01)); }
    check_like_plain_labels(1, (dynbc_options){.step = 0.01, .mass = DYNBC_MASS_LUMPED_BULK});
    for (int degree = 1; degree <= 2; degree++) check_like_plain_labels(degree, (dynbc_options){.step = 0.01});
}

/* The height above the cap's lower edges. */
static double depth_in_cap(const dynbc_point *p) { return p->y - 0.5 - fabs(p->x - 0.5); }

static void initial_values_see_hidden_groups(void)
{
    int label = CAP;
    const dynbc_problem problem = {.initial = in_group, .user = &label};
    for (int degree = 1; degree <= 2; degree++) {
        dynbc_mesh *mesh = square(GMSH_41, 2, degree);
        const run at_nodes = run_until(mesh, &problem, (dynbc_options){0}, 0);
        const run projected = run_until(mesh, &problem, (dynbc_options){.projection = DYNBC_H_PROJECTION}, 0);
        for (int i = 0; i < mesh->node_count; i++) {
            const dynbc_point p = node_point(mesh, i, 0, NULL);
            if (depth_in_cap(&p) != 0) CHECK(at_nodes.u[i] == (depth_in_cap(&p) > 0));
        }
        CHECK_NEAR(projected.measures.mass.bulk, 0.25, 1e-8);
        dynbc_mesh_free(mesh);
    }
}

static void no_gradient(const dynbc_point *p, double result[3])
{
    (void)p;
    result[0] = 0;
}

static void exact_functions_see_hidden_groups(void)
{
    int label = CAP;
    const dynbc_problem problem = {.user = &label};
    const dynbc_exact exact = {.value = in_group, .gradient = no_gradient};
    const double zero[RUN_NODES] = {0};
    dynbc_mesh *mesh = square(GMSH_22, 1, 1);
    dynbc_norms norms = {0};
    CHECK(dynbc_error_norms(mesh, &problem, &exact, zero, &norms, NULL) == DYNBC_OK);
    CHECK_NEAR(norms.bulk_l2, sqrt(0.25), 1e-12);
    CHECK_NEAR(norms.surface_l2, 1, 1e-12);
    dynbc_mesh_free(mesh);
}

/* ---- Dirichlet labels and shapes ---- */

static double zero(const dynbc_point *p) { return 0 * p->x; }
static double one(const dynbc_point *p) { return 1 + 0 * p->x; }

/* The centre's value for -Laplace u = 1 with u = 0 on all four sides, by its Fourier series. */
static void a_dirichlet_wall_keeps_all_its_sides(void)
{
    const int walls = WALLS;
    const dynbc_problem problem = {
        .bulk_source = one, .dirichlet = zero, .dirichlet_labels = &walls, .dirichlet_count = 1};
    for (int from = 0; from < ORIGINS; from++) {
        dynbc_mesh *mesh = square((origin)from, 2, 2);
        const run r = run_until(mesh, &problem, (dynbc_options){0}, 100);
        CHECK_OK(&r.err);
        CHECK_NEAR(r.u[CENTRE_NODE], 0.073671, 1e-4);
        for (int i = 0; i < mesh->boundary_node_count; i++) CHECK(r.u[mesh->boundary_nodes[i]] == 0);
        dynbc_mesh_free(mesh);
    }
}

static double height(const dynbc_point *p) { return p->y; }

/* With 1 on the lid and 0 on the base, u tends to y. */
static void a_hidden_group_can_have_dirichlet_values(void)
{
    int label = LID;
    const int ends[] = {LID, BASE};
    const dynbc_problem problem = {
        .dirichlet = in_group, .dirichlet_labels = ends, .dirichlet_count = 2, .user = &label};
    for (int k = 0; k < VARIANTS; k++) {
        dynbc_mesh *mesh = square_variant(k);
        const run r = run_until(mesh, &problem, (dynbc_options){0}, 100);
        CHECK_NEAR(run_error(&r, mesh, height, NULL), 0, 1e-5);
        dynbc_mesh_free(mesh);
    }
}

static void an_inner_curve_is_refused_as_a_dirichlet_label(void)
{
    const int plate = PLATE;
    const dynbc_problem problem = {.dirichlet = zero, .dirichlet_labels = &plate, .dirichlet_count = 1};
    for (int k = 0; k < VARIANTS; k++) {
        dynbc_mesh *mesh = square_variant(k);
        const run r = run_until(mesh, &problem, (dynbc_options){0}, 1);
        CHECK_ERROR(&r.err, DYNBC_BAD_ARGUMENT, "inner");
        dynbc_mesh_free(mesh);
    }
}

/* Gives a group the circle through the corners, refines, makes the mesh quadratic, and counts the nodes on it. */
static int nodes_on_the_circle(origin from, int label)
{
    const dynbc_shape circle = {.center = {0.5, 0.5}, .radius = sqrt(0.5)};
    dynbc_mesh *mesh = square(from, 0, 1);
    int count = 0;
    CHECK(dynbc_mesh_set_shape(mesh, label, &circle, NULL) == DYNBC_OK);
    mesh = replaced(replaced(mesh, dynbc_mesh_refine), dynbc_mesh_quadratic);
    for (int i = 0; i < mesh->node_count; i++) {
        const dynbc_point p = node_point(mesh, i, 0, NULL);
        count += fabs(hypot(p.x - 0.5, p.y - 0.5) - circle.radius) < 1e-12;
    }
    dynbc_mesh_free(mesh);
    return count;
}

/* Each curved side adds three nodes to the four corners. */
static void a_shape_covers_its_whole_group(void)
{
    for (int from = 0; from < ORIGINS; from++) {
        CHECK(nodes_on_the_circle((origin)from, WALLS) == 4 + 4 * 3);
        CHECK(nodes_on_the_circle((origin)from, LID) == 4 + 3);
        CHECK(nodes_on_the_circle((origin)from, BASE) == 4 + 3);
    }
}

/* ---- Pieces ---- */

/* Nodes 3 and 4 lie on nodes 1 and 2. */
static void pieces_are_parts_that_share_no_node(void)
{
    static const double coords[] = {0, 0, 0, 1, 0, 0, 0, 1, 0, 1, 0, 0, 0, 1, 0, 1, 1, 0, 3, 0, 0, 4, 0, 0, 3, 1, 0};
    static const struct {
        const char *name;
        int cell_count, cells[9], pieces;
    } cases[] = {{"a shared edge", 2, {0, 1, 2, 1, 5, 2}, 1},
                 {"a shared vertex", 2, {0, 1, 2, 1, 5, 4}, 1},
                 {"edges that only touch", 2, {0, 1, 2, 3, 5, 4}, 2},
                 {"an island as well", 3, {0, 1, 2, 6, 7, 8, 3, 5, 4}, 3},
                 {"joined by the last cell", 3, {0, 1, 2, 6, 7, 8, 1, 6, 5}, 1}};
    for (int k = 0; k < COUNT(cases); k++) {
        const dynbc_mesh_arrays arrays = {.dim = 2,
                                          .node_count = COUNT(coords) / 3,
                                          .coords = coords,
                                          .cell_count = cases[k].cell_count,
                                          .cells = cases[k].cells};
        dynbc_mesh *mesh = dynbc_mesh_create(&arrays, NULL);
        CONTEXT("%s", cases[k].name);
        CHECK(mesh->piece_count == cases[k].pieces);
        mesh = replaced(mesh, dynbc_mesh_refine);
        CHECK(mesh->piece_count == cases[k].pieces);
        mesh = replaced(mesh, dynbc_mesh_quadratic);
        CHECK(mesh->piece_count == cases[k].pieces);
        dynbc_mesh_free(mesh);
    }
}

static void generated_meshes_are_one_piece(void)
{
    dynbc_mesh *meshes[] = {dynbc_mesh_interval(0, 1, 5, NULL), dynbc_mesh_rectangle(0, 1, 0, 1, 3, 2, NULL),
                            dynbc_mesh_box(0, 1, 0, 1, 0, 1, 2, 2, 2, NULL), dynbc_mesh_disk(1, 2, NULL),
                            dynbc_mesh_ball(1, 2, NULL)};
    for (int k = 0; k < COUNT(meshes); k++) {
        CHECK(meshes[k]->piece_count == 1);
        dynbc_mesh_free(meshes[k]);
    }
}

int main(void)
{
    RUN(every_group_is_listed_and_has_its_name);
    RUN(what_has_no_label_is_in_group_0);
    RUN(the_label_arrays_keep_the_largest);
    RUN(every_group_has_its_whole_measure);
    RUN(a_point_made_by_hand_has_its_one_label);
    RUN(coefficients_sources_and_reactions_see_hidden_groups);
    RUN(initial_values_see_hidden_groups);
    RUN(exact_functions_see_hidden_groups);
    RUN(a_dirichlet_wall_keeps_all_its_sides);
    RUN(a_hidden_group_can_have_dirichlet_values);
    RUN(an_inner_curve_is_refused_as_a_dirichlet_label);
    RUN(a_shape_covers_its_whole_group);
    RUN(pieces_are_parts_that_share_no_node);
    RUN(generated_meshes_are_one_piece);
    return finish();
}
