/* CHOLMOD as options.linear_solver, with a zeroed cholmod_solver as options.user. */
#ifndef CHOLMOD_SOLVER_H
#define CHOLMOD_SOLVER_H

#include "../../dynbc.h"
#include <string.h>
#include <suitesparse/cholmod.h>

typedef struct cholmod_solver {
    cholmod_common common;
    cholmod_factor *factor;
} cholmod_solver;

static int solve_by_cholmod(const dynbc_matrix *a, int changed, const double *b, double *x, void *user)
{
    cholmod_solver *s = user;
    const size_t n = (size_t)a->row_count;
    /* The rows of a symmetric matrix are its columns, so CHOLMOD can read the arrays as they are. */
    cholmod_sparse matrix = {.nrow = n,
                             .ncol = n,
                             .nzmax = (size_t)a->row_start[n],
                             .p = (void *)a->row_start,
                             .i = (void *)a->columns,
                             .x = a->values,
                             .stype = 1,
                             .xtype = CHOLMOD_REAL,
                             .sorted = 1,
                             .packed = 1};
    cholmod_dense right = {.nrow = n, .ncol = 1, .nzmax = n, .d = n, .x = (void *)b, .xtype = CHOLMOD_REAL};
    if (!s->factor && cholmod_start(&s->common)) s->factor = cholmod_analyze(&matrix, &s->common);
    if (!s->factor || (changed && !cholmod_factorize(&matrix, s->factor, &s->common))) return 1;
    cholmod_dense *solution = cholmod_solve(CHOLMOD_A, s->factor, &right, &s->common);
    if (!solution) return 1;
    memcpy(x, solution->x, n * sizeof *x);
    cholmod_free_dense(&solution, &s->common);
    return 0;
}

static void free_cholmod_solver(cholmod_solver *s)
{
    if (!s->factor) return;
    cholmod_free_factor(&s->factor, &s->common);
    cholmod_finish(&s->common);
}

#endif
