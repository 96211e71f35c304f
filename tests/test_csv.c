/* Reading CSV: the files of the writer and of release 1.0, what spreadsheets make of them, and what is refused. */
#include "support/mesh_samples.h"
#include "support/writers.h"

enum { MOST_NODES = 20000 };

static dynbc_error err;
static double u[MOST_NODES], found[MOST_NODES];

static dynbc_status read_column(const char *path, const dynbc_mesh *mesh, const char *name)
{
    for (int i = 0; i < mesh->node_count; i++) found[i] = -7;
    return dynbc_read_csv(path, mesh, name, found, &err);
}

/* The scratch file gives exactly the values u. */
static void check_column(const dynbc_mesh *mesh, const char *name)
{
    int wrong = 0;
    read_column(scratch_path("u.csv"), mesh, name);
    for (int i = 0; i < mesh->node_count; i++) wrong += found[i] != u[i];
    if (CHECK_OK(&err)) CHECK(wrong == 0);
}

static void check_column_refused(const dynbc_mesh *mesh, const char *place, const char *cause)
{
    int touched = 0;
    read_column(scratch_path("u.csv"), mesh, "u");
    CHECK_ERROR(&err, DYNBC_BAD_ARGUMENT, place);
    CHECK_ERROR(&err, DYNBC_BAD_ARGUMENT, cause);
    for (int i = 0; i < mesh->node_count; i++) touched += found[i] != -7;
    CHECK(touched == 0);
}

/* Saves a different value for each node, with the coordinates in this format; for a seed, in random order. */
static void save_rows(const dynbc_mesh *mesh, const char *format, uint64_t seed)
{
    static int order[MOST_NODES];
    for (int i = 0; i < mesh->node_count; i++) {
        const int j = seed ? (int)(uniform(&seed) * (i + 1)) : i;
        order[i] = order[j];
        order[j] = i;
        u[i] = i;
    }
    FILE *file = fopen(scratch_path("u.csv"), "wb");
    if (!CHECK(file)) return;
    fputs("x,y,z,u\n", file);
    for (int i = 0; i < mesh->node_count; i++) {
        for (int a = 0; a < 3; a++) fprintf(file, format, mesh->coords[3 * order[i] + a]);
        fprintf(file, "%d\n", order[i]);
    }
    fclose(file);
}

static void what_was_written_comes_back_exactly(void)
{
    static const char *const names[] = {"u", "U", " u", "X", "a,b", "a;", "say \"u\"", "=1+1", " @u", "'u", "\xCE\xBC"};
    static double columns[COUNT(names)][400];
    dynbc_field fields[COUNT(names)];
    dynbc_mesh *ball = dynbc_mesh_ball(1e-9, 1, NULL), *mesh = dynbc_mesh_quadratic(ball, NULL);
    uint64_t seed = 1;
    for (int k = 0; k < COUNT(names); k++) {
        for (int i = 0; i < mesh->node_count; i++) columns[k][i] = (uniform(&seed) - 0.5) * pow(10, k * (i % 59 - 30));
        fields[k] = (dynbc_field){names[k], columns[k]};
    }
    CHECK(dynbc_write_csv(scratch_path("u.csv"), mesh, fields, COUNT(fields), NULL) == DYNBC_OK);
    for (int k = 0; k < COUNT(names); k++) {
        CONTEXT("%s", names[k]);
        memcpy(u, columns[k], sizeof columns[k]);
        check_column(mesh, names[k]);
    }
    dynbc_mesh_free(mesh);
    dynbc_mesh_free(ball);
}

/* ---- Release 1.0 ---- */

static void a_csv_file_of_release_1_0_opens(void)
{
    dynbc_mesh *m = dynbc_mesh_disk(1, 2, NULL);
    CHECK(read_column("tests/data/release_1.0/disk.csv", m, "u") == DYNBC_OK);
    for (int i = 0; i < m->node_count; i++)
        CHECK_NEAR(found[i], 300 + m->coords[3 * i] / 3 - m->coords[3 * i + 1], 1e-13);
    CHECK(read_column("tests/data/release_1.0/disk.csv", m, "-flux; \"in\", \302\260C") == DYNBC_OK);
    for (int i = 0; i < m->node_count; i++) CHECK_NEAR(found[i], 1e-20 * (1 + m->coords[3 * i + 1]), 1e-35);
    dynbc_mesh_free(m);
}

static void a_series_of_release_1_0_is_continued(void)
{
    static const char last[] =
        "<DataSet timestep=\"0.2\" part=\"0\" file=\"run_000002.vtu\"/>\n</Collection>\n</VTKFile>\n";
    static contents old, continued;
    dynbc_mesh *rod = dynbc_mesh_interval(0, 1, 2, NULL);
    save_text("run.pvd", read_contents("tests/data/release_1.0/run.pvd", &old));
    CHECK(dynbc_write_pvd(scratch_path("run.pvd"), 2, 0.2, rod, DYNBC_BULK, &(dynbc_field){"u", u}, 1, NULL) ==
          DYNBC_OK);
    const size_t kept = old.length - strlen("</Collection>\n</VTKFile>\n");
    read_contents(scratch_path("run.pvd"), &continued);
    CHECK(strstr(old.text, "run_000001.vtu") && strncmp(continued.text, old.text, kept) == 0);
    CHECK(strcmp(continued.text + kept, last) == 0);
    CHECK(strstr(read_contents(scratch_path("run_000002.vtu"), &continued), "</VTKFile>"));
    dynbc_mesh_free(rod);
}

/* ---- Spreadsheets. The mesh has nodes at 0, 1/3 and 2/3. ---- */

static dynbc_mesh *thirds(void)
{
    u[0] = 1.5;
    u[1] = -2e-9;
    u[2] = 1234;
    return dynbc_mesh_interval(0, 2.0 / 3, 2, NULL);
}

static void files_open_as_spreadsheets_save_them(void)
{
    static const char *const texts[] = {
        "x;y;z;-u\r\n0;0;0;1,5\r\n0,333333333;0;0;-2E-09\r\n0,666666667;0;0;1234\r\n",
        "\357\273\277x,y,z,'-u\r0,0,0,1.5\r0.3333,0,0,-2.00E-09\r0.6667,0,0,1234",
        "\"x\",\"y\",\"z\",\"'-u\"\n\"0\",\"0\",\"0\",\"1,5\"\n\"0,3333\",0,0,-2e-9\n\"0,6667\",0,0,\"1234\"\n",
        "\tx\ty\tz\t-u\n2\t0.67\t0.00\t0.00\t1234\n\t\t\t\t\n0\t0.00\t0.00\t0.00\t1.5\n1\t0.33\t0.00\t0.00\t-2e-9\n",
        ("sep=;\nRun 7, \"final;;\n\n"
         "-u;X;\"a\nremark\"\nK;m;\n1.5;0;\"one;\n\"\"two\"\"\"\n-2e-9;0.3333\n1234;0.6667\n9;;\n"),
        "x,-u\n0,1.50\n0.3333,-2e-9\n0.6667,\"1,234.00\"\n",
        "x;-u\n0;1,50\n0,3333;-2e-9\n0,6667;1.234,00\n",
        "x;-u\n0;1,50\n0,3333;-2e-9\n0,6667;1\342\200\257234\n",
        " x , y , z , -u \n 0 , 0 , 0 , +1.5\302\240\n .3333 , 0 , 0 , -2e-9,,\n 6.667E-1 , -0 , 0 , 1234 \n\032",
        "x,y,z,-u\n0,0,0,1.5\n0.333333333333333,0,0,\342\210\2222e-9\n0.666666666666666,0,0,'1234\n"};
    dynbc_mesh *mesh = thirds();
    for (int k = 0; k < COUNT(texts); k++) {
        CONTEXT("text %d", k);
        save_text("u.csv", texts[k]);
        check_column(mesh, "-u");
    }
    for (size_t big_endian = 0; big_endian < 2; big_endian++) {
        char wide[200] = {0};
        memcpy(wide, big_endian ? "\376\377" : "\377\376", 3);
        for (size_t i = 0; texts[0][i]; i++) wide[2 + 2 * i + big_endian] = texts[0][i];
        CONTEXT("UTF-16");
        save_bytes("u.csv", wide, 2 + 2 * strlen(texts[0]));
        check_column(mesh, "-u");
    }
    dynbc_mesh_free(mesh);
}

static void bad_files_are_refused_with_the_line_and_the_cause(void)
{
    static const char *const cases[][3] = {
        {"", "u.csv: line 1:", "empty"},
        {"0,0,0,1\n", "line 1:", "no header"},
        {"x,y,z,U,v\n", "line 1:", "there are \"x\" \"y\" \"z\" \"U\" \"v\""},
        {"x,y,z,\260u\n", "line 1:", "UTF-8"},
        {"title\nx,y,z,u,u\n", "line 2:", "two columns"},
        {"x,u\n0,1\n0.3333,2\n", "line 4:", "2 rows for 3 nodes"},
        {"x,u\n0,1\n0.3333,2\n0.6667,3\n1,4\n2,5\n", "line 5:", "more rows than the 3 nodes"},
        {"x,u\n0,1\n0.3333,2\n0.6677,3\n", "line 4:", "no node"},
        {"x,y,u\n0,0,1\n0.3333,0.001,2\n0.6667,0,3\n", "line 3:", "no node"},
        {"x,u\n0,1\n0.3333,2\n0.3333,2\n", "line 4:", "repeated"},
        {"x,u\n0,1\n0.3333,\n", "line 3:", "column \"u\" has \"\""},
        {"x,u\n0,1\n0.3333\n", "line 3:", "column \"u\" has \"\""},
        {"x,u\n0,#DIV/0!\n", "line 2:", "#DIV/0!"},
        {"x,u\n0,nan\n", "line 2:", "finite"},
        {"x,u\n0,1e999\n", "line 2:", "finite"},
        {"x;y;u\n333.333.333;0;1\n", "line 2:", "column \"x\""},
        {"x,u\n0,1,5\n", "line 2:", "decimal comma"},
        {"x,u\n0,\"1,234\"\n0.3333,2\n0.6667,3\n", "line 5:", "thousands"},
        {"x;u\n0;1.234\n0.3333;2.345,5\n0.6667;3\n", "line 5:", "thousands"},
        {"x;u\n0;1.234\n0,3333;2\n0,6667;3\n", "line 5:", "thousands"},
        {"x,u\n0,\"1,234\"\n1,2\n2,3\n", "line 5:", "thousands"},
        {"x,u\n0,\"1\n0.3333,2\n0.6667,3\n", "line 2:", "never closed"}};
    dynbc_mesh *mesh = thirds();
    for (int k = 0; k < COUNT(cases); k++) {
        CONTEXT("case %d", k);
        save_text("u.csv", cases[k][0]);
        check_column_refused(mesh, cases[k][1], cases[k][2]);
    }
    dynbc_mesh_free(mesh);
}

/* ---- Matching rows to nodes ---- */

static void rounded_rows_find_their_nodes_in_any_order(void)
{
    static const char *const formats[] = {"%.17g,", "%.15g,", "%.9g,", "%.6g,", "%.4g,", "%.3E,", "%.7f,", "%.3f,"};
    dynbc_mesh *meshes[] = {dynbc_mesh_interval(-1.1, 2.3, 77, NULL), dynbc_mesh_disk(12.5, 20, NULL),
                            dynbc_mesh_rectangle(100, 130, 0, 0.07, 30, 9, NULL), dynbc_mesh_ball(0.7, 4, NULL)};
    for (int m = 0; m < COUNT(meshes); m++) {
        for (int k = 0; k < 2 * COUNT(formats); k++) {
            CONTEXT("mesh %d with %s, seed %d", m, formats[k / 2], k % 2);
            save_rows(meshes[m], formats[k / 2], (uint64_t)k % 2);
            check_column(meshes[m], "u");
        }
        dynbc_mesh_free(meshes[m]);
    }
}

/* A rod with these nodes. A node that repeats the place of the one before begins a new piece. */
static dynbc_mesh *rod_through(const double *x, int count)
{
    double coords[3 * 60] = {0};
    int cells[2 * 60], cell_count = 0;
    for (int i = 0; i < count; i++) {
        coords[3 * i] = x[i];
        if (i == 0 || x[i] == x[i - 1]) continue;
        cells[2 * cell_count] = i - 1;
        cells[2 * cell_count + 1] = i;
        cell_count++;
    }
    return dynbc_mesh_create(
        &(dynbc_mesh_arrays){.dim = 1, .node_count = count, .cell_count = cell_count, .coords = coords, .cells = cells},
        NULL);
}

static void a_graded_mesh_needs_significant_digits(void)
{
    double x[60] = {0};
    for (int i = 1; i < COUNT(x); i++) x[i] = pow(1.7, i - COUNT(x));
    dynbc_mesh *mesh = rod_through(x, COUNT(x));
    for (uint64_t seed = 0; seed < 2; seed++) {
        save_rows(mesh, "%.5g,", seed);
        check_column(mesh, "u");
        save_rows(mesh, "%.5f,", seed);
        check_column_refused(mesh, "line", "keep more digits");
    }
    dynbc_mesh_free(mesh);
}

static void nodes_at_one_place_need_their_order_or_one_value(void)
{
    dynbc_mesh *mesh = rod_through((const double[]){0, 1.0 / 3, 1.0 / 3, 1}, 4);
    save_rows(mesh, "%.17g,", 0);
    check_column(mesh, "u");
    save_rows(mesh, "%.4g,", 0);
    check_column(mesh, "u");
    save_text("u.csv", "x,u\n1,3\n0.3333,2\n0.3333,1\n0,0\n");
    check_column_refused(mesh, "line 4:", "several nodes");
    save_text("u.csv", "x,u\n1,3\n0.3333,1\n0.3333,1\n0,0\n");
    u[2] = 1;
    check_column(mesh, "u");
    dynbc_mesh_free(mesh);
}

static void a_file_of_a_similar_mesh_is_refused(void)
{
    static const double sizes[][2] = {{1.001, 1}, {1, 1.01}, {2, 2}, {1e-3, 1e-3}};
    dynbc_mesh *square = dynbc_mesh_rectangle(0, 1, 0, 1, 2, 2, NULL);
    save_rows(square, "%.17g,", 0); /* whose numbers are all short */
    for (int k = 0; k < COUNT(sizes); k++) {
        dynbc_mesh *other = dynbc_mesh_rectangle(0, sizes[k][0], 0, sizes[k][1], 2, 2, NULL);
        CONTEXT("case %d", k);
        check_column_refused(other, "line", "another mesh");
        dynbc_mesh_free(other);
    }
    dynbc_mesh_free(square);
}

/* ---- Limits and failures ---- */

static void a_line_beyond_the_limit_is_refused(void)
{
    dynbc_mesh *mesh = thirds();
    FILE *file = fopen(scratch_path("u.csv"), "wb");
    if (CHECK(file)) {
        fputs("x,u\n0,1", file);
        CHECK(fseek(file, 17000000, SEEK_SET) == 0);
        fputs("\n", file);
        fclose(file);
        check_column_refused(mesh, "u.csv", "limit of 16003000 bytes");
    }
    dynbc_mesh_free(mesh);
}

static void bad_arguments_and_a_lack_of_memory_are_errors(void)
{
    dynbc_mesh *mesh = dynbc_mesh_disk(1, 2, NULL);
    CHECK(read_column(scratch_path("absent.csv"), mesh, "u") == DYNBC_IO_ERROR && strstr(err.message, "absent.csv"));
    CHECK(read_column(scratch_path(""), mesh, "u") == DYNBC_IO_ERROR);
    CHECK(read_column(NULL, mesh, "u") == DYNBC_BAD_ARGUMENT && strstr(err.message, "path"));
    CHECK(read_column("u.csv", mesh, NULL) == DYNBC_BAD_ARGUMENT && strstr(err.message, "name"));
    CHECK(dynbc_read_csv("u.csv", mesh, "u", NULL, &err) == DYNBC_BAD_ARGUMENT && strstr(err.message, "values"));
    err.status = DYNBC_OK;
    CHECK(dynbc_read_csv("u.csv", NULL, "u", found, &err) == DYNBC_BAD_ARGUMENT && strstr(err.message, "mesh"));
    save_rows(mesh, "%g,", 1);
    for (long attempt = 1; allocator.countdown == 0; attempt++) {
        allocator.countdown = attempt;
        const dynbc_status status = read_column(scratch_path("u.csv"), mesh, "u");
        CHECK(allocator.countdown > 0 ? status == DYNBC_OK : status == DYNBC_OUT_OF_MEMORY && found[0] == -7);
    }
    allocator.countdown = 0;
    dynbc_mesh_free(mesh);
}

int main(void)
{
    RUN(what_was_written_comes_back_exactly);
    RUN(a_csv_file_of_release_1_0_opens);
    RUN(a_series_of_release_1_0_is_continued);
    RUN(files_open_as_spreadsheets_save_them);
    RUN(bad_files_are_refused_with_the_line_and_the_cause);
    RUN(rounded_rows_find_their_nodes_in_any_order);
    RUN(a_graded_mesh_needs_significant_digits);
    RUN(nodes_at_one_place_need_their_order_or_one_value);
    RUN(a_file_of_a_similar_mesh_is_refused);
    RUN(a_line_beyond_the_limit_is_refused);
    RUN(bad_arguments_and_a_lack_of_memory_are_errors);
    return finish();
}
