/* Small dense matrices, for references that share no code with the library. A vector is a matrix of one column.
 * Results are new matrices, so formulas nest; all of them live until dense_free_all. */
#ifndef DENSE_H
#define DENSE_H

#include "check.h"

typedef struct dense {
    int rows, columns;
    double *values; /* row by row */
} dense;

#define AT(a, i, j) ((a).values[(i) * (a).columns + (j)])

typedef struct dense_block {
    struct dense_block *next;
    double values[];
} dense_block;

static dense_block *dense_blocks;

static inline void *dense_allocate(int count, size_t size)
{
    dense_block *block = calloc(1, sizeof *block + (size_t)count * size);
    if (!block) abort();
    block->next = dense_blocks;
    dense_blocks = block;
    return block->values;
}

static inline void dense_free_all(void)
{
    while (dense_blocks) {
        dense_block *next = dense_blocks->next;
        free(dense_blocks);
        dense_blocks = next;
    }
}

static inline dense dense_zero(int rows, int columns)
{
    return (dense){rows, columns, dense_allocate(rows * columns, sizeof(double))};
}

static inline dense dense_identity(int n)
{
    const dense a = dense_zero(n, n);
    for (int i = 0; i < n; i++) AT(a, i, i) = 1;
    return a;
}

static inline dense dense_vector(int n, const double *values)
{
    const dense v = dense_zero(n, 1);
    memcpy(v.values, values, (size_t)n * sizeof *values);
    return v;
}

static inline dense dense_from_sparse(const dynbc_matrix *sparse)
{
    const dense a = dense_zero(sparse->row_count, sparse->column_count);
    for (int i = 0; i < a.rows; i++)
        for (int k = sparse->row_start[i]; k < sparse->row_start[i + 1]; k++)
            AT(a, i, sparse->columns[k]) = sparse->values[k];
    return a;
}

/* The entries that are not zero. */
static inline dynbc_matrix sparse_from_dense(dense a)
{
    int *start = dense_allocate(a.rows + 1, sizeof(int)), *columns = dense_allocate(a.rows * a.columns, sizeof(int));
    double *values = dense_zero(a.rows, a.columns).values;
    for (int i = 0, count = 0; i < a.rows; start[++i] = count)
        for (int j = 0; j < a.columns; j++)
            if (AT(a, i, j) != 0) {
                columns[count] = j;
                values[count++] = AT(a, i, j);
            }
    return (dynbc_matrix){a.rows, a.columns, start, columns, values};
}

/* A x for a sparse A of any size. */
static inline dense sparse_product(const dynbc_matrix *a, dense x)
{
    const dense y = dense_zero(a->row_count, 1);
    for (int i = 0; i < y.rows; i++)
        for (int k = a->row_start[i]; k < a->row_start[i + 1]; k++)
            y.values[i] += a->values[k] * x.values[a->columns[k]];
    return y;
}

/* Entries from -1 to 1. */
static inline dense dense_random(int rows, int columns, uint64_t *seed)
{
    const dense a = dense_zero(rows, columns);
    for (int k = 0; k < rows * columns; k++) a.values[k] = 2 * uniform(seed) - 1;
    return a;
}

/* alpha A + beta B. */
static inline dense dense_sum(double alpha, dense a, double beta, dense b)
{
    const dense c = dense_zero(a.rows, a.columns);
    for (int k = 0; k < a.rows * a.columns; k++) c.values[k] = alpha * a.values[k] + beta * b.values[k];
    return c;
}

static inline dense dense_scaled(double alpha, dense a) { return dense_sum(alpha, a, 0, a); }

static inline dense dense_product(dense a, dense b)
{
    const dense c = dense_zero(a.rows, b.columns);
    for (int i = 0; i < a.rows; i++)
        for (int k = 0; k < a.columns; k++)
            for (int j = 0; j < b.columns; j++) AT(c, i, j) += AT(a, i, k) * AT(b, k, j);
    return c;
}

static inline dense dense_triple(dense a, dense b, dense c) { return dense_product(a, dense_product(b, c)); }

static inline dense dense_transpose(dense a)
{
    const dense t = dense_zero(a.columns, a.rows);
    for (int i = 0; i < a.rows; i++)
        for (int j = 0; j < a.columns; j++) AT(t, j, i) = AT(a, i, j);
    return t;
}

/* The sum of the products of the entries; for vectors, the Euclidean inner product. */
static inline double dense_dot(dense a, dense b)
{
    double sum = 0;
    for (int k = 0; k < a.rows * a.columns; k++) sum += a.values[k] * b.values[k];
    return sum;
}

static inline double dense_norm(dense a) { return sqrt(dense_dot(a, a)); }
static inline double dense_distance(dense a, dense b) { return dense_norm(dense_sum(1, a, -1, b)); }
static inline double dense_relative_error(dense a, dense exact) { return dense_distance(a, exact) / dense_norm(exact); }

/* Replaces the rows p and q by c p - s q and s p + c q. */
static inline void dense_rotate_rows(dense a, int p, int q, double c, double s)
{
    for (int j = 0; j < a.columns; j++) {
        const double x = AT(a, p, j), y = AT(a, q, j);
        AT(a, p, j) = c * x - s * y;
        AT(a, q, j) = s * x + c * y;
    }
}

/* A^-1 B for any regular A, which Givens rotations make triangular. */
static inline dense dense_solve(dense a, dense b)
{
    const dense r = dense_scaled(1, a), x = dense_scaled(1, b);
    for (int p = 0; p < a.rows; p++)
        for (int q = p + 1; q < a.rows; q++) {
            if (AT(r, q, p) == 0) continue;
            const double length = hypot(AT(r, p, p), AT(r, q, p)), c = AT(r, p, p) / length, s = -AT(r, q, p) / length;
            dense_rotate_rows(r, p, q, c, s);
            dense_rotate_rows(x, p, q, c, s);
        }
    for (int i = a.rows - 1; i >= 0; i--)
        for (int j = 0; j < x.columns; j++) {
            for (int k = i + 1; k < a.rows; k++) AT(x, i, j) -= AT(r, i, k) * AT(x, k, j);
            AT(x, i, j) /= AT(r, i, i);
        }
    return x;
}

/* A symmetric matrix as V diag(lambda) V^T. The eigenvalues are in no particular order. */
typedef struct dense_spectrum {
    dense vectors; /* the columns of V */
    const double *lambda;
} dense_spectrum;

/* Jacobi's method: each rotation clears one entry off the diagonal. */
static inline dense_spectrum dense_eigen(dense symmetric)
{
    const int n = symmetric.rows;
    const dense a = dense_scaled(1, symmetric), v = dense_identity(n), lambda = dense_zero(n, 1);
    const double negligible = 1e-17 * dense_norm(a) / n;
    for (int rotations = 1; rotations > 0;) {
        rotations = 0;
        for (int p = 0; p < n; p++)
            for (int q = p + 1; q < n; q++) {
                const double pp = AT(a, p, p), qq = AT(a, q, q), pq = AT(a, p, q);
                if (!(fabs(pq) > negligible)) continue;
                const double ratio = (qq - pp) / (2 * pq), t = copysign(1, ratio) / (fabs(ratio) + hypot(1, ratio));
                const double c = 1 / hypot(1, t);
                dense_rotate_rows(v, p, q, c, c * t);
                dense_rotate_rows(a, p, q, c, c * t);
                AT(a, p, p) = pp - t * pq;
                AT(a, q, q) = qq + t * pq;
                AT(a, p, q) = AT(a, q, p) = 0;
                for (int i = 0; i < n; i++) {
                    AT(a, i, p) = AT(a, p, i);
                    AT(a, i, q) = AT(a, q, i);
                }
                rotations++;
            }
    }
    for (int i = 0; i < n; i++) lambda.values[i] = AT(a, i, i);
    return (dense_spectrum){dense_transpose(v), lambda.values};
}

/* f(scale A, parameter) B, for the matrix A with this spectrum. */
static inline dense dense_apply(double (*f)(double, double), double scale, dense_spectrum a, double parameter, dense b)
{
    const dense c = dense_product(dense_transpose(a.vectors), b);
    for (int i = 0; i < c.rows; i++) {
        const double factor = f(scale * a.lambda[i], parameter);
        for (int j = 0; j < c.columns; j++) AT(c, i, j) *= factor;
    }
    return dense_product(a.vectors, c);
}

/* A^exponent, for a symmetric positive definite A. */
static inline dense dense_power(dense a, double exponent)
{
    return dense_apply(pow, 1, dense_eigen(a), exponent, dense_identity(a.rows));
}

/* phi_k(z), the sum of z^j / (j + k)!, for a whole number k >= 0. */
static inline double scalar_phi(double z, double k)
{
    if (k == 0) return exp(z);
    if (fabs(z) > 1) return (scalar_phi(z, k - 1) - 1 / tgamma(k)) / z;
    double sum = 1;
    for (int j = 20; j > 0; j--) sum = 1 + sum * z / (j + k);
    return sum / tgamma(k + 1);
}

#endif
