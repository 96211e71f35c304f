/* Huge rates and sources that are switched on or off. What they might do must not loosen the control of the error. The
 * runs are on an interval with a lumped mass, where cos(pi x) at the nodes is an exact mode. */
#include "support/species.h"

enum { CELLS = 20 };
static const double end = 0.3;

static double mode(const dynbc_point *p) { return cos(PI * p->x); }
static double decay_rate(void) { return 2 * (1 - cos(PI / CELLS)) * CELLS * CELLS; }

static dynbc_solver *run_to_the_end(const dynbc_mesh *mesh, const dynbc_problem *species, int count, int radau)
{
    const dynbc_options options = {.method = radau ? DYNBC_RADAU : DYNBC_BDF, .mass = DYNBC_MASS_LUMPED};
    dynbc_solver *solver = start(mesh, species, count, options);
    reaches(solver, end);
    return solver;
}

/* ---- 2 A <-> B. Both diffuse alike, so A + 2 B follows the heat equation whatever the rate ---- */

typedef struct schedule {
    const char *name;
    double (*rate)(double t);
} schedule;

static double falls(double t) { return t < 0.2 ? 1e8 : 100; }
static double falls_at_once(double t) { return t < 1e-7 ? 1e9 : 1; }
static double fades(double t) { return 100 + 1e8 * exp(-60 * t); }
static double rises(double t) { return t < 0.28 ? 0 : 1e10; }
static double flares(double t) { return 1 + 1e9 * exp(-1e4 * (t - 0.1) * (t - 0.1)); }
static double rises_beyond_the_end(double t) { return 1e10 / (1 + exp(25 * (1 - t))); }

static double pairing(const dynbc_point *p)
{
    const schedule *s = p->user;
    return s->rate(p->t) * (p->species[0] * p->species[0] - p->species[1]);
}

static double unpairing(const dynbc_point *p) { return -2 * pairing(p); }
static double one_plus_mode(const dynbc_point *p) { return 1 + mode(p); }

static void check_pairing(const dynbc_mesh *mesh, schedule s, int radau)
{
    const dynbc_problem species[] = {{.initial = one_plus_mode, .bulk_reaction = unpairing, .user = &s},
                                     {.bulk_reaction = pairing, .user = &s}};
    CONTEXT("%s, %s", s.name, radau ? "Radau" : "BDF");
    dynbc_solver *solver = run_to_the_end(mesh, species, 2, radau);
    CHECK_NEAR(values_of(solver, 0)[0] + 2 * values_of(solver, 1)[0], 1 + exp(-decay_rate() * end), 1e-5);
    dynbc_solver_free(solver);
}

static void a_fast_reaction_may_start_or_stop(void)
{
    static const schedule schedules[] = {{"falls", falls},   {"falls at once", falls_at_once},
                                         {"fades", fades},   {"rises", rises},
                                         {"flares", flares}, {"rises late", rises_beyond_the_end}};
    dynbc_mesh *mesh = dynbc_mesh_interval(0, 1, CELLS, NULL);
    for (int k = 0; k < 2 * COUNT(schedules); k++) check_pairing(mesh, schedules[k / 2], k % 2);
    dynbc_mesh_free(mesh);
}

/* ---- The right end is forced to 1 so late that the left end does not learn of it ---- */

static double swaying(const dynbc_point *p) { return 30 * cos(30 * p->t) * mode(p); }
static double quench(const dynbc_point *p) { return p->x > 0.5 && p->t > end - 1e-3 ? 1e10 : 0; }
static double linear_loss(const dynbc_point *p) { return -quench(p) * p->u; }
static double cubic_pull(const dynbc_point *p) { return quench(p) * (1 - p->u * p->u * p->u); }
static double bounded_pull(const dynbc_point *p) { return quench(p) * tanh(1 - p->u); }

static void a_quench_does_not_spoil_what_comes_before_it(void)
{
    static const dynbc_problem problems[] = {
        {.bulk_source = swaying, .surface_source = quench, .kappa_fn = quench},
        {.bulk_source = swaying, .surface_source = quench, .surface_reaction = linear_loss},
        {.bulk_source = swaying, .surface_reaction = cubic_pull},
        {.bulk_source = swaying, .surface_reaction = bounded_pull}};
    const double r = decay_rate();
    const double wanted = 30 * (r * cos(30 * end) + 30 * sin(30 * end) - r * exp(-r * end)) / (r * r + 900);
    dynbc_mesh *mesh = dynbc_mesh_interval(0, 1, CELLS, NULL);
    for (int k = 0; k < 2 * COUNT(problems); k++) {
        CONTEXT("problem %d, %s", k / 2, k % 2 ? "Radau" : "BDF");
        dynbc_solver *solver = run_to_the_end(mesh, &problems[k / 2], 1, k % 2);
        CHECK_NEAR(values_of(solver, 0)[0], wanted, 1e-5);
        CHECK_NEAR(values_of(solver, 0)[CELLS], 1, 1e-5);
        dynbc_solver_free(solver);
    }
    dynbc_mesh_free(mesh);
}

/* ---- A flash at the very start ---- */

static double flash(const dynbc_point *p) { return 1e10 * exp(-1e10 * p->t) * mode(p); }

static void a_source_that_is_over_no_longer_counts(void)
{
    const dynbc_problem problem = {.bulk_source = flash};
    dynbc_mesh *mesh = dynbc_mesh_interval(0, 1, CELLS, NULL);
    for (int radau = 0; radau < 2; radau++) {
        CONTEXT("%s", radau ? "Radau" : "BDF");
        dynbc_solver *solver = run_to_the_end(mesh, &problem, 1, radau);
        CHECK_NEAR(values_of(solver, 0)[0] / exp(-decay_rate() * end), 1, 2e-5);
        dynbc_solver_free(solver);
    }
    dynbc_mesh_free(mesh);
}

/* ---- A product is made only once a billionth is left of its source ---- */

static double yield(const dynbc_point *p) { return p->t > 0.2 ? 50 * p->species[0] : 0; }
static double waste(const dynbc_point *p) { return -100 * p->u - yield(p); }

static void a_late_product_has_its_own_scale(void)
{
    const dynbc_problem species[] = {{.initial = one, .bulk_reaction = waste}, {.bulk_reaction = yield}};
    dynbc_mesh *mesh = dynbc_mesh_interval(0, 1, CELLS, NULL);
    dynbc_solver *solver = run_to_the_end(mesh, species, 2, 0);
    CHECK_NEAR(values_of(solver, 1)[0] / (exp(-20.0) * (1 - exp(-15.0)) / 3), 1, 1e-3);
    dynbc_solver_free(solver);
    dynbc_mesh_free(mesh);
}

int main(void)
{
    RUN(a_fast_reaction_may_start_or_stop);
    RUN(a_quench_does_not_spoil_what_comes_before_it);
    RUN(a_source_that_is_over_no_longer_counts);
    RUN(a_late_product_has_its_own_scale);
    return finish();
}
