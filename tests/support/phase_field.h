/* Potentials for Allen-Cahn and Cahn-Hilliard, rough initial values, and an observer of what these flows keep. */
#ifndef PHASE_FIELD_H
#define PHASE_FIELD_H

#include "runs.h"

static inline double double_well(const dynbc_point *p) { return (p->u * p->u - 1) * (p->u * p->u - 1) / 4; }
static inline double double_well_reaction(const dynbc_point *p) { return p->u - p->u * p->u * p->u; }
static inline double double_well_du(const dynbc_point *p) { return 1 - 3 * p->u * p->u; }

/* Flory and Huggins's potential is defined between -1 and 1, and has its minima at u = tanh(3 u). */
static inline double logarithmic_well(const dynbc_point *p)
{
    return ((1 + p->u) * log(1 + p->u) + (1 - p->u) * log(1 - p->u) - 3 * p->u * p->u) / 6;
}

static inline double logarithmic_reaction(const dynbc_point *p) { return p->u - atanh(p->u) / 3; }

static inline dynbc_problem with_logarithmic_wells(dynbc_problem problem)
{
    problem.bulk_reaction = problem.surface_reaction = logarithmic_reaction;
    problem.bulk_potential = problem.surface_potential = logarithmic_well;
    return problem;
}

/* Values between mean - amplitude and mean + amplitude for any mesh of a run; they last until the next call. */
static inline const double *noise(double mean, double amplitude)
{
    static double values[RUN_NODES];
    uint64_t seed = 5;
    for (int i = 0; i < RUN_NODES; i++) values[i] = mean + amplitude * (2 * uniform(&seed) - 1);
    return values;
}

/* The measures at the start, and the worst that has happened to them since. */
typedef struct history {
    dynbc_measures first;
    double free_energy, rise;
    dynbc_parts mass_drift;
} history;

static inline int record_history(const dynbc_solver *solver, void *user)
{
    history *h = (history *)user;
    dynbc_measures m;
    if (dynbc_solver_measure(solver, &m, NULL) != DYNBC_OK) return 1;
    h->rise = worse(h->rise, m.free_energy.total - h->free_energy);
    h->free_energy = m.free_energy.total;
    h->mass_drift.bulk = worse(h->mass_drift.bulk, fabs(m.mass.bulk - h->first.mass.bulk));
    h->mass_drift.surface = worse(h->mass_drift.surface, fabs(m.mass.surface - h->first.mass.surface));
    h->mass_drift.total = worse(h->mass_drift.total, fabs(m.mass.total - h->first.mass.total));
    return too_many_steps(solver, NULL);
}

/* Checks that a run succeeds, and that its free energy falls in every step and noticeably in all. */
static inline history check_energy_falls(const dynbc_mesh *mesh, const dynbc_problem *problem, dynbc_options options,
                                         double end)
{
    history h = {.first = run_until(mesh, problem, options, 0).measures};
    const double start = h.free_energy = h.first.free_energy.total;
    options.observer = record_history;
    options.user = &h;
    const run r = run_until(mesh, problem, options, end);
    CHECK_OK(&r.err);
    CHECK_BETWEEN(h.rise, 0, 1e-12 * fabs(start));
    CHECK_BETWEEN(h.free_energy, -HUGE_VAL, start - 1e-3 * fabs(start));
    return h;
}

#endif
