/* Mesh files that hold more or other things than the mesh: companions from another run, repeats, parts of a model,
 * and nodes of higher order. */
#include "support/mesh_samples.h"

static dynbc_error err;

static dynbc_mesh *read_scratch(const char *name) { return dynbc_mesh_read(scratch_path(name), &err); }

static void check_file_refused(const char *name, const char *blamed, const char *cause)
{
    check_refused(read_scratch(name), &err, DYNBC_BAD_MESH, cause);
    CHECK_ERROR(&err, DYNBC_BAD_MESH, blamed);
}

/* ---- Triangle and TetGen ---- */

/* For the outline: the floor before it was split, a diagonal of the other kind, and a node of a finer mesh. */
static const char *const stale_facets[] = {"2 1\n1 1 3 13\n2 6 1 11\n", "2 1\n1 6 1 11\n2 2 6 5\n",
                                           "2 1\n1 6 1 11\n2 1 9 13\n"};

static void facets_of_another_mesh_are_refused(void)
{
    for (int k = 0; k < COUNT(stale_facets); k++) {
        const char *cause = k < 2 ? "is no face of a cell" : "node 9";
        char poly[80];
        CONTEXT("case %d", k);
        copy_sample(sample_with("outline.poly"));
        snprintf(poly, sizeof poly, "0 2 0 0\n%s0\n", stale_facets[k]);
        save_text("outline.poly", poly);
        check_file_refused("outline", "outline.poly: ", cause);
        save_text("outline.edge", stale_facets[k]);
        check_file_refused("outline", "outline.edge: ", cause);
        remove(scratch_path("outline.poly"));
        check_file_refused("outline", "outline.edge: ", cause);
        remove(scratch_path("outline.edge"));
    }
    CONTEXT("TetGen");
    copy_sample(sample_with("block.1.face"));
    save_text("block.1.face", "1 1\n1 1 2 3 13\n");
    check_file_refused("block.1", "block.1.face: ", "nodes 1 2 3 is no face");
}

static void a_stale_edge_file_gives_way_to_a_poly_file_that_fits(void)
{
    const sample *outline = sample_with("outline.poly");
    copy_sample(outline);
    for (int k = 0; k < COUNT(stale_facets); k++) {
        CONTEXT("case %d", k);
        save_text("outline.edge", stale_facets[k]);
        check_reads_as(outline, "outline");
    }
    CONTEXT("no facets");
    save_text("outline.edge", "0 1\n");
    check_reads_as(outline, "outline");
    CONTEXT("a typing error is not passed over");
    save_text("outline.edge", "1 1\n1 1 2 1e\n");
    check_file_refused("outline", "outline.edge: line 2", "\"1e\"");
    remove(scratch_path("outline.edge"));
}

static void facets_may_be_left_out_unless_their_nodes_are_marked(void)
{
    copy_sample(sample_with("plate.edge"));
    save_text("plate.edge", "3 1\n0 2 3 12\n1 5 0 11\n2 0 3 0\n"); /* the last is no face, but says nothing */
    dynbc_mesh *m = read_scratch("plate");
    CHECK(m && occurrences(m->facet_labels, 6, 0) == 4 && occurrences(m->facet_labels, 6, 12) == 1);
    dynbc_mesh_free(m);
    save_text("plate.edge", "1 1\n0 2 3 12\n");
    check_file_refused("plate", "plate.edge: ", "nodes 0 5 is missing");
}

static void the_nodes_of_a_poly_file_must_be_those_of_the_mesh(void)
{
    check_reads_as(copy_edited("outline.poly", "0 2 0 1\n", "2 2 0 0\n3 2.500001 0\n7 9 9\n"), "outline");
    copy_edited("outline.poly", "0 2 0 1\n", "2 2 0 0\n1 0 0\n2 0 1\n");
    check_file_refused("outline", "outline.poly: ", "node 2 is at another place");
}

static void commas_separate_the_numbers_of_triangle_and_tetgen(void)
{
    static const char *const separators[] = {",", ", ", " ,\t"};
    static content plain, changed;
    for (const sample *s = samples; s < samples + COUNT(samples); s++)
        for (int k = 0; k < COUNT(separators) && s->format == TRIANGLE; k++) {
            CONTEXT("%s with \"%s\"", s->files[0], separators[k]);
            for (const char *const *file = s->files; *file; file++) {
                load_sample_file(&plain, *file);
                changed.length = 0;
                for (const char *c = plain.bytes; *c; c++)
                    if (*c == ' ' && c > plain.bytes && c[-1] >= '0') put_text(&changed, separators[k]);
                    else put_bytes(&changed, c, 1);
                save_text(*file, changed.bytes);
            }
            for (const char *const *file = s->files; *file; file++) check_reads_as(s, *file);
        }
    CONTEXT("decimal commas");
    copy_edited("outline.ele", "2 5 21", "2 5 21,5");
    check_file_refused("outline", "outline.ele: line 2", "decimal point");
}

/* ---- Gmsh ---- */

static void a_mesh_repeated_before_views_is_read_once(void)
{
    static content once, all;
    for (const sample *s = samples; s < samples + COUNT(samples); s++) {
        if (s->format != GMSH && s->format != GMSH_BINARY) continue;
        CONTEXT("%s", s->files[0]);
        load_sample_file(&once, s->files[0]);
        all.length = 0;
        for (int view = 0; view < 3; view++) {
            put_bytes(&all, once.bytes, once.length);
            put_text(&all, "$NodeData\n1\n\"u\"\n0\n3\n0\n1\n0\n$EndNodeData\n");
        }
        save_bytes("views.msh", all.bytes, all.length);
        check_reads_as(s, "views.msh");
    }
}

static void a_repeat_may_have_another_version_but_no_other_nodes(void)
{
    static const char *const files[] = {"plate_41_binary.msh", "plate_22.msh", "plate_22_binary.msh", "plate_41.msh"};
    static content part, all;
    for (int k = 0; k < COUNT(files); k++) {
        load_sample_file(&part, files[k]);
        put_bytes(&all, part.bytes, part.length);
    }
    save_bytes("views.msh", all.bytes, all.length);
    check_reads_as(sample_with("plate_41.msh"), "views.msh");
    load_sample_file(&part, "block_41.msh");
    put_bytes(&all, part.bytes, part.length);
    save_bytes("views.msh", all.bytes, all.length);
    check_file_refused("views.msh", "views.msh: ", "a second, different mesh");
}

/* Saves a solid model with these elements on its entities, of which the curve and the surface may be in groups. */
static void save_part_of_model(const char *surface_groups, const char *elements)
{
    char text[600];
    snprintf(text, sizeof text,
             "$MeshFormat\n4.1 0 8\n$EndMeshFormat\n$Entities\n0 1 1 1\n1 0 0 0 2 3 1 1 5 0\n1 0 0 0 2 3 1 %s 0\n"
             "1 0 0 0 2 3 1 0 0\n$EndEntities\n$Nodes\n1 4 1 4\n2 1 0 4\n1 2 3 4\n0 0 1\n2 0 1\n0 3 1\n0 0 0\n"
             "$EndNodes\n$Elements\n%s$EndElements\n",
             surface_groups, elements);
    save_text("part.msh", text);
}

static void a_plane_face_or_a_straight_line_of_a_model_is_a_mesh(void)
{
    save_part_of_model("1 7", "2 2 1 2\n1 1 1 1\n1 1 2\n2 1 2 1\n2 1 2 3\n");
    dynbc_mesh *m = read_scratch("part.msh");
    CHECK(m && m->dim == 2 && mesh_volume(m) == 3);
    CHECK(m && m->cell_labels[0] == 7 && occurrences(m->facet_labels, 3, 5) == 1);
    dynbc_mesh_free(m);
    save_part_of_model("0", "1 1 1 1\n1 1 1 1\n1 1 2\n");
    m = read_scratch("part.msh");
    CHECK(m && m->dim == 1 && mesh_volume(m) == 2 && m->cell_labels[0] == 5);
    dynbc_mesh_free(m);

    save_part_of_model("1 7", "1 2 1 2\n2 1 2 2\n1 1 2 3\n2 1 2 4\n");
    check_file_refused("part.msh", "without its inside", "Physical Volume");
    save_part_of_model("0", "1 2 1 2\n1 1 1 2\n1 1 2\n2 1 3\n");
    check_file_refused("part.msh", "without its inside", "Physical Surface");
}

/* ---- Medit ---- */

static void save_medit(const char *sections)
{
    char text[600];
    snprintf(text, sizeof text, "Dimension 2\nVertices 5\n0 0 0\n2 0 0\n0 3 0\n2 3 0\n9 9 0\n%sEnd\n", sections);
    save_text("order.mesh", text);
}

static void medit_elements_of_any_order_are_read_by_their_vertices(void)
{
    static const char *const sections[] = {
        "Edges 1\n1 2 5 5 8\nTriangles 2\n1 2 3 5 5 5 5 5 5 5 7\n2 4 3 5 5 5 5 5 5 5 7\n", /* as Gmsh has order 3 */
        "Edges 1\n1 2 5 5 8\nTriangles 2\n1 2 3 5 5 5 5 5 5 7\n2 4 3 5 5 5 5 5 5 7\n",     /* without inner nodes */
        "EdgesP3 1\n1 2 5 5 8\nTrianglesP3 2\n1 2 3 5 5 5 5 5 5 5 7\n2 4 3 5 5 5 5 5 5 5 7\n",
        "Edges 2\n1 2 8 2 4 0\nTriangles 2\n1 2 3 7 2 4 3 7\n", /* order 1, two to a line */
        ("EdgesP2Ordering 3\n0\n2\n1\nEdgesP2 1\n1 2 5 8\nTrianglesP2 2\n1 2 3 5 5 5 7\n2 4 3 5 5 5 7\n"
         "TrianglesP2Ordering 6\n2 0 0\n0 2 0\n0 0 2\n1 1 0\n0 1 1\n1 0 1\n")};
    for (int k = 0; k < COUNT(sections); k++) {
        CONTEXT("case %d", k);
        save_medit(sections[k]);
        dynbc_mesh *m = read_scratch("order.mesh");
        if (!CHECK_OK(&err)) continue;
        CHECK(m->node_count == 4 && mesh_volume(m) == 6);
        CHECK(occurrences(m->cell_labels, 2, 7) == 2 && occurrences(m->facet_labels, 4, 8) == 1);
        dynbc_mesh_free(m);
    }
    CONTEXT("vertices that do not come first");
    save_medit("TrianglesP2 1\n1 5 2 5 3 5 7\nTrianglesP2Ordering 6\n2 0 0\n1 1 0\n0 2 0\n0 1 1\n0 0 2\n1 0 1\n");
    check_file_refused("order.mesh", "order.mesh: line", "begin with its vertices");
}

int main(void)
{
    RUN(facets_of_another_mesh_are_refused);
    RUN(a_stale_edge_file_gives_way_to_a_poly_file_that_fits);
    RUN(facets_may_be_left_out_unless_their_nodes_are_marked);
    RUN(the_nodes_of_a_poly_file_must_be_those_of_the_mesh);
    RUN(commas_separate_the_numbers_of_triangle_and_tetgen);
    RUN(a_mesh_repeated_before_views_is_read_once);
    RUN(a_repeat_may_have_another_version_but_no_other_nodes);
    RUN(a_plane_face_or_a_straight_line_of_a_model_is_a_mesh);
    RUN(medit_elements_of_any_order_are_read_by_their_vertices);
    return finish();
}
