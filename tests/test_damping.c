/* Adaptive BDF allows errors that will be damped before the end of an advance. What survives must still count. */
#include "support/runs.h"

static double spike(const dynbc_point *p) { return exp(-1e3 * p->x * p->x); }
static double flash(const dynbc_point *p) { return p->x < 0.5 ? 1e4 * exp(-1e4 * p->t) : 0; }
static double opposite_flashes(const dynbc_point *p) { return (1 - 2 * p->x) * 1e4 * exp(-1e4 * p->t); }
static double fisher(const dynbc_point *p) { return 1e3 * p->u * (1 - p->u); }
static double freezing(const dynbc_point *p) { return exp(-1e3 * p->t) + 1e-9; }
static double left_tenth(const dynbc_point *p) { return p->x < 0.1; }

/* Against Radau's method, which allows nothing for damping. */
static void check_error(const char *name, dynbc_problem problem, double end, double slack)
{
    dynbc_mesh *mesh = dynbc_mesh_interval(0, 1, 60, NULL);
    const dynbc_options tight = {.method = DYNBC_RADAU, .tolerance = 1e-9, .mass = DYNBC_MASS_LUMPED};
    const run wanted = run_until(mesh, &problem, tight, end);
    const run r = run_until(mesh, &problem, (dynbc_options){.mass = DYNBC_MASS_LUMPED, .observes_progress = 1}, end);
    CONTEXT("%s", name);
    CHECK_NEAR(run_distance(&r, wanted.u) / run_distance_from_constant(&wanted, 0), 0, slack);
    dynbc_mesh_free(mesh);
}

static void errors_that_survive_count(void)
{
    check_error("a spike", (dynbc_problem){.initial = spike}, 0.3, 1e-5);
    check_error("a flash", (dynbc_problem){.surface_source = flash}, 0.3, 3e-5);
    check_error("flashes with no net heat", (dynbc_problem){.surface_source = opposite_flashes}, 0.3, 1e-4);
    check_error("a D that dies away", (dynbc_problem){.initial = left_tenth, .varying_diffusivity = freezing}, 1, 1e-5);
    check_error("a front", (dynbc_problem){.initial = left_tenth, .bulk_reaction = fisher}, 0.012, 3e-4);
}

static void a_start_that_nobody_sees_takes_fewer_steps(void)
{
    dynbc_mesh *mesh = dynbc_mesh_interval(0, 1, 60, NULL);
    const dynbc_problem problem = {.initial = left_tenth};
    const run unseen = run_until(mesh, &problem, (dynbc_options){.observes_progress = 1}, 1);
    const run seen = run_until(mesh, &problem, (dynbc_options){.observer = too_many_steps}, 1);
    CHECK_BETWEEN((double)unseen.stats.steps / (double)seen.stats.steps, 0.1, 0.7);
    CHECK_NEAR(run_distance(&unseen, seen.u), 0, 1e-6);
    dynbc_mesh_free(mesh);
}

int main(void)
{
    RUN(errors_that_survive_count);
    RUN(a_start_that_nobody_sees_takes_fewer_steps);
    return finish();
}
