/* Products and sums of CSR matrices, against dense ones. */
#include "support/dense.h"

static const struct {
    int rows, columns;
    double fill;
} shapes[] = {{1, 1, 1}, {1, 9, 1}, {9, 1, 0.5}, {7, 7, 0}, {40, 40, 0.05}, {23, 57, 0.3}, {57, 23, 0.3}, {33, 33, 1}};

static dense random_of_shape(int shape, uint64_t *seed)
{
    const dense a = dense_random(shapes[shape].rows, shapes[shape].columns, seed);
    for (int k = 0; k < a.rows * a.columns; k++) a.values[k] *= uniform(seed) < shapes[shape].fill;
    CONTEXT("%d x %d", a.rows, a.columns);
    return a;
}

static void products_match_dense_ones(void)
{
    uint64_t seed = 1;
    for (int shape = 0; shape < COUNT(shapes); shape++) {
        const dense a = random_of_shape(shape, &seed), x = dense_random(a.columns, 1, &seed);
        const dense y = dense_scaled((double)NAN, dense_zero(a.rows, 1));
        const dynbc_matrix sparse = sparse_from_dense(a);
        CHECK(dynbc_matrix_multiply(&sparse, x.values, y.values, NULL) == DYNBC_OK);
        CHECK_NEAR(dense_distance(y, dense_product(a, x)), 0, 1e-13);
    }
}

/* Rows of every length from 0 to 18, and enough of them for threads. */
static void a_large_product_covers_every_row(void)
{
    enum { ROWS = 30011, LONGEST = 18, GAP = ROWS / LONGEST };
    uint64_t seed = 2;
    int *start = dense_allocate(ROWS + 1, sizeof(int)), *columns = dense_allocate(ROWS * LONGEST, sizeof(int));
    for (int i = 0, count = 0; i < ROWS; start[++i] = count)
        for (int k = 0; k < i % (LONGEST + 1); k++) columns[count++] = k * GAP + (int)(GAP * uniform(&seed));
    const dynbc_matrix a = {ROWS, ROWS, start, columns, dense_random(start[ROWS], 1, &seed).values};
    const dense x = dense_random(ROWS, 1, &seed), y = dense_random(ROWS, 1, &seed);
    CHECK(dynbc_matrix_multiply(&a, x.values, y.values, NULL) == DYNBC_OK);
    CHECK_NEAR(dense_relative_error(y, sparse_product(&a, x)), 0, 1e-15);
}

static void sums_match_dense_ones(void)
{
    uint64_t seed = 3;
    for (int shape = 0; shape < COUNT(shapes); shape++) {
        const dense a = random_of_shape(shape, &seed), b = random_of_shape(shape, &seed);
        const dense wanted = dense_sum(2.5, a, -0.75, b);
        const dynbc_matrix sparse_a = sparse_from_dense(a), sparse_b = sparse_from_dense(b);
        const dynbc_matrix pattern = sparse_from_dense(wanted);
        dynbc_matrix *sum = dynbc_matrix_sum(2.5, &sparse_a, -0.75, &sparse_b, NULL);
        if (!CHECK(sum && sum->row_count == a.rows && sum->column_count == a.columns)) continue;
        CHECK_NEAR(dense_distance(dense_from_sparse(sum), wanted), 0, 1e-14);
        if (CHECK(!memcmp(sum->row_start, pattern.row_start, (size_t)(a.rows + 1) * sizeof(int))))
            CHECK(!memcmp(sum->columns, pattern.columns, (size_t)pattern.row_start[a.rows] * sizeof(int)));
        dynbc_matrix_free(sum);
    }
}

static void a_sum_keeps_entries_that_cancel(void)
{
    const dynbc_matrix a = sparse_from_dense(dense_identity(5));
    dynbc_matrix *zero = dynbc_matrix_sum(1, &a, -1, &a, NULL);
    CHECK(zero->row_start[5] == 5);
    CHECK(dense_norm(dense_from_sparse(zero)) == 0);
    dynbc_matrix_free(zero);
}

static void malformed_matrices_are_refused(void)
{
    const int start[] = {0, 2, 3}, columns[] = {0, 1, 1};
    double values[] = {1, 2, 3};
    const dynbc_matrix good = {2, 2, start, columns, values};
    const struct {
        dynbc_matrix matrix;
        const char *words;
    } cases[] = {{{0, 2, start, columns, values}, "0 rows"},
                 {{2, 2, start, NULL, values}, "NULL"},
                 {{2, 2, (const int[]){1, 2, 3}, columns, values}, "row_start[0]"},
                 {{2, 2, (const int[]){0, 2, 1}, columns, values}, "after row 1"},
                 {{2, 2, start, (const int[]){1, 0, 1}, values}, "row 0"},
                 {{2, 2, start, (const int[]){1, 1, 1}, values}, "row 0"},
                 {{2, 2, start, (const int[]){-1, 0, 1}, values}, "row 0"},
                 {{2, 2, start, (const int[]){0, 1, 2}, values}, "row 1"},
                 {{2, 3, start, columns, values}, "differ in size"},
                 {{1, 2, start, columns, values}, "differ in size"}};
    for (int c = 0; c < COUNT(cases); c++) {
        dynbc_error err = {0};
        CONTEXT("case %d", c);
        CHECK(!dynbc_matrix_sum(1, &good, 1, &cases[c].matrix, &err));
        CHECK_ERROR(&err, DYNBC_BAD_ARGUMENT, cases[c].words);
    }
}

static void bad_arguments_are_refused(void)
{
    const dynbc_matrix a = sparse_from_dense(dense_identity(2));
    double x[2] = {1, 2}, y[2];
    dynbc_error err = {0};
    dynbc_matrix_multiply(&a, x, x, &err);
    CHECK_ERROR(&err, DYNBC_BAD_ARGUMENT, "two arrays");
    CHECK(!dynbc_matrix_sum((double)NAN, &a, 1, &a, &err));
    CHECK_ERROR(&err, DYNBC_BAD_ARGUMENT, "alpha");
    dynbc_matrix_multiply(NULL, x, y, &err); /* the earlier message explains the NULL */
    CHECK_ERROR(&err, DYNBC_BAD_ARGUMENT, "alpha");
    dynbc_matrix_multiply(&a, x, y, &err);
    CHECK_OK(&err);
    dynbc_matrix_free(NULL);
}

int main(void)
{
    RUN(products_match_dense_ones);
    RUN(a_large_product_covers_every_row);
    RUN(sums_match_dense_ones);
    RUN(a_sum_keeps_entries_that_cancel);
    RUN(malformed_matrices_are_refused);
    RUN(bad_arguments_are_refused);
    dense_free_all();
    return finish();
}
