/* Runs with several species: the ways to step them, and a network of reversible reactions to try them on. */
#ifndef SPECIES_H
#define SPECIES_H

#include "domains.h"
#include "runs.h"

static inline const double *values_of(const dynbc_solver *solver, int species)
{
    return dynbc_solver_values(dynbc_solver_species(solver, species));
}

static inline dynbc_measures measures_of(const dynbc_solver *solver, int species)
{
    dynbc_measures measures = {.mass = {NAN, NAN, NAN}};
    dynbc_solver_measure(dynbc_solver_species(solver, species), &measures, NULL);
    return measures;
}

static inline double mass_of(const dynbc_solver *solver, int species)
{
    return measures_of(solver, species).mass.total;
}

/* Copies the values of all species, one after the other. */
static inline void gather(const dynbc_solver *solver, int node_count, double *all)
{
    for (int k = 0; dynbc_solver_species(solver, k); k++)
        memcpy(all + k * node_count, values_of(solver, k), (size_t)node_count * sizeof *all);
}

/* The largest difference between u / unit and the values wanted. */
static inline double distance_in(double unit, int count, const double *u, const double *wanted)
{
    double largest = 0;
    for (int i = 0; i < count; i++) largest = worse(largest, fabs(u[i] / unit - wanted[i]));
    return largest;
}

/* A solver that will not take endless steps. Without one the test program cannot go on. */
static inline dynbc_solver *start(const dynbc_mesh *mesh, const dynbc_problem *species, int count,
                                  dynbc_options options)
{
    dynbc_error err = {DYNBC_OK, ""};
    if (!options.observer) options.observer = too_many_steps;
    dynbc_solver *solver = dynbc_solver_create_coupled(mesh, species, count, &options, &err);
    if (!CHECK_OK(&err)) exit(EXIT_FAILURE);
    return solver;
}

static inline int reaches(dynbc_solver *solver, double t)
{
    dynbc_error err;
    dynbc_solver_advance(solver, t, &err);
    return CHECK_OK(&err);
}

static inline int settles(dynbc_solver *solver)
{
    dynbc_error err;
    dynbc_solver_steady(solver, &err);
    return CHECK_OK(&err);
}

static inline double zero(const dynbc_point *p) { return 0 * p->x; }
static inline double one(const dynbc_point *p) { return 1 + zero(p); }

/* ---- Ways to step ---- */

typedef struct stepping {
    const char *name;
    dynbc_options options;
} stepping;

/* Those that suit stiff reactions. The fixed steps suit times near 1. */
static const stepping steppings[] = {
    {"adaptive BDF", {.method = DYNBC_BDF}},
    {"adaptive BDF, lumped", {.mass = DYNBC_MASS_LUMPED}},
    {"adaptive Radau", {.method = DYNBC_RADAU}},
    {"BDF 2", {.step = 0.05}},
    {"BDF 4, bulk lumped", {.order = 4, .step = 0.05, .mass = DYNBC_MASS_LUMPED_BULK}},
    {"Radau 5", {.method = DYNBC_RADAU, .step = 0.1}},
};

#define FOR_EACH_STEPPING(s) for (const stepping *(s) = steppings; (s) < steppings + COUNT(steppings); (s)++)

/* ---- The network ----
 * A ligand binds to a receptor on the surface, falls into an immobile trap, and turns into a slower isomer. The last
 * three species start at zero. */

enum { LIGAND, RECEPTOR, BOUND, TRAPPED, ISOMER, NETWORK_SIZE };

typedef struct network {
    double binding, trapping, turning; /* the rates */
    double units[NETWORK_SIZE];        /* each species' values are multiplied by this */
    dynbc_problem species[NETWORK_SIZE];
} network;

static inline const network *network_at(const dynbc_point *p) { return p->user; }
static inline double unit_of(const dynbc_point *p, int k) { return network_at(p)->units[k]; }
static inline double amount(const dynbc_point *p, int k) { return p->species[k] / unit_of(p, k); }

static inline double binding(const dynbc_point *p)
{
    return network_at(p)->binding * (amount(p, LIGAND) * amount(p, RECEPTOR) - 0.5 * amount(p, BOUND));
}

static inline double trapping(const dynbc_point *p)
{
    return network_at(p)->trapping * (amount(p, LIGAND) * (1 - amount(p, TRAPPED)) - 2 * amount(p, TRAPPED));
}

static inline double turning(const dynbc_point *p)
{
    return network_at(p)->turning * (amount(p, LIGAND) - 3 * amount(p, ISOMER));
}

static inline double ligand_start(const dynbc_point *p)
{
    return unit_of(p, LIGAND) * (1 + 0.5 * sin(2 * p->x + p->y));
}
static inline double ligand_in_bulk(const dynbc_point *p) { return -unit_of(p, LIGAND) * (trapping(p) + turning(p)); }
static inline double ligand_on_surface(const dynbc_point *p) { return -unit_of(p, LIGAND) * binding(p); }
static inline double receptor_start(const dynbc_point *p) { return unit_of(p, RECEPTOR) * (0.5 + 0.25 * p->y); }
static inline double receptor_gain(const dynbc_point *p) { return -unit_of(p, RECEPTOR) * binding(p); }
static inline double bound_gain(const dynbc_point *p) { return unit_of(p, BOUND) * binding(p); }
static inline double trapped_gain(const dynbc_point *p) { return unit_of(p, TRAPPED) * trapping(p); }
static inline double isomer_gain(const dynbc_point *p) { return unit_of(p, ISOMER) * turning(p); }

/* Gives all reactions one rate, and all species the unit 1. */
static inline void make_network(network *n, double rate)
{
    const dynbc_problem species[NETWORK_SIZE] = {
        {.name = "ligand",
         .initial = ligand_start,
         .bulk_reaction = ligand_in_bulk,
         .surface_reaction = ligand_on_surface},
        {.name = "receptor",
         .region = DYNBC_SURFACE,
         .beta = 0.5,
         .initial = receptor_start,
         .surface_reaction = receptor_gain},
        {.name = "bound", .region = DYNBC_SURFACE, .beta = 0.05, .surface_reaction = bound_gain},
        {.name = "trapped", .immobile = 1, .bulk_reaction = trapped_gain},
        {.name = "isomer", .diffusivity = 0.1, .bulk_reaction = isomer_gain}};
    n->binding = n->trapping = n->turning = rate;
    for (int k = 0; k < NETWORK_SIZE; k++) {
        n->units[k] = 1;
        n->species[k] = species[k];
        n->species[k].user = n;
    }
}

/* What the network conserves. */
typedef struct totals {
    double ligand, receptor;
} totals;

static inline totals totals_of(const dynbc_solver *solver, const network *n)
{
    double m[NETWORK_SIZE];
    for (int k = 0; k < NETWORK_SIZE; k++) m[k] = mass_of(solver, k) / n->units[k];
    return (totals){m[LIGAND] + m[BOUND] + m[TRAPPED] + m[ISOMER], m[RECEPTOR] + m[BOUND]};
}

/* The larger relative change of the two. */
static inline double drift_since(totals before, const dynbc_solver *solver, const network *n)
{
    const totals now = totals_of(solver, n);
    return worse(fabs(now.ligand / before.ligand - 1), fabs(now.receptor / before.receptor - 1));
}

#endif
