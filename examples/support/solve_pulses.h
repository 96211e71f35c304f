/* Warns of a pulse that fixed steps do not resolve. Over each step, the integral of a formula is compared with what
 * the values at the step's ends make of it. Interval arithmetic bounds the integral, so the verdict is certain. */
#ifndef SOLVE_PULSES_H
#define SOLVE_PULSES_H

#include "solve_signals.h"

enum { PULSE_BUDGET = 1000000 }; /* spans of time for one verdict; beyond them there is none */

/* Integrals over the run. The two baselines are 0 and the first value. */
typedef struct pulse_sums {
    double missed;  /* |integral - what the step sees|, summed over the steps */
    double size[2]; /* of |f - baseline| */
    double doubt;   /* bounds the error of those */
} pulse_sums;

typedef struct pulse_scan {
    const job *job;
    const formula *signal;
    double step, baselines[2];
    double allowed, largest; /* doubt of one span: the limit, and the most that was met */
    formula_range values;
    double worst, worst_time; /* the most that one step misses */
    pulse_sums sums;
    int first_baseline; /* that counts: 0 or 1 */
    int budget;
} pulse_scan;

static double pulse_integral(pulse_scan *s, double a, double b)
{
    const formula_range range = signal_range(s->signal, a, b);
    const double middle = (a + b) / 2, doubt = (range.high - range.low) * (b - a);
    s->budget--;
    if (doubt > s->allowed && s->budget > 0 && b - a > 1e-14 * fmax(b, s->step))
        return pulse_integral(s, a, middle) + pulse_integral(s, middle, b);
    const double value = signal_value(s->signal, middle);
    for (int k = 0; k < 2; k++) s->sums.size[k] += fabs(value - s->baselines[k]) * (b - a);
    s->values = range_join(s->values, range_at(value));
    s->sums.doubt += doubt;
    s->largest = fmax(s->largest, doubt);
    return value * (b - a);
}

/* Radau's stages lie inside the step, so it is credited with Simpson's rule; the others with the trapezoidal rule. */
static void scan_step(pulse_scan *s, double from, double to)
{
    const double margin = 32 * DBL_EPSILON * to + 1e-12 * (to - from); /* keeps clear of jumps at the ends */
    const double a = from + margin, b = to - margin;
    if (a >= b) return;
    double seen = (signal_value(s->signal, a) + signal_value(s->signal, b)) / 2;
    if (flag_choice(&s->job->flags, METHOD) == DYNBC_RADAU)
        seen = (seen + 2 * signal_value(s->signal, (a + b) / 2)) / 3;
    const double missed = fabs(pulse_integral(s, a, b) - seen * (b - a));
    s->sums.missed += missed;
    if (missed > s->worst) s->worst_time = (a + b) / 2;
    s->worst = fmax(s->worst, missed);
}

static void scan_run(pulse_scan *s)
{
    const time_list *breakpoints = &s->job->breakpoints;
    const double start = s->job->solver_start, end = s->job->end;
    int next = 0, steps = 1;
    double t = start;
    while (next < breakpoints->count && breakpoints->times[next] <= start) next++;
    s->sums = (pulse_sums){0};
    s->values = range_at(s->baselines[1]);
    s->largest = s->worst = 0;
    while (t < end && s->budget > 0) {
        const double breakpoint = next < breakpoints->count ? breakpoints->times[next] : end;
        const double to = fmin(fmin(start + steps * s->step, breakpoint), end);
        scan_step(s, t, to);
        if (to == breakpoint) next++;
        if (to == start + steps * s->step) steps++;
        t = to;
    }
}

/* The area of the pulse: over a baseline to which the signal comes back. Infinite if there is none. */
static double pulse_area(const pulse_scan *s)
{
    const double last = signal_value(s->signal, s->job->end);
    double area = HUGE_VAL;
    for (int k = s->first_baseline; k < 2; k++) {
        const double height = fmax(s->values.high - s->baselines[k], s->baselines[k] - s->values.low);
        const int is_noise = height <= 1e-9 * fabs(s->baselines[k]);
        if (!is_noise && height > 2 * fabs(last - s->baselines[k])) area = fmin(area, s->sums.size[k]);
    }
    return area;
}

/* Scans ever more closely, until the doubt is too small to matter. Returns whether it got there. */
static int scan_signal(pulse_scan *s, const formula *signal)
{
    s->signal = signal;
    s->baselines[1] = signal_value(signal, s->job->start);
    s->allowed = DBL_MAX;
    while (s->budget > 0) {
        scan_run(s);
        const double size = fmin(s->sums.size[0], s->sums.size[1]);
        if (!isfinite(s->sums.doubt + s->sums.missed + size)) return 0;
        if (s->sums.doubt <= 0.05 * size) return s->budget > 0;
        s->allowed = fmin(s->allowed, s->largest) / 8;
    }
    return 0;
}

typedef struct pulse_verdict {
    double time;         /* of a step that misses a pulse, or NaN */
    double missed, size; /* integrals of what is missed, and of the whole signal, at the place where each is largest */
} pulse_verdict;

/* Of a sample of places, those count most where the formula does. */
static pulse_verdict judge_signals(pulse_scan *s, const signals *all)
{
    pulse_verdict verdict = {.time = NAN};
    double missed = 0, area = 0;
    for (int k = 0; k < all->count; k++) {
        if (!scan_signal(s, &all->at[k])) continue;
        const double size = fmin(s->sums.size[0], s->sums.size[1]), own_area = pulse_area(s);
        verdict.size = fmax(verdict.size, size);
        area += isinf(own_area) ? size : own_area;
        if (s->sums.missed <= 0.3 * own_area) continue;
        missed += s->sums.missed;
        if (s->sums.missed > verdict.missed) verdict.time = s->worst_time;
        verdict.missed = fmax(verdict.missed, s->sums.missed);
    }
    if (all->is_sample && missed <= 0.3 * area) verdict.time = NAN;
    return verdict;
}

/* Judges a node and, lest a pulse hide on a slope, each term of it that makes up a hundredth of the whole. A term that
 * only decays is no pulse: 1-exp(-t) is a step. `whole` is 0 for the root. */
static int judge_node(job *j, const flag_value *value, int index, double step, double whole, double *time)
{
    const formula_node *node = &value->list.nodes[index];
    if (!isnan(*time) || !(node->variables & FORMULA_TIME)) return 1;
    signals *all = collect_signals(j, value, index);
    if (!all) return 0;
    pulse_scan scan = {.job = j, .step = step, .first_baseline = whole > 0, .budget = PULSE_BUDGET};
    const pulse_verdict verdict = judge_signals(&scan, all);
    free(all);
    if (verdict.missed > 0.01 * whole) *time = verdict.time;
    if (whole == 0) whole = verdict.size;
    if (whole == 0 || (node->op != OP_ADD && node->op != OP_SUBTRACT)) return 1;
    return judge_node(j, value, node->operands[0], step, whole, time) &&
           judge_node(j, value, node->operands[1], step, whole, time);
}

/* Only the last level counts: a table of errors may well start too coarse. */
static int check_pulses(job *j)
{
    const flags *f = &j->flags;
    const int halvings = flag_choice(f, HALVE) == HALVE_MESH ? 0 : flag_count(f, LEVELS, 0, 1) - 1;
    const double step = ldexp(flag_number(f, STEP, 0, 0), -halvings);
    if (step == 0 || (j->end - j->start) / step > PULSE_BUDGET) return 1;
    for (const flag_value *value = f->values; value < f->values + f->count; value++) {
        if (!drives_solution(j, value)) continue;
        double time = NAN;
        if (!judge_node(j, value, value->list.parts[0], step, 0, &time)) return 0;
        if (isnan(time)) continue;
        warn("%s has a pulse near t = %.4g that is too short for the step %g, so its effect comes out wrong. Shorten "
             "--step, or leave it out for adaptive steps",
             value->flag->name, time, step);
    }
    return 1;
}

#endif
