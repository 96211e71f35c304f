/* The courses in time that a formula of solve.c takes at the points of the mesh. */
#ifndef SOLVE_SIGNALS_H
#define SOLVE_SIGNALS_H

#include "solve_problem.h"

enum { MAX_SIGNALS = 16 };

/* The course at the place where a coefficient, which is a part of the formula without t, is least or greatest. */
typedef struct extreme_signal {
    int coefficient;
    double sign, record; /* the greatest product of the sign and the coefficient */
    formula signal;
} extreme_signal;

/* All different courses of one node, if they are few, as for t>if(left,1,2). Otherwise, as for x<t, a sample,
 * and the extremes, which catch a source that is too small for the sample. */
typedef struct signals {
    const formula *source;
    int node;
    int count, is_sample;
    uint64_t points; /* seen so far */
    formula at[MAX_SIGNALS + 1];
    int extreme_count;
    extreme_signal extremes[MAX_SIGNALS];
} signals;

/* Whether this value of a flag is a formula of t that enters the equations. */
static int drives_solution(job *j, const flag_value *value)
{
    const int index = flag_index(&j->flags, value);
    const int is_data = (index >= DIFFUSIVITY && index <= SURFACE_REACTION) || is_exchange(value) ||
                        value == dirichlet_formula(species_of(j, value));
    return is_data && (value->list.variables & FORMULA_TIME);
}

/* For two signals of one node, which can differ only in their numbers. */
static int same_signal(const formula *a, const formula *b)
{
    for (int k = 0; k < a->node_count; k++)
        if (a->nodes[k].number != b->nodes[k].number) return 0;
    return 1;
}

/* Prepares two extremes for each coefficient at or below a node that varies in space, as far as there is room. */
static void list_extremes(signals *s, int index)
{
    const formula_node *node = &s->source->nodes[index];
    if (node->variables & FORMULA_TIME) {
        for (int k = 0; k < formula_arity(node->op); k++) list_extremes(s, node->operands[k]);
    } else if (node->variables & ~FORMULA_SOLUTION) {
        for (int sign = -1; sign <= 1 && s->extreme_count < MAX_SIGNALS; sign += 2) {
            extreme_signal *extreme = &s->extremes[s->extreme_count++];
            extreme->coefficient = index;
            extreme->sign = sign;
            extreme->record = NAN;
        }
    }
}

static void update_extremes(signals *s, const dynbc_point *p)
{
    for (extreme_signal *extreme = s->extremes; extreme < s->extremes + s->extreme_count; extreme++) {
        const double value = extreme->sign * formula_node_value(s->source, extreme->coefficient, p);
        if (!isnan(extreme->record) && !(value > extreme->record)) continue;
        extreme->record = value;
        signal_make(&extreme->signal, s->source, s->node, p);
    }
}

static double add_signal(const dynbc_point *p)
{
    signals *s = p->user;
    dynbc_point point = *p;
    point.u = 0.618; /* stands for any value, and is no root of the usual reactions */
    double others[DYNBC_MAX_SPECIES];
    for (int k = 0; k < DYNBC_MAX_SPECIES; k++) others[k] = point.u / sqrt(1 + 0.37 * k);
    point.species = others;
    s->points++;
    update_extremes(s, &point);
    if (s->is_sample) { /* reservoir sampling: each point has the same chance to stay */
        const uint64_t slot = (uint64_t)((formula_noise(p) + 1) / 2 * (double)s->points);
        if (slot < MAX_SIGNALS) signal_make(&s->at[slot], s->source, s->node, &point);
        return 0;
    }
    signal_make(&s->at[s->count], s->source, s->node, &point);
    for (int k = 0; k < s->count; k++)
        if (same_signal(&s->at[k], &s->at[s->count])) return 0;
    if (s->count < MAX_SIGNALS) s->count++;
    else s->is_sample = 1;
    return 0;
}

/* Returns them for the caller to free, or NULL. */
static signals *collect_signals(job *j, const flag_value *value, int node)
{
    signals *s = malloc(sizeof *s);
    if (!s) {
        out_of_memory(j);
        return NULL;
    }
    s->source = &value->list;
    s->node = node;
    s->count = s->is_sample = s->extreme_count = 0;
    s->points = 0;
    list_extremes(s, node);
    const dynbc_region region = value->flag == &solve_flags[EXACT] ? DYNBC_SURFACE : (dynbc_region)value->scope;
    if (!(value->list.nodes[node].variables & ~(FORMULA_TIME | FORMULA_SOLUTION))) {
        add_signal(&(dynbc_point){.user = s});
    } else if (!visit_points(j, j->linear, (dynbc_term){.region = region, .fn = add_signal, .user = s})) {
        free(s);
        return NULL;
    }
    return s;
}

#endif
