/* What solve.c prints: the summary, the probes and the tables of errors. */
#ifndef SOLVE_REPORT_H
#define SOLVE_REPORT_H

#include "solve_problem.h"

static void print_parts(const char *name, dynbc_parts parts)
{
    printf("%-12s %.10g (bulk %.10g, surface %.10g)\n", name, parts.total, parts.bulk, parts.surface);
}

static int print_summary(job *j)
{
    const dynbc_mesh *m = j->mesh;
    const dynbc_stats s = dynbc_solver_stats(j->solver);
    const formula_range range = range_of_values(j);
    dynbc_measures measures;
    if (dynbc_solver_measure(j->solver, &measures, &j->err)) return went_well(j);
    printf("mesh         %d nodes (%d on the boundary), %d cells, %dD, degree %d\n", m->node_count,
           m->boundary_node_count, m->cell_count, m->dim, m->degree);
    printf("time         %.10g, after %lld steps and %lld rejected ones\n", j->end, s.steps, s.rejected_steps);
    printf("work         %lld linear solves; iterations: %lld linear, %lld Newton, %lld Lanczos; %.2f s\n",
           s.linear_solves, s.linear_iterations, s.newton_iterations, s.lanczos_iterations + s.surface_iterations,
           progress_clock() - j->started);
    printf("range        %.10g to %.10g\n", range.low, range.high);
    print_parts("norm", measures.norm);
    print_parts("mass", measures.mass);
    print_parts("energy", measures.energy);
    if (j->problem.bulk_potential || j->problem.surface_potential) print_parts("free energy", measures.free_energy);
    return 1;
}

/* Evaluates u at every probe, and prints it if asked to. */
static int evaluate_probes(job *j, const dynbc_mesh *mesh, const double *u, int print)
{
    const flags *f = &j->flags;
    dynbc_locator *locator = dynbc_locator_create(mesh, &j->err);
    int good = went_well(j);
    for (const flag_value *probe = f->values; good && probe < f->values + f->count; probe++) {
        if (probe->flag != &solve_flags[PROBE]) continue;
        double x[3];
        for (int k = 0; k < 3; k++) x[k] = formula_value(&probe->list, k, NULL);
        const double value = dynbc_locator_evaluate(locator, u, x[0], x[1], x[2], &j->err);
        good = went_well_for(j, probe, 0);
        if (good && print) printf("probe        %.10g at (%g, %g, %g)\n", value, x[0], x[1], x[2]);
    }
    dynbc_locator_free(locator);
    return good;
}

/* Finds a probe outside the domain before the run, not after it. */
static int check_probes(job *j)
{
    if (!j->flags.of[PROBE]) return 1;
    double *zeros = calloc((size_t)j->linear->node_count, sizeof *zeros);
    const int good = zeros ? evaluate_probes(j, j->linear, zeros, 0) : out_of_memory(j);
    free(zeros);
    return good;
}

static int measure_errors(job *j, int level)
{
    const dynbc_exact solution = {exact, j->flags.of[EXACT_GRADIENT] ? exact_gradient : NULL, j->end};
    dynbc_norms e;
    if (dynbc_error_norms(j->mesh, &j->problem, &solution, dynbc_solver_values(j->solver), &e, &j->err))
        return went_well(j);
    const double norms[NORM_COUNT] = {e.bulk_l2, e.bulk_h1,     e.surface_l2,           e.surface_h1,
                                      e.h_norm,  e.energy_norm, e.surface_h_minus_half, e.maximum};
    memcpy(j->rows[level].norms, norms, sizeof norms);
    j->rows[level].nodes = j->mesh->node_count;
    j->rows[level].step = j->options.step;
    return 1;
}

/* Four of the norms. Each level halves the mesh size or the step, so an order is the log2 of a ratio of errors. */
static void print_errors(const job *j, int levels, int first)
{
    static const char *const names[NORM_COUNT] = {"bulk L2", "bulk H1",     "surface L2",    "surface H1",
                                                  "H norm",  "energy norm", "surface H-1/2", "maximum"};
    printf("\n%8s %9s", "nodes", "step");
    for (int k = first; k < first + 4; k++) printf(" %13s order", names[k]);
    for (int level = 0; level < levels; level++) {
        printf("\n%8d ", j->rows[level].nodes);
        if (j->rows[level].step > 0) printf("%9.3g", j->rows[level].step);
        else printf("%9s", "adaptive");
        for (int k = first; k < first + 4; k++) {
            const double error = j->rows[level].norms[k], before = level ? j->rows[level - 1].norms[k] : 0;
            if (error > 0 && before > 0) printf(" %13.3e %5.2f", error, log2(before / error));
            else printf(" %13.3e %5s", error, "-");
        }
    }
    printf("\n");
}

#endif
