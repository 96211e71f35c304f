/* Pulses in time whose integrals are known, and the methods that choose their own steps. */
#ifndef PULSES_H
#define PULSES_H

#include "runs.h"

/* Each with its default order. */
static const scheme adaptive_schemes[] = {{"BDF", DYNBC_BDF, 0},
                                          {"Radau", DYNBC_RADAU, 0},
                                          {"exponential Euler", DYNBC_EXPONENTIAL_EULER, 0},
                                          {"exponential RK2", DYNBC_EXPONENTIAL_RK2, 0},
                                          {"force splitting", DYNBC_FORCE_SPLITTING, 0}};

#define FOR_EACH_ADAPTIVE(s)                                                                                           \
    for (const scheme *(s) = adaptive_schemes; (s) < adaptive_schemes + COUNT(adaptive_schemes); (s)++)

/* The bell is a Gaussian that has fallen to e^-4 at the pulse's ends. The others are zero outside it. */
typedef enum pulse_shape { SQUARE, BUMP, RAMP, BELL, PULSE_SHAPES } pulse_shape;

static const char *const shape_names[] = {"square", "bump", "ramp", "bell"};

/* It comes 1 + repeats times, a period apart, and each time has the integral 1. */
typedef struct pulse {
    pulse_shape shape;
    double start, length;
    int repeats;
    double period;
} pulse;

/* The shape on 0 < s < 1. */
static inline double shape_value(pulse_shape shape, double s)
{
    if (shape == BELL) return 4 / sqrt(PI) * exp(-16 * (s - 0.5) * (s - 0.5));
    if (s <= 0 || s >= 1) return 0;
    if (shape == BUMP) return 1 - cos(2 * PI * s);
    return shape == RAMP ? 2 * s : 1;
}

static inline double shape_integral(pulse_shape shape, double s)
{
    if (shape == BELL) return erfc(4 * (0.5 - s)) / 2;
    if (s <= 0 || s >= 1) return s >= 1;
    if (shape == BUMP) return s - sin(2 * PI * s) / (2 * PI);
    return shape == RAMP ? s * s : s;
}

static inline double pulse_phase(const pulse *p, int k, double t) { return (t - p->start - k * p->period) / p->length; }

static inline double pulse_value(const pulse *p, double t)
{
    double sum = 0;
    for (int k = 0; k <= p->repeats; k++) sum += shape_value(p->shape, pulse_phase(p, k, t));
    return sum / p->length;
}

/* The integral from 0 to t. */
static inline double pulse_dose(const pulse *p, double t)
{
    double sum = 0;
    for (int k = 0; k <= p->repeats; k++)
        sum += shape_integral(p->shape, pulse_phase(p, k, t)) - shape_integral(p->shape, pulse_phase(p, k, 0));
    return sum;
}

/* A callback whose `user` is a pulse, or a struct that starts with one. */
static inline double pulse_fn(const dynbc_point *p) { return pulse_value(p->user, p->t); }

/* Advances, and gives the total mass; NaN, and a failed check, if that fails. */
static inline double mass_at(dynbc_solver *solver, double t)
{
    dynbc_error err = {0};
    dynbc_measures measures = {0};
    if (dynbc_solver_advance(solver, t, &err) == DYNBC_OK) dynbc_solver_measure(solver, &measures, &err);
    return CHECK_OK(&err) ? measures.mass.total : (double)NAN;
}

static inline dynbc_solver *adaptive_solver(const dynbc_mesh *mesh, const dynbc_problem *problem, const scheme *s)
{
    const dynbc_options options = {.method = s->method};
    return dynbc_solver_create(mesh, problem, &options, NULL);
}

#endif
