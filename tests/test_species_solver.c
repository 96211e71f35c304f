/* All that the solver does for one unknown, it does for each of several species. */
#include "support/species.h"

enum { NODES = 25, VALUES = NETWORK_SIZE * NODES, LEFT = 1, RIGHT };

static const int left = LEFT;
static const dynbc_options defaults = {.method = DYNBC_BDF};

static dynbc_mesh *small_square(void) { return dynbc_mesh_rectangle(0, 1, 0, 1, 4, 4, NULL); }

static double distance_from(const dynbc_solver *solver, const double *wanted)
{
    double values[VALUES] = {0};
    gather(solver, NODES, values);
    return distance_in(1, VALUES, values, wanted);
}

/* ---- Species that do not meet ---- */

static double ramp(const dynbc_point *p) { return 0.5 * p->x + 0.3 * p->y * p->y + 0.1; }
static double bowl(const dynbc_point *p) { return 1 + p->x * p->x; }
static double swell(const dynbc_point *p) { return bowl(p) + p->t; }
static double rising(const dynbc_point *p) { return ramp(p) + sin(p->t); }
static double cubic(const dynbc_point *p) { return p->u - p->u * p->u * p->u; }
static double cubic_du(const dynbc_point *p) { return 1 - 3 * p->u * p->u; }
static double well(const dynbc_point *p) { return (1 - p->u * p->u) * (1 - p->u * p->u) / 4; }
static double softening(const dynbc_point *p) { return 0.5 + p->u * p->u; }

static const dynbc_problem loners[] = {
    {.mu_fn = swell,
     .kappa_fn = swell,
     .beta_fn = swell,
     .diffusivity_fn = bowl,
     .initial = ramp,
     .bulk_source = rising,
     .surface_source = ramp,
     .bulk_reaction = cubic,
     .dirichlet = rising,
     .dirichlet_labels = &left,
     .dirichlet_count = 1},
    {.mu = 2,
     .beta = 0.5,
     .kappa = -0.3,
     .capacity = 3,
     .initial = bowl,
     .bulk_reaction = cubic,
     .bulk_reaction_du = cubic_du,
     .surface_reaction = cubic,
     .bulk_potential = well,
     .surface_potential = well},
    {.varying_diffusivity = softening, .capacity_fn = bowl, .initial = ramp, .surface_source = rising}};

static void one_species_alone_is_the_plain_solver(void)
{
    dynbc_mesh *mesh = small_square();
    dynbc_options options;
    for (int k = 0; fixed_then_adaptive("alone", k, 0.02, &options); k++) {
        const run plain = run_until(mesh, &loners[0], options, 0.1);
        dynbc_solver *solver = start(mesh, loners, 1, options);
        reaches(solver, 0.1);
        CHECK(run_distance(&plain, values_of(solver, 0)) == 0);
        CHECK(dynbc_solver_stats(solver).linear_iterations == plain.stats.linear_iterations);
        dynbc_solver_free(solver);
    }
    dynbc_mesh_free(mesh);
}

static void check_parts(dynbc_parts parts, dynbc_parts wanted, double slack)
{
    CHECK_NEAR(parts.bulk, wanted.bulk, slack);
    CHECK_NEAR(parts.surface, wanted.surface, slack);
    CHECK_NEAR(parts.total, wanted.total, slack);
}

static void check_same_results(const dynbc_solver *view, const dynbc_solver *alone, double slack)
{
    const dynbc_measures wanted = measures_of(alone, 0);
    dynbc_measures m;
    CHECK_NEAR(distance_in(1, NODES, dynbc_solver_values(view), dynbc_solver_values(alone)), 0, slack);
    CHECK_NEAR(dynbc_solver_flux(view, LEFT, NULL), dynbc_solver_flux(alone, LEFT, NULL), 30 * slack);
    CHECK_NEAR(dynbc_solver_flux(view, RIGHT, NULL), dynbc_solver_flux(alone, RIGHT, NULL), 30 * slack);
    if (!CHECK(dynbc_solver_measure(view, &m, NULL) == DYNBC_OK)) return;
    check_parts(m.norm, wanted.norm, 10 * slack);
    check_parts(m.mass, wanted.mass, 10 * slack);
    check_parts(m.energy, wanted.energy, 10 * slack);
    check_parts(m.free_energy, wanted.free_energy, 10 * slack);
}

static void check_apart(const dynbc_mesh *mesh, const char *name, dynbc_options options)
{
    dynbc_solver *solver = start(mesh, loners, COUNT(loners), options);
    reaches(solver, 0.5);
    for (int k = 0; k < COUNT(loners); k++) {
        dynbc_solver *alone = start(mesh, &loners[k], 1, options);
        CONTEXT("%s, species %d", name, k);
        reaches(alone, 0.5);
        check_same_results(dynbc_solver_species(solver, k), alone, options.step > 0 ? 2e-7 : 5e-5);
        dynbc_solver_free(alone);
    }
    dynbc_solver_free(solver);
}

static void species_that_do_not_meet_run_as_if_alone(void)
{
    dynbc_mesh *mesh = small_square();
    FOR_EACH_STEPPING(s) check_apart(mesh, s->name, s->options);
    check_apart(mesh, "Ritz map", (dynbc_options){.step = 0.05, .projection = DYNBC_RITZ_MAP});
    check_apart(mesh, "H projection", (dynbc_options){.step = 0.05, .projection = DYNBC_H_PROJECTION});
    dynbc_mesh_free(mesh);
}

/* On the unit circle, cos(2 theta) decays at the rate (4 beta + kappa) / mu. */
static double saddle(const dynbc_point *p) { return p->x * p->x - p->y * p->y; }

static void a_surface_species_alone(void)
{
    const dynbc_problem problem = {.region = DYNBC_SURFACE, .mu = 2, .beta = 0.5, .kappa = 1, .initial = saddle};
    dynbc_mesh *mesh = with_degree(make_disk(6), 2);
    for (int projection = 0; projection <= DYNBC_RITZ_MAP; projection++) {
        dynbc_solver *solver = start(mesh, &problem, 1, (dynbc_options){.projection = (dynbc_projection)projection});
        const double square = PI * exp(-3.0);
        CONTEXT("projection %d", projection);
        reaches(solver, 1);
        const dynbc_measures m = measures_of(solver, 0);
        check_parts(m.norm, (dynbc_parts){0, sqrt(2 * square), sqrt(2 * square)}, 1e-4);
        check_parts(m.energy, (dynbc_parts){0, 1.5 * square, 1.5 * square}, 1e-4);
        check_parts(m.mass, (dynbc_parts){0, 0, 0}, 1e-6);
        dynbc_solver_free(solver);
    }
    dynbc_mesh_free(mesh);
}

/* ---- Species that meet ---- */

/* Each species feeds the next at the rate 1, so that species k is t^k exp(-t) / k!. */
static double chain_gain(const dynbc_point *p)
{
    const int k = *(const int *)p->user;
    return (k > 0 ? p->species[k - 1] : 0) - p->u;
}

static void sixteen_species(void)
{
    dynbc_problem species[DYNBC_MAX_SPECIES];
    int numbers[DYNBC_MAX_SPECIES];
    dynbc_mesh *mesh = make_disk(1);
    CHECK(DYNBC_MAX_SPECIES == 16);
    for (int k = 0; k < DYNBC_MAX_SPECIES; k++) {
        const dynbc_problem in_bulk = {.immobile = k % 2, .initial = k ? NULL : one, .bulk_reaction = chain_gain};
        const dynbc_problem on_surface = {.region = DYNBC_SURFACE, .beta = k % 2, .surface_reaction = chain_gain};
        numbers[k] = k;
        species[k] = k < 10 ? in_bulk : on_surface;
        species[k].user = &numbers[k];
    }
    for (int radau = 0; radau <= 1; radau++) {
        dynbc_solver *solver =
            start(mesh, species, DYNBC_MAX_SPECIES, (dynbc_options){.method = radau ? DYNBC_RADAU : DYNBC_BDF});
        CONTEXT("%s", radau ? "Radau" : "BDF");
        reaches(solver, 4);
        NOTE("%s: %lld steps", harness.context, dynbc_solver_stats(solver).steps);
        for (int k = 0; k < DYNBC_MAX_SPECIES; k++)
            CHECK_NEAR(values_of(solver, k)[mesh->boundary_nodes[0]] * exp(4.0) * tgamma(k + 1) / pow(4, k), 1, 2e-4);
        CHECK(dynbc_solver_stats(solver).steps < 2000);
        dynbc_solver_free(solver);
    }
    dynbc_mesh_free(mesh);
}

/* With the diffusivity w = 1 + x of another species, and u = x at both ends, u settles at log(1 + x) / log 2. */
static double just_x(const dynbc_point *p) { return p->x; }
static double one_plus_x(const dynbc_point *p) { return 1 + p->x; }
static double first_species(const dynbc_point *p) { return p->species[0]; }

static void a_diffusivity_sees_all_species(void)
{
    static const int all = DYNBC_ALL_LABELS;
    const dynbc_problem species[] = {
        {.immobile = 1, .initial = one_plus_x},
        {.varying_diffusivity = first_species, .dirichlet = just_x, .dirichlet_labels = &all, .dirichlet_count = 1}};
    dynbc_mesh *mesh = with_degree(dynbc_mesh_interval(0, 1, 12, NULL), 2);
    dynbc_solver *solver = start(mesh, species, 2, defaults);
    double wanted[NODES];
    for (int i = 0; i < NODES; i++) wanted[i] = log2(1 + node_at(mesh, i)[0]);
    settles(solver);
    CHECK_NEAR(distance_in(1, NODES, values_of(solver, 1), wanted), 0, 1e-6);
    CHECK_NEAR(dynbc_solver_flux(dynbc_solver_species(solver, 1), LEFT, NULL), 1 / log(2.0), 1e-6);
    dynbc_solver_free(solver);
    dynbc_mesh_free(mesh);
}

/* What leaves the bulk as ligand arrives on the surface, bound; the implicit Euler method makes that exact. */
static void the_flux_is_the_exchange(void)
{
    dynbc_mesh *mesh = small_square();
    network n;
    make_network(&n, 3);
    dynbc_solver *solver =
        start(mesh, n.species, NETWORK_SIZE, (dynbc_options){.order = 1, .step = 0.1, .solver_tolerance = 1e-12});
    reaches(solver, 0.1);
    const double before = mass_of(solver, BOUND);
    reaches(solver, 0.2);
    double sum = 0;
    for (int label = 1; label <= 4; label++) sum += dynbc_solver_flux(solver, label, NULL);
    CHECK_NEAR(sum, (mass_of(solver, BOUND) - before) / 0.1, 1e-9);
    CHECK_NEAR(dynbc_solver_flux(dynbc_solver_species(solver, LIGAND), DYNBC_ALL_LABELS, NULL), sum, 1e-9);
    CHECK_NEAR(dynbc_solver_flux(dynbc_solver_species(solver, ISOMER), DYNBC_ALL_LABELS, NULL), 0, 1e-9);
    CHECK_NEAR(dynbc_solver_flux(dynbc_solver_species(solver, TRAPPED), DYNBC_ALL_LABELS, NULL), 0, 1e-9);
    dynbc_solver_free(solver);
    dynbc_mesh_free(mesh);
}

/* Runs a check on the network, with the values that it has at t = 1/4 and 1/2. */
typedef struct trial {
    const dynbc_mesh *mesh;
    network net;
    dynbc_options options;
    double middle[VALUES], end[VALUES];
} trial;

static void try_out(const char *name, dynbc_options options, double rate, void (*check)(trial *))
{
    dynbc_mesh *mesh = small_square();
    trial t = {.mesh = mesh, .options = options};
    CONTEXT("%s, rate %g", name, rate);
    make_network(&t.net, rate);
    dynbc_solver *solver = start(mesh, t.net.species, NETWORK_SIZE, options);
    reaches(solver, 0.25);
    gather(solver, NODES, t.middle);
    reaches(solver, 0.5);
    gather(solver, NODES, t.end);
    dynbc_solver_free(solver);
    check(&t);
    dynbc_mesh_free(mesh);
}

static void check_restart(trial *t)
{
    dynbc_solver *solver = start(t->mesh, t->net.species, NETWORK_SIZE, t->options);
    double given[VALUES];
    for (int i = 0; i < VALUES; i++)
        given[i] = t->middle[i] == 0 ? 7 : t->middle[i]; /* where a species does not live */
    reaches(solver, 2);
    CHECK(dynbc_solver_restart(solver, 0.25, given, NULL) == DYNBC_OK);
    CHECK(distance_from(solver, t->middle) == 0);
    reaches(solver, 0.5);
    CHECK_NEAR(distance_from(solver, t->end), 0, t->options.step > 0 ? 1e-7 : 3e-5);
    dynbc_solver_free(solver);
}

static void restart(void)
{
    try_out("adaptive BDF", defaults, 1, check_restart);
    try_out("adaptive BDF", defaults, 1e7, check_restart);
    try_out("Radau", (dynbc_options){.method = DYNBC_RADAU, .step = 0.05}, 1e7, check_restart);
}

static void check_initial_values(trial *t)
{
    for (int k = 0; k < NETWORK_SIZE; k++) t->net.species[k].initial_values = t->middle + k * NODES;
    dynbc_solver *solver = start(t->mesh, t->net.species, NETWORK_SIZE, t->options);
    CHECK(distance_from(solver, t->middle) == 0);
    reaches(solver, 0.25);
    CHECK_NEAR(distance_from(solver, t->end), 0, 1e-7);
    dynbc_solver_free(solver);
}

static void initial_values(void)
{
    try_out("BDF 1", (dynbc_options){.order = 1, .step = 0.05}, 1, check_initial_values);
}

/* BDF 2 goes on from a supplied step as from its own. */
static void check_supplied_step(trial *t)
{
    dynbc_solver *solver = start(t->mesh, t->net.species, NETWORK_SIZE, t->options);
    CHECK(dynbc_solver_supply_step(solver, t->middle, NULL) == DYNBC_OK);
    CHECK(dynbc_solver_time(solver) == 0.25);
    CHECK(distance_from(solver, t->middle) == 0);
    reaches(solver, 0.5);
    CHECK_NEAR(distance_from(solver, t->end), 0, 1e-7);
    dynbc_solver_free(solver);
}

static void supplied_steps(void) { try_out("BDF 2", (dynbc_options){.step = 0.25}, 1, check_supplied_step); }

/* A few sweeps of Gauss and Seidel. It counts its calls. */
static int sweep(const dynbc_matrix *a, int changed, const double *b, double *x, void *user)
{
    (void)changed;
    ++*(int *)user;
    memset(x, 0, (size_t)a->row_count * sizeof *x);
    for (int turn = 0; turn < 20 * a->row_count; turn++) {
        const int i = turn % a->row_count;
        double residual = b[i], diagonal = 0;
        for (int k = a->row_start[i]; k < a->row_start[i + 1]; k++) {
            residual -= a->values[k] * x[a->columns[k]];
            if (a->columns[k] == i) diagonal = a->values[k];
        }
        x[i] += residual / diagonal;
    }
    return 0;
}

static void check_linear_solver(trial *t)
{
    int calls = 0;
    t->options.linear_solver = sweep;
    t->options.user = &calls;
    dynbc_solver *solver = start(t->mesh, t->net.species, NETWORK_SIZE, t->options);
    reaches(solver, 0.25);
    reaches(solver, 0.5);
    CHECK_NEAR(distance_from(solver, t->end), 0, t->options.step > 0 ? 2e-7 : 3e-5);
    CHECK(calls > 0);
    dynbc_solver_free(solver);
}

static void your_own_linear_solver(void) { FOR_EACH_STEPPING(s) try_out(s->name, s->options, 1, check_linear_solver); }

static int stop_when_enough_is_bound(const dynbc_solver *solver, void *user)
{
    (void)user;
    return mass_of(solver, BOUND) > 0.5;
}

static void views(void)
{
    dynbc_mesh *mesh = small_square();
    dynbc_error err;
    network n;
    make_network(&n, 5);
    dynbc_solver *solver = start(mesh, n.species, NETWORK_SIZE, (dynbc_options){.observer = stop_when_enough_is_bound});
    const dynbc_solver *view = dynbc_solver_species(solver, BOUND);
    const double *bound = dynbc_solver_values(view);
    CHECK(dynbc_solver_values(solver) == values_of(solver, 0));
    CHECK(!dynbc_solver_species(solver, -1) && !dynbc_solver_species(solver, NETWORK_SIZE) &&
          !dynbc_solver_species(NULL, 0));
    CHECK(dynbc_solver_advance(solver, 10, &err) == DYNBC_STOPPED);
    CHECK_BETWEEN(mass_of(solver, BOUND), 0.5, 0.55);
    CHECK(dynbc_solver_time(view) == dynbc_solver_time(solver));
    CHECK(bound == values_of(solver, BOUND) && bound[0] > 0);
    CHECK(!dynbc_solver_chemical_potential(view, DYNBC_BULK));
    dynbc_solver_free(solver);
    dynbc_mesh_free(mesh);
}

/* ---- Memory ---- */

static double bytes_for(int layers, dynbc_problem other, int others)
{
    const dynbc_problem species[] = {{.surface_reaction = cubic}, other, other, other, other, other};
    dynbc_mesh *mesh = make_disk(layers);
    const double before = allocator.bytes;
    dynbc_solver_free(start(mesh, species, 1 + others, defaults));
    const double bytes = (allocator.bytes - before) / mesh->node_count;
    dynbc_mesh_free(mesh);
    return bytes;
}

/* By node of the mesh. */
static double bytes_of_one_more(int layers, dynbc_problem other)
{
    return (bytes_for(layers, other, 5) - bytes_for(layers, other, 1)) / 4;
}

/* But for the array that dynbc_solver_values shows, a surface species costs by the nodes of the boundary. */
static void memory(void)
{
    const dynbc_problem on_surface = {.region = DYNBC_SURFACE, .beta = 1, .surface_reaction = cubic};
    const dynbc_problem mobile = {.bulk_source = one}, immobile = {.immobile = 1, .bulk_source = one};
    const double coarse = bytes_of_one_more(16, on_surface), fine = bytes_of_one_more(50, on_surface);
    const double in_bulk = bytes_of_one_more(50, mobile), fixed = bytes_of_one_more(50, immobile);
    NOTE("bytes by node for one more species: %.0f in the bulk, %.0f if immobile, %.0f on the surface, and %.0f there "
         "on a tenth of the nodes",
         in_bulk, fixed, fine, coarse);
    CHECK_BETWEEN(fine - sizeof(double), 0, 0.4 * (coarse - sizeof(double)));
    CHECK_BETWEEN(fine, 0, 0.15 * in_bulk);
    CHECK_BETWEEN(fixed, 0, in_bulk);
    CHECK_BETWEEN(bytes_for(50, mobile, 2), 0, 1.5 * bytes_for(16, mobile, 2));
}

int main(void)
{
    RUN(one_species_alone_is_the_plain_solver);
    RUN(species_that_do_not_meet_run_as_if_alone);
    RUN(a_surface_species_alone);
    RUN(sixteen_species);
    RUN(a_diffusivity_sees_all_species);
    RUN(the_flux_is_the_exchange);
    RUN(restart);
    RUN(initial_values);
    RUN(supplied_steps);
    RUN(your_own_linear_solver);
    RUN(views);
    RUN(memory);
    return finish();
}
