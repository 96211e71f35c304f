/* Cahn-Hilliard without a factorisation: the values of the factor, the masses and the energy, the work, and what
 * happens with extreme coefficients. */
#include "support/allocator.h"
#include "support/manufactured.h"
#include "support/phase_field.h"

static const char *const names[] = {"heat", "Allen-Cahn boundary", "GMS", "Liu-Wu"};

static double ripple(const dynbc_point *p) { return 0.1 + 0.5 * sin(4 * p->x + p->z) * cos(3 * p->y); }

static dynbc_problem mixture(int model)
{
    const dynbc_problem problem = {.model = (dynbc_model)model,
                                   .diffusivity = 0.02,
                                   .mu = 1.3,
                                   .kappa = 0.008,
                                   .beta = 0.014,
                                   .mobility = 0.6,
                                   .surface_mobility = 1.7,
                                   .initial = ripple,
                                   .bulk_reaction = double_well_reaction,
                                   .surface_reaction = double_well_reaction,
                                   .bulk_potential = double_well,
                                   .surface_potential = double_well};
    return problem;
}

static dynbc_solver *solved(const dynbc_mesh *mesh, const dynbc_problem *problem, dynbc_options options, double end,
                            dynbc_error *err)
{
    dynbc_solver *solver = dynbc_solver_create(mesh, problem, &options, err);
    dynbc_solver_advance(solver, end, err);
    return solver;
}

static double relative_distance(int count, const double *u, const double *wanted)
{
    double distance = 0, size = 0;
    for (int i = 0; i < count; i++) {
        distance = worse(distance, fabs(u[i] - wanted[i]));
        size = worse(size, fabs(wanted[i]));
    }
    return distance / size;
}

static void check_against_factor(const dynbc_mesh *mesh, const dynbc_problem *problem, dynbc_options options, int steps)
{
    const double end = steps * options.step;
    dynbc_error errors[2];
    dynbc_solver *mine = solved(mesh, problem, options, end, &errors[0]);
    options.preconditioner = DYNBC_PRECONDITIONER_CHOLESKY;
    dynbc_solver *factorised = solved(mesh, problem, options, end, &errors[1]);
    if (CHECK_OK(&errors[0]) && CHECK_OK(&errors[1])) {
        const int n = mesh->node_count;
        CHECK_BETWEEN(relative_distance(n, dynbc_solver_values(mine), dynbc_solver_values(factorised)), 0, 1e-6);
        for (dynbc_region region = DYNBC_BULK; region <= DYNBC_SURFACE; region++)
            CHECK_BETWEEN(relative_distance(n, dynbc_solver_chemical_potential(mine, region),
                                            dynbc_solver_chemical_potential(factorised, region)),
                          0, 1e-4);
    }
    dynbc_solver_free(factorised);
    dynbc_solver_free(mine);
}

static void multigrid_gives_the_values_of_the_factor(void)
{
    static const int left = 1;
    const dynbc_options cases[] = {{.step = 0.005},
                                   {.step = 1e-8},
                                   {.step = 0.002, .order = 4, .mass = DYNBC_MASS_LUMPED},
                                   {.step = 0.002, .reactions = DYNBC_REACTIONS_LINEARLY_IMPLICIT},
                                   {.step = 10, .reactions = DYNBC_REACTIONS_ENERGY_STABLE}};
    dynbc_mesh *meshes[] = {labelled_ball(3, 1, 5), labelled_ball(3, 2, 1), labelled_ball(2, 2, 8)};
    for (int m = 0; m < COUNT(meshes); m++) {
        for (int model = 1; model < COUNT(names); model++)
            for (int k = 0; k < COUNT(cases); k++) {
                dynbc_problem problem = mixture(model);
                dynbc_options options = cases[k];
                if (meshes[m]->degree == 2 && options.mass) continue;
                problem.dirichlet_count = model == DYNBC_CAHN_HILLIARD_ALLEN_CAHN && k == 0;
                problem.dirichlet_labels = problem.dirichlet_count ? &left : NULL;
                options.preconditioner = DYNBC_PRECONDITIONER_MULTIGRID;
                CONTEXT("%s, mesh %d, case %d", names[model], m, k);
                check_against_factor(meshes[m], &problem, options, 4);
                if (k == 0) check_against_factor(meshes[m], &problem, options, 0);
            }
        dynbc_mesh_free(meshes[m]);
    }
}

static void masses_are_kept_and_the_energy_falls(void)
{
    const dynbc_options cases[] = {{.tolerance = 1e-2}, {.step = 1e3, .reactions = DYNBC_REACTIONS_ENERGY_STABLE}};
    dynbc_mesh *mesh = labelled_ball(3, 1, 5);
    for (int model = 1; model < COUNT(names); model++)
        for (int k = 0; k < COUNT(cases); k++) {
            const dynbc_problem problem = mixture(model);
            history h = {0};
            dynbc_options options = cases[k];
            dynbc_error err;
            options.preconditioner = DYNBC_PRECONDITIONER_MULTIGRID;
            options.observer = record_history;
            options.user = &h;
            CONTEXT("%s, case %d", names[model], k);
            dynbc_solver *solver = dynbc_solver_create(mesh, &problem, &options, &err);
            dynbc_solver_measure(solver, &h.first, &err);
            h.free_energy = h.first.free_energy.total;
            dynbc_solver_advance(solver, k ? 5e3 : 0.1, &err);
            CHECK_OK(&err);
            const double allowed = 1e-10 * h.first.mass.total;
            CHECK_BETWEEN(model == DYNBC_CAHN_HILLIARD_GMS ? h.mass_drift.total : h.mass_drift.bulk, 0, allowed);
            if (model == DYNBC_CAHN_HILLIARD_LIU_WU) CHECK_BETWEEN(h.mass_drift.surface, 0, allowed);
            CHECK_BETWEEN(h.rise, 0, 1e-12 * h.first.free_energy.total);
            CHECK_BETWEEN(h.free_energy, 0, 0.99 * h.first.free_energy.total);
            dynbc_solver_free(solver);
        }
    dynbc_mesh_free(mesh);
}

static void work_and_memory_by_node_hardly_grow(void)
{
    dynbc_mesh *meshes[] = {labelled_ball(3, 1, 6), labelled_ball(3, 1, 13)};
    for (int model = 1; model < COUNT(names); model++) {
        const dynbc_problem problem = mixture(model);
        double iterations[2], bytes[2];
        CONTEXT("%s", names[model]);
        for (int m = 0; m < 2; m++) {
            const double before = allocator.bytes;
            dynbc_error err;
            dynbc_solver *solver = solved(meshes[m], &problem, (dynbc_options){.step = 0.002}, 0.004, &err);
            const dynbc_stats stats = dynbc_solver_stats(solver);
            CHECK_OK(&err);
            iterations[m] = (double)stats.linear_iterations / (double)stats.linear_solves;
            bytes[m] = (allocator.bytes - before) / meshes[m]->node_count;
            NOTE("%s, %d nodes: %.1f iterations a solve, %.0f bytes a node", names[model], meshes[m]->node_count,
                 iterations[m], bytes[m]);
            dynbc_solver_free(solver);
        }
        CHECK_BETWEEN(iterations[1], 2, 1.3 * iterations[0]);
        CHECK_BETWEEN(bytes[1], 0, 1.1 * bytes[0]);
    }
    dynbc_mesh_free(meshes[1]);
    dynbc_mesh_free(meshes[0]);
}

static void the_default_turns_to_a_factor_where_multigrid_fails(void)
{
    const long live = allocator.live;
    dynbc_mesh *mesh = labelled_ball(3, 1, 5);
    dynbc_problem problem = mixture(DYNBC_CAHN_HILLIARD_GMS);
    dynbc_error err;
    problem.mobility = 1e-10;
    dynbc_solver_free(solved(mesh, &problem,
                             (dynbc_options){.step = 1e-4, .preconditioner = DYNBC_PRECONDITIONER_MULTIGRID}, 1, &err));
    CHECK_ERROR(&err, DYNBC_NOT_CONVERGED, "orders of magnitude");
    check_against_factor(mesh, &problem, (dynbc_options){.step = 1e-4}, 4);
    dynbc_mesh_free(mesh);
    CHECK(allocator.live == live);
}

static void a_step_too_long_for_the_reaction_is_named(void)
{
    dynbc_mesh *mesh = labelled_ball(3, 1, 5);
    for (int k = 0; k < 6; k++) {
        const dynbc_problem problem = mixture(1 + k / 2);
        const dynbc_options options = {.step = 10, .preconditioner = k % 2 ? DYNBC_PRECONDITIONER_MULTIGRID : 0};
        dynbc_error err;
        CONTEXT("%s, preconditioner %d", names[problem.model], options.preconditioner);
        dynbc_solver_free(solved(mesh, &problem, options, 10, &err));
        CHECK_ERROR(&err, DYNBC_NOT_CONVERGED, "too fast for this step");
    }
    dynbc_mesh_free(mesh);
}

/* A tiny mu makes the matrix lopsided, but it is the surface reaction that is too fast for the step. */
static void a_tiny_mu_does_not_hide_the_remedy(void)
{
    dynbc_mesh *mesh = labelled_ball(3, 1, 5);
    dynbc_problem problem = mixture(DYNBC_CAHN_HILLIARD_GMS);
    dynbc_options options = {.step = 0.01};
    dynbc_error err;
    problem.mu = 1e-7;
    problem.diffusivity = problem.beta = 0.001;
    dynbc_solver_free(solved(mesh, &problem, options, 0.02, &err));
    CHECK_ERROR(&err, DYNBC_NOT_CONVERGED, "DYNBC_REACTIONS_ENERGY_STABLE");
    options.reactions = DYNBC_REACTIONS_ENERGY_STABLE;
    dynbc_solver_free(solved(mesh, &problem, options, 0.02, &err));
    CHECK_OK(&err);
    dynbc_mesh_free(mesh);
}

/* Whether rounding ends such a run is a matter of luck. If it does, the coefficients are named. */
static void extreme_coefficients_are_named(void)
{
    dynbc_mesh *mesh = labelled_ball(2, 1, 4);
    int failures = 0;
    for (int k = 0; k < 2 * 3 * 8; k++) {
        dynbc_problem p = mixture(1 + k / 2 % 3);
        dynbc_options o = {.step = 1e-4, .preconditioner = k % 2 ? DYNBC_PRECONDITIONER_MULTIGRID : 0};
        double *const fields[] = {&o.step, &o.step, &p.mobility, &p.mobility, &p.diffusivity, &p.beta, &p.kappa, &p.mu};
        const double values[] = {1e-20, 1e20, 1e-20, 1e20, 1e20, 1e20, 1e20, 1e20};
        *fields[k / 6] = values[k / 6];
        CONTEXT("%s, case %d, preconditioner %d", names[p.model], k / 6, o.preconditioner);
        const run r = run_until(mesh, &p, o, 3 * o.step);
        failures += r.err.status != DYNBC_OK;
        if (r.err.status != DYNBC_OK) CHECK_ERROR(&r.err, DYNBC_NOT_CONVERGED, "orders of magnitude");
    }
    CHECK(failures > 0);
    dynbc_mesh_free(mesh);
}

static void a_frozen_mixture_stays_as_it_is(void)
{
    dynbc_mesh *mesh = labelled_ball(2, 1, 4);
    dynbc_problem problem = mixture(DYNBC_CAHN_HILLIARD_GMS);
    problem.mobility = problem.surface_mobility = 1e-30;
    const run first = run_until(mesh, &problem, (dynbc_options){0}, 0);
    const run last = run_until(mesh, &problem, (dynbc_options){0}, 1);
    CHECK_BETWEEN(run_distance(&last, first.u), 0, 1e-12);
    dynbc_mesh_free(mesh);
}

int main(void)
{
    RUN(multigrid_gives_the_values_of_the_factor);
    RUN(masses_are_kept_and_the_energy_falls);
    RUN(work_and_memory_by_node_hardly_grow);
    RUN(the_default_turns_to_a_factor_where_multigrid_fails);
    RUN(a_step_too_long_for_the_reaction_is_named);
    RUN(a_tiny_mu_does_not_hide_the_remedy);
    RUN(extreme_coefficients_are_named);
    RUN(a_frozen_mixture_stays_as_it_is);
    return finish();
}
