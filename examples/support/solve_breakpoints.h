/* The breakpoints of solve.c: those that the user gives, and those at which a formula jumps, bends or peaks. */
#ifndef SOLVE_BREAKPOINTS_H
#define SOLVE_BREAKPOINTS_H

#include "formula_peaks.h"
#include "formula_switches.h"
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

/* A switch that acts at another time in each place is a front that moves. Steps need not follow it from point to
 * point; its times at one point make sure that they do not miss it. */
static int add_switching_times(job *j, const flag_value *value, int node)
{
    signals *s = collect_signals(j, value, node);
    if (!s) return 0;
    const double end = j->end * (1 + 1e-9); /* a jump at the very end counts */
    const int count = s->is_sample ? 1 : s->count;
    search_outcome outcome = SEARCH_COMPLETE;
    for (int k = 0; k < count && outcome == SEARCH_COMPLETE; k++)
        outcome = switches_find(&s->at[k], j->solver_start, end, &j->breakpoints);
    free(s);
    if (outcome == SEARCH_TOO_LONG)
        warn("%s jumps or bends more than %d times, too often for the steps to follow. Use its mean over a period, or "
             "an earlier --end",
             value->flag->name, SWITCHES_MAX);
    return outcome != SEARCH_OUT_OF_MEMORY || out_of_memory(j);
}

/* When a switch of u acts is not known beforehand, so it is left to the step control. */
static int add_switching_times_of_formula(job *j, const flag_value *value)
{
    const formula *f = &value->list;
    for (int k = 0; k < f->node_count; k++) {
        const formula_node *node = &f->nodes[k];
        if (formula_is_switch(node) && !(node->variables & FORMULA_SOLUTION) && !add_switching_times(j, value, k))
            return 0;
    }
    return 1;
}

/* Searches a node at the places that stand for the mesh. */
static search_outcome add_peaks(job *j, const flag_value *value, int node, time_list *peaks)
{
    signals *s = collect_signals(j, value, node);
    if (!s) return SEARCH_OUT_OF_MEMORY;
    const formula_range run = {j->solver_start, j->end};
    search_outcome outcome = SEARCH_COMPLETE;
    for (int k = 0; s->is_sample && k < s->extreme_count && outcome == SEARCH_COMPLETE; k++)
        outcome = peaks_find(&s->extremes[k].signal, run, &j->breakpoints, peaks);
    for (int k = 0; k < s->count && outcome == SEARCH_COMPLETE; k++)
        outcome = peaks_find(&s->at[k], run, &j->breakpoints, peaks);
    free(s);
    return outcome;
}

/* A factor may be 0 at all places that are searched, or at the u that is assumed. So each part that has fewer kinds of
 * variable than the node above it is searched too. */
static search_outcome add_peaks_of_parts(job *j, const flag_value *value, int index, int above, time_list *peaks)
{
    const formula_node *node = &value->list.nodes[index];
    search_outcome outcome = SEARCH_COMPLETE;
    if (!(node->variables & FORMULA_TIME)) return outcome;
    for (int k = 0; k < formula_arity(node->op) && outcome == SEARCH_COMPLETE; k++)
        outcome = add_peaks_of_parts(j, value, node->operands[k], node->variables, peaks);
    if (outcome != SEARCH_COMPLETE || node->variables == above) return outcome;
    return add_peaks(j, value, index, peaks);
}

/* Adaptive steps are led to each peak. There they cannot fail to see it. */
static int add_peaks_of_formula(job *j, const flag_value *value, time_list *peaks)
{
    const search_outcome outcome = add_peaks_of_parts(j, value, value->list.parts[0], 0, peaks);
    if (outcome == SEARCH_TOO_LONG)
        warn("%s changes too often or too intricately to be searched for pulses, so the steps may miss some. Give a "
             "--max-step well below the shortest pulse, or the times of the peaks as --breakpoints",
             value->flag->name);
    return outcome != SEARCH_OUT_OF_MEMORY || (!j->status && out_of_memory(j));
}

static int find_peaks(job *j)
{
    const flags *f = &j->flags;
    time_list peaks = {0};
    int ok = 1;
    for (const flag_value *value = f->values; ok && value < f->values + f->count; value++)
        if (drives_solution(j, value)) ok = add_peaks_of_formula(j, value, &peaks);
    if (ok && !times_merge(&j->breakpoints, &peaks)) ok = out_of_memory(j);
    free(peaks.times);
    return ok;
}

static int find_breakpoints(job *j)
{
    const flags *f = &j->flags;
    for (const flag_value *value = f->values; value < f->values + f->count; value++)
        if (drives_solution(j, value) && !add_switching_times_of_formula(j, value)) return 0;
    times_sort(&j->breakpoints);
    return flag_number(f, STEP, 0, 0) > 0 || find_peaks(j);
}

#endif
