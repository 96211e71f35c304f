/* The times at which a formula jumps or bends: those at which one of its switches changes position. A switch is a
 * comparison, floor, sign, abs, min, max, a table, or the branch of tan or atan2; `if` switches only with one of these.
 * Bisection drops each span of time in which interval arithmetic shows a switch to stand still, so no pulse is too
 * short to be found. */
#ifndef FORMULA_SWITCHES_H
#define FORMULA_SWITCHES_H

#include "formula_range.h"
#include "time_list.h"

enum {
    SWITCHES_MAX = 500000, /* times of one switch */
    SWITCHES_SPANS = 256,  /* into which the time is cut, each with its own patience */
    SWITCHES_PATIENCE = 2000
};

static inline int formula_is_comparison(formula_op op) { return op >= OP_LESS; }

static inline int formula_is_switch(const formula_node *node)
{
    double (*const function)(double) = node->function;
    if (!(node->variables & FORMULA_TIME)) return 0;
    if (node->op == OP_TABLE) return 1;
    if (node->op == OP_CALL)
        return function == floor || function == formula_sign || function == fabs || function == tan;
    return formula_is_comparison(node->op) || node->op == OP_MIN || node->op == OP_MAX || node->op == OP_ATAN2;
}

/* The branch of tan on which x lies. */
static inline double switches_branch(double x) { return floor(x / RANGE_PI + 0.5); }
static inline double switches_side(double x) { return isnan(x) ? x : x >= 0; }

/* Turns the switch at the root of a signal into its position, which is constant between its switching times. */
static inline void switches_show_position(formula *signal)
{
    formula_node *root = &signal->nodes[signal->parts[0]];
    if (root->op == OP_MIN || root->op == OP_MAX) root->op = OP_LESS;
    else if (root->op == OP_TABLE) root->op = OP_PIECE;
    else if (root->function == tan) root->function = switches_branch;
    else if (root->function == fabs || root->op == OP_ATAN2) root->function = switches_side;
    if (root->op == OP_ATAN2) root->op = OP_CALL;
}

typedef struct switches_search {
    const formula *position;
    time_list *list;
    int found;
    int patience; /* bisections left until the next time is found. Bounds may never decide, as for t-t>0 */
    search_outcome outcome;
} switches_search;

/* Of two neighbouring numbers, the one that a user may have typed. */
static inline double switches_rounder(double a, double b)
{
    char text[40];
    snprintf(text, sizeof text, "%.14e", a);
    return strtod(text, NULL) == a ? a : b;
}

static inline void switches_record(switches_search *s, double t)
{
    s->patience = SWITCHES_PATIENCE;
    s->found++;
    if (s->found > SWITCHES_MAX) s->outcome = SEARCH_TOO_LONG;
    else if (!times_add(s->list, t)) s->outcome = SEARCH_OUT_OF_MEMORY;
}

/* From a to b, where the switch has these positions. */
static inline void switches_bisect(switches_search *s, double a, double b, double at_a, double at_b)
{
    const double middle = a + (b - a) / 2;
    const int differ = at_a != at_b && !(isnan(at_a) && isnan(at_b));
    if (s->outcome != SEARCH_COMPLETE || b < TIMES_EARLIEST) return;
    if (middle <= a || middle >= b) {
        if (differ) switches_record(s, switches_rounder(a, b));
        return;
    }
    if (!differ) {
        if (s->patience == 0) return;
        const formula_range range = signal_range(s->position, a, b);
        if (!(range.low < range.high)) return;
        s->patience--;
    }
    const double at_middle = signal_value(s->position, middle);
    switches_bisect(s, a, middle, at_a, at_middle);
    switches_bisect(s, middle, b, at_middle, at_b);
}

/* Adds the times from `start` to `end` at which the root of a signal switches. Uses up the signal, and adds none on
 * failure. */
static inline search_outcome switches_find(formula *signal, double start, double end, time_list *list)
{
    switches_search s = {.position = signal, .list = list};
    const int before = list->count;
    switches_show_position(signal);
    for (int k = 0; k < SWITCHES_SPANS; k++) {
        const double span = (end - start) / SWITCHES_SPANS, a = start + span * k, b = start + span * (k + 1);
        s.patience = SWITCHES_PATIENCE;
        switches_bisect(&s, a, b, signal_value(signal, a), signal_value(signal, b));
    }
    if (s.outcome != SEARCH_COMPLETE) list->count = before;
    return s.outcome;
}

#endif
