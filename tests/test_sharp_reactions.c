/* Reactions that a long step could pass over: those with a pole, and those that act in a narrow band of u. */
#include "support/pulses.h"

static run run_uniform(const dynbc_problem *problem, dynbc_options options, double end)
{
    dynbc_mesh *mesh = dynbc_mesh_interval(0, 1, 2, NULL);
    const run r = run_until(mesh, problem, options, end);
    dynbc_mesh_free(mesh);
    return r;
}

/* ---- Michaelis-Menten kinetics, with a pole at u = -K ---- */

static double one(const dynbc_point *p) { return 1 + 0 * p->x; }
static double saturating(const dynbc_point *p) { return -p->u / (*(const double *)p->user + p->u); }

/* The root of u + K log u = 1 - t, by bisection. */
static double exact_substrate(double constant, double t)
{
    double low = 0, high = 1;
    for (int k = 0; k < 60; k++) {
        const double u = (low + high) / 2;
        if (u + constant * log(u) < 1 - t) low = u;
        else high = u;
    }
    return low;
}

static void adaptive_steps_stop_before_the_pole(void)
{
    uint64_t seed = 1;
    for (int k = 0; k < 40; k++) {
        const scheme *s = &adaptive_schemes[k % 2];
        double constant = pow(10, -1 - 5 * uniform(&seed));
        const double end = 0.8 + uniform(&seed);
        const dynbc_problem problem = {.initial = one, .bulk_reaction = saturating, .user = &constant};
        CONTEXT("%s, K = %g, to %g", s->name, constant, end);
        const run r = run_uniform(&problem, (dynbc_options){.method = s->method}, end);
        CHECK_NEAR(run_distance_from_constant(&r, exact_substrate(constant, end)), 0, 1e-4);
    }
}

/* An implicit Euler step from 1 solves u^2 + (K + step - 1) u - K = 0, whose other root lies beyond the pole. */
static void a_fixed_step_finds_the_root_before_the_pole_or_fails(void)
{
    uint64_t seed = 2;
    int successes = 0;
    for (int k = 0; k < 60; k++) {
        double constant = pow(10, -3 * uniform(&seed));
        const double step = 0.2 + 3 * uniform(&seed);
        const double half = (constant + step - 1) / 2;
        const dynbc_problem problem = {.initial = one, .bulk_reaction = saturating, .user = &constant};
        CONTEXT("K = %g, step %g", constant, step);
        const run r = run_uniform(&problem, (dynbc_options){.order = 1, .step = step}, step);
        if (r.err.status == DYNBC_OK) {
            CHECK_NEAR(run_distance_from_constant(&r, sqrt(half * half + constant) - half), 0, 1e-6);
            successes++;
        } else {
            CHECK_ERROR(&r.err, DYNBC_NOT_CONVERGED, "smaller step");
            CHECK_NEAR(r.u[0], 1, 0);
        }
    }
    CHECK(successes > 0);
}

/* ---- Steady heating, with a loss in a band of u ---- */

typedef struct band {
    double start, speed;
    double middle, width; /* as times at which the heating alone would get there */
    double depth;         /* the greatest loss, as a multiple of the heating */
} band;

static double band_start(const dynbc_point *p) { return ((const band *)p->user)->start; }
static double heating(const dynbc_point *p) { return ((const band *)p->user)->speed; }

static double band_loss(const dynbc_point *p)
{
    const band *b = p->user;
    const double distance = fabs((p->u - b->start) / b->speed - b->middle) / (b->width / 2);
    return -b->speed * b->depth * fmax(1 - distance, 0);
}

/* Where u is at t = 1, on the scale of band.middle. A deep band holds it, and a shallow one delays it. */
static double exact_progress(const band *b)
{
    if (b->depth > 1) return b->middle - b->width / 2 * (1 - 1 / b->depth);
    const double crossing_time = -b->width * log(1 - b->depth) / b->depth;
    return 1 + b->width - crossing_time;
}

static void check_bands(double depth, uint64_t seed)
{
    for (int k = 0; k < 40; k++) {
        const scheme *s = &adaptive_schemes[k % 2];
        band b = {.depth = depth};
        b.speed = pow(10, 20 * uniform(&seed) - 10) * (k % 3 ? 1 : -1);
        b.start = k % 5 ? 0 : 300 * b.speed;
        b.middle = 0.2 + 0.5 * uniform(&seed);
        b.width = 0.015 + 0.03 * uniform(&seed);
        const dynbc_problem problem = {
            .initial = band_start, .bulk_source = heating, .bulk_reaction = band_loss, .user = &b};
        CONTEXT("%s, from %g at %g, band at %g of width %g", s->name, b.start, b.speed, b.middle, b.width);
        const run r = run_uniform(&problem, (dynbc_options){.method = s->method}, 1);
        CHECK_OK(&r.err);
        CHECK_NEAR((r.u[0] - b.start) / b.speed, exact_progress(&b), 1e-3);
    }
}

static void a_deep_band_holds_u(void) { check_bands(2, 3); }
static void a_shallow_band_delays_u(void) { check_bands(0.8, 4); }

int main(void)
{
    RUN(adaptive_steps_stop_before_the_pole);
    RUN(a_fixed_step_finds_the_root_before_the_pole_or_fails);
    RUN(a_deep_band_holds_u);
    RUN(a_shallow_band_delays_u);
    return finish();
}
