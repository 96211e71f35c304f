/* The floor below which errors do not count: as the solver finds it, and as absolute_tolerance gives it. */
#include "support/runs.h"

static const scheme implicit_schemes[] = {{"BDF", DYNBC_BDF, 0}, {"Radau", DYNBC_RADAU, 0}};

static double amount(const dynbc_point *p) { return *(const double *)p->user; }
static double decay(const dynbc_point *p) { return -p->u; }
static double decay_then_growth(const dynbc_point *p) { return p->t < 70 ? -p->u : p->u; }

static run run_uniform(dynbc_problem problem, const scheme *s, double start, double end)
{
    dynbc_mesh *mesh = dynbc_mesh_interval(0, 1, 2, NULL);
    problem.initial = amount;
    problem.user = &start;
    CONTEXT("%s, from %g to t = %g", s->name, start, end);
    const run r = run_until(mesh, &problem, (dynbc_options){.method = s->method}, end);
    dynbc_mesh_free(mesh);
    return r;
}

static void decay_keeps_its_digits_above_the_floor_in_any_units(void)
{
    static const double starts[] = {1e-30, 1, 1e30};
    for (int m = 0; m < COUNT(implicit_schemes); m++)
        for (int k = 0; k < COUNT(starts); k++) {
            const run r = run_uniform((dynbc_problem){.bulk_reaction = decay}, &implicit_schemes[m], starts[k], 30);
            const double wanted = starts[k] * exp(-30);
            CHECK_NEAR(run_distance_from_constant(&r, wanted), 0, 2e-3 * wanted);
        }
}

/* Following it down to e^-700 would take ten times the steps. */
static void decay_is_not_followed_below_the_floor(void)
{
    const dynbc_problem problem = {.bulk_reaction = decay};
    for (int m = 0; m < COUNT(implicit_schemes); m++) {
        const run early = run_uniform(problem, &implicit_schemes[m], 1, 70);
        const run late = run_uniform(problem, &implicit_schemes[m], 1, 700);
        CHECK_NEAR(run_distance_from_constant(&late, 0), 0, 1e-20);
        CHECK_BETWEEN((double)late.stats.steps, 1, 2 * (double)early.stats.steps);
    }
}

static void a_large_absolute_tolerance_is_met_in_fewer_steps(void)
{
    const dynbc_problem found = {.bulk_reaction = decay};
    const dynbc_problem given = {.bulk_reaction = decay, .absolute_tolerance = 1e-6};
    for (int m = 0; m < COUNT(implicit_schemes); m++) {
        const run fine = run_uniform(found, &implicit_schemes[m], 1, 40);
        const run coarse = run_uniform(given, &implicit_schemes[m], 1, 40);
        CHECK_NEAR(run_distance_from_constant(&coarse, exp(-40)), 0, given.absolute_tolerance);
        CHECK_BETWEEN((double)coarse.stats.steps, 1, 0.5 * (double)fine.stats.steps);
    }
}

/* u passes e^-70 = 4e-31. */
static void a_small_absolute_tolerance_carries_a_species_through_its_low(void)
{
    const dynbc_problem problem = {.bulk_reaction = decay_then_growth, .absolute_tolerance = 1e-40};
    for (int m = 0; m < COUNT(implicit_schemes); m++) {
        const run r = run_uniform(problem, &implicit_schemes[m], 1, 140);
        CHECK_NEAR(run_distance_from_constant(&r, 1), 0, 0.01);
    }
}

static void a_bad_absolute_tolerance_is_refused(void)
{
    const double values[] = {-1, (double)NAN, HUGE_VAL};
    for (int k = 0; k < COUNT(values); k++) {
        const run r = run_uniform((dynbc_problem){.absolute_tolerance = values[k]}, &implicit_schemes[0], 1, 1);
        CHECK(r.err.status != DYNBC_OK);
        CHECK(strstr(r.err.message, "absolute_tolerance"));
    }
}

/* ---- A species that starts empty, far from its supply ---- */

enum { LEFT = 1, RIGHT = 2 };

static double supply(const dynbc_point *p) { return p->label == LEFT ? amount(p) : 0; }
static double uptake(const dynbc_point *p) { return p->species[0]; }
static double loss(const dynbc_point *p) { return p->label == RIGHT ? -p->species[0] : 0; }

/* What the far wall of (0, 1) has taken up at the rate u, from a unit flux into the near one. Its Laplace transform is
 * 1 / (s^2 (cosh q + q sinh q)) with q^2 = s, and the sum is over the roots of k tan k = 1. */
static double exact_uptake(double t)
{
    double sum = t - 1.5;
    for (int j = 0; j < 10; j++) {
        double k = j * PI + 0.5;
        for (int pass = 0; pass < 100; pass++) k = j * PI + atan(1 / k);
        sum += 2 * exp(-k * k * t) / (k * k * k * (2 * sin(k) + k * cos(k)));
    }
    return sum;
}

static void check_uptake(const dynbc_mesh *mesh, dynbc_options options, double flux)
{
    static const int far_wall = RIGHT;
    const dynbc_problem species[] = {
        {.surface_source = supply, .surface_reaction = loss, .user = &flux},
        {.region = DYNBC_SURFACE, .labels = &far_wall, .label_count = 1, .surface_reaction = uptake}};
    dynbc_error err = {0};
    dynbc_measures dissolved = {0}, bound = {0};
    options.observer = too_many_steps;
    CONTEXT("%dD, method %d, step %g, flux %g", mesh->dim, (int)options.method, options.step, flux);
    dynbc_solver *solver = dynbc_solver_create_coupled(mesh, species, COUNT(species), &options, &err);
    dynbc_solver_advance(solver, 1, &err);
    if (CHECK_OK(&err)) {
        dynbc_solver_measure(solver, &dissolved, NULL);
        dynbc_solver_measure(dynbc_solver_species(solver, 1), &bound, NULL);
        NOTE("%s: %.7f for %.7f", harness.context, bound.mass.total / flux, exact_uptake(1));
        CHECK_NEAR(bound.mass.total / flux, exact_uptake(1), 2e-4);
        CHECK_NEAR((dissolved.mass.total + bound.mass.total) / flux, 1, 1e-6);
        CHECK(!dynbc_solver_warning(solver, 0));
    }
    dynbc_solver_free(solver);
}

static void check_uptakes(dynbc_mesh *mesh, double flux)
{
    for (int m = 0; m < COUNT(implicit_schemes); m++) {
        check_uptake(mesh, (dynbc_options){.method = implicit_schemes[m].method}, flux);
        check_uptake(mesh, (dynbc_options){.method = implicit_schemes[m].method, .step = 0.01}, flux);
    }
    dynbc_mesh_free(mesh);
}

static void an_empty_species_waits_for_its_supply(void)
{
    check_uptakes(dynbc_mesh_interval(0, 1, 100, NULL), 1e-18);
    check_uptakes(dynbc_mesh_rectangle(0, 1, 0, 1, 40, 1, NULL), 1);
    check_uptakes(dynbc_mesh_box(0, 1, 0, 1, 0, 1, 40, 1, 1, NULL), 1e18);
}

int main(void)
{
    RUN(decay_keeps_its_digits_above_the_floor_in_any_units);
    RUN(decay_is_not_followed_below_the_floor);
    RUN(a_large_absolute_tolerance_is_met_in_fewer_steps);
    RUN(a_small_absolute_tolerance_carries_a_species_through_its_low);
    RUN(a_bad_absolute_tolerance_is_refused);
    RUN(an_empty_species_waits_for_its_supply);
    return finish();
}
