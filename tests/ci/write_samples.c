/* write_samples [LOCALE]: fills the folder $SCRATCH with every kind of output, for open_samples.py and for comparing
 * locales. A locale must have another decimal mark than the point. */
#include "../support/writers.h"
#include <locale.h>

static double u[4000], v[COUNT(u)];
static const dynbc_field fields[] = {{"u", u}, {"<\xCE\xBC> & \"v\", it's", v}};

/* Sets u = x + 2 y + 3 z and v = u^2 / 3. */
static int set_fields(const dynbc_mesh *mesh)
{
    if (!CHECK(mesh && mesh->node_count <= COUNT(u))) return 0;
    for (int i = 0; i < mesh->node_count; i++) {
        const double *x = mesh->coords + 3 * i;
        u[i] = x[0] + 2 * x[1] + 3 * x[2];
        v[i] = u[i] * u[i] / 3;
    }
    return 1;
}

static const char *sample_path(const dynbc_mesh *mesh, const char *ending)
{
    char name[40];
    snprintf(name, sizeof name, "%dd_p%d%s", mesh->dim, mesh->degree, ending);
    return scratch_path(name);
}

/* Frame k shows (k + 1) u / 4, and the movie finds its range by itself. Then comes a still of its last frame. */
static void write_movie(const dynbc_mesh *mesh)
{
    static double scaled[COUNT(u)];
    dynbc_picture picture = {.width = 640, .height = 400, .title = fields[1].name, .name = "u", .frames_per_second = 8};
    dynbc_movie *movie = dynbc_movie_create(sample_path(mesh, "_movie.png"), mesh, &picture, NULL);
    for (int frame = 0; frame < 4; frame++) {
        for (int i = 0; i < mesh->node_count; i++) scaled[i] = (frame + 1) * u[i] / 4;
        CHECK(dynbc_movie_add(movie, frame / 2.0, scaled, NULL, NULL) == DYNBC_OK);
    }
    CHECK(dynbc_movie_close(movie, NULL) == DYNBC_OK);
    picture.show_time = 1;
    picture.time = 1.5;
    CHECK(dynbc_write_png(sample_path(mesh, "_last_frame.png"), mesh, u, &picture, NULL) == DYNBC_OK);
}

static void write_all(const dynbc_mesh *mesh)
{
    const dynbc_picture picture = {.width = 640, .height = 400, .min = -2, .max = 8};
    if (!set_fields(mesh)) return;
    dynbc_matrix *mass = dynbc_assemble_mass(mesh, NULL, NULL);
    CHECK(dynbc_write_matrix(sample_path(mesh, ".mtx"), mass, NULL) == DYNBC_OK);
    CHECK(dynbc_write_csv(sample_path(mesh, ".csv"), mesh, fields, 2, NULL) == DYNBC_OK);
    CHECK(dynbc_write_vtu(sample_path(mesh, ".vtu"), mesh, DYNBC_BULK, fields, 2, NULL) == DYNBC_OK);
    CHECK(dynbc_write_vtu(sample_path(mesh, "_surface.vtu"), mesh, DYNBC_SURFACE, fields, 2, NULL) == DYNBC_OK);
    CHECK(dynbc_write_png(sample_path(mesh, ".png"), mesh, u, &picture, NULL) == DYNBC_OK);
    for (int frame = 0; frame < 3; frame++)
        CHECK(dynbc_write_pvd(sample_path(mesh, " <&>.pvd"), frame, frame / 3.0, mesh, DYNBC_BULK, fields, 2, NULL) ==
              DYNBC_OK);
    write_movie(mesh);
    dynbc_matrix_free(mass);
}

static void unit_cubes_of_both_degrees(void)
{
    dynbc_mesh *meshes[] = {dynbc_mesh_interval(0, 1, 7, NULL), dynbc_mesh_rectangle(0, 1, 0, 1, 3, 5, NULL),
                            dynbc_mesh_box(0, 1, 0, 1, 0, 1, 3, 2, 2, NULL)};
    for (int k = 0; k < COUNT(meshes); k++) {
        dynbc_mesh *quadratic = dynbc_mesh_quadratic(meshes[k], NULL);
        write_all(meshes[k]);
        write_all(quadratic);
        dynbc_mesh_free(quadratic);
        dynbc_mesh_free(meshes[k]);
    }
}

static void meshes_from_files(void)
{
    static const char *const files[] = {"plate_22.msh", "plate_40.msh",      "plate_41.msh", "plate_41_binary.msh",
                                        "plate.mesh",   "plate_freefem.msh", "block.1.node"};
    for (int k = 0; k < COUNT(files); k++) {
        char path[80];
        snprintf(path, sizeof path, "tests/data/%s", files[k]);
        dynbc_mesh *mesh = dynbc_mesh_read(path, NULL);
        snprintf(path, sizeof path, "%s.csv", files[k]);
        if (set_fields(mesh)) CHECK(write_csv(scratch_path(path), mesh, u, NULL) == DYNBC_OK);
        snprintf(path, sizeof path, "%s.png", files[k]);
        CHECK(write_png(scratch_path(path), mesh, u, NULL) == DYNBC_OK);
        dynbc_mesh_free(mesh);
    }
}

int main(int argc, char **argv)
{
    if (argc > 1 && (!setlocale(LC_ALL, argv[1]) || *localeconv()->decimal_point == '.')) {
        fprintf(stderr, "the locale %s is missing, or has a decimal point\n", argv[1]);
        return 1;
    }
    RUN(unit_cubes_of_both_degrees);
    RUN(meshes_from_files);
    return finish();
}
