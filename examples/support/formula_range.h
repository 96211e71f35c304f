/* Interval arithmetic: bounds on all the values that a formula takes at one place during a span of time. The bounds
 * may be too wide, but close in as the span shrinks. They leave out times at which the formula is undefined. */
#ifndef FORMULA_RANGE_H
#define FORMULA_RANGE_H

#include "formula.h"

typedef struct formula_range {
    double low, high; /* both NaN if there is no value */
} formula_range;

#define RANGE_PI 3.14159265358979323846

enum { RANGE_ROWS = 64 }; /* of a table, that are read for one span */

static inline formula_range range_at(double x) { return (formula_range){x, x}; }
static inline formula_range range_between(double a, double b) { return (formula_range){fmin(a, b), fmax(a, b)}; }
static inline formula_range range_of_all(void) { return (formula_range){-HUGE_VAL, HUGE_VAL}; }
static inline int range_holds(formula_range a, double x) { return a.low <= x && x <= a.high; }

static inline formula_range range_join(formula_range a, formula_range b)
{
    return (formula_range){fmin(a.low, b.low), fmax(a.high, b.high)};
}

/* The part of a that lies from low to high. */
static inline formula_range range_clip(formula_range a, double low, double high)
{
    if (a.high < low || a.low > high) return range_at(NAN);
    return (formula_range){fmax(a.low, low), fmin(a.high, high)};
}

/* Whether a holds phase + k period for some whole k. */
static inline int range_meets(formula_range a, double phase, double period)
{
    return ceil((a.low - phase) / period) <= floor((a.high - phase) / period);
}

static inline formula_range range_of_call(double (*function)(double), formula_range a)
{
    if (function == sqrt || function == log) a = range_clip(a, 0, HUGE_VAL);
    if (function == asin || function == acos) a = range_clip(a, -1, 1);
    formula_range result = range_between(function(a.low), function(a.high));
    if (function == sin || function == cos) {
        const double crest = function == sin ? RANGE_PI / 2 : 0;
        if (range_meets(a, crest, 2 * RANGE_PI)) result.high = 1;
        if (range_meets(a, crest + RANGE_PI, 2 * RANGE_PI)) result.low = -1;
    }
    if (function == tan && range_meets(a, RANGE_PI / 2, RANGE_PI)) return range_of_all();
    if ((function == fabs || function == cosh) && range_holds(a, 0)) result.low = function(0);
    return result; /* all others are monotone */
}

/* Over many rows the bounds are those of the whole table, which keeps this quick. */
static inline formula_range range_of_table(const table *t, formula_range a)
{
    const int first = table_piece(t, a.low), last = table_piece(t, a.high);
    if (last - first > RANGE_ROWS) return (formula_range){t->least, t->greatest};
    formula_range result = range_between(table_value(t, a.low), table_value(t, a.high));
    for (int k = first; k < last; k++) result = range_join(result, range_at(t->rows[k].y));
    return result;
}

/* For an operation that is monotone in each operand. */
static inline formula_range range_of_corners(formula_op op, formula_range a, formula_range b)
{
    return range_join(range_between(formula_binary(op, a.low, b.low), formula_binary(op, a.low, b.high)),
                      range_between(formula_binary(op, a.high, b.low), formula_binary(op, a.high, b.high)));
}

static inline formula_range range_of_power(formula_range a, formula_range b)
{
    if (b.low != b.high && a.low < 0) return range_of_all();
    if (b.low != b.high || b.low != floor(b.low)) return range_of_corners(OP_POWER, range_clip(a, 0, HUGE_VAL), b);
    const formula_range ends = range_of_corners(OP_POWER, a, b);
    if (!range_holds(a, 0) || b.low == 0) return ends;
    return b.low > 0 ? range_join(ends, range_at(0)) : range_of_all();
}

static inline formula_range range_of_binary(formula_op op, formula_range a, formula_range b)
{
    if (isnan(a.low) || isnan(b.low)) return range_at(NAN);
    const formula_range corners = range_of_corners(op, a, b);
    if (a.low == a.high && b.low == b.high) return corners;
    switch (op) {
    case OP_MULTIPLY: return isnan(corners.low) ? range_at(0) : corners; /* 0 times any number */
    case OP_DIVIDE: return range_holds(b, 0) ? range_of_all() : corners;
    case OP_POWER: return range_of_power(a, b);
    case OP_ATAN2: return range_holds(a, 0) && b.low <= 0 ? range_between(-RANGE_PI, RANGE_PI) : corners;
    case OP_EQUAL:
    case OP_UNEQUAL: return a.low <= b.high && b.low <= a.high ? range_between(0, 1) : corners;
    default: return corners;
    }
}

/* The values of a node at the point p, with p->t anywhere in `times`. */
static inline formula_range formula_node_range(const formula *f, int index, const dynbc_point *p, formula_range times)
{
    const formula_node *node = &f->nodes[index];
    if (!(node->variables & FORMULA_TIME)) return range_at(formula_node_value(f, index, p));
    if (node->op == OP_T) return times;
    const formula_range a = formula_node_range(f, node->operands[0], p, times);
    if (isnan(a.low)) return a;
    if (node->op == OP_NEGATE) return (formula_range){-a.high, -a.low};
    if (node->op == OP_TABLE) return range_of_table(node->table, a);
    if (node->op == OP_PIECE) return range_between(table_piece(node->table, a.low), table_piece(node->table, a.high));
    if (node->op == OP_CALL) return range_of_call(node->function, a);
    if (node->op != OP_IF) return range_of_binary(node->op, a, formula_node_range(f, node->operands[1], p, times));
    formula_range result = range_at(NAN);
    if (a.low != 0 || a.high != 0) result = formula_node_range(f, node->operands[1], p, times);
    if (range_holds(a, 0)) result = range_join(result, formula_node_range(f, node->operands[2], p, times));
    return result;
}

/* ---- Signals: formulas of t alone, whose last node is the root ---- */

static inline int signal_copy(formula *signal, const formula *f, int index, const dynbc_point *p)
{
    formula_node node = f->nodes[index];
    if (!(node.variables & FORMULA_TIME))
        node = (formula_node){.op = OP_NUMBER, .number = formula_node_value(f, index, p)};
    node.variables &= FORMULA_TIME;
    for (int k = 0; k < formula_arity(node.op); k++) node.operands[k] = signal_copy(signal, f, node.operands[k], p);
    signal->nodes[signal->node_count] = node;
    return signal->node_count++;
}

/* The course in time of a node at the point p. */
static inline void signal_make(formula *signal, const formula *f, int index, const dynbc_point *p)
{
    signal->node_count = 0;
    signal->part_count = 1;
    signal->parts[0] = signal_copy(signal, f, index, p);
    signal->variables = f->nodes[index].variables & FORMULA_TIME;
}

static inline double signal_value(const formula *signal, double t)
{
    return formula_value(signal, 0, &(dynbc_point){.t = t});
}

static inline formula_range signal_range(const formula *signal, double from, double to)
{
    static const dynbc_point anywhere = {0};
    return formula_node_range(signal, signal->parts[0], &anywhere, (formula_range){from, to});
}

#endif
