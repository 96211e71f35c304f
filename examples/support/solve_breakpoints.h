/* The breakpoints of solve.c: those that the user gives, and those at which a formula jumps or bends. */
#ifndef SOLVE_BREAKPOINTS_H
#define SOLVE_BREAKPOINTS_H

#include "solve_signals.h"

/* A list of any length, so it is read a part at a time. */
static int read_times(job *j, const flag_value *value)
{
    formula part;
    formula_error error;
    char text[1000];
    for (size_t start = 0, end = 0; start <= strlen(value->text); start = end + 1) {
        end = flags_end_of_part(value->text, start);
        if (end - start >= sizeof text) return refuse_value(j, value, start, "this time is too long a text");
        snprintf(text, sizeof text, "%.*s", (int)(end - start), value->text + start);
        if (!formula_parse(&part, text, 0, 1, &j->flags.scopes[DYNBC_BULK], &error))
            return refuse_value(j, value, start + error.position, error.cause);
        const double t = formula_value(&part, 0, NULL);
        if (flags_violation('N', t)) return refuse_value(j, value, start, flags_violation('N', t));
        if (t > 0 && !times_add(&j->breakpoints, t)) return out_of_memory(j);
    }
    return 1;
}

static int read_breakpoints(job *j)
{
    const flags *f = &j->flags;
    for (int k = 0; k < f->count; k++)
        if (f->values[k].flag == &solve_flags[BREAKPOINTS] && !read_times(j, &f->values[k])) return 0;
    return 1;
}

/* A switch that flips at another time in each place is a front that moves. Steps need not follow it from point to
 * point; the flips at one point make sure that they do not miss it. A peak that moves needs none. */
static int add_flips(job *j, const flag_value *value, int node, int of_zeros)
{
    signals *s = collect_signals(j, value, node);
    if (!s) return 0;
    const double end = j->end * (1 + 1e-9); /* a jump at the very end counts */
    const int count = s->is_sample ? !of_zeros : s->count;
    for (int k = 0; of_zeros && k < count; k++) flips_of_zeros(&s->at[k]);
    flips_outcome outcome = FLIPS_FOUND;
    for (int k = 0; k < count && outcome == FLIPS_FOUND; k++)
        outcome = flips_find(&s->at[k], j->start, end, &j->breakpoints);
    free(s);
    if (outcome == FLIPS_TOO_MANY)
        warn("%s jumps or bends more than %d times, too often for the steps to follow. Use its mean over a period, or "
             "an earlier --end",
             value->flag->name, FLIPS_MAX);
    return outcome != FLIPS_OUT_OF_MEMORY || out_of_memory(j);
}

/* When a switch of u flips is not known beforehand, so it is left to the step control. Adaptive steps are also led to
 * the peak of each bell curve, where they cannot fail to see it. */
static int add_flips_of_formula(job *j, const flag_value *value)
{
    const formula *f = &value->list;
    char peaks[FORMULA_MAX_NODES] = {0};
    if (flag_number(&j->flags, STEP, 0, 0) == 0) formula_mark_peaks(f, f->parts[0], 0, peaks);
    for (int k = 0; k < f->node_count; k++) {
        const formula_node *node = &f->nodes[k];
        if ((node->variables & (FORMULA_TIME | FORMULA_SOLUTION)) != FORMULA_TIME) continue;
        if (formula_is_switch(node) && !add_flips(j, value, k, 0)) return 0;
        if (peaks[k] && !add_flips(j, value, k, 1)) return 0;
    }
    return 1;
}

static int find_breakpoints(job *j)
{
    const flags *f = &j->flags;
    for (const flag_value *value = f->values; value < f->values + f->count; value++)
        if (drives_solution(j, value) && !add_flips_of_formula(j, value)) return 0;
    times_sort(&j->breakpoints);
    return 1;
}

#endif
