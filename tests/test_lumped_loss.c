/* A loss through the surface, given as kappa = h and the source h u0, with lumped mass. */
#include "support/runs.h"

enum { BODIES = 5 };

static dynbc_mesh *body(int k)
{
    if (k == 0) return dynbc_mesh_disk(1, 3, NULL);
    if (k == 1) return dynbc_mesh_ball(1, 2, NULL);
    if (k == 2) return dynbc_mesh_box(0, 1, 0, 1, 0, 1, 2, 2, 2, NULL);
    dynbc_mesh *mesh = dynbc_mesh_rectangle(0, 1, 0, 1, 4, 4, NULL);
    if (k == 3) dynbc_mesh_set_symmetry(mesh, DYNBC_CYLINDRICAL, NULL);
    return mesh;
}

static double ambient(const dynbc_point *p) { return 300 + 0 * p->x; }
static double ramp(const dynbc_point *p) { return p->x + 2 * p->y; }
static double three(const dynbc_point *p) { return 3 + 0 * p->x; }

/* It jumps within some facets, varies smoothly within others, and is constant on the rest. */
static double transfer(const dynbc_point *p) { return 1 + (p->x > 0.3) * (5 + p->y + p->z * p->z) * (1 + p->t); }
static double gain(const dynbc_point *p) { return transfer(p) * ambient(p); }

static void a_body_at_the_ambient_value_stays_there(void)
{
    const dynbc_problem problem = {.mu = 1, .kappa_fn = transfer, .surface_source = gain, .initial = ambient};
    for (int k = 0; k < BODIES; k++) {
        dynbc_mesh *mesh = body(k);
        FOR_EACH_SCHEME(s)
        {
            CONTEXT("body %d, %s", k, s->name);
            const run r = run_until(mesh, &problem, lumped_options(s, 0.05), 0.5);
            CHECK_NEAR(run_distance_from_constant(&r, 300), 0, 1e-5);
        }
        dynbc_mesh_free(mesh);
    }
}

static void a_cold_body_comes_to_rest_at_the_ambient_value(void)
{
    const dynbc_problem problem = {.kappa_fn = transfer, .surface_source = gain};
    const dynbc_options options = {.mass = DYNBC_MASS_LUMPED};
    for (int k = 0; k < BODIES; k++) {
        dynbc_error err = {0};
        dynbc_mesh *mesh = body(k);
        dynbc_solver *solver = dynbc_solver_create(mesh, &problem, &options, &err);
        CONTEXT("body %d", k);
        dynbc_solver_steady(solver, &err);
        const int node_count = CHECK_OK(&err) ? mesh->node_count : 0;
        for (int i = 0; i < node_count; i++) CHECK_NEAR(dynbc_solver_values(solver)[i], 300, 1e-5);
        dynbc_solver_free(solver);
        dynbc_mesh_free(mesh);
    }
}

static void a_constant_kappa_fn_acts_as_kappa(void)
{
    const dynbc_problem constant = {.mu = 1, .kappa = 3, .initial = ramp};
    const dynbc_problem function = {.mu = 1, .kappa_fn = three, .initial = ramp};
    for (int k = 0; k < BODIES; k++) {
        dynbc_mesh *mesh = body(k);
        FOR_EACH_SCHEME(s)
        {
            CONTEXT("body %d, %s", k, s->name);
            const run wanted = run_until(mesh, &constant, lumped_options(s, 0.02), 0.1);
            const run r = run_until(mesh, &function, lumped_options(s, 0.02), 0.1);
            CHECK_OK(&wanted.err);
            CHECK_NEAR(run_distance(&r, wanted.u), 0, 1e-7);
        }
        dynbc_mesh_free(mesh);
    }
}

int main(void)
{
    RUN(a_body_at_the_ambient_value_stays_there);
    RUN(a_cold_body_comes_to_rest_at_the_ambient_value);
    RUN(a_constant_kappa_fn_acts_as_kappa);
    return finish();
}
