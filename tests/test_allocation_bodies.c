/* Failing allocations in the calls for layers, periodic sides, fluxes, steady states and eigenmodes. Each failure must
 * also leave the mesh or the values as they were. */
#include "support/bodies.h"
#include "support/failing.h"
#include "support/phase_field.h"

static const int right = RIGHT;

static dynbc_status change(dynbc_mesh *mesh, int periodic)
{
    return periodic ? dynbc_mesh_set_periodic(mesh, LEFT, RIGHT, &err) : dynbc_mesh_add_layer(mesh, LAYER, &err);
}

/* Making the mesh is not what is tried here, so the countdown waits for it. */
static void try_change(int dim, int periodic)
{
    const long countdown = allocator.countdown;
    allocator.countdown = 0;
    dynbc_mesh *mesh = with_inner_facets(unit_box(dim, 2), middle_plane);
    const dynbc_mesh before = *mesh;
    allocator.countdown = countdown;
    if (change(mesh, periodic) != DYNBC_OK) {
        const dynbc_error first = err;
        CHECK(mesh->facets == before.facets && mesh->facet_count == before.facet_count && !mesh->partners);
        CHECK_NEAR(size_of(mesh).surface, 2 * dim, 1e-13);
        CHECK(change(mesh, periodic) == DYNBC_OK);
        CHECK_NEAR(size_of(mesh).surface, 2 * dim + (periodic ? -2 : 1), 1e-13);
        err = first;
    }
    dynbc_mesh_free(mesh);
}

static void layers_and_periodic_sides(void)
{
    for (int dim = 1; dim <= 3; dim++)
        for (int periodic = 0; periodic < 2; periodic++) {
            CONTEXT("%dD, periodic %d", dim, periodic);
            FAIL_EACH_ALLOCATION try_change(dim, periodic);
        }
}

/* Runs the checks on a mesh with a layer, periodic sides and symmetry. */
static void on_a_body(void (*check)(const dynbc_mesh *))
{
    dynbc_mesh *mesh = with_layer(with_inner_facets(unit_box(2, 2), middle_plane), LAYER);
    check(with_symmetry(with_period(mesh, BOTTOM), DYNBC_CYLINDRICAL));
    dynbc_mesh_free(mesh);
}

static void check_meshes_and_matrices(const dynbc_mesh *mesh)
{
    const dynbc_problem problem = two_materials();
    const dynbc_exact exact = {.value = ripple};
    double u[RUN_NODES] = {0};
    dynbc_norms norms;
    FAIL_EACH_ALLOCATION dynbc_mesh_free(made(dynbc_mesh_refine(mesh, &err)));
    FAIL_EACH_ALLOCATION dynbc_mesh_free(made(dynbc_mesh_quadratic(mesh, &err)));
    FAIL_EACH_ALLOCATION dynbc_matrix_free(made(dynbc_assemble_mass(mesh, &(dynbc_term){.lumped = 1}, &err)));
    FAIL_EACH_ALLOCATION dynbc_matrix_free(made(dynbc_assemble_stiffness(mesh, NULL, &err)));
    FAIL_EACH_ALLOCATION dynbc_assemble_load(mesh, &(dynbc_term){.region = DYNBC_SURFACE}, u, &err);
    FAIL_EACH_ALLOCATION dynbc_project(mesh, &problem, &exact, DYNBC_RITZ_MAP, u, &err);
    FAIL_EACH_ALLOCATION dynbc_error_norms(mesh, &problem, &exact, u, &norms, &err);
}

static void meshes_and_matrices(void) { on_a_body(check_meshes_and_matrices); }

static void check_solver(const dynbc_mesh *mesh, const dynbc_problem *problem)
{
    const dynbc_options options = {.step = 0.01};
    const run start = run_until(mesh, problem, options, 0.02);
    FAIL_EACH_ALLOCATION dynbc_solver_free(made(dynbc_solver_create(mesh, problem, &options, &err)));
    dynbc_solver *solver = solver_at(mesh, problem, &options, 0.02);
    FAIL_EACH_ALLOCATION
    {
        const double flux = dynbc_solver_flux(solver, RIGHT, &err);
        CHECK(!isnan(flux) == (err.status == DYNBC_OK));
    }
    FAIL_EACH_ALLOCATION CHECK(!dynbc_solver_steady(solver, &err) ||
                               largest_distance(mesh->node_count, start.u, dynbc_solver_values(solver)) == 0);
    dynbc_solver_free(solver);
}

static double conducting(const dynbc_point *p) { return 1 + p->u * p->u; }

static void check_results(const dynbc_mesh *mesh)
{
    const dynbc_problem linear = held(two_materials(), &right, unity);
    double rates[3], modes[3 * RUN_NODES];
    CONTEXT("linear");
    check_solver(mesh, &linear);
    FAIL_EACH_ALLOCATION dynbc_eigenmodes(mesh, &linear, 3, rates, modes, &err);
    CONTEXT("nonlinear");
    check_solver(mesh, &(dynbc_problem){.varying_diffusivity = conducting, .initial = ripple});
    CONTEXT("Cahn-Hilliard");
    check_solver(mesh, &(dynbc_problem){.model = DYNBC_CAHN_HILLIARD_LIU_WU,
                                        .mu = 1,
                                        .initial = ripple,
                                        .bulk_reaction = double_well_reaction});
}

static void results(void) { on_a_body(check_results); }

int main(void)
{
    RUN(layers_and_periodic_sides);
    RUN(meshes_and_matrices);
    RUN(results);
    return finish();
}
