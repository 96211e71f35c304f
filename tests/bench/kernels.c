/* kernels MESH: the bytes per second that the main kernels move on the hot-spot matrix, each beside a plain sum over
 * an array of as many bytes. This program alone looks inside the library. */
#include "stopwatch.h"

#define DYNBC_IMPLEMENTATION
#include "../../dynbc.h"

enum { TERMS = 8, REPEATS = 15, LARGEST = 1 << 26 }; /* doubles; far more than any cache holds */

typedef struct operands {
    const dynbc__linear *linear;
    dynbc__terms terms;
    double *out, *stream, sum;
    int stream_count;
} operands;

static void multiply(operands *o) { dynbc__multiply(&o->linear->a, o->terms.vectors[0], o->out); }
static void solve(operands *o) { dynbc__cholesky_solve(&o->linear->cholesky, o->terms.vectors[0], o->out); }
static void combine(operands *o) { dynbc__combine(o->linear->a.row_count, &o->terms, o->out); }

static void smooth(operands *o)
{
    const dynbc__level *level = o->linear->levels;
    dynbc__sweep(&level->lower, 0, level->inverse_diagonal, level->b, level->y);
    dynbc__sweep(&level->upper, 1, level->inverse_diagonal, level->b, level->x);
}

/* Reads the array as four streams at once, since one alone does not keep the memory busy. */
static void stream(operands *o)
{
    const int quarter = o->stream_count / 4;
    const double *a = o->stream, *b = a + quarter, *c = b + quarter, *d = c + quarter;
    double sum = 0;
    for (int i = 0; i < quarter; i += 8) sum += (a[i] + b[i]) + (c[i] + d[i]); /* one load brings in 64 bytes */
    o->sum += sum;
}

static double best_rate(void (*kernel)(operands *), operands *o, double bytes)
{
    double best = HUGE_VAL;
    for (int k = 0; k < REPEATS; k++) {
        const double start = seconds_now();
        kernel(o);
        best = fmin(best, seconds_now() - start);
    }
    return bytes / best;
}

/* The kernel moves `bytes` bytes, which are `passes` passes over its data. */
static void report(const char *name, void (*kernel)(operands *), operands *o, double bytes, int passes)
{
    o->stream_count = (int)fmin(bytes / passes / sizeof(double), LARGEST);
    printf("%s %g ", name, best_rate(kernel, o, bytes));
    printf("%s_stream %g\n", name, best_rate(stream, o, 8.0 * o->stream_count));
}

static void report_all(const dynbc__linear *linear, double *memory)
{
    const int n = linear->a.row_count;
    operands o = {.linear = linear, .out = memory, .stream = memory, .stream_count = LARGEST};
    for (int i = 0; i < LARGEST; i++) memory[i] = 1 + i % 7;
    for (int k = 1; k <= TERMS; k++) dynbc__add_term(&o.terms, 1.0 / k, memory + (ptrdiff_t)k * n);
    printf("memory %g\n", best_rate(stream, &o, 8.0 * LARGEST));
    report("product", multiply, &o, 12.0 * dynbc__entry_count(&linear->a) + 20.0 * n, 1);
    report("combination", combine, &o, 8.0 * (TERMS + 1) * n, 1);
    if (linear->coarse_count == 0)
        report("solves", solve, &o, 2.0 * sizeof *linear->cholesky.factor * (double)linear->cholesky.entry_count, 2);
    else report("smoothing", smooth, &o, 8.0 * (dynbc__entry_count(&linear->a) - n) + 24.0 * n, 1);
    printf("checksum %g\n", o.sum); /* so that the compiler keeps the sums */
}

static double ramp(const dynbc_point *p) { return p->x; }

int main(int argc, char **argv)
{
    const dynbc_problem problem = {.mu = 1, .kappa = 1, .beta = 1, .initial = ramp};
    const dynbc_options options = {.step = 0.005};
    dynbc_mesh *mesh = argc == 2 ? dynbc_mesh_read(argv[1], NULL) : NULL;
    dynbc_solver *solver = dynbc_solver_create(mesh, &problem, &options, NULL);
    double *memory = malloc(LARGEST * sizeof *memory);
    const int ok =
        dynbc_solver_step(solver, NULL) == DYNBC_OK && memory && mesh && mesh->node_count < LARGEST / (TERMS + 1);
    if (ok) report_all(&solver->stepper->system->linear, memory);
    free(memory);
    dynbc_solver_free(solver);
    dynbc_mesh_free(mesh);
    return !ok;
}
