/* Bad mesh files: each is refused with the file, the place and the cause, and at little cost in memory. */
#include "support/mesh_samples.h"
#include <ctype.h>

/* Reads `name`, and checks that the message blames this file and goes on with the place. */
static void check_blames(const char *name, dynbc_status status, const char *file, const char *place, const char *cause)
{
    const double before = allocator.bytes;
    char start[200];
    dynbc_error err;
    snprintf(start, sizeof start, "%s: %s", file, place);
    check_refused(dynbc_mesh_read(scratch_path(name), &err), &err, status, cause);
    CHECK_ERROR(&err, status, start);
    CHECK_BETWEEN(allocator.bytes - before, 0, 2e5);
}

typedef struct bad_edit {
    const char *file, *old, *replacement, *place, *cause;
} bad_edit;

static void check_bad_edits(const bad_edit *edits, int count)
{
    for (const bad_edit *e = edits; e < edits + count; e++) {
        CONTEXT("%s, edit %d", e->file, (int)(e - edits));
        check_blames(copy_edited(e->file, e->old, e->replacement)->files[0], DYNBC_BAD_MESH, e->file, e->place,
                     e->cause);
    }
}

static void bad_gmsh_files_are_refused(void)
{
    static const bad_edit edits[] = {
        {"plate_22.msh", "2.2 0 8", "3 0 8", "line 2:", "-format msh41"},
        {"plate_41.msh", "4.1 0 8", "5.0 0 8", "line 2:", "version"},
        {"plate_22.msh", "$MeshFormat", "$NOD", "line 1:", "format 1"},
        {"plate_22.msh", "2.2 0 8", "2.2 7 8", "line 2:", "file type is 7"},
        {"plate_22.msh", "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n", "", "line 10:", "$MeshFormat is missing"},
        {"plate_22.msh", "1 11 ", "7 11 ", "line 6:", "dimension is 7"},
        {"plate_22.msh", "3 2.5 0", "3 2,5 0", "line 17:", "decimal point"},
        {"plate_22.msh", "3 2.5 0", "3 nan 0", "line 17:", "finite number, but found \"nan\""},
        {"plate_22.msh", "3 2.5 0", "3 -1.#INF 0", "line 17:", "finite number"},
        {"plate_22.msh", "3 2.5 0", "3 1e999 0", "line 17:", "finite number"},
        {"plate_22.msh", "3 2.5 0", "3 2.5e 0", "line 17:", "\"2.5e\""},
        {"plate_22.msh", "3 2.5 0", "3 2.5-1 0", "line 17:", "\"2.5-1\""},
        {"plate_22.msh", "8 1.75", "7 1.75", "line 22:", "node 7 twice"},
        {"plate_22.msh", "$Nodes\n8", "$Nodes\n7", "line 22:", "expected $EndNodes"},
        {"plate_22.msh", "$Nodes\n8", "$Nodes\n9", "line 23:", "found \"$EndNodes\""},
        {"plate_22.msh", "22 2 5 4 8", "22 2 5 4 9", "line 38:", "node 9"},
        {"plate_22.msh", "22 2 5 4 8", "22 2 5 4 0", "line 38:", "node 0"},
        {"plate_22.msh", "22 2 5 4 8", "22 2 5 4 4294967304", "line 38:", "node 4294967304"},
        {"plate_22.msh", "13 2 2 22", "13 2 2 4294967318", "line 38:", "label"},
        {"plate_22.msh", "13 2 2 22", "13 99 2 22", "line 38:", "element type 99"},
        {"plate_22.msh", "13 2 2 22 2 5 4 8", "13 3 2 22 2 5 4 3 2", "line 38:", "quadrilaterals"},
        {"plate_22.msh", "13 2 2 22 2 5 4 8", "13 5 2 22 2 1 2 3 4 5 6 7 8", "line 38:", "hexahedra"},
        {"plate_22.msh", "13 2 2 22 2 5 4 8", "13 6 2 22 2 1 2 3 4 5 6", "line 38:", "prisms"},
        {"plate_22.msh", "13 2 2 22 2 5 4 8", "13 7 2 22 2 1 2 3 4 5", "line 38:", "pyramids"},
        {"plate_22.msh", "7 0.5 0.5", "7 0.5 0", "triangle 1 (counting from 1)", "is flat"},
        {"plate_22.msh", "7 0.5 0.5", "7 0.5 -1", "triangle", "folded"},
        {"plate_22.msh", "22 2 5 4 8", "22 2 2 5 4", "triangle 8", "third cell at one facet"},
        {"plate_22.msh", "7 0.5 0.5 0", "7 0.5 0.5 0.1", "", "Physical Volume"},
        {"plate_40.msh", "13 8\n", "13 9\n", "line", "1 of the announced nodes are missing"},
        {"plate_41.msh", "7 13 1 13", "7 12 1 13", "line", "elements"},
        {"plate_22_binary.msh", "2.2 1 8", "2.2 1 4", "line 2:", "data size is 4"},
        {"plate_41_binary.msh", "8\n\001", "8\n\002", "byte 24:", "binary data are damaged"},
        {"plate_22_binary.msh", "\004@", "\370\177", "byte", "not finite"}};
    check_bad_edits(edits, COUNT(edits));
}

static void bad_medit_and_freefem_files_are_refused(void)
{
    static const bad_edit edits[] = {
        {"plate.mesh", "Dimension\n 3", "Dimension\n 4", "line 3:", "Dimension is 4"},
        {"plate.mesh", " Dimension\n 3\n", "", "line 2:", "Dimension is missing"},
        {"plate.mesh", "Triangles\n 8", "Triangles\n 7", "line 30:", "as many lines as were announced"},
        {"plate.mesh", "Triangles\n 8", "Triangles\n 9", "line 31:", "found \"End\""},
        {"plate.mesh", "5 4 8 22", "5 4 0 22", "line 30:", "node 0"},
        {"plate.mesh", " End", "Quadrilaterals\n1\n1 2 5 6 0\nEnd", "line 31:", "quadrilaterals"},
        {"block_freefem.mesh", "End", "Hexahedra 1\n1 2 5 4 7 8 11 10 0\nEnd", "line", "hexahedra"},
        {"plate_freefem.msh", "6 4 7", "6 4 6", "line 18:", "more lines than"},
        {"plate_freefem.msh", "6 4 7", "6 4 8", "line 19:", "cut short"},
        {"plate_freefem.msh", "2.5 1 0", "inf 1 0", "line 7:", "finite"},
        {"plate_freefem.msh", "2 6 5 22", "2 7 5 22", "line 11:", "node 7"}};
    check_bad_edits(edits, COUNT(edits));
}

static void bad_triangle_files_are_refused(void)
{
    static const bad_edit edits[] = {{"outline.node", "6 2 0 0", "6 4 0 0", "line 1:", "dimension is 4"},
                                     {"outline.node", "6 2 0 0", "5 2 0 0", "line 7:", "more lines than"},
                                     {"outline.node", "3 2.5 0", "3 2.5", "line 4:", "needs 3 numbers"},
                                     {"outline.node", "3 2.5 0", "3 2,5 0", "line 4:", "decimal point"},
                                     {"outline.node", "3 2.5 0", "2 2.5 0", "line", "node 2 twice"},
                                     {"outline.ele", "4 3 1", "4 4 0", "line 1:", "quadrilaterals"},
                                     {"outline.ele", "4 3 1", "5 3 1", "line 6:", "cut short"},
                                     {"outline.ele", "1 1 2 5", "1 0 1 4", "line 2:", "node 0"},
                                     {"outline.poly", "4 6 1 11", "4 7 1 11", "line 7:", "node 7"},
                                     {"plate.edge", "7 2 3 12", "7 2 3", "line 9:", "needs 4 numbers"},
                                     {"block.1.ele", "12  4  1", "12  8  0", "line 1:", "hexahedra"},
                                     {"block.1.face", "    10 ", "    13 ", "line 2:", "node 13"}};
    check_bad_edits(edits, COUNT(edits));
}

static void counts_in_headers_cost_no_memory(void)
{
    static const struct {
        const char *file, *old, *format;
    } headers[] = {{"plate_22.msh", "Names\n6", "Names\n%s"},
                   {"plate_22.msh", "$Nodes\n8", "$Nodes\n%s"},
                   {"plate_22.msh", "$Elements\n13", "$Elements\n%s"},
                   {"plate_22.msh", "13 2 2 22", "13 2 %s 22"},
                   {"plate_22_binary.msh", "$Nodes\n8", "$Nodes\n%s"},
                   {"plate_22_binary.msh", "$Elements\n13", "$Elements\n%s"},
                   {"plate_40.msh", "13 8\n", "13 %s\n"},
                   {"plate_41.msh", "6 7 2 0", "6 %s 2 0"},
                   {"plate_41.msh", "1 21 4", "%s 21 4"},
                   {"plate_41.msh", "13 8 1 8", "%s 8 1 8"},
                   {"plate_41.msh", "13 8 1 8", "13 %s 1 8"},
                   {"plate_41.msh", "7 13 1 13", "7 %s 1 13"},
                   {"plate_41.msh", "2 2 2 4", "2 2 2 %s"},
                   {"plate.mesh", "Vertices\n 8", "Vertices\n %s"},
                   {"plate.mesh", "Triangles\n 8", "Triangles\n %s"},
                   {"plate_freefem.msh", "6 4 7", "%s 4 7"},
                   {"plate_freefem.msh", "6 4 7", "6 %s 7"},
                   {"plate_freefem.msh", "6 4 7", "6 4 %s"},
                   {"outline.node", "6 2 0 0", "%s 2 0 0"},
                   {"outline.ele", "4 3 1", "%s 3 1"},
                   {"outline.poly", "0 2 0 1", "%s 2 0 1"},
                   {"plate.edge", "9 1", "%s 1"}};
    static const char *const counts[] = {"49999999", "200000001", "2147483648", "4294967304", "9000000000000000000"};
    for (int k = 0; k < COUNT(headers); k++)
        for (int i = 0; i < COUNT(counts); i++) {
            char header[60];
            snprintf(header, sizeof header, headers[k].format, counts[i]);
            CONTEXT("%s, header %d", headers[k].file, k);
            const sample *s = copy_edited(headers[k].file, headers[k].old, header);
            check_blames(s->files[0], DYNBC_BAD_MESH, headers[k].file, s->format == GMSH_BINARY ? "byte" : "line",
                         counts[i]);
        }
}

static void counts_beyond_the_limits_state_them(void)
{
    static const bad_edit edits[] = {
        {"plate_22.msh", "$Nodes\n8", "$Nodes\n50000001", "line 14:", "limits are 0 and 50000000"},
        {"plate_22.msh", "$Nodes\n8", "$Nodes\n-8", "line 14:", "limits are 0 and 50000000"},
        {"plate_22.msh", "$Nodes\n8", "$Nodes\n18446744073709551624", "line 14:", "18446744073709551624"},
        {"outline.ele", "4 3 1", "200000001 3 1", "line 1:", "limits are 0 and 200000000"}};
    check_bad_edits(edits, COUNT(edits));
}

static void lines_are_counted_with_any_line_end(void)
{
    static const char *const texts[] = {"3 1 0\n\n0 0 0\nx", "3 1 0\r\n\r\n0 0 0\r\nx", "3 1 0\r\r0 0 0\rx"};
    for (int k = 0; k < COUNT(texts); k++) {
        save_text("lines.msh", texts[k]);
        check_blames("lines.msh", DYNBC_BAD_MESH, "lines.msh", "line 4:", "found \"x\"");
    }
}

static void other_files_are_refused_by_their_kind(void)
{
    static const char *const cases[][2] = {{"", "empty"},
                                           {"\357\273\277 \r\n", "empty"},
                                           {"\377\376", "empty"},
                                           {"Dear reader,\n", "formats that can be read"},
                                           {"1 2\n3 4\n", "formats that can be read"},
                                           {"(0 \"grid\")\n(2 2)\n", "Fluent"},
                                           {"MFEM mesh v1.0\n", "MFEM"},
                                           {"<?xml version=\"1.0\"?>\n", "XML"},
                                           {"solid part\n", "STL"},
                                           {"\037\213\010", "compressed"},
                                           {"Point(1) = {0, 0, 0};\n", "gmsh -"}};
    for (int k = 0; k < COUNT(cases); k++) {
        CONTEXT("case %d", k);
        save_text("other.msh", cases[k][0]);
        check_blames("other.msh", DYNBC_BAD_MESH, "other.msh", "", cases[k][1]);
    }
    CONTEXT("binary Medit");
    save_bytes("other.meshb", "\1\0\0\0\2\0\0\0\3\0\0\0\24\0\0\0\3\0\0\0", 20);
    check_blames("other.meshb", DYNBC_BAD_MESH, "other.meshb", "", "binary Medit");
}

/* Once a model has a physical group, Gmsh saves only the elements in such groups. */
static void a_missing_physical_group_is_named(void)
{
    static const char *const cases[][3] = {
        {"plate_41.msh", "0 0 0 0\n", "physical group"},
        {"plate_41.msh", "1 2 1 2\n1 1 1 2\n1 1 2\n2 6 1\n", "Physical Surface"},
        {"plate_41.msh", "1 1 1 1\n1 6 1 1\n1 6 1\n", "Physical Surface"}, /* one side, which looks like a rod */
        {"plate_22.msh", "2\n1 1 2 13 1 1 2\n2 1 2 11 6 6 1\n", "Physical Surface"},
        {"block_41.msh", "1 2 1 2\n2 1 2 2\n1 1 2 4\n2 1 2 7\n", "Physical Volume"},
        {"block_41.msh", "1 1 1 1\n2 1 2 1\n1 1 2 4\n", "Physical Volume"}}; /* one face, which looks like a plate */
    static content c;
    for (int k = 0; k < COUNT(cases); k++) {
        CONTEXT("case %d", k);
        load_sample_file(&c, cases[k][0]);
        const char *elements = strstr(c.bytes, "$Elements");
        if (!CHECK(elements)) continue;
        c.length = (size_t)(elements - c.bytes);
        put_text(&c, "$Elements\n");
        put_text(&c, cases[k][1]);
        put_text(&c, "$EndElements\n");
        save_text("hollow.msh", c.bytes);
        check_blames("hollow.msh", DYNBC_BAD_MESH, "hollow.msh", "", cases[k][2]);
    }
}

static void missing_files_are_named(void)
{
    char long_name[400] = "";
    dynbc_error err;
    check_blames("absent.msh", DYNBC_IO_ERROR, "absent.msh", "", "cannot open");
    check_blames(".", DYNBC_IO_ERROR, "/.", "", "cannot");
    memset(long_name, 'x', sizeof long_name - 1);
    check_blames(long_name, DYNBC_IO_ERROR, "xxx", "", "cannot open");
    check_refused(dynbc_mesh_read(NULL, &err), &err, DYNBC_BAD_ARGUMENT, "path is NULL");

    const sample *plate = sample_with("plate.node");
    for (int k = 0; k < 2; k++) {
        copy_sample(plate);
        remove(scratch_path(plate->files[k]));
        check_blames(plate->files[1 - k], DYNBC_IO_ERROR, plate->files[k], "", "needs both");
        check_blames("plate", DYNBC_IO_ERROR, plate->files[k], "", "needs both");
    }
}

/* ---- Files cut short ---- */

/* Whether the first bytes of a file are a good file of another mesh. That happens where the format has no closing word:
 * within the last number of the file, or in Medit, whose End many programs leave out, of any section. */
static int cut_is_invisible(const sample *s, const char *rest)
{
    if (s->format == GMSH || s->format == GMSH_BINARY) return 0;
    rest += strspn(rest, "0123456789.e");
    rest += strspn(rest, " \n");
    return s->format == MEDIT ? isalpha((unsigned char)*rest) : *rest == '\0' || *rest == '#';
}

/* Lets one file of a sample grow byte by byte. It is refused until it gives the whole mesh. */
static void check_every_cut(const sample *s, const char *name)
{
    static content c;
    copy_sample(s);
    load_sample_file(&c, name);
    FILE *file = fopen(scratch_path(name), "wb");
    if (!CHECK(file)) return;
    for (size_t length = 0; length < c.length; fputc(c.bytes[length++], file), fflush(file)) {
        dynbc_error err;
        CONTEXT("%s cut to %d bytes", name, (int)length);
        dynbc_mesh *mesh = dynbc_mesh_read(scratch_path(s->files[0]), &err);
        if (mesh) CHECK(!sample_fault(s, mesh) || cut_is_invisible(s, c.bytes + length));
        else CHECK_ERROR(&err, DYNBC_BAD_MESH, name);
        dynbc_mesh_free(mesh);
    }
    fclose(file);
    check_reads_as(s, s->files[0]);
}

static void files_cut_at_any_byte_are_refused(void)
{
    for (const sample *s = samples; s < samples + COUNT(samples); s++)
        for (const char *const *file = s->files; *file; file++) check_every_cut(s, *file);
}

int main(void)
{
    RUN(bad_gmsh_files_are_refused);
    RUN(bad_medit_and_freefem_files_are_refused);
    RUN(bad_triangle_files_are_refused);
    RUN(counts_in_headers_cost_no_memory);
    RUN(counts_beyond_the_limits_state_them);
    RUN(lines_are_counted_with_any_line_end);
    RUN(other_files_are_refused_by_their_kind);
    RUN(a_missing_physical_group_is_named);
    RUN(missing_files_are_named);
    RUN(files_cut_at_any_byte_are_refused);
    return finish();
}
