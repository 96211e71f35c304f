/* Good mesh files: every format, and the forms in which people save them. */
#include "support/mesh_samples.h"
#include <ctype.h>
#include <float.h>
#include <locale.h>

static void every_format_gives_the_mesh_with_its_labels(void)
{
    for (const sample *s = samples; s < samples + COUNT(samples); s++) {
        copy_sample(s);
        for (const char *const *file = s->files; *file; file++) {
            CONTEXT("%s", *file);
            check_reads_as(s, *file);
        }
    }
}

static void the_content_tells_the_format(void)
{
    static const char *const names[] = {"renamed", "renamed.msh", "renamed.mesh", "renamed.txt"};
    static content c;
    for (const sample *s = samples; s < samples + COUNT(samples); s++)
        for (int k = 0; k < COUNT(names) && s->format != TRIANGLE; k++) {
            CONTEXT("%s as %s", s->files[0], names[k]);
            load_sample_file(&c, s->files[0]);
            save_bytes(names[k], c.bytes, c.length);
            check_reads_as(s, names[k]);
        }
}

static void a_triangle_mesh_is_found_by_any_of_its_names(void)
{
    static const char *const names[][4] = {{"a.1.node", "a.1.ele", "a.1.face", "a.1"},
                                           {"B.NODE", "B.ELE", "B.FACE", "B"},
                                           {"c d.Node", "c d.ele", "c d.Face", "c d"}};
    static content c;
    const sample *block = sample_with("block.1.node");
    for (int k = 0; k < COUNT(names); k++) {
        for (int i = 0; i < 3; i++) {
            load_sample_file(&c, block->files[i]);
            save_bytes(names[k][i], c.bytes, c.length);
        }
        for (int i = 0; i < 4; i++) {
            CONTEXT("%s", names[k][i]);
            check_reads_as(block, names[k][i]);
        }
    }
}

/* ---- Binary Gmsh files that Gmsh itself writes only on other machines, or no longer ---- */

typedef struct binary_file {
    int version, big_endian, size_bytes;
    content content;
} binary_file;

static void put_whole(binary_file *b, int bytes, uint64_t value)
{
    for (int i = 0; i < bytes; i++) {
        const unsigned char byte = (unsigned char)(value >> 8 * (b->big_endian ? bytes - 1 - i : i));
        put_bytes(&b->content, (const char *)&byte, 1);
    }
}

static void put_int(binary_file *b, int value) { put_whole(b, 4, (uint64_t)value); }
static void put_size(binary_file *b, int value) { put_whole(b, b->size_bytes, (uint64_t)value); }
static void put_tag(binary_file *b, int index)
{
    put_whole(b, b->version == 41 ? b->size_bytes : 4, (uint64_t)index + 1);
}

static void put_point(binary_file *b, const double x[3])
{
    for (int a = 0; a < 3; a++) {
        uint64_t bits;
        memcpy(&bits, x + a, sizeof bits);
        put_whole(b, 8, bits);
    }
}

static void begin_list(binary_file *b, const char *section, int blocks, int count)
{
    char line[20];
    snprintf(line, sizeof line, "%d\n", count);
    put_text(&b->content, section);
    if (b->version == 22) put_text(&b->content, line);
    else {
        put_size(b, blocks);
        put_size(b, count);
    }
    if (b->version == 41) {
        put_size(b, 1);
        put_size(b, count);
    }
}

static void begin_block(binary_file *b, int dim, int entity, int kind, int count)
{
    put_int(b, b->version == 41 ? dim : entity);
    put_int(b, b->version == 41 ? entity : dim);
    put_int(b, kind);
    put_size(b, count);
}

/* Every facet and every cell of a mesh in 3D is an entity of its own, numbered from 1. */
static void put_entities(binary_file *b, const dynbc_mesh *m)
{
    put_text(&b->content, "$Entities\n");
    put_size(b, 0);
    put_size(b, 0);
    put_size(b, m->facet_count);
    put_size(b, m->cell_count);
    for (int k = 0; k < m->facet_count + m->cell_count; k++) {
        const int label = k < m->facet_count ? m->facet_labels[k] : m->cell_labels[k - m->facet_count];
        put_int(b, k + 1);
        put_point(b, m->coords);
        put_point(b, m->coords);
        put_size(b, label != 0);
        if (label) put_int(b, label);
        put_size(b, 0);
    }
    put_text(&b->content, "\n$EndEntities\n");
}

static void put_nodes(binary_file *b, const dynbc_mesh *m)
{
    begin_list(b, "$Nodes\n", 1, m->node_count);
    if (b->version > 22) begin_block(b, 3, m->facet_count + 1, 0, m->node_count);
    for (int i = 0; i < m->node_count && b->version == 41; i++) put_tag(b, i);
    for (int i = 0; i < m->node_count; i++) {
        if (b->version != 41) put_tag(b, i);
        put_point(b, m->coords + 3 * i);
    }
    put_text(&b->content, "\n$EndNodes\n");
}

static void put_elements(binary_file *b, const dynbc_mesh *m)
{
    const int count = m->facet_count + m->cell_count;
    begin_list(b, "$Elements\n", count, count);
    for (int k = 0; k < count; k++) {
        const int cell = k - m->facet_count, dim = cell < 0 ? 2 : 3, type = cell < 0 ? 2 : 4;
        if (b->version == 22) {
            put_int(b, type);
            put_int(b, 1);
            put_int(b, 2);
        } else {
            begin_block(b, dim, k + 1, type, 1);
        }
        put_tag(b, k);
        if (b->version == 22) {
            put_int(b, cell < 0 ? m->facet_labels[k] : m->cell_labels[cell]);
            put_int(b, k + 1);
        }
        for (int i = 0; i <= dim; i++) put_tag(b, cell < 0 ? m->facets[3 * k + i] : m->cells[4 * cell + i]);
    }
    put_text(&b->content, "\n$EndElements\n");
}

/* The block with one more facet: a triangle of its inner joint at x = 1. */
static dynbc_mesh with_joint(const dynbc_mesh *block)
{
    static int facets[3 * 21], labels[21];
    dynbc_mesh m = *block;
    memcpy(facets, block->facets, sizeof(int) * 3 * 20);
    memcpy(labels, block->facet_labels, sizeof(int) * 20);
    labels[20] = 19;
    for (int c = 0, found = 0; c < m.cell_count && found < 3; c++) {
        found = 0;
        for (int i = 0; i < 4; i++)
            if (m.coords[3 * m.cells[4 * c + i]] == 1) facets[3 * 20 + found++] = m.cells[4 * c + i];
    }
    m.facet_count = 21;
    m.facets = facets;
    m.facet_labels = labels;
    return m;
}

static void binary_gmsh_is_read_in_any_byte_order_and_size(void)
{
    static const int forms[][2] = {{22, 8}, {40, 8}, {41, 8}, {41, 4}};
    static binary_file b;
    dynbc_mesh *block = dynbc_mesh_read("tests/data/block_41.msh", NULL);
    for (int k = 0; k < 2 * COUNT(forms) && CHECK(block); k++) {
        char header[60], name[30];
        b.version = forms[k / 2][0];
        b.size_bytes = forms[k / 2][1];
        b.big_endian = k % 2;
        b.content.length = 0;
        snprintf(name, sizeof name, "%d_%d_%s.msh", b.version, b.size_bytes, b.big_endian ? "big" : "little");
        snprintf(header, sizeof header, "$MeshFormat\n%d.%d 1 %d\n", b.version / 10, b.version % 10, b.size_bytes);
        put_text(&b.content, header);
        put_int(&b, 1);
        put_text(&b.content,
                 "\n$EndMeshFormat\n$PhysicalNames\n6\n2 19 \"joint\"\n2 11 \"left\"\n2 12 \"right\"\n"
                 "2 13 \"the floor #1, 20 \302\260C\"\n3 21 \"copper\"\n3 22 \"steel\"\n$EndPhysicalNames\n");
        const dynbc_mesh source = with_joint(block);
        if (b.version > 22) put_entities(&b, &source);
        put_nodes(&b, &source);
        put_elements(&b, &source);
        save_bytes(name, b.content.bytes, b.content.length);
        CONTEXT("%s", name);
        check_reads_as(sample_with("block_41.msh"), name);
    }
    dynbc_mesh_free(block);
}

/* ---- Text as people save it ---- */

typedef enum encoding { UTF8, UTF16_LITTLE, UTF16_BIG } encoding;

/* What is left out stays as it is. Nothing changes between quotation marks. */
typedef struct text_style {
    const char *name, *start, *line_end, *blank, *end;
    const char *fraction; /* in place of ".5" */
    int (*letter_case)(int);
    encoding encoding;
} text_style;

#define BOM "\357\273\277"

static const text_style styles[] = {
    {.name = "CRLF", .line_end = "\r\n"},
    {.name = "CR", .line_end = "\r"},
    {.name = "CRLF converted twice", .line_end = "\r\r\n"},
    {.name = "a byte-order mark", .start = BOM},
    {.name = "PowerShell's UTF-16", .start = BOM, .line_end = "\r\n", .encoding = UTF16_LITTLE},
    {.name = "big-endian UTF-16", .start = BOM, .encoding = UTF16_BIG},
    {.name = "UTF-16 without a mark", .encoding = UTF16_LITTLE},
    {.name = "big-endian UTF-16 without a mark", .encoding = UTF16_BIG},
    {.name = "tabs", .blank = "\t"},
    {.name = "leading and trailing blanks", .start = "  ", .line_end = " \t\n ", .blank = "  "},
    {.name = "blank lines", .start = "\n\n", .line_end = "\n\n \n"},
    {.name = "no final newline", .end = ""},
    {.name = "the end mark of DOS", .line_end = "\r\n", .end = "\r\n\032"},
    {.name = "capitals", .letter_case = toupper},
    {.name = "small letters", .letter_case = tolower},
    {.name = "Fortran's D exponent", .fraction = ".5000D+00"},
    {.name = "Fortran's d exponent", .fraction = "5.d-1"},
    {.name = "Fortran's exponent without a letter", .fraction = "50.0-002"}};

/* The samples need only the characters of one and two bytes in UTF-8, and the mark. */
static void put_utf16(content *out, const content *in, encoding order)
{
    for (const unsigned char *c = (const unsigned char *)in->bytes; *c; c += *c < 0x80 ? 1 : *c < 0xE0 ? 2 : 3) {
        const int code = *c < 0x80 ? *c : *c < 0xE0 ? (*c & 0x1F) << 6 | (c[1] & 0x3F) : 0xFEFF;
        const unsigned char pair[3] = {(unsigned char)code, (unsigned char)(code >> 8), (unsigned char)code};
        put_bytes(out, (const char *)pair + (order == UTF16_BIG), 2);
    }
}

static void save_in_style(const char *name, const text_style *style)
{
    static content clean, styled, wide;
    load_sample_file(&clean, name);
    styled.length = wide.length = 0;
    put_text(&styled, style->start ? style->start : "");
    int quoted = 0;
    for (const char *c = clean.bytes; *c; c++) {
        const char letter = (char)(style->letter_case && !quoted ? style->letter_case((unsigned char)*c) : *c);
        quoted ^= *c == '"';
        if (*c == '\n' && !c[1] && style->end) put_text(&styled, style->end);
        else if (*c == '\n' && style->line_end) put_text(&styled, style->line_end);
        else if (*c == ' ' && style->blank && !quoted) put_text(&styled, style->blank);
        else if (*c == '.' && c[1] == '5' && isspace((unsigned char)c[2]) && style->fraction) {
            put_text(&styled, style->fraction);
            c++;
        } else put_bytes(&styled, &letter, 1);
    }
    if (style->encoding != UTF8) put_utf16(&wide, &styled, style->encoding);
    save_bytes(name, wide.length ? wide.bytes : styled.bytes, wide.length ? wide.length : styled.length);
}

static void text_is_read_as_people_save_it(void)
{
    for (const sample *s = samples; s < samples + COUNT(samples); s++)
        for (int k = 0; k < COUNT(styles) && s->format != GMSH_BINARY; k++) {
            CONTEXT("%s with %s", s->files[0], styles[k].name);
            for (const char *const *file = s->files; *file; file++) save_in_style(*file, &styles[k]);
            check_reads_as(s, s->files[0]);
        }
}

static void names_beyond_latin_survive_utf16(void)
{
    static content text, wide;
    dynbc_error err;
    load_sample_file(&text, "plate_22.msh");
    put_utf16(&wide, &text, UTF16_BIG);
    memcpy(wide.bytes + 2 * (strstr(text.bytes, "left") - text.bytes), "\x03\x93\x22\x02\xD8\x35\xDE\xFA", 8);
    save_bytes("greek.msh", wide.bytes, wide.length);
    dynbc_mesh *mesh = dynbc_mesh_read(scratch_path("greek.msh"), &err);
    CHECK(dynbc_mesh_label(mesh, "\xCE\x93\xE2\x88\x82\xF0\x9D\x9B\xBA", &err) == 11); /* U+0393, U+2202, U+1D6FA */
    dynbc_mesh_free(mesh);
}

static void what_the_formats_allow_changes_nothing(void)
{
    static const char *const edits[][3] = {
        {"plate_22.msh", "$MeshFormat", "$Comments\nno $Nodes here\n$EndComments\n$MeshFormat"},
        {"plate_22.msh", "$Nodes", "a remark between sections\n$Nodes"},
        {"plate_22.msh", "$EndElements", "$EndElements\n$NodeData\n1\n\"u\"\n0\n3\n0\n1\n1\n1 0.5\n$EndNodeData"},
        {"plate_22.msh", "\"left\"", "left"},
        {"plate_22.msh", "$Nodes\n8\n", "$Nodes\n9\n2000000000 7 7 7\n"},
        {"plate_22.msh", "$Elements\n13\n", "$Elements\n16\n20 2 2 20 1 7 2 1\n21 15 0 3\n22 1 1 3 1 6\n"},
        {"plate_22.msh", "4 1 2 11 6 6 1", "4 1 5 -11 6 2 1 -2 1 6"},
        {"plate_41.msh", "0 1 0 1 11 2", "0 1 0 3 3 -11 5 2"},
        {"plate_41.msh", "1 0 0 0 1 1 0 1 21", "1 -1.797693134862316e+308 0 0 1.797693134862316e+308 1 0 1 21"},
        {"plate.mesh", " Mesh", "# Vertices and Triangles follow\nMesh"},
        {"plate.mesh", " Edges", "Corners 2 1 3\nQuadrilaterals\n0\nNormals\n1\n0. -1e0 0\n# a remark\nEdges"},
        {"plate.mesh", " End", ""},
        {"plate.mesh", "\n End\n", ""},
        {"plate.mesh", " End", "End\nsomething else"},
        {"outline.node", "6 2 0 0", "6"},
        {"outline.poly", "0 2 0 1\n", "2 2 0 0\n1 0 0\n# its own nodes\n2 1 0\n"},
        {"plate.edge", "8 5 0 11", "8 5 0 11 1 -1"},
        {"block.1.face", "     4    11\n", "     4    11 4 -1\n"}};
    for (int k = 0; k < COUNT(edits); k++) {
        CONTEXT("%s, edit %d", edits[k][0], k);
        const sample *s = copy_edited(edits[k][0], edits[k][1], edits[k][2]);
        check_reads_as(s, s->files[0]);
    }
}

static void triangle_labels_are_optional(void)
{
    copy_edited("plate.ele", "2.2e1", "0.5");
    remove(scratch_path("plate.edge"));
    dynbc_mesh *m = dynbc_mesh_read(scratch_path("plate"), NULL);
    CHECK(m && occurrences(m->cell_labels, m->cell_count, 0) == 4);
    CHECK(m && occurrences(m->facet_labels, m->facet_count, 0) == 6);
    dynbc_mesh_free(m);

    copy_sample(sample_with("outline.poly"));
    save_text("outline.edge", "1 0\n1 1 2\n"); /* without markers it gives way to the .poly file */
    check_reads_as(sample_with("outline.poly"), "outline");
    remove(scratch_path("outline.edge"));
}

static void unused_nodes_drop_out_and_the_others_keep_their_order(void)
{
    static const double kept[] = {0, 0, 0, 1, 0, 0, 1, 1, 0, 0, 1, 0};
    static const int cells[] = {0, 1, 2, 0, 2, 3};
    save_text("gaps.node", "6 2 0 0\n1 7 7\n2 0 0\n3 1 0\n4 9 9\n5 1 1\n6 0 1\n");
    save_text("gaps.ele", "2 3 0\n1 2 3 5\n2 2 5 6\n");
    dynbc_mesh *m = dynbc_mesh_read(scratch_path("gaps"), NULL);
    if (CHECK(m && m->node_count == 4 && m->cell_count == 2)) {
        for (int k = 0; k < COUNT(kept); k++) CHECK(m->coords[k] == kept[k]);
        for (int k = 0; k < COUNT(cells); k++) CHECK(m->cells[k] == cells[k]);
    }
    dynbc_mesh_free(m);
}

static void quadratic_cells_are_read_by_their_vertices(void)
{
    static const char *const files[][2] = {
        {"p2.node",
         "10 3 0 0\n1 0 0 0\n2 2 0 0\n3 0 2 0\n4 0 0 2\n5 1 0 0\n6 1 1 0\n7 0 1 0\n8 0 0 1\n9 1 0 1\n10 0 1 1\n"},
        {"p2.ele", "1 10 0\n1 1 2 3 4 5 6 7 8 9 10\n"},
        {"p2.face", "2 1\n1 1 2 3 5 6 7 44\n2 1 2 4 55\n"}, /* with and without the nodes on the edges */
        {"p2.mesh", "MeshVersionFormatted 2\nDimension 3\nVertices 5\n0 0 0 0\n2 0 0 0\n0 2 0 0\n0 0 2 0\n1 1 1 0\n"
                    "TetrahedraP2 1\n1 2 3 4 5 5 5 5 5 5 0\nTrianglesP2 2\n1 2 3 5 5 5 44\n1 2 4 5 5 5 55\nEnd\n"}};
    for (int k = 0; k < COUNT(files); k++) save_text(files[k][0], files[k][1]);
    for (int k = 2; k < COUNT(files); k++) {
        CONTEXT("%s", files[k][0]);
        dynbc_mesh *m = dynbc_mesh_read(scratch_path(files[k][0]), NULL);
        if (!CHECK(m)) continue;
        CHECK(m->degree == 1 && m->node_count == 4);
        CHECK_NEAR(mesh_volume(m), 8.0 / 6, 1e-15);
        CHECK(occurrences(m->facet_labels, 4, 44) == 1 && occurrences(m->facet_labels, 4, 55) == 1);
        dynbc_mesh_free(m);
    }
}

/* ---- Numbers ---- */

/* A rod whose nodes grow from 1e-45 to about 1e42, with tags from 1 to 2^62 in no order. */
static void coordinates_are_exact_and_tags_cost_no_memory(void)
{
    enum { NODES = 500 };
    static const char *const formats[] = {"%.17g", "%+.16E", "%.25e", "%.70f"};
    double x[NODES];
    unsigned long long tags[NODES];
    uint64_t seed = 1;
    FILE *file = fopen(scratch_path("graded.msh"), "wb");
    if (!CHECK(file)) return;
    for (int i = 0; i < NODES; i++) {
        x[i] = i ? x[i - 1] * (1.1 + 0.8 * uniform(&seed)) : 1e-45;
        tags[i] = ((unsigned long long)(uniform(&seed) * 0x1p52) >> i % 53 << 10) + (unsigned long long)i + 1;
    }
    fprintf(file, "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n%d\n", NODES);
    for (int i = 0; i < NODES; i++) {
        fprintf(file, "%llu ", tags[i]);
        fprintf(file, formats[i % COUNT(formats)], x[i]);
        fprintf(file, " 0 0\n");
    }
    fprintf(file, "$EndNodes\n$Elements\n%d\n", NODES - 1);
    for (int i = 1; i < NODES; i++) fprintf(file, "%llu 1 0 %llu %llu\n", tags[i], tags[i - 1], tags[i]);
    fprintf(file, "$EndElements\n");
    fclose(file);

    const double before = allocator.bytes;
    dynbc_mesh *m = dynbc_mesh_read(scratch_path("graded.msh"), NULL);
    CHECK_BETWEEN(allocator.bytes - before, 0, 1000.0 * NODES);
    for (int i = 0; m && i < m->node_count; i++) CHECK_NEAR(m->coords[3 * i], x[i], 0);
    CHECK(m && m->node_count == NODES && m->facet_count == 2);
    dynbc_mesh_free(m);
}

/* Where no such locale is installed, this runs in the locale of the environment. */
static void a_decimal_comma_locale_changes_nothing(void)
{
    static const char *const locales[] = {"de_DE.UTF-8", "fr_FR.UTF-8", "de_DE", "German", ""};
    const sample *s = copy_edited("plate.mesh", " 2.5 ", " 2.5000000000000000000000000 ");
    for (int k = 0; k < COUNT(locales) && !setlocale(LC_ALL, locales[k]); k++) continue;
    NOTE("the decimal point is \"%s\"", localeconv()->decimal_point);
    check_reads_as(s, "plate.mesh");
    save_text("small.msh", "3 1 0\n0 0 0\n1.5e-40 0 0\n0 2.5e-40 0\n1 2 3 0\n");
    dynbc_mesh *m = dynbc_mesh_read(scratch_path("small.msh"), NULL);
    setlocale(LC_ALL, "C");
    if (CHECK(m)) CHECK_NEAR(mesh_volume(m) / 1.875e-80, 1, 4 * DBL_EPSILON);
    dynbc_mesh_free(m);
}

/* ---- The meshes that come with the project ---- */

static void the_shipped_meshes_match_their_table(void)
{
    static const struct {
        const char *path, *names[6]; /* of the labels from 1 on; the last is that of the cells */
        int dim, nodes;
        double volume, slack; /* of the true domain, and the share that flat facets may miss */
    } cases[] = {{"meshes/disk.msh", {"boundary", "domain"}, 2, 632, PI, 2e-3},
                 {"meshes/ball.msh", {"boundary", "domain"}, 3, 539, 4 * PI / 3, 2e-2},
                 {"meshes/square.msh", {"left", "right", "bottom", "top", "domain"}, 2, 379, 1, 1e-13},
                 {"meshes/annulus.msh", {"outer", "inner", "domain"}, 2, 568, 0.84 * PI, 2e-3},
                 {"meshes/l_shape.msh", {"outer", "notch", "domain"}, 2, 579, 3, 1e-13}};
    for (int k = 0; k < COUNT(cases); k++) {
        int labels = 0, labelled = 0;
        CONTEXT("%s", cases[k].path);
        dynbc_mesh *m = dynbc_mesh_read(cases[k].path, NULL);
        if (!CHECK(m)) continue;
        check_sound(m);
        CHECK(m->dim == cases[k].dim && m->node_count == cases[k].nodes);
        CHECK_NEAR(mesh_volume(m) / cases[k].volume, 1, cases[k].slack);
        for (; cases[k].names[labels]; labels++) {
            CHECK(dynbc_mesh_label(m, cases[k].names[labels], NULL) == labels + 1);
            labelled += occurrences(m->facet_labels, m->facet_count, labels + 1);
        }
        CHECK(labelled == m->facet_count && occurrences(m->cell_labels, m->cell_count, labels) == m->cell_count);
        dynbc_mesh_free(m);
    }
}

int main(void)
{
    RUN(every_format_gives_the_mesh_with_its_labels);
    RUN(the_content_tells_the_format);
    RUN(a_triangle_mesh_is_found_by_any_of_its_names);
    RUN(binary_gmsh_is_read_in_any_byte_order_and_size);
    RUN(text_is_read_as_people_save_it);
    RUN(names_beyond_latin_survive_utf16);
    RUN(what_the_formats_allow_changes_nothing);
    RUN(triangle_labels_are_optional);
    RUN(unused_nodes_drop_out_and_the_others_keep_their_order);
    RUN(quadratic_cells_are_read_by_their_vertices);
    RUN(coordinates_are_exact_and_tags_cost_no_memory);
    RUN(a_decimal_comma_locale_changes_nothing);
    RUN(the_shipped_meshes_match_their_table);
    return finish();
}
