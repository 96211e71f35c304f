/* options.breakpoints: no step crosses one, and every method keeps its order across a jump in the data. */
#include "support/pulses.h"

/* ---- Where steps end ---- */

typedef struct time_log {
    int count;
    double times[200];
} time_log;

static int log_time(const dynbc_solver *solver, void *user)
{
    time_log *seen = user;
    seen->times[seen->count++] = dynbc_solver_time(solver);
    return seen->count == COUNT(seen->times);
}

static int visits(const time_log *seen, double t)
{
    int found = 0;
    for (int k = 0; k < seen->count; k++) found += seen->times[k] == t;
    return found;
}

static dynbc_options with_breakpoints(dynbc_options options, const double *breakpoints, int count)
{
    options.breakpoints = breakpoints;
    options.breakpoint_count = count;
    return options;
}

static double one(const dynbc_point *p) { return 1 + 0 * p->x; }

static void steps_end_at_every_breakpoint(void)
{
    static const double breakpoints[] = {0.3, 0.5, 0.61, 0.62};
    const dynbc_problem problem = {.initial = one};
    dynbc_mesh *mesh = dynbc_mesh_interval(0, 1, 2, NULL);
    dynbc_options options;
    for (int k = 0; fixed_then_adaptive("at rest", k, 0.25, &options); k++) {
        time_log seen = {0};
        options.observer = log_time;
        options.user = &seen;
        const run r = run_until(mesh, &problem, with_breakpoints(options, breakpoints, COUNT(breakpoints)), 1);
        CHECK_NEAR(run_distance_from_constant(&r, 1), 0, 1e-12);
        for (int b = 0; b < COUNT(breakpoints); b++) CHECK(visits(&seen, breakpoints[b]) == 1);
    }
    dynbc_mesh_free(mesh);
}

static void single_steps_stop_at_a_breakpoint(void)
{
    static const double breakpoint = 0.3;
    const dynbc_problem problem = {.bulk_source = one};
    dynbc_mesh *mesh = dynbc_mesh_interval(0, 1, 2, NULL);
    dynbc_options options;
    for (int k = 0; fixed_then_adaptive("a steady source", k, 0.25, &options); k++) {
        options = with_breakpoints(options, &breakpoint, 1);
        dynbc_solver *solver = dynbc_solver_create(mesh, &problem, &options, NULL);
        for (int n = 0; n < 1000 && dynbc_solver_time(solver) < breakpoint; n++) dynbc_solver_step(solver, NULL);
        CHECK_NEAR(dynbc_solver_time(solver), breakpoint, 0);
        dynbc_solver_free(solver);
    }
    dynbc_mesh_free(mesh);
}

/* 0.3 is not 3 * 0.1, but a step between the two would be of no use. */
static void a_breakpoint_on_the_grid_costs_no_step(void)
{
    static const double breakpoints[] = {0.3, 0.7};
    const dynbc_problem problem = {.bulk_source = one};
    dynbc_mesh *mesh = dynbc_mesh_interval(0, 1, 2, NULL);
    FOR_EACH_SCHEME(s)
    {
        const run r = run_until(mesh, &problem, with_breakpoints(lumped_options(s, 0.1), breakpoints, 2), 1);
        CONTEXT("%s", s->name);
        CHECK_OK(&r.err);
        CHECK_NEAR((double)r.stats.steps, 10, 0);
    }
    dynbc_mesh_free(mesh);
}

/* ---- A pulse that nothing else would find ---- */

static const double flash_ends[] = {0.37, 0.37 + 1e-7};

static double open_flash(const dynbc_point *p) { return p->t > flash_ends[0] && p->t < flash_ends[1] ? 1e7 : 0; }
static double closed_flash(const dynbc_point *p) { return p->t >= flash_ends[0] && p->t <= flash_ends[1] ? 1e7 : 0; }

/* So little diffusion that even the component splitting conserves mass. */
static dynbc_solver *flash_solver(const dynbc_mesh *mesh, dynbc_fn *flash, dynbc_options options)
{
    const dynbc_problem problem = {.diffusivity = 1e-9, .bulk_source = flash};
    return dynbc_solver_create(mesh, &problem, &options, NULL);
}

static void check_flash(const char *name, dynbc_fn *flash, const double *breakpoints, int count)
{
    dynbc_mesh *mesh = dynbc_mesh_interval(0, 1, 2, NULL);
    dynbc_options options;
    for (int k = 0; fixed_then_adaptive(name, k, 0.1, &options); k++) {
        dynbc_solver *solver = flash_solver(mesh, flash, with_breakpoints(options, breakpoints, count));
        CHECK_NEAR(mass_at(solver, 1), 1, 1e-6);
        dynbc_solver_free(solver);
    }
    dynbc_mesh_free(mesh);
}

static void the_shortest_pulse_arrives_whole(void)
{
    check_flash("without its ends", open_flash, flash_ends, 2);
    check_flash("with its ends", closed_flash, flash_ends, 2);
}

static void the_list_may_be_in_any_order_and_repeat_itself(void)
{
    const double list[] = {5, flash_ends[1], -1, flash_ends[0], 1, 0, flash_ends[1], flash_ends[0], 1e300};
    check_flash("a muddled list", open_flash, list, COUNT(list));
}

static void breakpoints_a_rounding_apart_do_no_harm(void)
{
    const double list[] = {0.3, 0.1 + 0.2, flash_ends[0], flash_ends[1], 1 - 1e-16, 1e-300};
    check_flash("close neighbours", open_flash, list, COUNT(list));
}

static void outputs_may_fall_on_breakpoints(void)
{
    dynbc_mesh *mesh = dynbc_mesh_interval(0, 1, 2, NULL);
    dynbc_options options;
    for (int k = 0; fixed_then_adaptive("a flash", k, 0.1, &options); k++) {
        dynbc_solver *solver = flash_solver(mesh, closed_flash, with_breakpoints(options, flash_ends, 2));
        CHECK_NEAR(mass_at(solver, 0.35), 0, 1e-6);
        CHECK_NEAR(mass_at(solver, flash_ends[0]), 0, 1e-6);
        CHECK_NEAR(mass_at(solver, (flash_ends[0] + flash_ends[1]) / 2), 0.5, 1e-6);
        CHECK_NEAR(mass_at(solver, flash_ends[1]), 1, 1e-6);
        CHECK_NEAR(mass_at(solver, 0.38), 1, 1e-6);
        CHECK_NEAR(mass_at(solver, 1), 1, 1e-6);
        dynbc_solver_free(solver);
    }
    dynbc_mesh_free(mesh);
}

/* The solver keeps its own copy of the list. */
static void breakpoints_hold_after_a_restart(void)
{
    static const double zeros[3] = {0}, restarts[] = {0.03, 0.5, -2, 0.37};
    dynbc_mesh *mesh = dynbc_mesh_interval(0, 1, 2, NULL);
    dynbc_options options;
    for (int k = 0; fixed_then_adaptive("a flash", k, 0.1, &options); k++) {
        double list[] = {flash_ends[1], flash_ends[0]};
        dynbc_solver *solver = flash_solver(mesh, open_flash, with_breakpoints(options, list, 2));
        CHECK(list[0] == flash_ends[1]);
        memset(list, 0, sizeof list);
        CHECK_NEAR(mass_at(solver, 1), 1, 1e-6);
        for (int r = 0; r < COUNT(restarts); r++) {
            CHECK(dynbc_solver_restart(solver, restarts[r], zeros, NULL) == DYNBC_OK);
            CHECK_NEAR(mass_at(solver, 1), restarts[r] < flash_ends[1], 1e-6);
        }
        dynbc_solver_free(solver);
    }
    dynbc_mesh_free(mesh);
}

static void check_refused(const double *breakpoints, int count)
{
    const dynbc_problem problem = {0};
    dynbc_mesh *mesh = dynbc_mesh_interval(0, 1, 2, NULL);
    const run r = run_until(mesh, &problem, with_breakpoints((dynbc_options){0}, breakpoints, count), 1);
    CHECK(r.err.status == DYNBC_BAD_ARGUMENT || r.err.status == DYNBC_NOT_FINITE);
    CHECK(strstr(r.err.message, "breakpoint"));
    dynbc_mesh_free(mesh);
}

static void bad_breakpoints_are_refused(void)
{
    const double with_nan[] = {0.5, (double)NAN}, with_infinity[] = {HUGE_VAL, 0.5};
    check_refused(with_nan, 2);
    check_refused(with_infinity, 2);
    check_refused(flash_ends, -1);
    check_refused(NULL, 2);
}

/* ---- Orders across a jump ---- */

/* When the data jump. The reference has no jump, but is told which side it is on. */
typedef enum comparison { GREATER, GREATER_OR_EQUAL, NEVER, ALWAYS } comparison;

typedef struct jump {
    double time;
    comparison comparison;
} jump;

static int is_after(const dynbc_point *p)
{
    const jump *j = p->user;
    if (j->comparison == GREATER) return p->t > j->time;
    return j->comparison == GREATER_OR_EQUAL ? p->t >= j->time : j->comparison == ALWAYS;
}

static double jumping_source(const dynbc_point *p) { return (is_after(p) ? 3 : 1) * cos(2 * p->t + p->x); }
static double jumping_coefficient(const dynbc_point *p) { return is_after(p) ? 2 : 0.5; }
static double jumping_reaction(const dynbc_point *p) { return -jumping_coefficient(p) * sin(p->u); }

/* Radau 5 with short steps, restarted at the jump. */
static void solve_in_two_parts(const dynbc_mesh *mesh, dynbc_problem problem, double time, double *u)
{
    const dynbc_options options = {
        .method = DYNBC_RADAU, .mass = DYNBC_MASS_LUMPED, .step = 1.0 / 256, .solver_tolerance = 1e-14};
    const size_t size = (size_t)mesh->node_count * sizeof *u;
    jump side = {time, NEVER};
    problem.user = &side;
    dynbc_solver *solver = dynbc_solver_create(mesh, &problem, &options, NULL);
    CHECK(dynbc_solver_advance(solver, time, NULL) == DYNBC_OK);
    side.comparison = ALWAYS;
    CHECK(dynbc_solver_restart(solver, time, dynbc_solver_values(solver), NULL) == DYNBC_OK);
    CHECK(dynbc_solver_advance(solver, 1, NULL) == DYNBC_OK);
    memcpy(u, dynbc_solver_values(solver), size);
    dynbc_solver_free(solver);
}

/* From a step and its quarter: a jump at a third of the one is at a third of the other too. */
static double order_across(const dynbc_mesh *mesh, dynbc_problem problem, const scheme *s, jump j, const double *wanted)
{
    dynbc_options options =
        with_breakpoints(lumped_options(s, s->method == DYNBC_RADAU ? 1.0 / 8 : 1.0 / 32), &j.time, 1);
    options.solver_tolerance = 1e-14;
    options.tolerance = 1e-8;
    problem.user = &j;
    const run coarse = run_until(mesh, &problem, options, 1);
    options.step /= 4;
    const run fine = run_until(mesh, &problem, options, 1);
    return log2(run_distance(&coarse, wanted) / run_distance(&fine, wanted)) / 2;
}

static double smooth_source(const dynbc_point *p) { return exp(p->t) * (1 + p->x); }

/* A smooth source on the surface keeps any method from being exact. */
static void check_orders_across(const char *name, dynbc_problem problem)
{
    static const double times[] = {0.5, 0.5 + 1.0 / 24};
    dynbc_mesh *mesh = dynbc_mesh_interval(0, 1, 3, NULL);
    problem.diffusivity = 0.1;
    problem.initial = one;
    if (!problem.surface_source) problem.surface_source = smooth_source;
    for (int k = 0; k < 2 * COUNT(times); k++) {
        const jump j = {times[k / 2], (comparison)(k % 2)};
        double wanted[RUN_NODES];
        solve_in_two_parts(mesh, problem, j.time, wanted);
        FOR_EACH_SCHEME(s)
        {
            CONTEXT("%s for t %s %g, %s", name, j.comparison == GREATER ? ">" : ">=", j.time, s->name);
            const double order = order_across(mesh, problem, s, j, wanted);
            NOTE("%s: order %.2f", harness.context, order);
            CHECK_BETWEEN(order, 0.9 * s->order, s->order + 1);
        }
    }
    dynbc_mesh_free(mesh);
}

static void fixed_steps_keep_their_order_across_a_jump(void)
{
    static const int left = 1;
    check_orders_across("sources",
                        (dynbc_problem){.mu = 1, .bulk_source = jumping_source, .surface_source = jumping_source});
    check_orders_across("kappa", (dynbc_problem){.mu = 1, .kappa_fn = jumping_coefficient});
    check_orders_across("mu", (dynbc_problem){.kappa = 1, .mu_fn = jumping_coefficient});
    check_orders_across("a reaction", (dynbc_problem){.mu = 1, .bulk_reaction = jumping_reaction});
    check_orders_across("Dirichlet values",
                        (dynbc_problem){.dirichlet = jumping_source, .dirichlet_labels = &left, .dirichlet_count = 1});
}

int main(void)
{
    RUN(steps_end_at_every_breakpoint);
    RUN(single_steps_stop_at_a_breakpoint);
    RUN(a_breakpoint_on_the_grid_costs_no_step);
    RUN(the_shortest_pulse_arrives_whole);
    RUN(the_list_may_be_in_any_order_and_repeat_itself);
    RUN(breakpoints_a_rounding_apart_do_no_harm);
    RUN(outputs_may_fall_on_breakpoints);
    RUN(breakpoints_hold_after_a_restart);
    RUN(bad_breakpoints_are_refused);
    RUN(fixed_steps_keep_their_order_across_a_jump);
    return finish();
}
