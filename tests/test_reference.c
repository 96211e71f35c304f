/* The solver against the tables in tests/data/reference, which its README explains. */
#include "support/check.h"

#define FOLDER "tests/data/reference/"

/* Reads the next line of a table: `word_count` words, and then numbers. Returns how many numbers there were. */
static int read_row(FILE *file, int word_count, char words[][32], double numbers[8])
{
    char field[32], separator = '\t';
    int count = 0;
    for (; separator == '\t' && count < word_count + 8 && fscanf(file, "%31s%c", field, &separator) == 2; count++) {
        if (count < word_count) memcpy(words[count], field, sizeof field);
        else numbers[count - word_count] = strtod(field, NULL);
    }
    return count - word_count;
}

static FILE *open_table(const char *path)
{
    char heading[200];
    FILE *file = fopen(path, "r");
    CHECK(file && fgets(heading, sizeof heading, file));
    return file;
}

typedef struct mode {
    int dim, n;
    double k;
} mode;

/* R(kr) Y up to a factor: a harmonic polynomial of degree n, times the power series of R(kr) / r^n. */
static double mode_shape(const dynbc_point *p)
{
    const mode *m = p->user;
    const double harmonic[] = {1, p->x, p->x * p->y}, kr2 = m->k * m->k * (p->x * p->x + p->y * p->y + p->z * p->z);
    double series = 1;
    for (int j = 20; j > 0; j--) series = 1 - series * kr2 / (2 * j * (2 * j + 2 * m->n + m->dim - 2));
    return harmonic[m->n] * series;
}

/* The rate at which the norm falls in the second of two steps. */
static double decay_rate(const dynbc_mesh *mesh, const dynbc_problem *problem, double step)
{
    const dynbc_options options = {.method = DYNBC_RADAU, .step = step};
    dynbc_solver *solver = dynbc_solver_create(mesh, problem, &options, NULL);
    dynbc_measures after[2] = {0};
    for (int k = 0; k < 2; k++)
        CHECK(!dynbc_solver_step(solver, NULL) && !dynbc_solver_measure(solver, &after[k], NULL));
    dynbc_solver_free(solver);
    return log(after[0].norm.total / after[1].norm.total) / step;
}

/* The rates on two meshes have errors of order 2, so Richardson's extrapolation must come much closer than either. */
static void modes_decay_at_their_rates(void)
{
    dynbc_mesh *meshes[3][2] = {{dynbc_mesh_interval(-1, 1, 50, NULL), dynbc_mesh_interval(-1, 1, 100, NULL)},
                                {dynbc_mesh_disk(1, 8, NULL), dynbc_mesh_disk(1, 16, NULL)},
                                {dynbc_mesh_ball(1, 3, NULL), dynbc_mesh_ball(1, 6, NULL)}};
    FILE *file = open_table(FOLDER "modes.tsv");
    int rows = 0;
    for (double row[8] = {0}; file && read_row(file, 0, NULL, row) == 7; rows++) {
        mode m = {(int)row[0], (int)row[1], row[5]};
        const dynbc_problem problem = {
            .mu = row[2], .kappa = row[3], .beta = row[4], .initial = mode_shape, .user = &m};
        const double lambda = row[6];
        double error[2];
        CONTEXT("%dD, n %d, mu %g, kappa %g, beta %g", m.dim, m.n, problem.mu, problem.kappa, problem.beta);
        for (int k = 0; k < 2; k++) error[k] = decay_rate(meshes[m.dim - 1][k], &problem, 0.1 / lambda) / lambda - 1;
        const double order = log2(error[0] / error[1]), extrapolated = (4 * error[1] - error[0]) / 3;
        NOTE("%s: error %.1e, order %.2f, extrapolated %.1e", harness.context, error[1], order, extrapolated);
        CHECK_NEAR(order, 2, 0.2);
        CHECK_NEAR(extrapolated, 0, m.dim == 1 ? 1e-6 : m.dim == 2 ? 2e-4 : 5e-3);
    }
    CHECK(rows == 28);
    if (file) fclose(file);
    for (int k = 0; k < 6; k++) dynbc_mesh_free(meshes[k / 2][k % 2]);
}

static double initial(const dynbc_point *p) { return 1 + p->x * p->y + p->x; }
static double bulk_source(const dynbc_point *p) { return p->y * cos(3 * p->t); }
static double surface_source(const dynbc_point *p) { return sin(2 * p->t + p->x); }

/* The row holds mu, kappa, beta, the steps, and the norm, minimum and maximum. */
static void check_scheme(const dynbc_mesh *mesh, dynbc_options options, const double *row)
{
    const dynbc_problem problem = {.mu = row[0],
                                   .kappa = row[1],
                                   .beta = row[2],
                                   .initial = initial,
                                   .bulk_source = bulk_source,
                                   .surface_source = surface_source};
    options.mass = DYNBC_MASS_LUMPED;
    options.step = 0.5 / row[3];
    options.solver_tolerance = 1e-11;
    dynbc_solver *solver = dynbc_solver_create(mesh, &problem, &options, NULL);
    dynbc_measures measures = {0};
    if (CHECK(!dynbc_solver_advance(solver, 0.5, NULL) && !dynbc_solver_measure(solver, &measures, NULL))) {
        const double *u = dynbc_solver_values(solver);
        double min = u[0], max = u[0];
        for (int i = 0; i < mesh->node_count; i++) {
            min = fmin(min, u[i]);
            max = fmax(max, u[i]);
        }
        CHECK_NEAR(measures.norm.total / row[4], 1, 1e-9);
        CHECK_NEAR(min / row[5], 1, 1e-9);
        CHECK_NEAR(max / row[6], 1, 1e-9);
    }
    dynbc_solver_free(solver);
}

static void schemes_give_the_tabulated_values(void)
{
    const char *const names[] = {[DYNBC_BDF] = "bdf1",
                                 [DYNBC_EXPONENTIAL_EULER] = "exponential",
                                 [DYNBC_FORCE_SPLITTING] = "force",
                                 [DYNBC_COMPONENT_SPLITTING] = "component"};
    FILE *file = open_table(FOLDER "schemes.tsv");
    char words[2][32] = {""}, path[100];
    int rows = 0;
    for (double row[8] = {0}; file && read_row(file, 2, words, row) == 7; rows++) {
        int method = 0;
        while (method < COUNT(names) && strcmp(names[method], words[1]) != 0) method++;
        snprintf(path, sizeof path, FOLDER "%s", words[0]);
        dynbc_mesh *mesh = dynbc_mesh_read(path, NULL);
        for (int way = 0; way < 3 && CHECK(mesh && method < COUNT(names)); way++) {
            const dynbc_options options = {.method = (dynbc_method)method,
                                           .order = method == DYNBC_BDF,
                                           .preconditioner = (dynbc_preconditioner)way,
                                           .lanczos = (dynbc_lanczos)(2 * way % 3)}; /* Jacobi with shift-and-invert */
            CONTEXT("%s, %s, mu %g, way %d", words[0], words[1], row[0], way);
            check_scheme(mesh, options, row);
        }
        dynbc_mesh_free(mesh);
    }
    CHECK(rows == 16);
    if (file) fclose(file);
}

int main(void)
{
    RUN(modes_decay_at_their_rates);
    RUN(schemes_give_the_tabulated_values);
    return finish();
}
