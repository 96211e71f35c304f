/* The problems of the benchmarks, as README.md describes them. fenicsx.py states them again for the peer. */
#ifndef PROBLEMS_H
#define PROBLEMS_H

#include "../../dynbc.h"
#include <math.h>

/* ---- One unknown ---- */

#define TURN 6.283185307179586

static double bump(const dynbc_point *p)
{
    return exp(-20 * ((p->x - 0.3) * (p->x - 0.3) + (p->y - 0.2) * (p->y - 0.2) + p->z * p->z));
}

static double spot(const dynbc_point *p) { return exp(4 * (p->x * cos(TURN * p->t) + p->y * sin(TURN * p->t) - 1)); }
static double speckles(const dynbc_point *p) { return sin(9973 * p->x + 7919 * p->y * p->y + 6007 * p->z) > 0; }
static double flicker(const dynbc_point *p) { return sin(997 * p->t * p->t + 40 * p->x) > 0; }
static double two_materials(const dynbc_point *p) { return p->x < 0.5 ? 1 : 3; }
static double waves(const dynbc_point *p) { return 0.1 + 0.4 * sin(17 * p->x) * cos(13 * p->y); }
static double double_well(const dynbc_point *p) { return p->u - p->u * p->u * p->u; }

/* ---- Wave pinning: an inactive form in the bulk and an active one on the surface, scaled to the unit disk ---- */

#define CELL_RADIUS 5.0

enum { INACTIVE, ACTIVE };

static double inactive_at_first(const dynbc_point *p)
{
    (void)p;
    return 0.8;
}

static double active_at_first(const dynbc_point *p) { return 0.2 + 1.2 * pow((1 + p->x) / 2, 4); }

static double activation(const dynbc_point *p)
{
    const double a = p->species[ACTIVE];
    return 2.5 * (0.067 + a * a / (1 + a * a)) * p->species[INACTIVE] - a;
}

static double depletion(const dynbc_point *p) { return -activation(p) / CELL_RADIUS; }

/* ---- The Turing system: Schnakenberg's kinetics for u and v in the bulk, and for r and s on the surface ---- */

#define GAMMA 30.0

enum { U, V, R, S };

static double activator_at_first(const dynbc_point *p) { return 1 + 0.1 * sin(3 * p->x + 1) * cos(2 * p->y + p->z); }

static double substrate_at_first(const dynbc_point *p)
{
    (void)p;
    return 0.9;
}

static double activator_rate(double u, double v) { return GAMMA * (0.1 - u + u * u * v); }
static double substrate_rate(double u, double v) { return GAMMA * (0.9 - u * u * v); }
static double u_in_bulk(const dynbc_point *p) { return activator_rate(p->species[U], p->species[V]); }
static double v_in_bulk(const dynbc_point *p) { return substrate_rate(p->species[U], p->species[V]); }
static double u_influx(const dynbc_point *p) { return GAMMA * 5 / 12 * (p->species[R] - p->species[U]); }
static double v_influx(const dynbc_point *p) { return GAMMA * 5 * (p->species[S] - p->species[V]); }
static double r_on_surface(const dynbc_point *p) { return activator_rate(p->species[R], p->species[S]) - u_influx(p); }
static double s_on_surface(const dynbc_point *p) { return substrate_rate(p->species[R], p->species[S]) - v_influx(p); }

/* ---- The list ---- */

typedef struct workload {
    const char *name;
    int species_count;
    dynbc_problem species[4];
} workload;

#define UNIT_SURFACE .mu = 1, .kappa = 1, .beta = 1
#define TWO_PHASES                                                                                                     \
    .diffusivity = 1e-3, .mu = 1, .beta = 1e-3, .initial = waves, .bulk_reaction = double_well,                        \
    .surface_reaction = double_well

static const workload workloads[] = {
    {"hot_spot", 1, {{UNIT_SURFACE, .initial = bump, .surface_source = spot}}},
    {"two_materials", 1, {{UNIT_SURFACE, .initial = bump, .surface_source = spot, .capacity_fn = two_materials}}},
    {"rough", 1, {{UNIT_SURFACE, .initial = speckles, .surface_source = flicker}}},
    {"decay", 1, {{UNIT_SURFACE, .initial = bump}}},
    {"allen_cahn", 1, {{TWO_PHASES}}},
    {"cahn_hilliard", 1, {{TWO_PHASES, .model = DYNBC_CAHN_HILLIARD_ALLEN_CAHN}}},
    {"wave_pinning",
     2,
     {{.diffusivity = 10 / (CELL_RADIUS * CELL_RADIUS), .initial = inactive_at_first, .surface_reaction = depletion},
      {.region = DYNBC_SURFACE,
       .beta = 0.1 / (CELL_RADIUS * CELL_RADIUS),
       .initial = active_at_first,
       .surface_reaction = activation}}},
    {"turing",
     4,
     {{.diffusivity = 1, .initial = activator_at_first, .bulk_reaction = u_in_bulk, .surface_reaction = u_influx},
      {.diffusivity = 20, .initial = substrate_at_first, .bulk_reaction = v_in_bulk, .surface_reaction = v_influx},
      {.region = DYNBC_SURFACE, .beta = 1, .initial = activator_at_first, .surface_reaction = r_on_surface},
      {.region = DYNBC_SURFACE, .beta = 20, .initial = substrate_at_first, .surface_reaction = s_on_surface}}},
};

#endif
