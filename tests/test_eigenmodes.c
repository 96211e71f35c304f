/* Eigenmodes against the exact rates in tests/data/reference, and against dense matrices. */
#include "support/by_hand.h"
#include "support/phase_field.h"

enum { MOST = 80 };

static const int right = RIGHT, all_labels = DYNBC_ALL_LABELS;

/* The rates last until the next call, and are NaN after a failure. */
static const double *rates_of(const dynbc_mesh *mesh, const dynbc_problem *problem, int count, double *modes)
{
    static double rates[MOST];
    dynbc_error err;
    for (int k = 0; k < MOST; k++) rates[k] = (double)NAN;
    dynbc_eigenmodes(mesh, problem, count, rates, modes, &err);
    CHECK_OK(&err);
    return rates;
}

/* ---- The table ---- */

typedef struct table_row {
    int dim, n;
    dynbc_problem problem;
    double rate;
} table_row;

static int read_table(table_row rows[MOST])
{
    char line[200];
    int count = 0;
    FILE *file = fopen("tests/data/reference/modes.tsv", "r");
    while (file && count < MOST && fgets(line, sizeof line, file)) {
        double x[7];
        char *end = line;
        for (int k = 0; k < 7; k++) x[k] = strtod(end, &end);
        if (end != line)
            rows[count++] = (table_row){(int)x[0], (int)x[1], {.mu = x[2], .kappa = x[3], .beta = x[4]}, x[6]};
    }
    if (file) fclose(file);
    CHECK(count == 28);
    return count;
}

static int is_above_a_zero_rate(const table_row *row) { return row->n == 0 && row->problem.kappa == 0; }

/* The row's rate must come `multiplicity` times among the first `count`. */
static void check_row(const dynbc_mesh *mesh, const table_row *row, int count, int multiplicity, double slack)
{
    const dynbc_problem *p = &row->problem;
    int found = 0;
    CONTEXT("%dD on a mesh in %dD, n %d, mu %g, kappa %g, beta %g", row->dim, mesh->dim, row->n, p->mu, p->kappa,
            p->beta);
    const double *rates = rates_of(mesh, p, count, NULL);
    for (int k = 0; k < count; k++) found += fabs(rates[k] / row->rate - 1) < slack;
    for (int k = 1; k < count; k++) CHECK(rates[k] >= rates[k - 1]);
    CHECK_NEAR(found, multiplicity, 0);
    if (p->kappa == 0) CHECK_NEAR(rates[0], 0, 1e-9);
}

static void the_table_has_its_multiplicities(void)
{
    dynbc_mesh *meshes[] = {with_degree(make_interval(16), 2), with_degree(make_disk(6), 2),
                            with_degree(make_ball(2), 2)};
    static const double slacks[] = {1e-5, 5e-4, 3e-2};
    table_row rows[MOST];
    for (const table_row *row = rows, *end = rows + read_table(rows); row < end; row++) {
        const int multiplicity = row->dim == 3 ? 2 * row->n + 1 : row->dim == 2 && row->n > 0 ? 2 : 1;
        if (row->dim == 3 && is_above_a_zero_rate(row)) continue; /* it is lost among 36 others on so coarse a mesh */
        check_row(meshes[row->dim - 1], row, is_above_a_zero_rate(row) ? 12 : row->n * (row->n + 2) + 2, multiplicity,
                  slacks[row->dim - 1]);
    }
    for (int k = 0; k < COUNT(meshes); k++) dynbc_mesh_free(meshes[k]);
}

static void an_interval_gives_the_round_modes_of_disk_and_ball(void)
{
    dynbc_mesh *mesh = with_degree(unit_box(1, 32), 2);
    table_row rows[MOST];
    for (const table_row *row = rows, *end = rows + read_table(rows); row < end; row++)
        if (row->dim > 1 && row->n == 0)
            check_row(with_symmetry(mesh, (dynbc_symmetry)(row->dim - 1)), row, 2, 1, 1e-6);
    dynbc_mesh_free(mesh);
}

static void a_half_disk_gives_each_rate_of_the_ball_once(void)
{
    dynbc_mesh *mesh = with_degree(with_symmetry(make_half_disk(8), DYNBC_CYLINDRICAL), 2);
    table_row rows[MOST];
    for (const table_row *row = rows, *end = rows + read_table(rows); row < end; row++)
        if (row->dim == 3) check_row(mesh, row, 8, 1, 1e-4);
    dynbc_mesh_free(mesh);
}

/* ---- Dense matrices ---- */

static int ascending(const void *a, const void *b)
{
    const double x = *(const double *)a, y = *(const double *)b;
    return (x > y) - (x < y);
}

/* A count of 0 asks for all modes. */
static void check_against_dense(const dynbc_mesh *mesh, const dynbc_problem *problem, int count)
{
    const semidiscrete s = system_by_hand(mesh, problem, DYNBC_MASS_CONSISTENT);
    const dense wanted = dense_vector(s.modes.columns, s.rates),
                modes = dense_zero(count ? count : wanted.rows, mesh->node_count);
    const double *rates = rates_of(mesh, problem, modes.rows, modes.values);
    const dense v = dense_transpose(modes), diagonal = dense_identity(modes.rows);
    const double scale = dense_norm(wanted);
    qsort(wanted.values, (size_t)wanted.rows, sizeof(double), ascending);
    CHECK_BETWEEN(largest_distance(modes.rows, rates, wanted.values), 0, 1e-10 * scale);
    CHECK_BETWEEN(dense_distance(block_of(v, s.mass, v), diagonal), 0, 1e-8);
    for (int k = 0; k < modes.rows; k++) AT(diagonal, k, k) = rates[k];
    CHECK_BETWEEN(dense_distance(block_of(v, s.stiffness, v), diagonal), 0, 1e-7 * scale);
    const dense projected = dense_product(s.modes, block_of(s.modes, s.mass, v)); /* periodic, and 0 where held */
    CHECK_BETWEEN(dense_relative_error(v, projected), 0, 1e-10);
    dense_free_all();
}

static void rates_and_modes_are_those_of_the_dense_matrices(void)
{
    static const double kappas[] = {0.2, 0, -0.1, -50};
    FOR_EACH_BODY(b) for (int k = 0; k < COUNT(kappas) && has_exact_mass(b, DYNBC_MASS_CONSISTENT); k++)
    {
        dynbc_mesh *mesh = make_body(b);
        dynbc_problem problem = two_materials();
        problem.kappa = kappas[k];
        const dynbc_problem fixed = held(problem, &right, unity);
        CONTEXT("%s, kappa %g", b->name, problem.kappa);
        check_against_dense(mesh, &problem, 6);
        check_against_dense(mesh, &fixed, k % 2 ? 0 : 1);
        dynbc_mesh_free(mesh);
    }
}

static void a_mode_decays_at_its_rate_in_every_body(void)
{
    FOR_EACH_BODY(b) for (int degree = 1; degree <= 2; degree++)
    {
        double modes[3 * RUN_NODES] = {0};
        dynbc_mesh *mesh = with_degree(make_body(b), degree);
        dynbc_problem problem = two_materials();
        const double rate = rates_of(mesh, &problem, 3, modes)[2];
        double *mode = modes + 2 * mesh->node_count;
        problem.initial_values = mode;
        const run r = run_until(mesh, &problem, (dynbc_options){.method = DYNBC_RADAU, .step = 0.05 / rate}, 1 / rate);
        for (int i = 0; i < mesh->node_count; i++) mode[i] *= exp(-1);
        CHECK_BETWEEN(run_distance(&r, mode), 0, 1e-6);
        CHECK_NEAR(r.measures.norm.total, exp(-1), 1e-7);
        dynbc_mesh_free(mesh);
    }
}

/* ---- Closed forms ---- */

/* The modes cosh(k x) and sinh(k x) on (-1, 1) grow at the rate k^2. */
static void a_negative_kappa_gives_growing_modes(void)
{
    dynbc_mesh *mesh = with_degree(make_interval(64), 2);
    const dynbc_problem even = {.mu = 1, .kappa = -4 - 2 * tanh(2)}, odd = {.kappa = -2 / tanh(2)};
    CHECK_NEAR(rates_of(mesh, &even, 1, NULL)[0], -4, 1e-7);
    CHECK_NEAR(rates_of(mesh, &odd, 2, NULL)[1], -4, 1e-7);
    dynbc_mesh_free(mesh);
}

static void a_torus_has_a_zero_rate_and_then_four_equal_ones(void)
{
    dynbc_mesh *mesh = with_degree(with_period(with_period(unit_box(2, 12), LEFT), BOTTOM), 2);
    const double *rates = rates_of(mesh, NULL, 9, NULL);
    for (int k = 0; k < 9; k++) CHECK_NEAR(rates[k] / (4 * PI * PI), k == 0 ? 0 : k < 5 ? 1 : 2, k == 0 ? 1e-12 : 4e-3);
    dynbc_mesh_free(mesh);
}

static void equal_pieces_repeat_every_rate(void)
{
    enum { PIECES = 12 };
    double coords[6 * PIECES] = {0};
    int cells[2 * PIECES];
    for (int i = 0; i < 2 * PIECES; i++) {
        coords[3 * i] = i;
        cells[i] = i;
    }
    const dynbc_mesh_arrays arrays = {
        .dim = 1, .node_count = 2 * PIECES, .cell_count = PIECES, .coords = coords, .cells = cells};
    dynbc_mesh *mesh = refined(refined(dynbc_mesh_create(&arrays, NULL)));
    const double *rates = rates_of(mesh, NULL, 2 * PIECES, NULL), second = 96 * (1 - cos(PI / 4)) / (2 + cos(PI / 4));
    for (int k = 0; k < 2 * PIECES; k++) CHECK_NEAR(rates[k], k < PIECES ? 0 : second, 1e-8);
    dynbc_mesh_free(mesh);
}

static void any_units_will_do(void)
{
    static const double lengths[] = {1e-9, 1e-3, 1e6};
    const dynbc_problem copper = held((dynbc_problem){.diffusivity = 401, .capacity = 3.4e6}, &all_labels, NULL);
    for (int k = 0; k < COUNT(lengths); k++) {
        dynbc_mesh *mesh = with_degree(dynbc_mesh_interval(0, lengths[k], 100, NULL), 2);
        const double *rates = rates_of(mesh, &copper, 3, NULL);
        for (int j = 0; j < 3; j++) CHECK_NEAR(rates[j] / (401 / 3.4e6 * pow((j + 1) * PI / lengths[k], 2)), 1, 1e-6);
        dynbc_mesh_free(mesh);
    }
}

static double warm_conductor(const dynbc_point *p) { return 1 + 2 * p->u + p->t; }

static void data_play_no_part_except_in_a_varying_diffusivity(void)
{
    const dynbc_problem problem = {.varying_diffusivity = warm_conductor,
                                   .initial = unity,
                                   .bulk_source = ripple,
                                   .bulk_reaction = double_well_reaction,
                                   .surface_reaction = double_well_reaction};
    dynbc_mesh *mesh = with_degree(unit_box(1, 32), 2);
    CHECK_NEAR(rates_of(mesh, &problem, 2, NULL)[1], 3 * PI * PI, 1e-5);
    dynbc_mesh_free(mesh);
}

/* ---- Refusals ---- */

static void check_refused(const dynbc_mesh *mesh, const dynbc_problem *problem, int count, const char *words)
{
    double rates[5] = {7}, modes[25] = {7};
    dynbc_error err = {0};
    dynbc_eigenmodes(mesh, problem, count, rates, modes, &err);
    CHECK_ERROR(&err, DYNBC_BAD_ARGUMENT, words);
    CHECK(rates[0] == 7 && modes[0] == 7);
}

static void bad_requests_are_refused(void)
{
    const dynbc_problem fixed = held((dynbc_problem){0}, &all_labels, NULL);
    dynbc_mesh *mesh = unit_box(1, 3);
    dynbc_error err;
    check_refused(NULL, NULL, 1, "mesh");
    check_refused(mesh, NULL, 0, "count");
    check_refused(mesh, NULL, 5, "only 4 unknowns");
    check_refused(mesh, &fixed, 3, "only 2 unknowns");
    check_refused(mesh, &(dynbc_problem){.mu = -1}, 1, "problem.mu");
    check_refused(mesh, &(dynbc_problem){.model = DYNBC_CAHN_HILLIARD_GMS, .mu = 1}, 1, "Cahn-Hilliard");
    check_refused(with_period(mesh, LEFT), NULL, 4, "only 3 unknowns");
    dynbc_eigenmodes(mesh, NULL, 1, NULL, NULL, &err);
    CHECK_ERROR(&err, DYNBC_BAD_ARGUMENT, "rates");
    dynbc_mesh_free(mesh);
}

int main(void)
{
    RUN(the_table_has_its_multiplicities);
    RUN(an_interval_gives_the_round_modes_of_disk_and_ball);
    RUN(a_half_disk_gives_each_rate_of_the_ball_once);
    RUN(rates_and_modes_are_those_of_the_dense_matrices);
    RUN(a_mode_decays_at_its_rate_in_every_body);
    RUN(a_negative_kappa_gives_growing_modes);
    RUN(a_torus_has_a_zero_rate_and_then_four_equal_ones);
    RUN(equal_pieces_repeat_every_rate);
    RUN(any_units_will_do);
    RUN(data_play_no_part_except_in_a_varying_diffusivity);
    RUN(bad_requests_are_refused);
    return finish();
}
