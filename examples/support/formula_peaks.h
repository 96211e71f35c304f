/* The times of a signal's peaks and dips, however its formula is written. Time is bisected until bounds show the signal
 * to be monotone, flat or uniform in each span. Such a span hides no pulse, so a few values from each trace the
 * extrema. Within a uniform span, such as many periods of a sine, the steps find their own way. */
#ifndef FORMULA_PEAKS_H
#define FORMULA_PEAKS_H

#include "formula_slope.h"
#include "time_list.h"

enum {
    PEAKS_BUDGET = 4000000, /* bisections times nodes, for one signal; a pulse takes some 10 bisections */
    PEAKS_SAMPLES = 16,     /* of the slope in one span */
    PEAKS_CONTRAST = 8      /* the most by which the greatest slope in a uniform span exceeds the median */
};

#define PEAKS_TOLERANCE 1e-6                  /* a smaller relative change does not count */
#define PEAKS_GOLDEN_RATIO 0.6180339887498949 /* spreads samples in step with no period */

typedef struct peaks_search {
    const formula *signal;
    formula_bounds span[FORMULA_MAX_NODES];    /* of each node, on the span that is being judged */
    formula_bounds scratch[FORMULA_MAX_NODES]; /* for any other bounds */
    int spent;                                 /* of the budget */
    double largest;                            /* magnitude of the values met */
    time_list extrema;                         /* ascending, between the two ends of an interval */
    int direction;                             /* since the last of them: 1 for up, -1 for down, 0 before any move */
    double extreme, extreme_time;              /* the farthest value in that direction */
    search_outcome outcome;
} peaks_search;

/* ---- Uniform spans: those over which the change of a signal is spread ---- */

/* Whether the slope of a node is near its bound at half of the samples. */
static inline int peaks_samples_show_slope(peaks_search *s, int index, formula_range times)
{
    const double bound = range_magnitude(s->span[index].slopes);
    if (!isfinite(bound)) return 0;
    int steep = 0, gentle = 0;
    for (int k = 1; 2 * steep < PEAKS_SAMPLES && 2 * gentle <= PEAKS_SAMPLES; k++) {
        const double t = times.low + fmod(k * PEAKS_GOLDEN_RATIO, 1) * range_width(times);
        const double slope = range_magnitude(signal_bounds(s->signal, index, range_at(t), s->scratch).slopes);
        if (PEAKS_CONTRAST * slope >= bound) steep++;
        else gentle++;
    }
    return 2 * steep >= PEAKS_SAMPLES;
}

/* Whether a factor keeps so far from 0 and from infinity that it makes no pulse. */
static inline int peaks_is_steady(formula_range factor)
{
    const double greatest = range_magnitude(factor), least = greatest - range_width(factor);
    return greatest < PEAKS_CONTRAST * least;
}

/* Whether a node is a product of its operands, or nearly linear in them on this span. */
static inline int peaks_is_gentle(const peaks_search *s, int index)
{
    const formula_node *node = &s->signal->nodes[index];
    const formula_range a = s->span[node->operands[0]].values;
    if (node->op == OP_CALL) return peaks_is_steady(slope_of_call(node->function, a, s->span[index].values));
    if (formula_arity(node->op) != 2) return 0;
    const formula_range b = s->span[node->operands[1]].values;
    if (node->op == OP_DIVIDE) return peaks_is_steady(b);
    if (node->op == OP_POWER && range_width(b) == 0) return b.low == 2 || peaks_is_steady(range_to(a, b.low - 1));
    return node->op == OP_MULTIPLY;
}

/* A node is uniform if its change is spread over the span, and so is that of each operand that counts. Sums and gentle
 * functions of uniform operands are uniform, however much of them cancels. */
static inline int peaks_is_uniform(peaks_search *s, int index, formula_range times)
{
    const formula_node *node = &s->signal->nodes[index];
    const double height = range_width(s->span[index].values);
    if (node->op == OP_T || height == 0) return 1;
    const int is_sum = node->op == OP_ADD || node->op == OP_SUBTRACT || node->op == OP_NEGATE;
    const double negligible = is_sum && isfinite(height) ? PEAKS_TOLERANCE * height : 0;
    for (int k = 0; k < formula_arity(node->op); k++) {
        if (range_width(s->span[node->operands[k]].values) < negligible) continue;
        if (!peaks_is_uniform(s, node->operands[k], times)) return 0;
    }
    return is_sum || peaks_is_gentle(s, index) || peaks_samples_show_slope(s, index, times);
}

/* ---- The extrema from one stop to the next ---- */

static inline void peaks_record(peaks_search *s, time_list *list, double t)
{
    if (!times_add(list, t)) s->outcome = SEARCH_OUT_OF_MEMORY;
}

/* The change that does not count, at this value. */
static inline double peaks_slack(const peaks_search *s, double value)
{
    return PEAKS_TOLERANCE * fabs(value) + DBL_EPSILON * s->largest + DBL_MIN;
}

/* Follows the signal on to t. If it has turned back there, the farthest value was an extremum. */
static inline void peaks_follow(peaks_search *s, double t)
{
    const double value = signal_value(s->signal, t), rise = value - s->extreme;
    const int goes_on = rise * s->direction > 0;
    if (!goes_on) {
        if (isnan(value) || fabs(rise) <= peaks_slack(s, value)) return;
        if (s->direction != 0) peaks_record(s, &s->extrema, s->extreme_time);
        s->direction = rise > 0 ? 1 : -1;
    }
    s->extreme = value;
    s->extreme_time = t;
}

static inline void peaks_bisect(peaks_search *s, formula_range times)
{
    if (s->outcome != SEARCH_COMPLETE) return;
    const int root = s->signal->parts[0];
    const formula_bounds bounds = signal_bounds(s->signal, root, times, s->span);
    if (isfinite(bounds.middle)) s->largest = fmax(s->largest, fabs(bounds.middle));
    const double height = range_width(bounds.values), length = range_width(times);
    const int is_monotone = !range_holds(bounds.slopes, 0);
    const int is_flat = isnan(height) || (isfinite(height) && height <= peaks_slack(s, bounds.middle));
    const int is_instant = length <= 16 * DBL_EPSILON * times.high || times.high < TIMES_EARLIEST;
    if (is_monotone || is_flat || is_instant || peaks_is_uniform(s, root, times)) {
        peaks_follow(s, times.low + PEAKS_GOLDEN_RATIO * length);
        peaks_follow(s, times.high);
        return;
    }
    s->spent += s->signal->node_count;
    if (s->spent > PEAKS_BUDGET) s->outcome = SEARCH_TOO_LONG;
    const double middle = times.low + length / 2;
    peaks_bisect(s, (formula_range){times.low, middle});
    peaks_bisect(s, (formula_range){middle, times.high});
}

static inline void peaks_trace(peaks_search *s, formula_range times)
{
    s->extrema.count = 0;
    s->direction = 0;
    s->extreme = signal_value(s->signal, times.low);
    peaks_record(s, &s->extrema, times.low);
    peaks_bisect(s, times);
    peaks_record(s, &s->extrema, times.high);
}

/* ---- The times at which steps should end ---- */

/* Whether one of these ascending times lies on the upper half of extremum k, so that a step which ends there meets it.
 * A moving source peaks at another time in each place, and would otherwise stop the steps at them all. */
static inline int peaks_is_covered(peaks_search *s, int k, const time_list *known)
{
    const double *times = s->extrema.times, value = signal_value(s->signal, times[k]);
    const double rise = value - signal_value(s->signal, times[k - 1]);
    const double fall = value - signal_value(s->signal, times[k + 1]);
    const double height = fmin(fabs(rise), fabs(fall));
    const int next = times_rank(known, times[k]);
    for (int i = next > 0 ? next - 1 : 0; i <= next && i < known->count; i++) {
        const formula_range gap = range_between(known->times[i], times[k]);
        if (range_width(signal_bounds(s->signal, s->signal->parts[0], gap, s->scratch).values) < height / 2) return 1;
    }
    return 0;
}

/* The time that the signal takes to make half of its change from the start of an interval, within a factor of 2. */
static inline double peaks_half_life(const peaks_search *s, formula_range times)
{
    const double first = signal_value(s->signal, times.low);
    double greatest = 2 * peaks_slack(s, first), half_life = range_width(times);
    for (int k = 0; ldexp(range_width(times), -k) > 64 * DBL_EPSILON * times.low; k++) {
        const double delay = ldexp(range_width(times), -k);
        const double change = fabs(signal_value(s->signal, times.low + delay) - first);
        greatest = fmax(greatest, change);
        if (change >= greatest / 2) half_life = delay;
    }
    return half_life;
}

/* A pulse that is switched on and decays has its peak at the stop, where no later step looks. */
static inline void peaks_add_decay(peaks_search *s, formula_range times, time_list *found)
{
    const double half_life = peaks_half_life(s, times);
    if (half_life < range_width(times) / 16) peaks_record(s, found, times.low + half_life / 2);
}

/* Extends the ascending `list` until it has a time on each pulse of a signal in `run`. It searches from one of the
 * ascending `stops` to the next, and keeps clear of the jumps there. Adds nothing if the search is too long. */
static inline search_outcome peaks_find(const formula *signal, formula_range run, const time_list *stops,
                                        time_list *list)
{
    peaks_search s = {.signal = signal};
    signal_bounds(signal, signal->parts[0], run, s.span);
    if (peaks_is_uniform(&s, signal->parts[0], run)) return SEARCH_COMPLETE;
    time_list found = {0};
    for (int k = 0; k <= stops->count && s.outcome == SEARCH_COMPLETE; k++) {
        const double from = k > 0 ? fmax(stops->times[k - 1], run.low) : run.low;
        const double to = k < stops->count ? fmin(stops->times[k], run.high) : run.high;
        const formula_range times = {from * (1 + 32 * DBL_EPSILON), to * (1 - 32 * DBL_EPSILON)};
        if (times.low >= times.high) continue;
        peaks_trace(&s, times);
        for (int i = 1; i + 1 < s.extrema.count; i++)
            if (!peaks_is_covered(&s, i, list)) peaks_record(&s, &found, s.extrema.times[i]);
        if (from > run.low) peaks_add_decay(&s, times, &found);
    }
    if (s.outcome == SEARCH_COMPLETE && !times_merge(list, &found)) s.outcome = SEARCH_OUT_OF_MEMORY;
    free(s.extrema.times);
    free(found.times);
    return s.outcome;
}

#endif
