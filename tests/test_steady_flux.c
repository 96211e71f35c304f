/* The flux of a steady state, whose data are frozen: it has no part from the rate of a Dirichlet value. */
#include "support/runs.h"

enum { LEFT = 1, RIGHT = 2 };

static double rising_wall(const dynbc_point *p) { return p->label == LEFT ? 7 * p->t : 0; }

/* The mesh is a slab of thickness and area 1, and the left wall has reached 14. */
static void check_slab(dynbc_mesh *mesh, dynbc_mass mass)
{
    static const int sides[] = {LEFT, RIGHT};
    const dynbc_problem problem = {
        .diffusivity = 3, .capacity = 5, .dirichlet = rising_wall, .dirichlet_labels = sides, .dirichlet_count = 2};
    const dynbc_options options = {.mass = mass};
    const double conducted = 3 * 14;
    dynbc_error err = {0};
    CONTEXT("%dD, mass %d", mesh->dim, (int)mass);
    dynbc_solver *solver = dynbc_solver_create(mesh, &problem, &options, &err);
    if (dynbc_solver_advance(solver, 2, &err) == DYNBC_OK) dynbc_solver_steady(solver, &err);
    CHECK_OK(&err);
    CHECK_NEAR(dynbc_solver_flux(solver, LEFT, NULL), -conducted, 1e-6 * conducted);
    CHECK_NEAR(dynbc_solver_flux(solver, RIGHT, NULL), conducted, 1e-6 * conducted);
    CHECK_NEAR(dynbc_solver_flux(solver, DYNBC_ALL_LABELS, NULL), 0, 1e-6 * conducted);

    /* Once time runs again the slab stores heat: in the end at c times the mean rate of its walls. */
    const double stored = 5 * 7 / 2.0;
    dynbc_solver_advance(solver, 6, &err);
    CHECK_OK(&err);
    CHECK_NEAR(dynbc_solver_flux(solver, DYNBC_ALL_LABELS, NULL), -stored, 1e-3 * stored);
    dynbc_solver_free(solver);
    dynbc_mesh_free(mesh);
}

static void check_slabs(dynbc_mass mass)
{
    check_slab(dynbc_mesh_interval(0, 1, 4, NULL), mass);
    check_slab(dynbc_mesh_rectangle(0, 1, 0, 1, 4, 3, NULL), mass);
    check_slab(dynbc_mesh_box(0, 1, 0, 1, 0, 1, 4, 2, 2, NULL), mass);
}

static void a_steady_slab_stores_nothing(void) { check_slabs(DYNBC_MASS_CONSISTENT); }
static void nor_does_it_with_lumped_mass(void) { check_slabs(DYNBC_MASS_LUMPED); }

int main(void)
{
    RUN(a_steady_slab_stores_nothing);
    RUN(nor_does_it_with_lumped_mass);
    return finish();
}
