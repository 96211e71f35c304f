/* dynbc_solver_warning: each kind of doubt is raised where its cause is, and is gone once its advice is taken. */
#include "support/runs.h"

static double one(const dynbc_point *p) { return 1 + 0 * p->x; }
static double ramp(const dynbc_point *p) { return p->x; }
static double block(const dynbc_point *p) { return p->x < 0.35; }
static double decay(const dynbc_point *p) { return -p->u; }
static double product(const dynbc_point *p) { return p->species[0]; }
static double logistic(const dynbc_point *p) { return p->u * (1 - p->u); }
static double decay_then_growth(const dynbc_point *p) { return p->t < 40 ? -p->u : p->u; }
static double root(const dynbc_point *p) { return -1e-3 * sqrt(p->u + 0.01); }

static const dynbc_options defaults = {.mass = DYNBC_MASS_DEFAULT};
static const dynbc_options lumped = {.mass = DYNBC_MASS_LUMPED};

/* A run on an interval. */
typedef struct trial {
    double length, end;
    int cell_count, species_count;
    dynbc_problem species[2];
} trial;

typedef struct outcome {
    double least, greatest; /* of species 0 */
    char warnings[2048];    /* all, one after the other */
} outcome;

static outcome run_trial(const trial *t, const dynbc_options *options)
{
    outcome o = {.least = HUGE_VAL, .greatest = -HUGE_VAL};
    dynbc_error err = {0};
    dynbc_mesh *mesh = dynbc_mesh_interval(0, t->length, t->cell_count, NULL);
    dynbc_solver *solver = dynbc_solver_create_coupled(mesh, t->species, t->species_count, options, &err);
    dynbc_solver_advance(solver, t->end, &err);
    const int node_count = CHECK_OK(&err) ? mesh->node_count : 0;
    for (int i = 0; i < node_count; i++) {
        o.least = fmin(o.least, dynbc_solver_values(solver)[i]);
        o.greatest = fmax(o.greatest, dynbc_solver_values(solver)[i]);
    }
    for (int k = 0; dynbc_solver_warning(solver, k); k++) {
        const size_t used = strlen(o.warnings);
        snprintf(o.warnings + used, sizeof o.warnings - used, "%s\n", dynbc_solver_warning(solver, k));
    }
    CONTEXT("warnings \"%.180s\"", o.warnings);
    dynbc_solver_free(solver);
    dynbc_mesh_free(mesh);
    return o;
}

static trial regrowth(void)
{
    trial t = {.length = 1, .end = 80, .cell_count = 2, .species_count = 2};
    t.species[0] = (dynbc_problem){.name = "prey", .initial = one, .bulk_reaction = decay_then_growth};
    t.species[1] = (dynbc_problem){.name = "water", .initial = one};
    return t;
}

static void regrowth_from_below_the_floor_names_the_tolerance(void)
{
    trial t = regrowth();
    const outcome doubted = run_trial(&t, &defaults);
    CHECK(strstr(doubted.warnings, "prey"));
    CHECK(strstr(doubted.warnings, "absolute_tolerance"));
    CHECK(!strstr(doubted.warnings, "water"));
    t.species[0].absolute_tolerance = 1e-25;
    const outcome advised = run_trial(&t, &defaults);
    CHECK(!*advised.warnings);
    CHECK_NEAR(advised.least, 1, 0.01);
}

static void a_long_front_is_doubted_with_jacobi(void)
{
    const dynbc_options jacobi = {.mass = DYNBC_MASS_LUMPED, .preconditioner = DYNBC_PRECONDITIONER_JACOBI};
    const dynbc_options cholesky = {.mass = DYNBC_MASS_LUMPED, .preconditioner = DYNBC_PRECONDITIONER_CHOLESKY};
    trial t = {.length = 160, .end = 60, .cell_count = 160, .species_count = 1};
    t.species[0] = (dynbc_problem){.initial = block, .bulk_reaction = logistic};
    const outcome doubted = run_trial(&t, &jacobi);
    CHECK(strstr(doubted.warnings, "DYNBC_PRECONDITIONER_CHOLESKY"));
    const outcome advised = run_trial(&t, &cholesky);
    CHECK(!*advised.warnings);
    CHECK_NEAR(advised.least, 0, 1e-9);
    t.end = 20;
    const outcome shorter = run_trial(&t, &jacobi);
    CHECK(!*shorter.warnings);
    CHECK_NEAR(shorter.least, 0, 1e-9);
}

/* The run ends before a jump from 1 to 0 has spread over a cell. */
static void check_coarse_mesh(trial t, const char *words)
{
    t.length = 1;
    t.cell_count = 10;
    t.end = 3e-4;
    t.species[0].initial = block;
    const outcome doubted = run_trial(&t, &defaults);
    CHECK_BETWEEN(doubted.least, -1, -0.01);
    CHECK(strstr(doubted.warnings, words));
    CHECK(strstr(doubted.warnings, "DYNBC_MASS_LUMPED"));
    const outcome advised = run_trial(&t, &lumped);
    CHECK(!*advised.warnings);
    CHECK_BETWEEN(advised.least, -1e-5, 1);
    CHECK_BETWEEN(advised.greatest, 0, 1 + 1e-5);
}

static void an_overshoot_is_reported(void) { check_coarse_mesh((trial){.species_count = 1}, "overshoots"); }

static void a_negative_amount_is_reported(void)
{
    const trial t = {.species_count = 2, .species = {{.bulk_reaction = decay}, {.bulk_reaction = product}}};
    check_coarse_mesh(t, "If it is an amount");
}

static void a_reaction_that_is_undefined_at_a_node_is_reported(void)
{
    const trial t = {.species_count = 1, .species = {{.bulk_reaction = root}}};
    check_coarse_mesh(t, "bulk_reaction is not defined");
}

static void a_component_splitting_is_doubted_where_it_is_far_off(void)
{
    trial t = {.length = 1, .end = 1, .cell_count = 200, .species_count = 1};
    dynbc_options options = {.method = DYNBC_COMPONENT_SPLITTING, .step = 0.1};
    t.species[0] = (dynbc_problem){.mu = 1, .initial = ramp};
    const outcome wanted = run_trial(&t, &lumped);
    const outcome doubted = run_trial(&t, &options);
    CHECK(strstr(doubted.warnings, "component splitting"));
    CHECK_BETWEEN(fabs(doubted.least - wanted.least), 0.1, 1);
    options.step = 2.5e-4;
    const outcome advised = run_trial(&t, &options);
    CHECK(!*advised.warnings);
    CHECK_NEAR(advised.least, wanted.least, 0.02);
}

static void a_species_that_only_dies_out_draws_no_warning(void)
{
    trial t = {.length = 1, .end = 500, .cell_count = 10, .species_count = 2};
    t.species[0] = (dynbc_problem){.initial = ramp, .bulk_reaction = decay};
    t.species[1] = (dynbc_problem){.bulk_reaction = product};
    const outcome o = run_trial(&t, &defaults);
    CHECK(!*o.warnings);
    CHECK_NEAR(o.greatest, 0, 1e-10);
}

/* The reaction alone would let u grow, but the walls take more. */
static void a_patch_too_small_to_live_on_draws_no_warning(void)
{
    trial t = {.length = 1, .end = 100, .cell_count = 10, .species_count = 1};
    t.species[0] = (dynbc_problem){.kappa = 10, .initial = one, .bulk_reaction = logistic};
    const outcome o = run_trial(&t, &defaults);
    CHECK(!*o.warnings);
    CHECK_NEAR(o.greatest, 0, 1e-10);
}

static void the_list_ends_with_null_and_a_restart_clears_it(void)
{
    static const double ones[] = {1, 1, 1, 1, 1, 1};
    const trial t = regrowth();
    dynbc_mesh *mesh = dynbc_mesh_interval(0, t.length, t.cell_count, NULL);
    dynbc_solver *solver = dynbc_solver_create_coupled(mesh, t.species, t.species_count, NULL, NULL);
    CHECK(!dynbc_solver_warning(NULL, 0));
    CHECK(!dynbc_solver_warning(solver, 0));
    CHECK(dynbc_solver_advance(solver, t.end, NULL) == DYNBC_OK);
    CHECK(dynbc_solver_warning(solver, 0));
    CHECK(!dynbc_solver_warning(solver, -1));
    CHECK(!dynbc_solver_warning(solver, 1000));
    CHECK(dynbc_solver_restart(solver, 0, ones, NULL) == DYNBC_OK);
    CHECK(!dynbc_solver_warning(solver, 0));
    CHECK(dynbc_solver_advance(solver, 1, NULL) == DYNBC_OK);
    CHECK(!dynbc_solver_warning(solver, 0));
    CHECK_NEAR(dynbc_solver_values(solver)[0], exp(-1), 1e-4);
    dynbc_solver_free(solver);
    dynbc_mesh_free(mesh);
}

static double value_after_two_advances(int ask_between)
{
    const dynbc_problem problem = {.initial = block, .bulk_reaction = decay};
    dynbc_mesh *mesh = dynbc_mesh_interval(0, 1, 10, NULL);
    dynbc_solver *solver = dynbc_solver_create(mesh, &problem, NULL, NULL);
    CHECK(dynbc_solver_advance(solver, 3e-4, NULL) == DYNBC_OK);
    if (ask_between) CHECK(dynbc_solver_warning(solver, 0));
    CHECK(dynbc_solver_advance(solver, 0.1, NULL) == DYNBC_OK);
    const double value = dynbc_solver_values(solver)[0];
    dynbc_solver_free(solver);
    dynbc_mesh_free(mesh);
    return value;
}

static void asking_does_not_change_the_run(void)
{
    CHECK_NEAR(value_after_two_advances(1), value_after_two_advances(0), 0);
}

int main(void)
{
    RUN(regrowth_from_below_the_floor_names_the_tolerance);
    RUN(a_long_front_is_doubted_with_jacobi);
    RUN(an_overshoot_is_reported);
    RUN(a_negative_amount_is_reported);
    RUN(a_reaction_that_is_undefined_at_a_node_is_reported);
    RUN(a_component_splitting_is_doubted_where_it_is_far_off);
    RUN(a_species_that_only_dies_out_draws_no_warning);
    RUN(a_patch_too_small_to_live_on_draws_no_warning);
    RUN(the_list_ends_with_null_and_a_restart_clears_it);
    RUN(asking_does_not_change_the_run);
    return finish();
}
