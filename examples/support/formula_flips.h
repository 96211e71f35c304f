/* The times at which a formula jumps or bends: those at which one of its switches flips. A switch is a comparison,
 * floor, sign, abs, min, max, a table, or the branch of tan or atan2; `if` flips only with one of these. Bisection
 * drops each span of time in which interval arithmetic shows a switch to stand still, so no pulse is too short to be
 * found. */
#ifndef FORMULA_FLIPS_H
#define FORMULA_FLIPS_H

#include "formula_range.h"
#include <float.h>

enum {
    FLIPS_MAX = 500000, /* of one switch */
    FLIPS_SPANS = 256,  /* into which the time is cut, each with its own patience */
    FLIPS_PATIENCE = 2000
};

#define FLIPS_EARLIEST 1e-90 /* the library has no steps so short */

typedef struct time_list {
    double *times; /* the caller frees them */
    int count, capacity;
} time_list;

/* Returns 0 if memory runs out. */
static inline int times_add(time_list *list, double t)
{
    if (list->count == list->capacity) {
        const int capacity = 2 * list->capacity + 16;
        double *times = list->capacity < 1 << 28 ? realloc(list->times, (size_t)capacity * sizeof *times) : NULL;
        if (!times) return 0;
        list->times = times;
        list->capacity = capacity;
    }
    list->times[list->count++] = t;
    return 1;
}

static inline int times_compare(const void *a, const void *b)
{
    const double first = *(const double *)a, second = *(const double *)b;
    return (first > second) - (first < second);
}

/* Sorts, and keeps one of any times that differ only by rounding. */
static inline void times_sort(time_list *list)
{
    if (list->count == 0) return;
    qsort(list->times, (size_t)list->count, sizeof *list->times, times_compare);
    int kept = 1;
    for (int k = 1; k < list->count; k++)
        if (list->times[k] > list->times[kept - 1] * (1 + 8 * DBL_EPSILON)) list->times[kept++] = list->times[k];
    list->count = kept;
}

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
static inline double flips_branch(double x) { return floor(x / RANGE_PI + 0.5); }
static inline double flips_side(double x) { return isnan(x) ? x : x >= 0; }

/* Turns the switch at the root of a signal into its position, which is constant from one flip to the next. */
static inline void flips_show_position(formula *signal)
{
    formula_node *root = &signal->nodes[signal->parts[0]];
    if (root->op == OP_MIN || root->op == OP_MAX) root->op = OP_LESS;
    else if (root->op == OP_TABLE) root->op = OP_PIECE;
    else if (root->function == tan) root->function = flips_branch;
    else if (root->function == fabs || root->op == OP_ATAN2) root->function = flips_side;
    if (root->op == OP_ATAN2) root->op = OP_CALL;
}

typedef enum flips_outcome { FLIPS_FOUND, FLIPS_TOO_MANY, FLIPS_OUT_OF_MEMORY } flips_outcome;

typedef struct flips_search {
    const formula *position;
    time_list *list;
    int found;
    int patience; /* bisections left until the next flip. Bounds may never decide, as for t-t>0 */
    flips_outcome outcome;
} flips_search;

/* Of two neighbouring numbers, the one that a user may have typed. */
static inline double flips_rounder(double a, double b)
{
    char text[40];
    snprintf(text, sizeof text, "%.14e", a);
    return strtod(text, NULL) == a ? a : b;
}

static inline void flips_record(flips_search *s, double t)
{
    s->patience = FLIPS_PATIENCE;
    s->found++;
    if (s->found > FLIPS_MAX) s->outcome = FLIPS_TOO_MANY;
    else if (!times_add(s->list, t)) s->outcome = FLIPS_OUT_OF_MEMORY;
}

/* From a to b, where the switch has these positions. */
static inline void flips_bisect(flips_search *s, double a, double b, double at_a, double at_b)
{
    const double middle = a + (b - a) / 2;
    const int differ = at_a != at_b && !(isnan(at_a) && isnan(at_b));
    if (s->outcome != FLIPS_FOUND || b < FLIPS_EARLIEST) return;
    if (middle <= a || middle >= b) {
        if (differ) flips_record(s, flips_rounder(a, b));
        return;
    }
    if (!differ) {
        if (s->patience == 0) return;
        const formula_range range = signal_range(s->position, a, b);
        if (!(range.low < range.high)) return;
        s->patience--;
    }
    const double at_middle = signal_value(s->position, middle);
    flips_bisect(s, a, middle, at_a, at_middle);
    flips_bisect(s, middle, b, at_middle, at_b);
}

/* Adds the flips from `start` to `end` of the switch at the root of a signal, which is used up. Adds none on failure.
 */
static inline flips_outcome flips_find(formula *signal, double start, double end, time_list *list)
{
    flips_search s = {.position = signal, .list = list};
    const int before = list->count;
    flips_show_position(signal);
    for (int k = 0; k < FLIPS_SPANS; k++) {
        const double span = (end - start) / FLIPS_SPANS, a = start + span * k, b = start + span * (k + 1);
        s.patience = FLIPS_PATIENCE;
        flips_bisect(&s, a, b, signal_value(signal, a), signal_value(signal, b));
    }
    if (s.outcome != FLIPS_FOUND) list->count = before;
    return s.outcome;
}

#endif
