/* With several species, errors name the species and the field, and a failure loses nothing. */
#include "support/species.h"

enum { NODES = 16, VALUES = NETWORK_SIZE * NODES };

static dynbc_error err;
static dynbc_mesh *mesh;
static network net;

static const int left = 1, unknown_label = 77;

static double not_a_number(const dynbc_point *p) { return zero(p) * (double)NAN; }
static double negative(const dynbc_point *p) { return -one(p); }

/* Creation or the first steps must fail. */
static void check_refused(const dynbc_problem *species, int count, dynbc_options options, dynbc_status status,
                          const char *words)
{
    err.status = DYNBC_OK;
    dynbc_solver *solver = dynbc_solver_create_coupled(mesh, species, count, &options, &err);
    dynbc_solver_advance(solver, 0.01, &err);
    NOTE("%s", err.message);
    CHECK_ERROR(&err, status, words);
    dynbc_solver_free(solver);
}

static void counts(void)
{
    static const dynbc_problem many[DYNBC_MAX_SPECIES + 1];
    const dynbc_options options = {.method = DYNBC_BDF};
    check_refused(many, DYNBC_MAX_SPECIES + 1, options, DYNBC_BAD_ARGUMENT, "17");
    CHECK_ERROR(&err, DYNBC_BAD_ARGUMENT, "16");
    check_refused(many, 0, options, DYNBC_BAD_ARGUMENT, "species");
    check_refused(many, -1, options, DYNBC_BAD_ARGUMENT, "species");
    check_refused(NULL, 2, options, DYNBC_BAD_ARGUMENT, "species");
    err.status = DYNBC_OK;
    CHECK(!dynbc_solver_create_coupled(NULL, many, 2, NULL, &err));
    CHECK_ERROR(&err, DYNBC_BAD_ARGUMENT, "mesh");
}

static void methods_are_refused_by_name(void)
{
    static const stepping refused[] = {
        {"DYNBC_EXPONENTIAL_EULER", {.method = DYNBC_EXPONENTIAL_EULER}},
        {"DYNBC_EXPONENTIAL_RK2", {.method = DYNBC_EXPONENTIAL_RK2}},
        {"DYNBC_FORCE_SPLITTING", {.method = DYNBC_FORCE_SPLITTING}},
        {"DYNBC_COMPONENT_SPLITTING", {.method = DYNBC_COMPONENT_SPLITTING, .step = 0.1}},
        {"DYNBC_REACTIONS_ENERGY_STABLE", {.reactions = DYNBC_REACTIONS_ENERGY_STABLE, .step = 0.1}}};
    make_network(&net, 1);
    for (int k = 0; k < COUNT(refused); k++)
        check_refused(net.species, NETWORK_SIZE, refused[k].options, DYNBC_BAD_ARGUMENT, refused[k].name);
}

typedef struct mistake {
    const char *field;
    dynbc_problem problem;
} mistake;

/* The culprit is the third species, once with a name and once without. */
static void check_mistakes(const mistake *mistakes, int count, dynbc_status status)
{
    for (int k = 0; k < 2 * count; k++) {
        dynbc_problem species[] = {
            {.name = "first", .initial = one}, {.region = DYNBC_SURFACE}, mistakes[k / 2].problem, {.name = "last"}};
        species[2].name = k % 2 ? NULL : "culprit";
        CONTEXT("mistake %d, in %s", k / 2, mistakes[k / 2].field);
        check_refused(species, COUNT(species), (dynbc_options){.step = 0.01}, status, mistakes[k / 2].field);
        if (err.status == status) CHECK_ERROR(&err, status, k % 2 ? "species 2" : "culprit");
    }
}

static void bad_fields(void)
{
    const mistake mistakes[] = {
        {"diffusivity", {.diffusivity = -1}},
        {"diffusivity_fn", {.diffusivity_fn = negative}},
        {"varying_diffusivity", {.varying_diffusivity = negative}},
        {"capacity", {.capacity = -1}},
        {"mu", {.region = DYNBC_SURFACE, .mu = -1}},
        {"mu_fn", {.mu_fn = negative}},
        {"beta", {.region = DYNBC_SURFACE, .beta = NAN}},
        {"region", {.region = (dynbc_region)2}},
        {"model", {.model = DYNBC_CAHN_HILLIARD_ALLEN_CAHN}},
        {"labels", {.region = DYNBC_SURFACE, .labels = &unknown_label, .label_count = 1}},
        {"labels", {.region = DYNBC_SURFACE, .label_count = 1}},
        {"label_count", {.region = DYNBC_SURFACE, .labels = &left, .label_count = -1}},
        {"dirichlet_labels", {.dirichlet = one, .dirichlet_labels = &unknown_label, .dirichlet_count = 1}},
        {"bulk_reaction", {.bulk_reaction_du = one}}};
    check_mistakes(mistakes, COUNT(mistakes), DYNBC_BAD_ARGUMENT);
}

/* A field that cannot act on such a species is a mistake, not something to drop in silence. */
static void fields_that_do_not_apply(void)
{
    const mistake mistakes[] = {{"labels", {.labels = &left, .label_count = 1}},
                                {"diffusivity", {.immobile = 1, .diffusivity = 2}},
                                {"diffusivity", {.region = DYNBC_SURFACE, .diffusivity = 2}},
                                {"bulk_reaction", {.region = DYNBC_SURFACE, .bulk_reaction = one}},
                                {"bulk_source", {.region = DYNBC_SURFACE, .bulk_source = one}}};
    check_mistakes(mistakes, COUNT(mistakes), DYNBC_BAD_ARGUMENT);
}

static void data_that_are_not_finite(void)
{
    static const double values[NODES] = {NAN};
    const mistake mistakes[] = {
        {"initial", {.initial = not_a_number}},
        {"initial", {.region = DYNBC_SURFACE, .initial = not_a_number}},
        {"initial_values", {.initial_values = values}},
        {"bulk_source", {.bulk_source = not_a_number}},
        {"surface_source", {.region = DYNBC_SURFACE, .surface_source = not_a_number}},
        {"bulk_reaction", {.immobile = 1, .bulk_reaction = not_a_number}},
        {"surface_reaction", {.region = DYNBC_SURFACE, .surface_reaction = not_a_number}},
        {"kappa_fn", {.kappa_fn = not_a_number}},
        {"dirichlet", {.dirichlet = not_a_number, .dirichlet_labels = &left, .dirichlet_count = 1}}};
    check_mistakes(mistakes, COUNT(mistakes), DYNBC_NOT_FINITE);
}

static void names_and_labels_are_copied(void)
{
    char name[] = "culprit";
    int label = left;
    dynbc_problem species[] = {{.initial = one},
                               {.name = name,
                                .region = DYNBC_SURFACE,
                                .labels = &label,
                                .label_count = 1,
                                .surface_source = one,
                                .surface_reaction = zero,
                                .surface_potential = not_a_number}};
    dynbc_solver *solver = start(mesh, species, 2, (dynbc_options){.step = 0.5});
    dynbc_measures measures;
    memset(name, 'x', sizeof name - 1);
    memset(species, 0, sizeof species);
    memset(&label, 0, sizeof label);
    reaches(solver, 1);
    CHECK_NEAR(values_of(solver, 1)[0], 1, 1e-9);
    dynbc_solver_measure(dynbc_solver_species(solver, 1), &measures, &err);
    CHECK_ERROR(&err, DYNBC_NOT_FINITE, "culprit");
    dynbc_solver_free(solver);
}

/* ---- Failures on the way ---- */

static int broken;
static double last_good[VALUES], last_good_time;

static double fragile_gain(const dynbc_point *p) { return broken && p->t > 0.33 ? (double)NAN : bound_gain(p); }

static int remember(const dynbc_solver *solver, void *user)
{
    gather(solver, NODES, last_good);
    last_good_time = dynbc_solver_time(solver);
    return too_many_steps(solver, user);
}

static double distance_from(const dynbc_solver *solver, const double *wanted)
{
    double values[VALUES] = {0};
    gather(solver, NODES, values);
    return distance_in(1, VALUES, values, wanted);
}

static void a_failed_step_keeps_every_species(void)
{
    make_network(&net, 1);
    net.species[BOUND].surface_reaction = fragile_gain;
    FOR_EACH_STEPPING(s)
    {
        dynbc_options options = s->options;
        double wanted[VALUES] = {0};
        options.observer = remember;
        CONTEXT("%s", s->name);
        dynbc_solver *sound = start(mesh, net.species, NETWORK_SIZE, s->options),
                     *solver = start(mesh, net.species, NETWORK_SIZE, options);
        broken = 1;
        dynbc_solver_advance(solver, 1, &err);
        broken = 0;
        CHECK_ERROR(&err, DYNBC_NOT_FINITE, "\"bound\"");
        CHECK_ERROR(&err, DYNBC_NOT_FINITE, "surface_reaction");
        CHECK_BETWEEN(last_good_time, 0.2, 0.33);
        CHECK(dynbc_solver_time(solver) == last_good_time);
        CHECK(distance_from(solver, last_good) == 0);
        reaches(solver, 1);
        reaches(sound, 1);
        gather(sound, NODES, wanted);
        CHECK_NEAR(distance_from(solver, wanted), 0, options.step > 0 ? 1e-7 : 3e-5);
        dynbc_solver_free(solver);
        dynbc_solver_free(sound);
    }
}

/* v' = v^2 blows up at t = 1, and v' = 1 has no steady state. */
static double square(const dynbc_point *p) { return p->u * p->u; }

static void a_blow_up_is_an_error(void)
{
    const dynbc_problem species[] = {{.initial = one},
                                     {.region = DYNBC_SURFACE, .initial = one, .surface_reaction = square}};
    dynbc_solver *solver = start(mesh, species, 2, (dynbc_options){.method = DYNBC_BDF});
    const dynbc_status status = dynbc_solver_advance(solver, 2, &err);
    CHECK(status == DYNBC_NOT_CONVERGED || status == DYNBC_NOT_FINITE);
    CHECK_NEAR(dynbc_solver_time(solver), 1, 1e-3);
    CHECK_NEAR(mass_of(solver, 0), 1, 1e-9);
    CHECK(isfinite(values_of(solver, 1)[0]));
    dynbc_solver_free(solver);
}

static void without_a_steady_state_the_values_stay(void)
{
    double before[VALUES] = {0};
    make_network(&net, 1);
    net.species[ISOMER].bulk_source = one;
    dynbc_solver *solver = start(mesh, net.species, NETWORK_SIZE, (dynbc_options){.method = DYNBC_BDF});
    reaches(solver, 0.1);
    gather(solver, NODES, before);
    dynbc_solver_steady(solver, &err);
    CHECK_ERROR(&err, DYNBC_NOT_CONVERGED, "steady");
    CHECK(distance_from(solver, before) == 0);
    CHECK(dynbc_solver_time(solver) == 0.1);
    dynbc_solver_free(solver);
}

static void bad_values_of_the_last_species_change_nothing(void)
{
    double before[VALUES] = {0}, bad[VALUES] = {0};
    make_network(&net, 1);
    dynbc_solver *solver = start(mesh, net.species, NETWORK_SIZE, (dynbc_options){.step = 0.1});
    gather(solver, NODES, before);
    bad[VALUES - 1] = HUGE_VAL;
    dynbc_solver_restart(solver, 1, bad, &err);
    CHECK_ERROR(&err, DYNBC_NOT_FINITE, "isomer");
    dynbc_solver_supply_step(solver, bad, &err);
    CHECK_ERROR(&err, DYNBC_NOT_FINITE, "isomer");
    CHECK(distance_from(solver, before) == 0);
    CHECK(dynbc_solver_time(solver) == 0);
    dynbc_solver_free(solver);
}

/* ---- Memory ---- */

static void live_a_life(dynbc_options options)
{
    dynbc_measures measures;
    dynbc_solver *solver = dynbc_solver_create_coupled(mesh, net.species, NETWORK_SIZE, &options, &err);
    const long calls = allocator.calls;
    CHECK((solver != NULL) == (err.status == DYNBC_OK));
    dynbc_solver_advance(solver, 0.1, &err);
    CHECK(allocator.calls == calls); /* steps allocate nothing */
    if (!err.status) dynbc_solver_measure(dynbc_solver_species(solver, BOUND), &measures, &err);
    if (!err.status) dynbc_solver_flux(dynbc_solver_species(solver, ISOMER), left, &err);
    if (!err.status) dynbc_solver_steady(solver, &err);
    dynbc_solver_free(solver);
}

static void each_allocation_may_fail(void)
{
    static const stepping ways[] = {
        {"adaptive BDF", {.tolerance = 0.1}},
        {"Radau, lumped", {.method = DYNBC_RADAU, .step = 0.1, .mass = DYNBC_MASS_LUMPED}},
        {"multigrid, Ritz map",
         {.step = 0.1, .preconditioner = DYNBC_PRECONDITIONER_MULTIGRID, .projection = DYNBC_RITZ_MAP}}};
    const long live = allocator.live;
    make_network(&net, 1);
    net.species[ISOMER].dirichlet = one;
    net.species[ISOMER].dirichlet_labels = net.species[RECEPTOR].labels = &left;
    net.species[ISOMER].dirichlet_count = net.species[RECEPTOR].label_count = 1;
    for (int k = 0; k < COUNT(ways); k++) {
        int failed = 1;
        for (long number = 1; failed; number++) {
            CONTEXT("%s, allocation %ld", ways[k].name, number);
            err.status = DYNBC_OK;
            allocator.countdown = number;
            live_a_life(ways[k].options);
            failed = allocator.countdown == 0;
            allocator.countdown = 0;
            if (!CHECK_ERROR(&err, failed ? DYNBC_OUT_OF_MEMORY : DYNBC_OK, "") || !CHECK(allocator.live == live))
                break;
        }
    }
}

int main(void)
{
    mesh = dynbc_mesh_rectangle(0, 1, 0, 1, 3, 3, NULL);
    RUN(counts);
    RUN(methods_are_refused_by_name);
    RUN(bad_fields);
    RUN(fields_that_do_not_apply);
    RUN(data_that_are_not_finite);
    RUN(names_and_labels_are_copied);
    RUN(a_failed_step_keeps_every_species);
    RUN(a_blow_up_is_an_error);
    RUN(without_a_steady_state_the_values_stay);
    RUN(bad_values_of_the_last_species_change_nothing);
    RUN(each_allocation_may_fail);
    dynbc_mesh_free(mesh);
    return finish();
}
