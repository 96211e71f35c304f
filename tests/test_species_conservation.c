/* What the reactions conserve, the steps and the steady state conserve to 1e-9. */
#include "support/species.h"

static const double rates[] = {1, 1e7};

static double measure_of(const dynbc_mesh *mesh, dynbc_region region)
{
    const dynbc_problem unit = {.region = region, .initial = one};
    dynbc_solver *solver = start(mesh, &unit, 1, (dynbc_options){.step = 1});
    const double measure = mass_of(solver, 0);
    dynbc_solver_free(solver);
    return measure;
}

/* The network comes to rest in the uniform state that has its totals and balances each reaction. */
static void find_rest(const dynbc_mesh *mesh, totals wanted, double rest[NETWORK_SIZE])
{
    const double volume = measure_of(mesh, DYNBC_BULK), area = measure_of(mesh, DYNBC_SURFACE);
    double low = 0, high = wanted.ligand / volume;
    for (int k = 0; k < 60; k++) {
        const double ligand = (low + high) / 2;
        rest[LIGAND] = ligand;
        rest[RECEPTOR] = wanted.receptor / area / (1 + 2 * ligand);
        rest[BOUND] = 2 * ligand * rest[RECEPTOR];
        rest[TRAPPED] = ligand / (2 + ligand);
        rest[ISOMER] = ligand / 3;
        if (volume * (ligand + rest[TRAPPED] + rest[ISOMER]) + area * rest[BOUND] > wanted.ligand) high = ligand;
        else low = ligand;
    }
}

static void check_rest(const dynbc_mesh *mesh, const dynbc_solver *solver, totals before, double slack)
{
    double rest[NETWORK_SIZE], error = 0;
    find_rest(mesh, before, rest);
    for (int k = 0; k < NETWORK_SIZE; k++)
        for (int i = 0; i < mesh->boundary_node_count; i++)
            error = worse(error, fabs(values_of(solver, k)[mesh->boundary_nodes[i]] - rest[k]));
    CHECK_NEAR(error, 0, slack);
}

/* Checks the totals at ten times up to the end, and the state of rest if the end is late. */
static void check_run(const dynbc_mesh *mesh, double rate, dynbc_options options, double end)
{
    network n;
    make_network(&n, rate);
    dynbc_solver *solver = start(mesh, n.species, NETWORK_SIZE, options);
    const totals before = totals_of(solver, &n);
    double drift = 0;
    for (int k = 1; k <= 10 && reaches(solver, end * k / 10); k++)
        drift = worse(drift, drift_since(before, solver, &n));
    NOTE("%s: drift %.1e in %lld steps", harness.context, drift, dynbc_solver_stats(solver).steps);
    CHECK_NEAR(drift, 0, 1e-9);
    if (end >= 1e3) check_rest(mesh, solver, before, 1e-5);
    dynbc_solver_free(solver);
}

static void with_each_stepping(double stretch_of_time)
{
    dynbc_mesh *mesh = make_disk(3);
    for (int r = 0; r < COUNT(rates); r++) {
        FOR_EACH_STEPPING(s)
        {
            dynbc_options options = s->options;
            options.step *= stretch_of_time;
            CONTEXT("%s, rate %g, until %g", s->name, rates[r], stretch_of_time);
            check_run(mesh, rates[r], options, stretch_of_time);
        }
    }
    dynbc_mesh_free(mesh);
}

static void ordinary_steps(void) { with_each_stepping(1); }
static void long_steps(void) { with_each_stepping(1e5); }
static void very_long_steps(void) { with_each_stepping(1e12); }

static void other_options(void)
{
    static const stepping others[] = {
        {"linearly implicit", {.step = 0.01, .reactions = DYNBC_REACTIONS_LINEARLY_IMPLICIT}},
        {"adaptive, linearly implicit", {.reactions = DYNBC_REACTIONS_LINEARLY_IMPLICIT}},
        {"loose tolerances", {.tolerance = 1e-2, .solver_tolerance = 1e-3}},
        {"loose solves", {.step = 0.03, .solver_tolerance = 1e-3}},
        {"loose Radau 3", {.method = DYNBC_RADAU, .order = 3, .step = 0.07, .solver_tolerance = 1e-3}},
        {"Jacobi", {.step = 0.05, .preconditioner = DYNBC_PRECONDITIONER_JACOBI}},
        {"multigrid", {.step = 0.05, .preconditioner = DYNBC_PRECONDITIONER_MULTIGRID}}};
    dynbc_mesh *mesh = make_disk(4);
    for (int k = 0; k < COUNT(others); k++) {
        CONTEXT("%s", others[k].name);
        check_run(mesh, 1, others[k].options, 1);
    }
    dynbc_mesh_free(mesh);
}

static void on_each_mesh(void (*check)(const dynbc_mesh *, double rate))
{
    static const int kinds[] = {INTERVAL, SQUARE, DISK, BALL};
    for (int k = 0; k < 2 * COUNT(kinds); k++) {
        const domain *d = &domains[kinds[k / 2]];
        const int degree = 1 + k % 2;
        dynbc_mesh *mesh = with_degree(d->make(3 - degree), degree);
        for (int r = 0; r < COUNT(rates); r++) {
            CONTEXT("%s, degree %d, rate %g", d->name, degree, rates[r]);
            check(mesh, rates[r]);
        }
        dynbc_mesh_free(mesh);
    }
}

static void check_long_run(const dynbc_mesh *mesh, double rate)
{
    check_run(mesh, rate, (dynbc_options){.step = 1e4}, 1e5);
}
static void other_meshes(void) { on_each_mesh(check_long_run); }

static void check_steady(const dynbc_mesh *mesh, double rate)
{
    network n;
    make_network(&n, rate);
    dynbc_solver *solver = start(mesh, n.species, NETWORK_SIZE, (dynbc_options){.method = DYNBC_BDF});
    const totals before = totals_of(solver, &n);
    if (settles(solver)) check_rest(mesh, solver, before, 1e-7);
    CHECK_NEAR(drift_since(before, solver, &n), 0, 1e-9);
    CHECK(dynbc_solver_time(solver) == 0);
    if (reaches(solver, 1)) check_rest(mesh, solver, before, 1e-7);
    dynbc_solver_free(solver);
}

static void steady_state(void) { on_each_mesh(check_steady); }

/* Two cells that do not touch keep their own totals, so they rest at different values. */
static double uptake(const dynbc_point *p) { return 1e7 * (p->species[0] - p->species[1]); }
static double release(const dynbc_point *p) { return -uptake(p); }
static double ramp(const dynbc_point *p) { return p->x; }

static void each_piece_keeps_its_own(void)
{
    static const double coords[] = {0, 0, 0, 0.5, 0, 0, 1, 0, 0, 2, 0, 0, 3, 0, 0, 4, 0, 0};
    static const double rest[] = {0.5 / 3, 0.5 / 3, 0.5 / 3, 1.5, 1.5, 1.5};
    static const int cells[] = {0, 1, 1, 2, 3, 4, 4, 5};
    const dynbc_problem species[] = {{.initial = ramp, .surface_reaction = release},
                                     {.region = DYNBC_SURFACE, .surface_reaction = uptake}};
    const dynbc_mesh_arrays arrays = {.dim = 1, .node_count = 6, .cell_count = 4, .coords = coords, .cells = cells};
    dynbc_mesh *mesh = dynbc_mesh_create(&arrays, NULL);
    for (int steady = 0; steady <= 1; steady++) {
        dynbc_solver *solver = start(mesh, species, 2, (dynbc_options){.step = 1e12});
        CONTEXT("%s", steady ? "steady" : "long steps");
        if (steady) settles(solver);
        else reaches(solver, 1e13);
        CHECK_NEAR(distance_in(1, COUNT(rest), values_of(solver, 0), rest), 0, 1e-9);
        dynbc_solver_free(solver);
    }
    dynbc_mesh_free(mesh);
}

int main(void)
{
    RUN(ordinary_steps);
    RUN(long_steps);
    RUN(very_long_steps);
    RUN(other_options);
    RUN(other_meshes);
    RUN(steady_state);
    RUN(each_piece_keeps_its_own);
    return finish();
}
