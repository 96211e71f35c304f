/* Each species has its own scale: a change of its unit changes neither the result nor, by much, the work. */
#include "support/species.h"

enum { NODES = 25 };

typedef struct outcome {
    double values[NETWORK_SIZE * NODES];
    dynbc_stats stats;
} outcome;

/* Runs until the end, or to the steady state if that is infinite. */
static outcome solve(const network *n, dynbc_options options, double end)
{
    outcome o = {.values = {0}};
    dynbc_mesh *mesh = make_disk(2);
    dynbc_solver *solver = start(mesh, n->species, NETWORK_SIZE, options);
    const totals before = totals_of(solver, n);
    if (isinf(end)) settles(solver);
    else reaches(solver, end);
    CHECK_NEAR(drift_since(before, solver, n), 0, 1e-9);
    gather(solver, NODES, o.values);
    o.stats = dynbc_solver_stats(solver);
    dynbc_solver_free(solver);
    dynbc_mesh_free(mesh);
    return o;
}

static void check_same(const network *n, const outcome *o, const outcome *plain, double slack)
{
    const dynbc_stats *work = &o->stats, *usual = &plain->stats;
    double error = 0;
    for (int k = 0; k < NETWORK_SIZE; k++)
        error = worse(error, distance_in(n->units[k], NODES, o->values + k * NODES, plain->values + k * NODES));
    const double steps =
        (double)(work->steps + work->rejected_steps + 5) / (double)(usual->steps + usual->rejected_steps + 5);
    const double iterations = (double)(work->linear_iterations + 20) / (double)(usual->linear_iterations + 20);
    NOTE("%s: off by %.1e, with %.2f times the steps and %.2f times the iterations", harness.context, error, steps,
         iterations);
    CHECK_NEAR(error, 0, slack);
    CHECK_BETWEEN(steps, 1 / 1.25, 1.25);
    CHECK_BETWEEN(iterations, 1 / 1.5, 1.5);
}

/* Each species in turn gets the unit 1e30 and 1e-30; then all get one of the two. */
static void check_units(const stepping *s, double rate, double end, double slack)
{
    network n;
    make_network(&n, rate);
    CONTEXT("%s, rate %g", s->name, rate);
    const outcome plain = solve(&n, s->options, end);
    for (int trial = 0; trial < 2 * (NETWORK_SIZE + 1); trial++) {
        const int changed = trial / 2;
        const double unit = trial % 2 ? 1e-30 : 1e30;
        for (int k = 0; k < NETWORK_SIZE; k++) n.units[k] = changed < NETWORK_SIZE ? 1 : k % 2 ? unit : 1 / unit;
        if (changed < NETWORK_SIZE) n.units[changed] = unit;
        CONTEXT("%s, rate %g, unit %g for %s", s->name, rate, unit,
                changed < NETWORK_SIZE ? n.species[changed].name : "every other");
        const outcome o = solve(&n, s->options, end);
        check_same(&n, &o, &plain, slack);
    }
}

static void slow_reactions(void)
{
    const stepping extrapolated = {"linearly implicit", {.reactions = DYNBC_REACTIONS_LINEARLY_IMPLICIT}};
    FOR_EACH_STEPPING(s) check_units(s, 1, 0.5, s->options.step > 0 ? 1e-7 : 1e-5);
    check_units(&extrapolated, 1, 0.5, 1e-5);
}

static void fast_reactions(void) { FOR_EACH_STEPPING(s) check_units(s, 1e7, 0.5, s->options.step > 0 ? 1e-7 : 1e-5); }

static void steady_state(void)
{
    check_units(&steppings[0], 1, HUGE_VAL, 1e-7);
    check_units(&steppings[0], 1e7, HUGE_VAL, 1e-7);
}

/* ---- A trace beside a large species that hardly changes: trace' = 1e-50 large cos(20 t) - trace ---- */

static double large_start(const dynbc_point *p) { return 1e20 * one(p); }
static double trace_gain(const dynbc_point *p) { return 1e-50 * p->species[0] * cos(20 * p->t) - p->u; }

static void a_trace_gets_its_own_digits(void)
{
    const dynbc_problem species[] = {{.initial = large_start},
                                     {.region = DYNBC_SURFACE, .beta = 1, .surface_reaction = trace_gain},
                                     {.name = "absent", .bulk_reaction = zero}};
    const double wanted = (cos(20.0) + 20 * sin(20.0) - exp(-1.0)) / 401;
    dynbc_mesh *mesh = make_disk(2);
    for (int radau = 0; radau <= 1; radau++) {
        dynbc_solver *solver = start(mesh, species, 3, (dynbc_options){.method = radau ? DYNBC_RADAU : DYNBC_BDF});
        CONTEXT("%s", radau ? "Radau" : "BDF");
        reaches(solver, 1);
        CHECK_NEAR(values_of(solver, 1)[mesh->boundary_nodes[0]] / 1e-30, wanted, 1e-4 * wanted);
        CHECK(measures_of(solver, 2).norm.total == 0);
        dynbc_solver_free(solver);
    }
    dynbc_mesh_free(mesh);
}

int main(void)
{
    RUN(slow_reactions);
    RUN(fast_reactions);
    RUN(steady_state);
    RUN(a_trace_gets_its_own_digits);
    return finish();
}
