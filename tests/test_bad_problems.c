/* Bad problems, options and times are refused with the name of the field, and leave a solver as it was. */
#include "support/runs.h"
#include <stddef.h>

#define PROBLEM_FIELD(name) "problem." #name, offsetof(dynbc_problem, name)
#define OPTIONS_FIELD(name) "options." #name, offsetof(dynbc_options, name)

typedef struct field {
    const char *name;
    size_t offset;
} field;

static dynbc_mesh *mesh;
static const int top[] = {4};

static double ramp(const dynbc_point *p) { return p->x; }
static double not_a_number(const dynbc_point *p) { return (double)NAN * p->x; }

/* Checks that creation fails when a field of either struct gets this value. */
static void check_refused(dynbc_model model, field f, const void *value, size_t size)
{
    dynbc_problem problem = {.mu = 1, .model = model};
    dynbc_options options = {0};
    dynbc_error err;
    memcpy((f.name[0] == 'p' ? (char *)&problem : (char *)&options) + f.offset, value, size);
    dynbc_solver *solver = dynbc_solver_create(mesh, &problem, &options, &err);
    CHECK(!solver);
    CHECK_ERROR(&err, DYNBC_BAD_ARGUMENT, f.name);
    dynbc_solver_free(solver);
}

static void negative_and_non_finite_numbers(void)
{
    static const field fields[] = {
        {PROBLEM_FIELD(kappa)},     {PROBLEM_FIELD(diffusivity)},      {PROBLEM_FIELD(mu)},   {PROBLEM_FIELD(beta)},
        {PROBLEM_FIELD(mobility)},  {PROBLEM_FIELD(surface_mobility)}, {OPTIONS_FIELD(step)}, {OPTIONS_FIELD(max_step)},
        {OPTIONS_FIELD(tolerance)}, {OPTIONS_FIELD(solver_tolerance)}};
    const double values[] = {(double)NAN, HUGE_VAL, -HUGE_VAL, -1, -1e-300};
    for (int f = 0; f < COUNT(fields); f++)
        for (int k = 0; k < (f == 0 ? 3 : COUNT(values)); k++) { /* kappa may be negative */
            CONTEXT("%s = %g", fields[f].name, values[k]);
            check_refused(DYNBC_CAHN_HILLIARD_GMS, fields[f], &values[k], sizeof values[k]);
        }
    check_refused(DYNBC_HEAT, (field){OPTIONS_FIELD(tolerance)}, &(double){1}, sizeof(double));
    check_refused(DYNBC_HEAT, (field){OPTIONS_FIELD(tolerance)}, &(double){1e-20}, sizeof(double));
    check_refused(DYNBC_HEAT, (field){OPTIONS_FIELD(solver_tolerance)}, &(double){1}, sizeof(double));
    check_refused(DYNBC_HEAT, (field){OPTIONS_FIELD(step)}, &(double){1e-300}, sizeof(double));
}

static void choices_out_of_range(void)
{
    static const field fields[] = {{PROBLEM_FIELD(model)},     {PROBLEM_FIELD(dirichlet_count)},
                                   {OPTIONS_FIELD(method)},    {OPTIONS_FIELD(order)},
                                   {OPTIONS_FIELD(mass)},      {OPTIONS_FIELD(projection)},
                                   {OPTIONS_FIELD(reactions)}, {OPTIONS_FIELD(preconditioner)},
                                   {OPTIONS_FIELD(lanczos)},   {OPTIONS_FIELD(surface_substeps)}};
    const int values[] = {-1, -2147483647 - 1, 2147483647};
    for (int f = 0; f < COUNT(fields); f++)
        for (int k = 0; k < COUNT(values); k++) {
            CONTEXT("%s = %d", fields[f].name, values[k]);
            check_refused(DYNBC_HEAT, fields[f], &values[k], sizeof values[k]);
        }
}

/* Each of these would otherwise be ignored in silence. */
static void fields_without_their_partners(void)
{
    static const field fields[] = {{PROBLEM_FIELD(dirichlet)},
                                   {PROBLEM_FIELD(bulk_potential)},
                                   {PROBLEM_FIELD(surface_potential)},
                                   {"problem.bulk_reaction", offsetof(dynbc_problem, bulk_reaction_du)},
                                   {"problem.surface_reaction", offsetof(dynbc_problem, surface_reaction_du)}};
    dynbc_fn *const fn = ramp;
    for (int f = 0; f < COUNT(fields); f++) check_refused(DYNBC_HEAT, fields[f], &fn, sizeof fn);
    check_refused(DYNBC_HEAT, (field){PROBLEM_FIELD(mobility)}, &(double){2}, sizeof(double));
    check_refused(DYNBC_HEAT, (field){PROBLEM_FIELD(surface_mobility)}, &(double){2}, sizeof(double));
}

static void labels_that_the_mesh_lacks(void)
{
    const int labels[] = {1, 5};
    dynbc_problem problem = {.dirichlet_labels = labels, .dirichlet_count = 2};
    run r = run_until(mesh, &problem, (dynbc_options){0}, 1);
    CHECK_ERROR(&r.err, DYNBC_BAD_ARGUMENT, "problem.dirichlet_labels");
    CHECK_ERROR(&r.err, DYNBC_BAD_ARGUMENT, "1, 2, 3, 4");
    problem.dirichlet_count = 0;
    r = run_until(mesh, &problem, (dynbc_options){0}, 1);
    CHECK_ERROR(&r.err, DYNBC_BAD_ARGUMENT, "problem.dirichlet_count");
    const int misspelt = dynbc_mesh_label(mesh, "lefft", &r.err);
    problem.dirichlet_labels = &misspelt;
    problem.dirichlet_count = 1;
    r = run_until(mesh, &problem, (dynbc_options){0}, 1);
    CHECK_ERROR(&r.err, DYNBC_BAD_ARGUMENT, "problem.dirichlet_labels");
}

static void bad_times_leave_the_solver_alone(void)
{
    const dynbc_problem problem = {.mu = 1, .initial = ramp};
    const double times[] = {0.1, -1, (double)NAN, HUGE_VAL};
    dynbc_options options;
    for (int k = 0; fixed_then_adaptive("times", k, 0.05, &options); k++) {
        dynbc_error err;
        options.observes_progress = 1; /* only the second run has an observer */
        dynbc_solver *solver = dynbc_solver_create(mesh, &problem, &options, &err);
        const run before = run_until(mesh, &problem, options, 0.2);
        dynbc_solver_advance(solver, 0.2, &err);
        for (int j = 0; j < COUNT(times); j++) {
            CHECK(dynbc_solver_advance(solver, times[j], &err) == DYNBC_BAD_ARGUMENT);
            CHECK_ERROR(&err, DYNBC_BAD_ARGUMENT, j < 2 ? "backwards" : "must be finite");
        }
        CHECK(dynbc_solver_restart(solver, (double)NAN, before.u, &err) == DYNBC_BAD_ARGUMENT);
        CHECK(dynbc_solver_restart(solver, 0, NULL, &err) == DYNBC_BAD_ARGUMENT);
        CHECK(dynbc_solver_advance(solver, 0.2, &err) == DYNBC_OK && dynbc_solver_time(solver) == 0.2);
        CHECK(run_distance(&before, dynbc_solver_values(solver)) == 0);
        dynbc_solver_free(solver);
    }
}

/* The last two start so late that the step is lost in the rounding of the time. */
static void steps_too_small_ever_to_finish(void)
{
    static const struct {
        double step, max_step, start, end;
    } cases[] = {
        {1e-12, 0, 0, 1}, {0, 1e-12, 0, 1}, {1, 0, 0, 1e300}, {1e-6, 0, 1e12, 1e12 + 1}, {0, 1e-6, 1e12, 1e12 + 1}};
    for (int k = 0; k < COUNT(cases); k++) {
        const dynbc_options options = {
            .step = cases[k].step, .max_step = cases[k].max_step, .observer = too_many_steps};
        dynbc_error err;
        dynbc_solver *solver = dynbc_solver_create(mesh, &(dynbc_problem){.initial = ramp}, &options, &err);
        dynbc_solver_restart(solver, cases[k].start, dynbc_solver_values(solver), &err);
        dynbc_solver_advance(solver, cases[k].end, &err);
        CONTEXT("case %d", k);
        CHECK_ERROR(&err, DYNBC_BAD_ARGUMENT, options.step > 0 ? "options.step" : "options.max_step");
        CHECK(dynbc_solver_stats(solver).steps == 0);
        dynbc_solver_free(solver);
    }
}

static double spoilt_corner(const dynbc_point *p)
{
    return p->t > *(const double *)p->user && p->x > 1 && p->y > 0.5 ? (double)NAN : 1;
}

static void callbacks_that_return_nan(void)
{
    static const field fields[] = {{PROBLEM_FIELD(mu_fn)},          {PROBLEM_FIELD(kappa_fn)},
                                   {PROBLEM_FIELD(beta_fn)},        {PROBLEM_FIELD(bulk_source)},
                                   {PROBLEM_FIELD(surface_source)}, {PROBLEM_FIELD(dirichlet)},
                                   {PROBLEM_FIELD(bulk_reaction)},  {PROBLEM_FIELD(surface_reaction)}};
    dynbc_fn *const fn = spoilt_corner;
    double from = 0.26;
    dynbc_options options;
    for (int f = 0; f < COUNT(fields); f++)
        for (int k = 0; fixed_then_adaptive(fields[f].name, k, 0.05, &options); k++) {
            dynbc_problem problem = {.mu = 1, .dirichlet_labels = top, .dirichlet_count = 1, .user = &from};
            memcpy((char *)&problem + fields[f].offset, &fn, sizeof fn);
            const run r = run_until(mesh, &problem, options, 1);
            const char *place = strstr(r.err.message, " at ("), *time = place ? strstr(place, "t = ") : NULL;
            if (!CHECK_ERROR(&r.err, DYNBC_NOT_FINITE, fields[f].name) || !CHECK(place && time)) continue;
            CHECK_BETWEEN(strtod(place + 5, NULL), 1, 2);
            CHECK_BETWEEN(strtod(time + 4, NULL), from, from + 0.05);
            CHECK_BETWEEN(r.t, from - 0.02, from + 0.05);
            CHECK(isfinite(r.u[0]) && isfinite(r.u[r.node_count - 1]));
        }
}

static double of_u(const dynbc_point *p) { return 1 + p->u * p->u; }
static double of_t(const dynbc_point *p) { return 1 + p->t; }

static void callbacks_that_read_what_is_not_set(void)
{
    static const field fields[] = {{PROBLEM_FIELD(mu_fn)},          {PROBLEM_FIELD(kappa_fn)},
                                   {PROBLEM_FIELD(beta_fn)},        {PROBLEM_FIELD(diffusivity_fn)},
                                   {PROBLEM_FIELD(initial)},        {PROBLEM_FIELD(dirichlet)},
                                   {PROBLEM_FIELD(surface_source)}, {PROBLEM_FIELD(bulk_source)}};
    dynbc_fn *const fn = of_u;
    for (int f = 0; f < COUNT(fields); f++) {
        dynbc_problem problem = {.mu = 1, .dirichlet_labels = top, .dirichlet_count = 1};
        memcpy((char *)&problem + fields[f].offset, &fn, sizeof fn);
        const run r = run_until(mesh, &problem, (dynbc_options){.step = 0.5}, 1);
        CHECK_ERROR(&r.err, DYNBC_BAD_ARGUMENT, fields[f].name);
        CHECK_ERROR(&r.err, DYNBC_BAD_ARGUMENT, "p->u");
    }
    const run r = run_until(mesh, &(dynbc_problem){.diffusivity_fn = of_t}, (dynbc_options){.step = 0.5}, 1);
    CHECK_ERROR(&r.err, DYNBC_BAD_ARGUMENT, "problem.diffusivity_fn must not depend on p->t");
}

static double zero(const dynbc_point *p) { return 0 * p->x; }

static void bad_data_at_the_start(void)
{
    const double values[9] = {0, 0, 0, 0, 0, 0, 0, (double)NAN};
    const struct {
        dynbc_problem problem;
        dynbc_status status;
        const char *words;
    } cases[] = {
        {{.initial = not_a_number}, DYNBC_NOT_FINITE, "problem.initial is"},
        {{.initial_values = values}, DYNBC_NOT_FINITE, "problem.initial_values[7]"},
        {{.diffusivity_fn = not_a_number}, DYNBC_NOT_FINITE, "problem.diffusivity_fn is"},
        {{.diffusivity_fn = zero}, DYNBC_BAD_ARGUMENT, "must be positive"},
        {{.bulk_reaction = zero, .bulk_reaction_du = not_a_number}, DYNBC_NOT_FINITE, "problem.bulk_reaction_du"},
        {{.surface_reaction = zero, .surface_reaction_du = not_a_number},
         DYNBC_NOT_FINITE,
         "problem.surface_reaction_du"},
        {{.model = DYNBC_CAHN_HILLIARD_GMS, .mu = 1, .bulk_reaction = not_a_number},
         DYNBC_NOT_FINITE,
         "problem.bulk_reaction is"}};
    for (int k = 0; k < COUNT(cases); k++)
        for (int projection = 0; projection <= DYNBC_RITZ_MAP; projection++) {
            const run r =
                run_until(mesh, &cases[k].problem, (dynbc_options){.projection = (dynbc_projection)projection}, 1);
            CONTEXT("projection %d", projection);
            CHECK_ERROR(&r.err, cases[k].status, cases[k].words);
        }
    dynbc_error err;
    dynbc_measures measures;
    const dynbc_problem problem = {.bulk_reaction = zero, .bulk_potential = not_a_number};
    dynbc_solver *solver = dynbc_solver_create(mesh, &problem, NULL, &err);
    dynbc_solver_measure(solver, &measures, &err);
    CHECK_ERROR(&err, DYNBC_NOT_FINITE, "problem.bulk_potential is");
    dynbc_solver_free(solver);
}

/* With kappa < 0 the solution grows until it is no number; that must be said, whatever the method and the step. */
static void overflow_is_an_error(void)
{
    const dynbc_problem problem = {.mu = 1, .kappa = -5, .initial = ramp};
    dynbc_options options;
    for (int huge = 0; huge < 2; huge++)
        for (int k = 0; fixed_then_adaptive("growth", k, huge ? 1000 : 0.05, &options); k++) {
            if (huge && options.step == 0) break;
            options.tolerance = 0.3;
            const run r = run_until(mesh, &problem, options, 1000);
            CHECK(r.err.status == DYNBC_NOT_FINITE || r.err.status == DYNBC_NOT_CONVERGED);
            CHECK(isfinite(r.u[0]));
        }
}

int main(void)
{
    mesh = dynbc_mesh_rectangle(0, 2, 0, 1, 2, 2, NULL);
    RUN(negative_and_non_finite_numbers);
    RUN(choices_out_of_range);
    RUN(fields_without_their_partners);
    RUN(labels_that_the_mesh_lacks);
    RUN(bad_times_leave_the_solver_alone);
    RUN(steps_too_small_ever_to_finish);
    RUN(callbacks_that_return_nan);
    RUN(callbacks_that_read_what_is_not_set);
    RUN(bad_data_at_the_start);
    RUN(overflow_is_an_error);
    dynbc_mesh_free(mesh);
    return finish();
}
