/* The solver as an object: stepping, observing, restarting, counting, measuring, and what it refuses. */
#include "support/runs.h"
#include "support/semidiscrete.h"

static forcing wave = {.omega = 3, .start = -10};
static dynbc_mesh *disk; /* main makes it */

static double bump(const dynbc_point *p) { return exp(p->x) + p->y; }

static dynbc_problem usual_problem(void)
{
    dynbc_problem problem = forced_problem(&wave);
    problem.initial = bump;
    return problem;
}

static dynbc_solver *usual_solver(const dynbc_options *options)
{
    const dynbc_problem problem = usual_problem();
    return dynbc_solver_create(disk, &problem, options, NULL);
}

static dense usual_result(const dynbc_options *options, double t)
{
    const dynbc_problem problem = usual_problem();
    return solved(disk, &problem, options, t, NULL);
}

static dense values_of(const dynbc_solver *solver)
{
    return dense_vector(disk->node_count, dynbc_solver_values(solver));
}

/* Runs a check on every scheme, with a fixed step and, where it may, with step 0. */
static void for_each_setting(void (*check)(dynbc_options))
{
    FOR_EACH_SCHEME(s)
    {
        for (int adaptive = 0; adaptive <= (s->method != DYNBC_COMPONENT_SPLITTING); adaptive++) {
            dynbc_options options = lumped_options(s, adaptive ? 0 : 0.1);
            options.tolerance = 1e-2;
            options.solver_tolerance = 1e-8; /* so that two runs take the same steps */
            CONTEXT("%s, step %g", s->name, options.step);
            check(options);
            dense_free_all();
        }
    }
}

static void initial_values_come_from_a_function_or_an_array(void)
{
    uint64_t seed = 1;
    dynbc_problem problem = usual_problem();
    dynbc_solver *solver = usual_solver(NULL);
    CHECK(dynbc_solver_time(solver) == 0 && !dynbc_solver_chemical_potential(solver, DYNBC_BULK));
    for (int i = 0; i < disk->node_count; i++) {
        const dynbc_point p = node_point(disk, i, 0, NULL);
        CHECK_NEAR(dynbc_solver_values(solver)[i], bump(&p), 1e-14);
    }
    dynbc_solver_free(solver);
    const dense u = dense_random(disk->node_count, 1, &seed), given = dense_scaled(1, u);
    problem.initial_values = given.values;
    solver = dynbc_solver_create(disk, &problem, NULL, NULL);
    given.values[0] = 7; /* the solver has its own copy */
    CHECK(dense_distance(advanced(solver, disk, 0), u) == 0);
    dynbc_solver_free(solver);
}

static void check_single_steps(dynbc_options options)
{
    dynbc_solver *solver = usual_solver(&options);
    const double *values = dynbc_solver_values(solver);
    for (int n = 1; n <= 12; n++) {
        const double before = dynbc_solver_time(solver);
        CHECK(dynbc_solver_step(solver, NULL) == DYNBC_OK);
        const dynbc_stats stats = dynbc_solver_stats(solver);
        CHECK(stats.steps == n && stats.step > 0);
        CHECK_NEAR(dynbc_solver_time(solver), options.step > 0 ? n * options.step : before + stats.step, 1e-15);
    }
    const double distance = dense_relative_error(values_of(solver), usual_result(&options, dynbc_solver_time(solver)));
    CHECK_NEAR(distance, 0, options.step > 0 ? 0 : options.tolerance);
    CHECK(dynbc_solver_values(solver) == values);
    dynbc_solver_free(solver);
}

static void single_steps_add_up_to_an_advance(void) { for_each_setting(check_single_steps); }

static void a_time_between_steps_costs_one_more(void)
{
    FOR_EACH_SCHEME(s)
    {
        const dynbc_options options = lumped_options(s, 0.1);
        dynbc_solver *solver = usual_solver(&options);
        CONTEXT("%s", s->name);
        double sum = 0;
        for (int n = 0; n < 30; n++) advanced(solver, disk, sum += 0.1); /* rounding must not add steps */
        CHECK(dynbc_solver_stats(solver).steps == 30);
        advanced(solver, disk, 3.033);
        CHECK(dynbc_solver_step(solver, NULL) == DYNBC_OK);
        CHECK_NEAR(dynbc_solver_time(solver), 3.1, 1e-15);
        CHECK(dynbc_solver_stats(solver).steps == 32);
        if (s->method == DYNBC_BDF) /* which goes on as if nothing had happened */
            CHECK_NEAR(dense_relative_error(values_of(solver), usual_result(&options, 3.1)), 0, 1e-7);
        dynbc_solver_free(solver);
    }
}

typedef struct witness {
    int calls, stop_at;
    double time;
    dense values;
} witness;

static int watch(const dynbc_solver *solver, void *user)
{
    witness *w = user;
    dynbc_measures measures;
    CHECK(dynbc_solver_time(solver) > w->time);
    CHECK(dynbc_solver_measure(solver, &measures, NULL) == DYNBC_OK);
    w->time = dynbc_solver_time(solver);
    w->values = values_of(solver);
    return ++w->calls == w->stop_at;
}

static void check_observer(dynbc_options options)
{
    const dense unobserved = usual_result(&options, 1);
    witness w = {.stop_at = 3};
    dynbc_error err = {0};
    options.observer = watch;
    options.observes_progress = 1;
    options.user = &w;
    dynbc_solver *solver = usual_solver(&options);
    CHECK(dynbc_solver_advance(solver, 1, &err) == DYNBC_STOPPED);
    CHECK_ERROR(&err, DYNBC_STOPPED, "observer");
    CHECK(w.calls == 3 && dynbc_solver_stats(solver).steps == 3 && dynbc_solver_time(solver) == w.time);
    CHECK(dense_distance(values_of(solver), w.values) == 0);
    CHECK(dense_distance(advanced(solver, disk, 1), unobserved) == 0);
    CHECK(w.time == 1 && w.calls == dynbc_solver_stats(solver).steps && dense_distance(w.values, unobserved) == 0);
    dynbc_solver_free(solver);
}

static void the_observer_sees_every_step_and_can_stop_the_run(void) { for_each_setting(check_observer); }

/* The sources have the period 2 pi / omega, so a restart one period earlier than 0 repeats the first run. */
static void check_restart(dynbc_options options)
{
    const double origin = -2 * PI / wave.omega;
    dynbc_solver *solver = usual_solver(&options);
    const dense start = values_of(solver), first = advanced(solver, disk, 0.85);
    const long long steps = dynbc_solver_stats(solver).steps;
    CHECK(dynbc_solver_restart(solver, origin, start.values, NULL) == DYNBC_OK);
    CHECK(dynbc_solver_time(solver) == origin && dense_distance(values_of(solver), start) == 0);
    CHECK_NEAR(dense_relative_error(advanced(solver, disk, origin + 0.85), first), 0, options.step > 0 ? 1e-7 : 1e-4);
    CHECK(dynbc_solver_stats(solver).steps == 2 * steps);
    dynbc_solver_free(solver);
}

static void a_restart_forgets_the_past(void) { for_each_setting(check_restart); }

static double from_user(const dynbc_point *p) { return *(const double *)p->user; }

static void check_changed_callbacks(dynbc_options options)
{
    double kappa = 1;
    options.solver_tolerance = 1e-10;
    dynbc_problem problem = {.mu = 1, .kappa_fn = from_user, .initial = bump, .user = &kappa};
    dynbc_solver *solver = dynbc_solver_create(disk, &problem, &options, NULL);
    problem.initial_values = advanced(solver, disk, 0.25).values;
    kappa = 4;
    CHECK(dynbc_solver_restart(solver, dynbc_solver_time(solver), dynbc_solver_values(solver), NULL) == DYNBC_OK);
    const dense fresh = solved(disk, &problem, &options, 0.5, NULL);
    CHECK_NEAR(dense_relative_error(advanced(solver, disk, 0.75), fresh), 0, options.step > 0 ? 1e-8 : 1e-4);
    CHECK(dynbc_solver_stats(solver).surface_assemblies == 2);
    dynbc_solver_free(solver);
}

static void a_restart_takes_up_changed_callbacks(void) { for_each_setting(check_changed_callbacks); }

static double broken_after(const dynbc_point *p) { return p->t > from_user(p) ? (double)NAN : 1; }

static void check_failure(dynbc_options options)
{
    double deadline = 0.72;
    const dynbc_problem problem = {
        .mu = 1, .kappa = 1, .initial = bump, .surface_source = broken_after, .user = &deadline};
    dynbc_solver *solver = dynbc_solver_create(disk, &problem, &options, NULL);
    dynbc_error err = {0};
    dynbc_solver_advance(solver, 1, &err);
    CHECK_ERROR(&err, DYNBC_NOT_FINITE, "surface_source");
    const double reached = dynbc_solver_time(solver), slack = options.step > 0 ? 1e-7 : options.tolerance;
    CHECK_NEAR(reached, deadline, 0.1);
    deadline = 2;
    CHECK_NEAR(dense_relative_error(values_of(solver), solved(disk, &problem, &options, reached, NULL)), 0, slack);
    CHECK_NEAR(dense_relative_error(advanced(solver, disk, 1), solved(disk, &problem, &options, 1, NULL)), 0, slack);
    dynbc_solver_free(solver);
}

static void a_failure_keeps_the_last_good_step(void) { for_each_setting(check_failure); }

static void check_counters(dynbc_options options)
{
    const int splits = options.method == DYNBC_FORCE_SPLITTING || options.method == DYNBC_COMPONENT_SPLITTING;
    const int implicit = options.method == DYNBC_BDF || options.method == DYNBC_RADAU;
    options.lanczos = DYNBC_LANCZOS_PLAIN;
    dynbc_solver *solver = usual_solver(&options);
    CHECK(dynbc_solver_stats(solver).steps == 0 && dynbc_solver_stats(solver).linear_solves == 0);
    advanced(solver, disk, 1);
    const dynbc_stats s = dynbc_solver_stats(solver);
    CHECK(s.surface_assemblies == 1);
    CHECK(implicit ? s.linear_solves >= s.steps && s.linear_iterations >= s.steps && s.preconditioner_builds > 0
                   : s.linear_solves + s.linear_iterations + s.preconditioner_builds + s.newton_iterations == 0);
    CHECK(implicit ? s.lanczos_iterations == 0 : s.lanczos_iterations >= s.steps);
    CHECK(splits ? s.surface_iterations >= s.steps : s.surface_iterations == 0);
    if (options.method == DYNBC_RADAU) CHECK(s.newton_iterations >= s.steps);
    if (options.step > 0) CHECK(s.steps == 10 && s.rejected_steps == 0 && s.order == options.order);
    if (options.step > 0 && options.method == DYNBC_BDF && options.order == 1)
        CHECK(s.linear_solves == 10 && s.preconditioner_builds == 1);
    dynbc_solver_free(solver);
}

static void counters_show_the_work_of_each_method(void) { for_each_setting(check_counters); }

static double cubic(const dynbc_point *p) { return p->u - p->u * p->u * p->u; }
static double swelling(const dynbc_point *p) { return 1 + p->t; }

static void check_allocations(dynbc_options options)
{
    for (int c = 0; c < 4; c++) {
        dynbc_problem problem = usual_problem();
        dynbc_measures measures;
        if (c % 2) {
            problem.bulk_reaction = problem.surface_reaction = cubic;
            problem.beta_fn = swelling;
        }
        options.preconditioner = (dynbc_preconditioner)c;
        options.lanczos = (dynbc_lanczos)(c % 3);
        dynbc_solver *solver = dynbc_solver_create(disk, &problem, &options, NULL);
        const long calls = allocator.calls;
        advanced(solver, disk, 0.65);
        CHECK(!dynbc_solver_step(solver, NULL) && !dynbc_solver_measure(solver, &measures, NULL));
        CHECK(!dynbc_solver_restart(solver, 0, dynbc_solver_values(solver), NULL) && !dynbc_solver_step(solver, NULL));
        CHECK(allocator.calls == calls);
        dynbc_solver_free(solver);
    }
}

static void nothing_is_allocated_after_creation(void) { for_each_setting(check_allocations); }

static void check_parts(dynbc_parts parts, double bulk, double surface, double total)
{
    CHECK_NEAR(parts.bulk, bulk, 1e-12);
    CHECK_NEAR(parts.surface, surface, 1e-12);
    CHECK_NEAR(parts.total, total, 1e-12);
}

static double abscissa(const dynbc_point *p) { return p->x; }

/* For u = x on (0, 2) x (0, 1), the integrals of u, u^2 and |grad u|^2 are 2, 8/3 and 2 in the bulk, and 6, 28/3 and 4
 * on the boundary. */
static void measures_are_exact_for_a_linear_function(void)
{
    dynbc_mesh *mesh = dynbc_mesh_rectangle(0, 2, 0, 1, 3, 2, NULL);
    const dynbc_problem problem = {.diffusivity = 7, .mu = 2, .kappa = 3, .beta = 5, .initial = abscissa};
    const dynbc_measures m = run_until(mesh, &problem, (dynbc_options){0}, 0).measures;
    check_parts(m.norm, sqrt(8. / 3), sqrt(56. / 3), sqrt(64. / 3));
    check_parts(m.mass, 2, 12, 14);
    check_parts(m.energy, 7, 24, 31);
    check_parts(m.free_energy, 7, 24, 31);
    dynbc_mesh_free(mesh);
}

static void measures_are_lumped_as_the_mass_is(void)
{
    const dynbc_problem problem = usual_problem(), bulk_only = {0};
    for (dynbc_mass mass = DYNBC_MASS_CONSISTENT; mass <= DYNBC_MASS_LUMPED; mass++) {
        const run r = run_until(disk, &problem, (dynbc_options){.mass = mass}, 0.3);
        const dense u = dense_vector(r.node_count, r.u);
        double square[2], sum[2] = {0, 0}, energy[2]; /* of the bulk, and of the whole */
        for (int k = 0; k < 2; k++) {
            const dense weighted = dense_product(densified(mass_matrix(disk, k ? &problem : &bulk_only, mass)), u);
            square[k] = dense_dot(u, weighted);
            energy[k] =
                dense_dot(u, dense_product(densified(stiffness_matrix(disk, k ? &problem : &bulk_only)), u)) / 2;
            for (int i = 0; i < u.rows; i++) sum[k] += weighted.values[i];
        }
        CONTEXT("mass %d", (int)mass);
        check_parts(r.measures.norm, sqrt(square[0]), sqrt(square[1] - square[0]), sqrt(square[1]));
        check_parts(r.measures.mass, sum[0], sum[1] - sum[0], sum[1]);
        check_parts(r.measures.energy, energy[0], energy[1] - energy[0], energy[1]);
    }
}

/* A user's linear solver that inverts its matrix whenever it is told of a change, and checks that it always is. */
typedef struct plugin {
    int calls, changes, result;
    double roughness; /* the relative error of its solutions */
    const int *columns;
    dense matrix, inverse;
} plugin;

static int solve_by_plugin(const dynbc_matrix *a, int changed, const double *b, double *x, void *user)
{
    plugin *p = user;
    const dense matrix = dense_from_sparse(a);
    CHECK(changed || (p->calls > 0 && dense_distance(matrix, p->matrix) == 0));
    CHECK(p->calls == 0 || a->columns == p->columns);
    if (changed) {
        p->matrix = matrix;
        p->inverse = dense_solve(matrix, dense_identity(matrix.rows));
    }
    p->calls++;
    p->changes += !!changed;
    p->columns = a->columns;
    const dense solution = dense_product(p->inverse, dense_vector(a->row_count, b));
    for (int i = 0; i < a->row_count; i++) x[i] = solution.values[i] * (1 + p->roughness * sin(i + p->calls));
    return p->result;
}

static void check_plugin(dynbc_options options)
{
    if (options.method != DYNBC_BDF && options.method != DYNBC_RADAU) return;
    dynbc_problem problem = usual_problem();
    for (int c = 0; c < 2; c++) {
        plugin p = {.roughness = c ? 0.01 : 0};
        dynbc_stats stats;
        if (c) problem.kappa_fn = swelling;
        options.linear_solver = NULL;
        const dense wanted = solved(disk, &problem, &options, 0.75, NULL);
        options.linear_solver = solve_by_plugin;
        options.user = &p;
        CHECK_NEAR(dense_relative_error(solved(disk, &problem, &options, 0.75, &stats), wanted), 0, 1e-6);
        CHECK(p.calls == stats.linear_iterations);
        dense_free_all();
    }
}

static void a_users_linear_solver_gives_the_same_results(void) { for_each_setting(check_plugin); }

static void a_users_linear_solver_sees_the_users_numbering(void)
{
    plugin p = {0};
    const dynbc_problem problem = usual_problem();
    const dynbc_options options = {.step = 0.1, .linear_solver = solve_by_plugin, .user = &p};
    const semidiscrete s = semidiscrete_of(disk, &problem, DYNBC_MASS_CONSISTENT);
    dynbc_solver *solver = usual_solver(&options);
    dynbc_error err = {0};
    advanced(solver, disk, 1);
    CHECK_NEAR(dense_relative_error(p.matrix, dense_sum(1.5 / options.step, s.mass, 1, s.stiffness)), 0, 1e-13);
    CHECK(p.changes == 2); /* for the implicit Euler step that starts BDF 2, and for all the others */
    p.result = 42;
    dynbc_solver_advance(solver, 2, &err);
    CHECK_ERROR(&err, DYNBC_NOT_CONVERGED, "options.linear_solver returned 42");
    CHECK(dynbc_solver_time(solver) == 1);
    dynbc_solver_free(solver);
}

static void combinations_that_cannot_work_are_refused(void)
{
    const struct {
        dynbc_options options;
        int degree;
        const char *field, *way_out;
    } cases[] = {
        {{.order = 6}, 1, "options.order", "5"},
        {{.order = -1}, 1, "options.order", "default"},
        {{.method = DYNBC_RADAU, .order = 4}, 1, "options.order", "3 or 5"},
        {{.method = DYNBC_EXPONENTIAL_EULER, .order = 2}, 1, "options.order", "order 1"},
        {{.method = DYNBC_EXPONENTIAL_RK2, .order = 1}, 1, "options.order", "order 2"},
        {{.method = DYNBC_FORCE_SPLITTING, .order = 3}, 1, "options.order", "1 or 2"},
        {{.method = DYNBC_EXPONENTIAL_EULER, .mass = DYNBC_MASS_CONSISTENT}, 1, "options.mass", "DYNBC_MASS_LUMPED"},
        {{.method = DYNBC_EXPONENTIAL_RK2, .mass = DYNBC_MASS_LUMPED_BULK}, 1, "options.mass", "DYNBC_MASS_LUMPED"},
        {{.method = DYNBC_FORCE_SPLITTING, .mass = DYNBC_MASS_CONSISTENT}, 1, "options.mass", "DYNBC_BDF"},
        {{.method = DYNBC_COMPONENT_SPLITTING, .step = 1, .mass = DYNBC_MASS_LUMPED_BULK},
         1,
         "options.mass",
         "DYNBC_BDF"},
        {{.method = DYNBC_EXPONENTIAL_EULER}, 2, "options.method", "degree 1"},
        {{.method = DYNBC_COMPONENT_SPLITTING}, 1, "options.step", "DYNBC_"},
        {{.method = DYNBC_COMPONENT_SPLITTING, .step = 1}, 2, "options.method", "DYNBC_BDF"},
        {{.mass = DYNBC_MASS_LUMPED_BULK}, 2, "options.mass", "consistent"},
        {{.method = DYNBC_FORCE_SPLITTING, .linear_solver = solve_by_plugin}, 1, "options.linear_solver", "NULL"},
        {{.method = DYNBC_RADAU, .reactions = DYNBC_REACTIONS_LINEARLY_IMPLICIT}, 1, "options.reactions", "DYNBC_BDF"},
        {{.reactions = DYNBC_REACTIONS_ENERGY_STABLE}, 1, "options.reactions", "options.step"},
        {{.method = DYNBC_FORCE_SPLITTING, .surface_substeps = -1}, 1, "options.surface_substeps", "1"}};
    const dynbc_problem problem = usual_problem();
    dynbc_mesh *quadratic = dynbc_mesh_quadratic(disk, NULL);
    for (int c = 0; c < COUNT(cases); c++) {
        dynbc_error err = {0};
        CONTEXT("case %d", c);
        CHECK(!dynbc_solver_create(cases[c].degree == 2 ? quadratic : disk, &problem, &cases[c].options, &err));
        CHECK_ERROR(&err, DYNBC_BAD_ARGUMENT, cases[c].field);
        CHECK_ERROR(&err, DYNBC_BAD_ARGUMENT, cases[c].way_out);
    }
    dynbc_mesh_free(quadratic);
}

static void refused_calls_leave_the_solver_as_it_was(void)
{
    dynbc_solver *solver = usual_solver(NULL);
    const dense u = advanced(solver, disk, 0.5), broken = dense_scaled((double)NAN, u);
    dynbc_error err = {0};
    dynbc_solver_advance(solver, 0.4, &err);
    CHECK_ERROR(&err, DYNBC_BAD_ARGUMENT, "backwards");
    dynbc_solver_supply_step(solver, u.values, &err);
    CHECK_ERROR(&err, DYNBC_BAD_ARGUMENT, "options.step");
    CHECK(dynbc_solver_restart(solver, 0, broken.values, &err) && dynbc_solver_restart(solver, 0, NULL, &err));
    CHECK(dynbc_solver_time(solver) == 0.5 && dense_distance(values_of(solver), u) == 0);
    CHECK_NEAR(dense_relative_error(advanced(solver, disk, 1), usual_result(NULL, 1)), 0, 1e-5);
    dynbc_solver_free(solver);
    CHECK(!dynbc_solver_values(NULL) && isnan(dynbc_solver_time(NULL)) && dynbc_solver_stats(NULL).steps == 0);
}

int main(void)
{
    disk = dynbc_mesh_disk(1, 2, NULL);
    RUN(initial_values_come_from_a_function_or_an_array);
    RUN(single_steps_add_up_to_an_advance);
    RUN(a_time_between_steps_costs_one_more);
    RUN(the_observer_sees_every_step_and_can_stop_the_run);
    RUN(a_restart_forgets_the_past);
    RUN(a_restart_takes_up_changed_callbacks);
    RUN(a_failure_keeps_the_last_good_step);
    RUN(counters_show_the_work_of_each_method);
    RUN(nothing_is_allocated_after_creation);
    RUN(measures_are_exact_for_a_linear_function);
    RUN(measures_are_lumped_as_the_mass_is);
    RUN(a_users_linear_solver_gives_the_same_results);
    RUN(a_users_linear_solver_sees_the_users_numbering);
    RUN(combinations_that_cannot_work_are_refused);
    RUN(refused_calls_leave_the_solver_as_it_was);
    dynbc_mesh_free(disk);
    dense_free_all();
    return finish();
}
