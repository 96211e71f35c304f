/* Coefficients of place, time and label, and Dirichlet values beside dynamic conditions. */
#include "support/manufactured.h"

static const int left[] = {1}, left_and_right[] = {1, 2};

static double varying_mu(const dynbc_point *p) { return p->label * (1 + 0.5 * sin(2 * p->t + p->x)); }
static double varying_kappa(const dynbc_point *p) { return cos(3 * p->t) + p->x - 0.3 * p->label; }
static double varying_beta(const dynbc_point *p) { return 0.2 * (1 + p->t) * (1.5 + p->x); }
static double varying_diffusivity(const dynbc_point *p) { return 0.3 + 0.1 * p->x - 0.05 * p->y; }
static double mu_on_the_right(const dynbc_point *p) { return p->label == 2 ? varying_mu(p) : 0; }
static double beta_on_the_right(const dynbc_point *p) { return p->x > 0 ? 0.3 * p->x * p->x * (1 + p->t) : 0; }
static double mu_of_place(const dynbc_point *p) { return p->label + p->y * p->y; }
static double ramp(const dynbc_point *p) { return p->x; }

static const struct {
    const char *name;
    dynbc_problem given;
} cases[] = {
    {"all varying",
     {.diffusivity_fn = varying_diffusivity, .mu_fn = varying_mu, .kappa_fn = varying_kappa, .beta_fn = varying_beta}},
    {"partly vanishing", {.diffusivity = 0.1, .mu_fn = mu_on_the_right, .beta_fn = beta_on_the_right}},
    {"Dirichlet",
     {.diffusivity = 0.3, .mu_fn = varying_mu, .beta = 0.2, .dirichlet_labels = left, .dirichlet_count = 1}}};

static void manufactured_solutions_converge_in_space(void)
{
    for (int k = 0; k < COUNT(cases); k++) {
        check_orders_in_space(cases[k].name, &cases[k].given, DYNBC_MASS_CONSISTENT);
        check_orders_in_space(cases[k].name, &cases[k].given, DYNBC_MASS_LUMPED);
    }
}

static void every_method_keeps_its_order(void)
{
    dynbc_mesh *mesh = labelled_ball(2, 1, 2);
    for (int k = 0; k < COUNT(cases); k++) {
        manufactured m = {.dim = 2, .given = cases[k].given};
        const dynbc_problem problem = wave_problem(&m);
        check_orders_in_time(cases[k].name, mesh, &problem);
    }
    dynbc_mesh_free(mesh);
}

/* On an interval, linear elements are exact for a solution that is linear in x, so only the error in time is left. */
static double line(const dynbc_point *p) { return cos(2 * p->t) + exp(p->t) * p->x; }
static double line_rate(const dynbc_point *p) { return -2 * sin(2 * p->t) + exp(p->t) * p->x; }
static double line_surface_source(const dynbc_point *p)
{
    return varying_mu(p) * line_rate(p) + varying_kappa(p) * line(p) + exp(p->t) * p->nx;
}

static void adaptive_steps_follow_varying_data(void)
{
    dynbc_mesh *mesh = dynbc_mesh_interval(0, 2, 6, NULL);
    dynbc_problem problem = {.mu_fn = varying_mu,
                             .kappa_fn = varying_kappa,
                             .initial = line,
                             .bulk_source = line_rate,
                             .surface_source = line_surface_source};
    for (int fixed = 0; fixed <= 2; fixed++) {
        if (fixed) {
            problem.dirichlet = line;
            problem.dirichlet_labels = left_and_right;
            problem.dirichlet_count = fixed;
        }
        FOR_EACH_SCHEME(s)
        {
            if (s->method == DYNBC_COMPONENT_SPLITTING) continue;
            dynbc_options options = lumped_options(s, 0);
            options.tolerance = s->order == 1 ? 1e-3 : 1e-5;
            const run r = run_until(mesh, &problem, options, 1);
            const dynbc_point end = node_point(mesh, 0, 1, NULL);
            CONTEXT("%d Dirichlet labels, %s", fixed, s->name);
            CHECK_BETWEEN(run_error(&r, mesh, line, NULL), 0, 20 * options.tolerance); /* the solution is about 3 */
            if (fixed) CHECK_NEAR(r.u[0], line(&end), 1e-14);
        }
    }
    dynbc_mesh_free(mesh);
}

/* With kappa = beta = 0 and a large D the solution stays constant in space: (|bulk| + mu(t) |G|) u' = |G|. */
static double switched_mu(const dynbc_point *p) { return p->t < 0.3 || p->t > 0.7 ? 0 : 1.5; }
static double one(const dynbc_point *p) { return 1 + 0 * p->x; }

static void mu_may_switch_on_and_off(void)
{
    dynbc_mesh *mesh = dynbc_mesh_interval(0, 1, 4, NULL);
    const dynbc_problem problem = {.diffusivity = 1e3, .mu_fn = switched_mu, .surface_source = one};
    dynbc_options options;
    for (int k = 0; fixed_then_adaptive("switch", k, 0.004, &options); k++) {
        if (options.method == DYNBC_COMPONENT_SPLITTING) continue; /* it needs steps below h^2 / D */
        options.tolerance = 1e-3;
        const run r = run_until(mesh, &problem, options, 1);
        CHECK_OK(&r.err);
        CHECK_NEAR(r.measures.mass.bulk, 0.6 * 2 + 0.4 * 2 / 4, 0.01);
    }
    dynbc_mesh_free(mesh);
}

static double kappa_until(const dynbc_point *p) { return p->t < 0.25 ? 1 : 2; }

static void only_changes_are_assembled(void)
{
    dynbc_mesh *mesh = labelled_ball(2, 1, 2);
    const dynbc_problem steady = {.mu_fn = mu_of_place, .kappa_fn = one, .beta_fn = one, .initial = ramp},
                        constant = {.mu_fn = mu_of_place, .kappa = 1, .beta = 1, .initial = ramp},
                        jumping = {.mu = 1, .kappa_fn = kappa_until, .initial = ramp};
    FOR_EACH_SCHEME(s)
    {
        const dynbc_options options = lumped_options(s, 0.1);
        const run a = run_until(mesh, &steady, options, 1), b = run_until(mesh, &constant, options, 1);
        CONTEXT("%s", s->name);
        CHECK_BETWEEN(run_distance(&a, b.u), 0, 1e-8);
        CHECK(a.stats.surface_assemblies == 1);
        if (is_implicit(s) && s->order > 2) continue; /* the stages of Radau IIA go back and forth across the jump */
        CHECK(run_until(mesh, &jumping, options, 1).stats.surface_assemblies == 2);
    }
    dynbc_mesh_free(mesh);
}

static double counted_diffusivity(const dynbc_point *p)
{
    ++*(int *)p->user;
    return 1;
}

static void the_bulk_is_assembled_once(void)
{
    dynbc_mesh *mesh = labelled_ball(2, 1, 4);
    int calls = 0;
    const dynbc_problem problem = {.diffusivity_fn = counted_diffusivity,
                                   .mu_fn = varying_mu,
                                   .beta_fn = varying_beta,
                                   .initial = ramp,
                                   .user = &calls};
    FOR_EACH_SCHEME(s)
    {
        calls = 0;
        const run r = run_until(mesh, &problem, lumped_options(s, 0.01), 0.4);
        CONTEXT("%s", s->name);
        CHECK_OK(&r.err);
        CHECK(calls == 3 * mesh->cell_count);
        CHECK(r.stats.surface_assemblies >= 40);
        CHECK_BETWEEN((double)r.stats.preconditioner_builds, 0, 20);
    }
    dynbc_mesh_free(mesh);
}

static double spoilt_on_the_right(const dynbc_point *p)
{
    return p->label == 2 && p->t > 0.499 ? *(const double *)p->user : 1;
}

static void bad_values_are_named_with_place_and_time(void)
{
    dynbc_mesh *mesh = dynbc_mesh_interval(0, 3, 4, NULL);
    double values[] = {-2, (double)NAN, HUGE_VAL};
    for (int k = 0; k < 2 * COUNT(values); k++) {
        dynbc_problem problem = {.initial = ramp, .user = &values[k / 2]};
        *(k % 2 ? &problem.beta_fn : &problem.mu_fn) = spoilt_on_the_right;
        dynbc_options options;
        for (int j = 0; fixed_then_adaptive(k % 2 ? "beta" : "mu", j, 0.01, &options); j++) {
            const run r = run_until(mesh, &problem, options, 1);
            const dynbc_status status = k / 2 ? DYNBC_NOT_FINITE : DYNBC_BAD_ARGUMENT;
            CHECK_ERROR(&r.err, status, k % 2 ? "problem.beta_fn is" : "problem.mu_fn is");
            CHECK_ERROR(&r.err, status, "at (3, 0, 0), label 2, t = 0.");
            CHECK_BETWEEN(r.t, 0.48, 0.55);
        }
    }
    dynbc_mesh_free(mesh);
}

/* Two layers between the values 0 and 1: in the steady state the flux D du/dx is the same in both. */
static double layer_diffusivity(const dynbc_point *p) { return p->label == 7 ? 1 : 4; }
static double wall_value(const dynbc_point *p) { return p->label - 1; }
static double layered_state(const dynbc_point *p) { return p->x < 0.5 ? 1.6 * p->x : 0.6 + 0.4 * p->x; }

static dynbc_mesh *layered_block(int dim)
{
    dynbc_mesh *plain = dim == 1   ? dynbc_mesh_interval(0, 1, 4, NULL)
                        : dim == 2 ? dynbc_mesh_rectangle(0, 1, 0, 1, 4, 2, NULL)
                                   : dynbc_mesh_box(0, 1, 0, 1, 0, 1, 4, 2, 2, NULL);
    int labels[100];
    for (int c = 0; c < plain->cell_count; c++) {
        labels[c] = 7;
        for (int i = 0; i <= dim; i++)
            if (plain->coords[3 * plain->cells[c * (dim + 1) + i]] > 0.6) labels[c] = 9;
    }
    const dynbc_mesh_arrays arrays = {dim,    plain->node_count,  plain->cell_count, plain->coords,      plain->cells,
                                      labels, plain->facet_count, plain->facets,     plain->facet_labels};
    dynbc_mesh *mesh = dynbc_mesh_create(&arrays, NULL);
    dynbc_mesh_free(plain);
    return mesh;
}

static void diffusivity_follows_the_cell_labels(void)
{
    const dynbc_problem problem = {.diffusivity_fn = layer_diffusivity,
                                   .mu = 0.1,
                                   .dirichlet = wall_value,
                                   .dirichlet_labels = left_and_right,
                                   .dirichlet_count = 2};
    for (int dim = 1; dim <= 3; dim++) {
        dynbc_mesh *mesh = layered_block(dim), *quadratic = dynbc_mesh_quadratic(mesh, NULL);
        FOR_EACH_SCHEME(s)
        {
            const run r = run_until(mesh, &problem, lumped_options(s, 0.01), 2);
            CONTEXT("%dD, %s", dim, s->name);
            CHECK_BETWEEN(run_error(&r, mesh, layered_state, NULL), 0, 1e-6);
        }
        const run r = run_until(quadratic, &problem, (dynbc_options){.step = 100}, 400);
        CONTEXT("%dD, degree 2", dim);
        CHECK_BETWEEN(run_error(&r, quadratic, layered_state, NULL), 0, 1e-6);
        CHECK_NEAR(r.measures.energy.total, 0.8, 1e-6);
        dynbc_mesh_free(quadratic);
        dynbc_mesh_free(mesh);
    }
}

static void measures_use_the_present_coefficients(void)
{
    dynbc_mesh *mesh = dynbc_mesh_interval(0, 2, 6, NULL);
    const dynbc_problem problem = {.mu_fn = varying_mu, .kappa_fn = varying_kappa, .initial = ramp};
    const dynbc_point ends[] = {{.x = 0, .t = 0.37, .label = 1}, {.x = 2, .t = 0.37, .label = 2}};
    for (int adaptive = 0; adaptive < 2; adaptive++) {
        const run r = run_until(mesh, &problem, (dynbc_options){.step = adaptive ? 0 : 0.1}, 0.37);
        const double a = r.u[0], b = r.u[6];
        CHECK_NEAR(r.measures.mass.surface, varying_mu(&ends[0]) * a + varying_mu(&ends[1]) * b, 1e-13);
        CHECK_NEAR(2 * r.measures.energy.surface, varying_kappa(&ends[0]) * a * a + varying_kappa(&ends[1]) * b * b,
                   1e-13);
    }
    dynbc_mesh_free(mesh);
}

int main(void)
{
    RUN(manufactured_solutions_converge_in_space);
    RUN(every_method_keeps_its_order);
    RUN(adaptive_steps_follow_varying_data);
    RUN(mu_may_switch_on_and_off);
    RUN(only_changes_are_assembled);
    RUN(the_bulk_is_assembled_once);
    RUN(bad_values_are_named_with_place_and_time);
    RUN(diffusivity_follows_the_cell_labels);
    RUN(measures_use_the_present_coefficients);
    return finish();
}
