/* The times of a signal's brief peaks and dips, however its formula is written. Time is bisected until bounds show the
 * signal to be monotone, flat or even in each span. The first two hide nothing between their ends, so the values there
 * trace every turn; in an even span the steps find their own way. */
#ifndef FORMULA_PEAKS_H
#define FORMULA_PEAKS_H

#include "formula_slope.h"
#include "time_list.h"

enum {
    PEAKS_BUDGET = 50000000, /* nodes bounded on brief spans; a pulse takes about 60 spans */
    PEAKS_SAMPLES = 16,      /* of the slope in one span */
    PEAKS_CONTRAST = 8       /* the most by which the greatest slope in an even span exceeds the median */
};

#define PEAKS_TOLERANCE 1e-6 /* a smaller relative change does not count */

typedef struct peaks_search {
    const formula *signal;
    double start, visible; /* as given to peaks_find */
    time_list *list;
    int spent;      /* of the budget */
    double largest; /* magnitude of the values met */
    int direction;  /* since the last turn: 1 for up, -1 for down, 0 before any move */
    double extreme; /* the farthest value in that direction */
    double extreme_time;
    int extreme_is_brief;
    search_outcome outcome;
} peaks_search;

/* Whether the slope of a node is near its bound at half of the samples. The golden ratio spreads them in step with no
 * period. */
static inline int peaks_samples_show_slope(const formula *signal, int index, formula_range times)
{
    const double bound = range_magnitude(signal_bounds(signal, index, times).slopes);
    int steep = 0;
    for (int k = 1; k <= PEAKS_SAMPLES && 2 * steep < PEAKS_SAMPLES; k++) {
        const double t = times.low + fmod(k * 0.6180339887498949, 1) * (times.high - times.low);
        const double slope = range_magnitude(signal_bounds(signal, index, range_at(t)).slopes);
        if (PEAKS_CONTRAST * slope >= bound) steep++;
    }
    return isfinite(bound) && 2 * steep >= PEAKS_SAMPLES;
}

/* Whether a divisor keeps so far from 0 that it makes no peak. */
static inline int peaks_is_steady(formula_range divisor)
{
    return range_magnitude(divisor) < PEAKS_CONTRAST * (range_magnitude(divisor) - range_width(divisor));
}

/* A node is even if its change is spread over the span, as that of a wave is, and so is that of each operand that
 * counts. Sums and products of even operands are even, however much of them cancels. */
static inline int peaks_is_even(const formula *signal, int index, formula_range times)
{
    const formula_node *node = &signal->nodes[index];
    if (formula_arity(node->op) == 0) return 1;
    const int is_sum = node->op == OP_ADD || node->op == OP_SUBTRACT || node->op == OP_NEGATE;
    const formula_range values = signal_bounds(signal, index, times).values;
    if (range_width(values) == 0) return 1;
    const double slack = PEAKS_TOLERANCE * range_width(values);
    formula_range operand = values;
    for (int k = 0; k < formula_arity(node->op); k++) {
        operand = signal_bounds(signal, node->operands[k], times).values;
        const int is_negligible = is_sum && range_width(operand) < slack && isfinite(slack);
        if (!is_negligible && !peaks_is_even(signal, node->operands[k], times)) return 0;
    }
    const int is_product = node->op == OP_MULTIPLY || (node->op == OP_DIVIDE && peaks_is_steady(operand));
    return is_sum || is_product || peaks_samples_show_slope(signal, index, times);
}

/* The change that does not count, at this value. */
static inline double peaks_slack(const peaks_search *s, double value)
{
    return PEAKS_TOLERANCE * fabs(value) + DBL_EPSILON * s->largest + DBL_MIN;
}

/* Follows the signal to the end t of a span. If it has turned back there, the last extreme was a peak or a dip. */
static inline void peaks_follow(peaks_search *s, double t, int is_brief)
{
    const double value = signal_value(s->signal, t), rise = value - s->extreme;
    if (!(rise * s->direction > 0)) {
        if (isnan(value) || fabs(rise) <= peaks_slack(s, value)) return;
        const int is_wanted = s->direction != 0 && (is_brief || s->extreme_is_brief);
        if (is_wanted && !times_add(s->list, s->extreme_time)) s->outcome = SEARCH_OUT_OF_MEMORY;
        s->direction = rise > 0 ? 1 : -1;
    }
    s->extreme = value;
    s->extreme_time = t;
    s->extreme_is_brief = is_brief;
}

/* Whether a feature that fills a quarter of this span could escape the steps. */
static inline int peaks_is_brief(const peaks_search *s, double a, double b)
{
    return (b - a) / 4 < fmin(s->visible, (a - s->start) / 8);
}

static inline void peaks_bisect(peaks_search *s, double a, double b)
{
    const int root = s->signal->parts[0], is_brief = peaks_is_brief(s, a, b);
    if (is_brief) s->spent += s->signal->node_count;
    if (s->spent > PEAKS_BUDGET) s->outcome = SEARCH_TOO_LONG;
    if (s->outcome != SEARCH_COMPLETE) return;
    const formula_range times = {a, b};
    const formula_bounds bounds = signal_bounds(s->signal, root, times);
    if (isfinite(bounds.middle)) s->largest = fmax(s->largest, fabs(bounds.middle));
    const double height = range_width(bounds.values);
    const int is_monotone = !range_holds(bounds.slopes, 0);
    const int is_flat = isnan(height) || (isfinite(height) && height <= peaks_slack(s, bounds.middle));
    const int is_instant = b - a <= 16 * DBL_EPSILON * b || b < TIMES_EARLIEST;
    if (is_monotone || is_flat || is_instant || (!is_brief && peaks_is_even(s->signal, root, times))) {
        peaks_follow(s, b, is_brief);
        return;
    }
    peaks_bisect(s, a, a + (b - a) / 2);
    peaks_bisect(s, a + (b - a) / 2, b);
}

/* Adds the peaks and dips of a signal in `run` that last less than both `visible` and 1/8 of the time gone by, and some
 * that last longer. It searches from one of the ascending `stops` to the next, and keeps clear of the jumps there. Adds
 * none on failure. */
static inline search_outcome peaks_find(const formula *signal, formula_range run, double visible,
                                        const time_list *stops, time_list *list)
{
    peaks_search s = {.signal = signal, .start = run.low, .visible = visible, .list = list};
    const int before = list->count;
    for (int k = 0; k <= stops->count; k++) {
        const double from = k > 0 ? fmax(stops->times[k - 1], run.low) : run.low;
        const double to = k < stops->count ? fmin(stops->times[k], run.high) : run.high;
        const double a = from * (1 + 32 * DBL_EPSILON), b = to * (1 - 32 * DBL_EPSILON);
        if (a >= b) continue;
        s.direction = 0;
        s.extreme = signal_value(signal, a);
        peaks_bisect(&s, a, b);
    }
    if (s.outcome != SEARCH_COMPLETE) list->count = before;
    return s.outcome;
}

#endif
