/* What solve.c prints: the summary, the probes, fluxes and rates, and the tables of errors. */
#ifndef SOLVE_REPORT_H
#define SOLVE_REPORT_H

#include "solve_fields.h"

/* Each line of a species ends with its name, if the user has given names. */
static void end_line(const species *s)
{
    if (s->job->flags.section_count) fprintf(s->job->report, " of %s", s->name);
    fprintf(s->job->report, "\n");
}

static void print_parts(const species *s, const char *name, dynbc_parts parts)
{
    fprintf(s->job->report, "%-12s %.10g (bulk %.10g, surface %.10g)", name, parts.total, parts.bulk, parts.surface);
    end_line(s);
}

static void print_work(const job *j)
{
    const dynbc_mesh *m = j->mesh;
    const dynbc_stats s = dynbc_solver_stats(j->solver);
    fprintf(j->report, "mesh         %d nodes (%d on the boundary), %d cells, %dD, degree %d\n", m->node_count,
            m->boundary_node_count, m->cell_count, m->dim, m->degree);
    fprintf(j->report, "time         %.10g, after %lld steps and %lld rejected ones%s\n", j->end, s.steps,
            s.rejected_steps, j->flags.of[STEADY] ? ": the steady state" : "");
    fprintf(j->report, "work         %lld linear solves; iterations: %lld linear, %lld Newton, %lld Lanczos; %.2f s\n",
            s.linear_solves, s.linear_iterations, s.newton_iterations, s.lanczos_iterations + s.surface_iterations,
            progress_clock() - j->started);
}

static int print_measures(job *j, const species *s)
{
    const formula_range range = range_of_values(s);
    dynbc_measures measures;
    if (dynbc_solver_measure(solver_of(s), &measures, &j->err)) return went_well(j);
    fprintf(j->report, "range        %.10g to %.10g", range.low, range.high);
    end_line(s);
    print_parts(s, "norm", measures.norm);
    print_parts(s, "mass", measures.mass);
    print_parts(s, "energy", measures.energy);
    if (has_potential(s)) print_parts(s, "free energy", measures.free_energy);
    return 1;
}

static void print_probes(const job *j, const species *s)
{
    for (const flag_value *probe = j->flags.values; probe < j->flags.values + j->flags.count; probe++) {
        if (!is_probe(probe)) continue;
        double x[3];
        place_of_probe(probe, x);
        const double value = field_at(j, s->index, x);
        if (isnan(value) && s->region == DYNBC_SURFACE) continue;
        fprintf(j->report, "probe        %.10g at (%g, %g, %g)", value, x[0], x[1], x[2]);
        end_line(s);
    }
}

static int print_fluxes(job *j, const species *s)
{
    for (int k = 0; has_flux(s) && k < j->flux_labels.count; k++) {
        const int label = j->flux_labels.labels[k];
        const double flux = dynbc_solver_flux(solver_of(s), label, &j->err);
        if (!went_well(j)) return 0;
        fprintf(j->report, "flux         %.10g out through %s", flux + 0.0, text_of_label(j->mesh, label).text);
        end_line(s);
    }
    return 1;
}

static int read_flux_labels(job *j)
{
    label_set *set = &j->flux_labels;
    for (const flag_value *value = j->flags.values; value < j->flags.values + j->flags.count; value++) {
        if (value->flag != &solve_flags[FLUX]) continue;
        if (!read_labels(j, value, set)) return 0;
        for (int k = 0; k < set->count; k++)
            if (set->labels[k] != DYNBC_ALL_LABELS && !find_group(j->linear, DYNBC_SURFACE, NULL, set->labels[k]))
                return refuse_label(j, value, 0, text_of_label(j->linear, set->labels[k]).text, NULL);
    }
    return 1;
}

static void print_summary(job *j)
{
    const flags *f = &j->flags;
    print_work(j);
    for (const species *s = j->species; s < j->species + j->species_count; s++) {
        print_measures(j, s);
        print_probes(j, s);
        print_fluxes(j, s);
    }
    for (int k = 0; k < j->modes.count; k++)
        fprintf(j->report, "rate         %.10g of %s\n", j->modes.rates[k], j->modes.names[k]);
    if (f->of[LINE] && !f->of[LINE_CSV] && !f->of[LINE_SVG] && !j->profile.failed) sheet_print(j->report, &j->profile);
}

/* ---- Errors ---- */

static int measure_errors(job *j, species *s, int level)
{
    const dynbc_exact solution = {exact, s->of[EXACT_GRADIENT] ? exact_gradient : NULL, j->end};
    const dynbc_problem on_surface = {.user = s}; /* the norms that are shown for it need no coefficients */
    const dynbc_problem *problem = s->region == DYNBC_BULK ? &j->problems[s->index] : &on_surface;
    dynbc_norms e = {0};
    if (dynbc_error_norms(j->mesh, problem, &solution, values_of(s), &e, &j->err)) return went_well(j);
    s->errors[level] = (error_row){
        j->mesh->node_count,
        j->options.step,
        {e.bulk_l2, e.bulk_h1, e.surface_l2, e.surface_h1, e.h_norm, e.energy_norm, e.surface_h_minus_half, e.maximum}};
    return 1;
}

/* Some of the norms. Each level halves the mesh size or the step, so an order is the log2 of a ratio of errors. */
static void print_norms(const species *s, int levels, int first, int count)
{
    static const char *const names[NORM_COUNT] = {"bulk L2", "bulk H1",     "surface L2",    "surface H1",
                                                  "H norm",  "energy norm", "surface H-1/2", "maximum"};
    fprintf(s->job->report, "\n%8s %9s", "nodes", "step");
    for (int k = first; k < first + count; k++) fprintf(s->job->report, " %13s order", names[k]);
    for (int level = 0; level < levels; level++) {
        fprintf(s->job->report, "\n%8d ", s->errors[level].nodes);
        if (s->errors[level].step > 0) fprintf(s->job->report, "%9.3g", s->errors[level].step);
        else fprintf(s->job->report, "%9s", "adaptive");
        for (int k = first; k < first + count; k++) {
            const double error = s->errors[level].norms[k], before = level ? s->errors[level - 1].norms[k] : 0;
            if (error > 0 && before > 0) fprintf(s->job->report, " %13.3e %5.2f", error, log2(before / error));
            else fprintf(s->job->report, " %13.3e %5s", error, "-");
        }
    }
    fprintf(s->job->report, "\n");
}

static void print_errors(const species *s, int levels)
{
    if (!s->of[EXACT] || levels == 0) return;
    if (s->job->flags.section_count) fprintf(s->job->report, "\nerrors of %s", s->name);
    if (s->region == DYNBC_SURFACE) print_norms(s, levels, 2, 2);
    for (int first = 0; s->region == DYNBC_BULK && first < NORM_COUNT; first += 4) print_norms(s, levels, first, 4);
}

#endif
