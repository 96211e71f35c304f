/* The writers: what their files hold, and what they leave when they fail. Other programs open the files in ci/. */
#include "support/writers.h"
#include <float.h>

enum { MOST_NODES = 400 };

static const double awkward[] = {0.1, -1.0 / 3, 300.00000000000006, 1e-7, 1e15, 1e23, 4.9406564584124654e-324, DBL_MAX};
static double u[MOST_NODES];
static contents file, old;
static dynbc_error err;

/* A small mesh, with random values in u. */
static dynbc_mesh *sample(int dim, int degree)
{
    dynbc_mesh *mesh = dim == 1   ? dynbc_mesh_interval(0, 1, COUNT(awkward) - 1, NULL)
                       : dim == 2 ? dynbc_mesh_rectangle(0, 2, 0, 1, 3, 2, NULL)
                                  : dynbc_mesh_ball(1, 1, NULL);
    uint64_t seed = 1;
    for (int i = 0; i < MOST_NODES; i++) u[i] = uniform(&seed) - 0.5;
    if (degree == 1) return mesh;
    dynbc_mesh *quadratic = dynbc_mesh_quadratic(mesh, NULL);
    dynbc_mesh_free(mesh);
    return quadratic;
}

/* Moves past the text, if that comes next. */
static int skip(const char **at, const char *text)
{
    if (strncmp(*at, text, strlen(text)) != 0) return 0;
    *at += strlen(text);
    return 1;
}

static int skip_number(const char **at, double wanted, const char *after)
{
    char *end;
    const double found = strtod(*at, &end);
    const int is_number = end != *at;
    *at = end;
    return is_number && found == wanted && skip(at, after);
}

/* ---- CSV and Matrix Market ---- */

static void csv_keeps_every_digit(void)
{
    dynbc_mesh *mesh = sample(1, 1);
    const dynbc_field fields[] = {{"u", u}, {"awkward", awkward}};
    CHECK(dynbc_write_csv(scratch_path("u.csv"), mesh, fields, 2, NULL) == DYNBC_OK);
    const char *at = read_contents(scratch_path("u.csv"), &file);
    CHECK(skip(&at, "x,y,z,u,awkward\n"));
    for (int i = 0; i < mesh->node_count; i++) {
        for (int k = 0; k < 3; k++) CHECK(skip_number(&at, mesh->coords[3 * i + k], ","));
        CHECK(skip_number(&at, u[i], ",") && skip_number(&at, awkward[i], "\n"));
    }
    CHECK(*at == '\0');
    CHECK(strstr(file.text, ",0.1\n"));
    dynbc_mesh_free(mesh);
}

static void matrix_market_counts_from_one_and_keeps_every_digit(void)
{
    static const int row_start[] = {0, 3, 3, 8}, columns[] = {0, 2, 4, 0, 1, 2, 3, 4};
    memcpy(u, awkward, sizeof awkward);
    CHECK(dynbc_write_matrix(scratch_path("a.mtx"), &(dynbc_matrix){3, 5, row_start, columns, u}, NULL) == DYNBC_OK);
    const char *at = read_contents(scratch_path("a.mtx"), &file);
    CHECK(skip(&at, "%%MatrixMarket matrix coordinate real general\n3 5 8\n"));
    for (int k = 0; k < COUNT(columns); k++)
        CHECK(skip(&at, k < 3 ? "1 " : "3 ") && skip_number(&at, columns[k] + 1, " ") && skip_number(&at, u[k], "\n"));
    CHECK(*at == '\0');
}

/* ---- Names ---- */

static void names_stay_text(void)
{
    static const struct {
        const char *name, *csv, *xml;
    } cases[] = {{"a,b", "\"a,b\"", "a,b"},
                 {"say \"u\"", "\"say \"\"u\"\"\"", "say &#34;u&#34;"},
                 {"<u&v's>", "<u&v's>", "&#60;u&#38;v&#39;s&#62;"},
                 {"%s%n", "%s%n", "%s%n"},
                 {"=1+1", "'=1+1", "=1+1"},
                 {"-u", "'-u", "-u"},
                 {" @u", "\"' @u\"", " @u"},
                 {"\xCE\xBC\xE2\x82\x80\xF0\x9D\x9C\x85", "\xCE\xBC\xE2\x82\x80\xF0\x9D\x9C\x85",
                  "\xCE\xBC\xE2\x82\x80\xF0\x9D\x9C\x85"}};
    dynbc_mesh *mesh = sample(1, 1);
    for (int k = 0; k < COUNT(cases); k++) {
        const dynbc_field field = {cases[k].name, u};
        char attribute[80];
        CONTEXT("%s", cases[k].name);
        CHECK(dynbc_write_csv(scratch_path("u.csv"), mesh, &field, 1, NULL) == DYNBC_OK);
        const char *at = read_contents(scratch_path("u.csv"), &file);
        CHECK(skip(&at, "x,y,z,") && skip(&at, cases[k].csv) && skip(&at, "\n"));
        CHECK(dynbc_write_vtu(scratch_path("u.vtu"), mesh, DYNBC_BULK, &field, 1, NULL) == DYNBC_OK);
        snprintf(attribute, sizeof attribute, " Name=\"%s\"", cases[k].xml);
        CHECK(strstr(read_contents(scratch_path("u.vtu"), &file), attribute));
        snprintf(attribute, sizeof attribute, " Scalars=\"%s\"", cases[k].xml);
        CHECK(strstr(file.text, attribute));
    }
    dynbc_mesh_free(mesh);
}

static void check_fields_refused(const dynbc_mesh *mesh, const dynbc_field *fields, int count, const char *words)
{
    dynbc_write_csv(scratch_path("refused"), mesh, fields, count, &err);
    CHECK_ERROR(&err, DYNBC_BAD_ARGUMENT, words);
    dynbc_write_vtu(scratch_path("refused"), mesh, DYNBC_BULK, fields, count, &err);
    CHECK_ERROR(&err, DYNBC_BAD_ARGUMENT, words);
    dynbc_write_pvd(scratch_path("refused"), 0, 0, mesh, DYNBC_BULK, fields, count, &err);
    CHECK_ERROR(&err, DYNBC_BAD_ARGUMENT, words);
    CHECK(*read_contents(scratch_path("refused"), &file) == '\0');
    err.status = DYNBC_OK;
}

static void bad_fields_are_refused(void)
{
    /* After the control characters: Latin-1, a lone tail, a long form, a surrogate, U+FFFF, and beyond Unicode. */
    static const char *const names[] = {NULL,   "",         "a\nb",         "a\tb",         "caf\xE9",
                                        "\x80", "\xC0\xAF", "\xED\xA0\x80", "\xEF\xBF\xBF", "\xF4\x90\x80\x80"};
    dynbc_mesh *mesh = sample(1, 1);
    for (int k = 0; k < COUNT(names); k++) {
        CONTEXT("name %d", k);
        check_fields_refused(mesh, (dynbc_field[]){{"u", u}, {names[k], u}}, 2, "fields[1].name");
    }
    CONTEXT("lists");
    check_fields_refused(mesh, (dynbc_field[]){{"u", u}, {"u", u}}, 2, "two fields");
    check_fields_refused(mesh, &(dynbc_field){"u", NULL}, 1, "NULL");
    check_fields_refused(mesh, NULL, 1, "fields");
    check_fields_refused(mesh, NULL, -1, "field_count");
    check_fields_refused(NULL, NULL, 0, "mesh");
    dynbc_write_csv(scratch_path("refused"), mesh, &(dynbc_field){"y", u}, 1, &err);
    CHECK_ERROR(&err, DYNBC_BAD_ARGUMENT, "coordinate");
    dynbc_mesh_free(mesh);
}

/* ---- VTK ---- */

/* Whether the array of this name in `file` is, in base 64, its length in bytes and then these items. */
static int vtu_has(const char *name, const void *items, int count, size_t size)
{
    static const char digits[] = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
    static unsigned char bytes[sizeof file.text];
    const uint64_t length = (uint64_t)count * size;
    char attribute[40];
    size_t found = 0;
    uint32_t bits = 0, bit_count = 0;
    snprintf(attribute, sizeof attribute, "Name=\"%s\"", name);
    const char *at = strstr(file.text, attribute);
    for (at = at ? strchr(at, '>') : NULL; at && *at && *at != '<'; at++) {
        if (!strchr(digits, *at)) continue;
        bits = bits << 6 | (uint32_t)(strchr(digits, *at) - digits);
        bit_count += 6;
        if (bit_count < 8) continue;
        bit_count -= 8;
        bytes[found++] = (unsigned char)(bits >> bit_count);
    }
    return found == 8 + length && memcmp(bytes, &length, 8) == 0 && memcmp(bytes + 8, items, (size_t)length) == 0;
}

static void check_vtu(const dynbc_mesh *m, dynbc_region region, int vtk_type)
{
    static double points[MOST_NODES][3], values[MOST_NODES];
    static int number[MOST_NODES], cells[10 * MOST_NODES], offsets[MOST_NODES];
    unsigned char types[MOST_NODES];
    const int bulk = region == DYNBC_BULK, n = bulk ? m->node_count : m->boundary_node_count;
    const int count = bulk ? m->cell_count : m->facet_count, size = bulk ? m->nodes_per_cell : m->nodes_per_facet;
    for (int i = 0; i < n; i++) {
        const int node = bulk ? i : m->boundary_nodes[i];
        memcpy(points[i], m->coords + 3 * node, sizeof points[i]);
        values[i] = u[node];
        number[node] = i;
    }
    for (int k = 0; k < count * size; k++) cells[k] = number[(bulk ? m->cells : m->facets)[k]];
    for (int c = 0; c < count; c++) {
        offsets[c] = (c + 1) * size;
        types[c] = (unsigned char)vtk_type;
    }
    CHECK(dynbc_write_vtu(scratch_path("u.vtu"), m, region, (dynbc_field[]){{"u", u}, {"v", u}}, 2, NULL) == DYNBC_OK);
    read_contents(scratch_path("u.vtu"), &file);
    CHECK(vtu_has("u", values, n, sizeof *values) && vtu_has("v", values, n, sizeof *values));
    CHECK(vtu_has("Points", points, n, sizeof *points));
    CHECK(vtu_has("connectivity", cells, count * size, sizeof *cells));
    CHECK(vtu_has("offsets", offsets, count, sizeof *offsets) && vtu_has("types", types, count, 1));
    CHECK(vtu_has("label", bulk ? m->cell_labels : m->facet_labels, count, sizeof(int)));
}

static void vtu_holds_the_mesh_and_the_fields(void)
{
    static const int vtk_types[2][4] = {{1, 3, 5, 10}, {1, 21, 22, 24}}; /* from vertex to quadratic tetrahedron */
    for (int degree = 1; degree <= 2; degree++)
        for (int dim = 1; dim <= 3; dim++) {
            dynbc_mesh *mesh = sample(dim, degree);
            CONTEXT("%dD, degree %d", dim, degree);
            check_vtu(mesh, DYNBC_BULK, vtk_types[degree - 1][dim]);
            check_vtu(mesh, DYNBC_SURFACE, vtk_types[degree - 1][dim - 1]);
            dynbc_mesh_free(mesh);
        }
}

static dynbc_status write_frame(const dynbc_mesh *mesh, int frame, double t)
{
    return dynbc_write_pvd(scratch_path("a&b.pvd"), frame, t, mesh, DYNBC_BULK, &(dynbc_field){"u", u}, 1, &err);
}

/* The series is a whole document that lists these frames, each a whole file. */
static void check_series(int count)
{
    const char *at = read_contents(scratch_path("a&b.pvd"), &old);
    CHECK(skip(&at, "<?xml version=\"1.0\"?>\n<VTKFile type=\"Collection\" version=\"0.1\">\n<Collection>\n"));
    for (int frame = 0; frame < count; frame++) {
        char name[40];
        snprintf(name, sizeof name, "a&b_%06d.vtu", frame);
        CHECK(skip(&at, "<DataSet timestep=\"") && skip_number(&at, frame / 3.0, "\" part=\"0\" file=\"a&#38;") &&
              skip(&at, name + 2) && skip(&at, "\"/>\n"));
        CHECK(strstr(read_contents(scratch_path(name), &file), "</VTKFile>\n"));
    }
    CHECK(strcmp(at, "</Collection>\n</VTKFile>\n") == 0);
}

static void series_is_whole_after_every_frame(void)
{
    static const int frames[] = {0, 1, 2, 3, 2, 3, 0, 1}; /* a frame replaces those from its number on */
    dynbc_mesh *mesh = sample(2, 1);
    for (int k = 0; k < COUNT(frames); k++) {
        u[0] = k;
        CHECK(write_frame(mesh, frames[k], frames[k] / 3.0) == DYNBC_OK);
        check_series(frames[k] + 1);
        CHECK(vtu_has("u", u, mesh->node_count, sizeof *u));
    }
    write_frame(mesh, 3, 1);
    CHECK_ERROR(&err, DYNBC_BAD_ARGUMENT, "lacks earlier frames");
    write_frame(mesh, -1, 1);
    CHECK_ERROR(&err, DYNBC_BAD_ARGUMENT, "frame");
    write_frame(mesh, 2, (double)NAN);
    CHECK_ERROR(&err, DYNBC_BAD_ARGUMENT, "t is");
    check_series(2);
    dynbc_write_pvd(scratch_path("never begun.pvd"), 1, 0, mesh, DYNBC_BULK, NULL, 0, &err);
    CHECK_ERROR(&err, DYNBC_BAD_ARGUMENT, "never begun.pvd");
    dynbc_write_pvd(scratch_path("a\nb.pvd"), 0, 0, mesh, DYNBC_BULK, NULL, 0, &err);
    CHECK_ERROR(&err, DYNBC_BAD_ARGUMENT, "control characters");
    dynbc_mesh_free(mesh);
}

/* ---- PNG ---- */

static uint32_t big_endian(const char *at)
{
    uint32_t value = 0;
    for (int k = 0; k < 4; k++) value = value << 8 | (unsigned char)at[k];
    return value;
}

static uint32_t crc32(const char *bytes, uint32_t count)
{
    uint32_t crc = UINT32_MAX;
    for (uint32_t bit = 0; bit < 8 * count; bit++)
        crc = crc >> 1 ^ ((crc ^ (uint32_t)(unsigned char)bytes[bit / 8] >> bit % 8) & 1) * 0xEDB88320u;
    return ~crc;
}

/* Draws u, and checks that the file is a compressed PNG of this size with sound chunks. */
static void check_png(const dynbc_mesh *mesh, dynbc_picture picture, uint32_t width, uint32_t height)
{
    static const char chunks[3][5] = {"IHDR", "IDAT", "IEND"};
    CHECK(dynbc_write_png(scratch_path("u.png"), mesh, u, &picture, NULL) == DYNBC_OK);
    const char *at = read_contents(scratch_path("u.png"), &file), *end = at + file.length;
    CHECK(skip(&at, "\x89PNG\r\n\x1A\n") && big_endian(at + 8) == width && big_endian(at + 12) == height);
    for (int k = 0; k < 3 && CHECK(at + 12 + big_endian(at) <= end); k++) {
        const uint32_t length = big_endian(at);
        CHECK(memcmp(at + 4, chunks[k], 4) == 0 && crc32(at + 4, 4 + length) == big_endian(at + 8 + length));
        at += 12 + length;
    }
    CHECK(at == end);
    CHECK(file.length < 3 * width * height / 2);
}

static void pictures_show_the_values_and_the_mesh(void)
{
    for (int degree = 1; degree <= 2; degree++)
        for (int dim = 1; dim <= 3; dim++) {
            dynbc_mesh *mesh = sample(dim, degree);
            dynbc_picture picture = {.width = 160, .min = -1, .max = 1};
            CONTEXT("%dD, degree %d", dim, degree);
            for (int change = 0; change < 4; change++) {
                old = file;
                if (change == 1) picture.show_mesh = 1;
                if (change == 2) picture.max = 2;
                for (int i = 0; change == 3 && i < mesh->node_count; i++) u[i] = -u[i];
                check_png(mesh, picture, 160, 120);
                CHECK(!file_holds(scratch_path("u.png"), &old));
            }
            dynbc_mesh_free(mesh);
        }
}

static void pictures_take_any_finite_values(void)
{
    static const double ranges[][2] = {{0, 0},      {300, 300},  {300, 300 + 1e-9},
                                       {0, 1e-200}, {0, 5e-324}, {-DBL_MAX, DBL_MAX}};
    for (int dim = 1; dim <= 2; dim++) {
        dynbc_mesh *mesh = sample(dim, 1);
        for (int k = 0; k < COUNT(ranges); k++) {
            CONTEXT("%dD, from %g to %g", dim, ranges[k][0], ranges[k][1]);
            for (int i = 0; i < mesh->node_count; i++) u[i] = ranges[k][i % 2];
            check_png(mesh, (dynbc_picture){.width = 160, .height = 200}, 160, 200);
        }
        dynbc_mesh_free(mesh);
    }
}

static void picture_options_have_defaults_and_limits(void)
{
    static const struct {
        dynbc_picture picture;
        const char *field;
    } cases[] = {{{.width = 159}, "picture.width"},
                 {{.width = 4097}, "picture.width"},
                 {{.height = -1}, "picture.height"},
                 {{.min = 1, .max = 1}, "picture.min"},
                 {{.max = HUGE_VAL}, "picture.max"}};
    dynbc_mesh *mesh = sample(1, 1);
    check_png(mesh, (dynbc_picture){0}, 720, 540);
    for (int k = 0; k < COUNT(cases); k++) {
        dynbc_write_png(scratch_path("u.png"), mesh, u, &cases[k].picture, &err);
        CHECK_ERROR(&err, DYNBC_BAD_ARGUMENT, cases[k].field);
    }
    dynbc_mesh_free(mesh);
}

/* ---- Failures. A full disk is tried in ci/, and a lack of memory in test_allocation.c. ---- */

static void every_writer_takes_a_mesh_without_a_surface(void)
{
    for (int dim = 1; dim <= 2; dim++) {
        dynbc_mesh *mesh = dim == 1 ? dynbc_mesh_interval(0, 1, 5, NULL) : dynbc_mesh_rectangle(0, 1, 0, 1, 3, 3, NULL);
        for (int axis = 0; axis < dim; axis++) dynbc_mesh_set_periodic(mesh, 2 * axis + 1, 2 * axis + 2, NULL);
        CHECK(mesh->facet_count == 0);
        for (const writer *w = writers; w < writers + COUNT(writers); w++)
            CHECK(w->write(scratch_path(w->file), mesh, u, NULL) == DYNBC_OK);
        CHECK(strstr(read_contents(scratch_path("surface.vtu"), &file), "NumberOfPoints=\"0\" NumberOfCells=\"0\""));
        const dynbc_picture pictures[] = {{.width = 160, .region = DYNBC_SURFACE}, {.width = 160, .surface_values = u}};
        for (int k = 0; k < COUNT(pictures); k++)
            CHECK(dynbc_write_png(scratch_path("u.png"), mesh, u, &pictures[k], NULL) == DYNBC_OK);
        dynbc_mesh_free(mesh);
    }
}

static void bad_paths_are_errors(void)
{
    dynbc_mesh *mesh = sample(2, 1);
    for (const writer *w = writers; w < writers + COUNT(writers); w++) {
        CONTEXT("%s", w->file);
        w->write(scratch_path("no such folder/u"), mesh, u, &err);
        CHECK_ERROR(&err, DYNBC_IO_ERROR, "no such folder/u");
        w->write(scratch_path(""), mesh, u, &err); /* a folder */
        CHECK_ERROR(&err, DYNBC_IO_ERROR, "cannot write");
        w->write("", mesh, u, &err);
        CHECK_ERROR(&err, DYNBC_BAD_ARGUMENT, "path");
        w->write(NULL, mesh, u, &err);
        CHECK_ERROR(&err, DYNBC_BAD_ARGUMENT, "path");
    }
    dynbc_mesh_free(mesh);
}

static void a_file_is_replaced_whole_or_not_at_all(void)
{
    dynbc_mesh *large = sample(3, 1), *mesh = sample(2, 1);
    for (const writer *w = writers; w < writers + COUNT(writers); w++) {
        const char *path = scratch_path(w->file);
        const int last = mesh->node_count - 1;
        CONTEXT("%s", w->file);
        u[last] = 0;
        CHECK(w->write(path, mesh, u, NULL) == DYNBC_OK);
        read_contents(path, &old);
        CHECK(w->write(path, large, u, NULL) == DYNBC_OK && w->write(path, mesh, u, NULL) == DYNBC_OK);
        CHECK(file_holds(path, &old));
        u[last] = (double)NAN;
        w->write(path, mesh, u, &err);
        CHECK_ERROR(&err, DYNBC_NOT_FINITE, "[11]");
        CHECK(file_holds(path, &old));
    }
    dynbc_mesh_free(large);
    dynbc_mesh_free(mesh);
}

int main(void)
{
    RUN(csv_keeps_every_digit);
    RUN(matrix_market_counts_from_one_and_keeps_every_digit);
    RUN(names_stay_text);
    RUN(bad_fields_are_refused);
    RUN(vtu_holds_the_mesh_and_the_fields);
    RUN(series_is_whole_after_every_frame);
    RUN(pictures_show_the_values_and_the_mesh);
    RUN(pictures_take_any_finite_values);
    RUN(picture_options_have_defaults_and_limits);
    RUN(every_writer_takes_a_mesh_without_a_surface);
    RUN(bad_paths_are_errors);
    RUN(a_file_is_replaced_whole_or_not_at_all);
    return finish();
}
