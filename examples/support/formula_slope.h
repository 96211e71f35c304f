/* Bounds on the slope of a signal during a span of time: the chain rule in interval arithmetic. By the mean value
 * theorem they also narrow the bounds on its values, where terms cancel. A jump has an unbounded slope. */
#ifndef FORMULA_SLOPE_H
#define FORMULA_SLOPE_H

#include "formula_range.h"

typedef struct formula_bounds {
    double middle; /* the value in the middle of the span */
    formula_range values, slopes;
} formula_bounds;

static inline formula_range range_sum(formula_range a, formula_range b) { return range_of_binary(OP_ADD, a, b); }
static inline formula_range range_times(formula_range a, formula_range b) { return range_of_binary(OP_MULTIPLY, a, b); }
static inline formula_range range_over(formula_range a, formula_range b) { return range_of_binary(OP_DIVIDE, a, b); }
static inline formula_range range_to(formula_range a, double power) { return range_of_power(a, range_at(power)); }
static inline formula_range range_minus(formula_range a) { return (formula_range){-a.high, -a.low}; }
static inline double range_width(formula_range a) { return a.high - a.low; }
static inline double range_magnitude(formula_range a) { return fmax(fabs(a.low), fabs(a.high)); }

/* Of a function that is constant between its jumps, and takes these values. */
static inline formula_range slope_of_switch(formula_range values)
{
    return values.low == values.high ? range_at(0) : range_of_all();
}

/* The derivative of a function that takes these values on a. */
static inline formula_range slope_of_call(double (*function)(double), formula_range a, formula_range values)
{
    const formula_range one = range_at(1);
    if (function == exp) return values;
    if (function == sin) return range_of_call(cos, a);
    if (function == cos) return range_minus(range_of_call(sin, a));
    if (function == tan && isfinite(values.high)) return range_sum(one, range_to(values, 2));
    if (function == asin) return range_to(range_of_call(cos, values), -1);
    if (function == acos) return range_minus(range_to(range_of_call(sin, values), -1));
    if (function == atan) return range_over(one, range_sum(one, range_to(a, 2)));
    if (function == sinh) return range_of_call(cosh, a);
    if (function == cosh) return range_of_call(sinh, a);
    if (function == tanh) return range_to(range_of_call(cosh, a), -2);
    if (function == log) return range_over(one, a);
    if (function == sqrt) return range_over(range_at(0.5), values);
    if (function == erf)
        return range_over(range_of_call(exp, range_minus(range_to(a, 2))), range_at(sqrt(RANGE_PI) / 2));
    if (function == fabs) return range_of_call(formula_sign, a);
    return slope_of_switch(values);
}

static inline formula_range slope_of_table(const table *t, formula_range a)
{
    const int first = table_piece(t, a.low), last = table_piece(t, a.high);
    if (last - first > RANGE_ROWS) return range_of_all();
    formula_range result = range_at(first == 0 || last == t->count ? 0 : NAN);
    for (int k = first > 0 ? first : 1; k <= last && k < t->count; k++) {
        const table_row before = t->rows[k - 1], after = t->rows[k];
        result = range_join(result, range_at((after.y - before.y) / (after.x - before.x)));
    }
    return result;
}

static inline formula_range slope_of_power(formula_bounds a, formula_bounds b, formula_range values)
{
    const formula_range exponent_less_one = range_sum(b.values, range_at(-1));
    const formula_range by_base = range_times(b.values, range_of_power(a.values, exponent_less_one));
    if (range_magnitude(b.slopes) == 0) return range_times(by_base, a.slopes);
    const formula_range by_exponent = range_times(values, range_of_call(log, a.values));
    return range_sum(range_times(by_base, a.slopes), range_times(by_exponent, b.slopes));
}

static inline formula_range slope_of_atan2(formula_bounds a, formula_bounds b)
{
    if (range_holds(a.values, 0) && b.values.low <= 0) return range_of_all();
    const formula_range turn = range_sum(range_times(b.values, a.slopes), range_minus(range_times(a.values, b.slopes)));
    return range_over(turn, range_sum(range_to(a.values, 2), range_to(b.values, 2)));
}

static inline formula_range slope_of_binary(formula_op op, formula_bounds a, formula_bounds b, formula_range values)
{
    switch (op) {
    case OP_ADD:
    case OP_SUBTRACT: return range_of_binary(op, a.slopes, b.slopes);
    case OP_MULTIPLY: return range_sum(range_times(a.slopes, b.values), range_times(a.values, b.slopes));
    case OP_DIVIDE: return range_over(range_sum(a.slopes, range_minus(range_times(values, b.slopes))), b.values);
    case OP_POWER: return slope_of_power(a, b, values);
    case OP_ATAN2: return slope_of_atan2(a, b);
    case OP_MIN:
    case OP_MAX:
        if (a.values.high < b.values.low) return op == OP_MIN ? a.slopes : b.slopes;
        if (b.values.high < a.values.low) return op == OP_MIN ? b.slopes : a.slopes;
        return range_join(a.slopes, b.slopes);
    default: return slope_of_switch(values);
    }
}

static inline formula_bounds bounds_of_if(formula_bounds condition, formula_bounds yes, formula_bounds no)
{
    if (!range_holds(condition.values, 0)) return yes;
    if (range_magnitude(condition.values) == 0) return no;
    const double middle = condition.middle != 0 ? yes.middle : no.middle;
    return (formula_bounds){middle, range_join(yes.values, no.values), range_of_all()};
}

/* From the bounds `of` its operands. */
static inline formula_bounds bounds_of_operation(const formula_node *node, const formula_bounds *of)
{
    const formula_bounds a = of[node->operands[0]];
    if (isnan(a.values.low)) return a;
    if (node->op == OP_IF) return bounds_of_if(a, of[node->operands[1]], of[node->operands[2]]);
    if (node->op == OP_NEGATE) return (formula_bounds){-a.middle, range_minus(a.values), range_minus(a.slopes)};
    if (node->op == OP_TABLE)
        return (formula_bounds){table_value(node->table, a.middle), range_of_table(node->table, a.values),
                                range_times(slope_of_table(node->table, a.values), a.slopes)};
    if (node->op == OP_CALL) {
        const formula_range values = range_of_call(node->function, a.values);
        const formula_range derivative = slope_of_call(node->function, a.values, values);
        return (formula_bounds){node->function(a.middle), values, range_times(derivative, a.slopes)};
    }
    const formula_bounds b = of[node->operands[1]];
    const formula_range values = range_of_binary(node->op, a.values, b.values);
    return (formula_bounds){formula_binary(node->op, a.middle, b.middle), values,
                            slope_of_binary(node->op, a, b, values)};
}

static inline formula_bounds bounds_of_node(const formula_node *node, const formula_bounds *of, formula_range times)
{
    const double radius = range_width(times) / 2;
    if (node->op == OP_NUMBER) return (formula_bounds){node->number, range_at(node->number), range_at(0)};
    if (node->op == OP_T) return (formula_bounds){times.low + radius, times, range_at(1)};
    formula_bounds result = bounds_of_operation(node, of);
    if (radius > 0 && result.values.low == result.values.high) result.slopes = range_at(0); /* as beyond overflow */
    if (isnan(result.slopes.low)) result.slopes = range_of_all();
    const double reach = range_magnitude(result.slopes) * radius;
    result.values.low = fmax(result.values.low, result.middle - reach);
    result.values.high = fmin(result.values.high, result.middle + reach);
    return result;
}

/* Of a node of a signal, with t anywhere in `times`. Also stores them in `of`, with those of each node below it. */
static inline formula_bounds signal_bounds(const formula *signal, int index, formula_range times,
                                           formula_bounds of[FORMULA_MAX_NODES])
{
    const formula_node *node = &signal->nodes[index];
    for (int k = 0; k < formula_arity(node->op); k++) signal_bounds(signal, node->operands[k], times, of);
    of[index] = bounds_of_node(node, of, times);
    return of[index];
}

#endif
