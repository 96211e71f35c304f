/* Bodies of revolution. Their decay rates are in test_eigenmodes.c, and their pairs with the rest in test_bodies.c. */
#include "support/bodies.h"
#include "support/semidiscrete.h"

static const int left = LEFT, all_labels = DYNBC_ALL_LABELS;

static void sizes_are_those_of_the_body(void)
{
    dynbc_mesh *tube = with_symmetry(dynbc_mesh_rectangle(1, 2, -1, 2, 2, 2, NULL), DYNBC_CYLINDRICAL);
    dynbc_mesh *shell = with_symmetry(dynbc_mesh_interval(1, 2, 1, NULL), DYNBC_SPHERICAL);
    dynbc_mesh *ball = with_degree(with_symmetry(make_half_disk(8), DYNBC_CYLINDRICAL), 2);
    CHECK_NEAR(size_of(tube).bulk, 9 * PI, 1e-12);
    CHECK_NEAR(size_of(tube).surface, 18 * PI + 6 * PI, 1e-12);
    CHECK_NEAR(size_of(shell).bulk, 28 * PI / 3, 1e-12);
    CHECK_NEAR(size_of(shell).surface, 20 * PI, 1e-12);
    CHECK_NEAR(size_of(ball).bulk, 4 * PI / 3, 1e-5);
    CHECK_NEAR(size_of(ball).surface, 4 * PI, 2e-5);
    CHECK_NEAR(size_of(with_symmetry(shell, DYNBC_PLANAR)).bulk, 1, 1e-14);
    dynbc_mesh_free(ball);
    dynbc_mesh_free(shell);
    dynbc_mesh_free(tube);
}

static double height(const dynbc_point *p) { return p->y; }

static void norms_on_a_half_disk_are_those_of_the_true_ball(void)
{
    dynbc_mesh *mesh = with_symmetry(make_half_disk(4), DYNBC_CYLINDRICAL);
    const double zeros[RUN_NODES] = {0};
    dynbc_norms norms = {0};
    CHECK(!dynbc_error_norms(mesh, NULL, &(dynbc_exact){.value = height}, zeros, &norms, NULL));
    CHECK_NEAR(norms.bulk_l2, sqrt(4 * PI / 15), 1e-6);
    CHECK_NEAR(norms.energy_norm, sqrt(4 * PI / 3), 1e-6);
    CHECK_NEAR(norms.surface_l2, sqrt(4 * PI / 3), 1e-6);
    CHECK_NEAR(norms.surface_h1, sqrt(4 * PI), 1e-6);
    CHECK_NEAR(norms.surface_h_minus_half, sqrt(4 * PI / 3 / sqrt(3)), 0.02); /* -Laplace_G y = 2 y */
    dynbc_mesh_free(mesh);
}

static void lumped_masses_are_row_sums_and_positive_on_the_axis(void)
{
    FOR_EACH_BODY(b) for (int region = DYNBC_BULK; region <= DYNBC_SURFACE; region++)
    {
        dynbc_mesh *mesh = make_body(b);
        dynbc_term term = {.region = (dynbc_region)region};
        const dense full = densified(dynbc_assemble_mass(mesh, &term, NULL)), load = dense_zero(full.rows, 1);
        term.lumped = 1;
        const dense lumped = densified(dynbc_assemble_mass(mesh, &term, NULL));
        CHECK(!dynbc_assemble_load(mesh, &term, load.values, NULL));
        for (int i = 0; i < full.rows; i++) {
            double sum = 0;
            for (int j = 0; j < full.rows; j++) sum += AT(full, i, j);
            CHECK_NEAR(AT(lumped, i, i), sum, 1e-14);
            CHECK_NEAR(load.values[i], sum, 1e-14);
            CHECK(sum > 0 || region == DYNBC_SURFACE);
        }
        dense_free_all();
        dynbc_mesh_free(mesh);
    }
}

/* ---- Solutions ---- */

static double tube_potential(const dynbc_point *p) { return 1 - log2(p->x); }
static double shell_potential(const dynbc_point *p) { return 2 / p->x - 1; }

static void heat_flows_through_a_tube_and_a_shell(void)
{
    for (int spherical = 0; spherical < 2; spherical++) {
        dynbc_fn *exact = spherical ? shell_potential : tube_potential;
        const dynbc_problem problem = held((dynbc_problem){0}, &all_labels, exact);
        dynbc_mesh *mesh = with_degree(dynbc_mesh_interval(1, 2, 32, NULL), 2);
        with_symmetry(mesh, spherical ? DYNBC_SPHERICAL : DYNBC_CYLINDRICAL);
        dynbc_solver *solver = steady_solver(mesh, &problem, NULL);
        CHECK_BETWEEN(solver_error(solver, mesh, exact, NULL), 0, 1e-7);
        CHECK_NEAR(dynbc_solver_flux(solver, RIGHT, NULL), spherical ? 8 * PI : 2 * PI / log(2), 1e-6);
        dynbc_solver_free(solver);
        dynbc_mesh_free(mesh);
    }
}

static double ball_mode(const dynbc_point *p)
{
    const double phase = PI * hypot(p->x, p->y);
    return exp(-PI * PI * p->t) * (phase > 0 ? sin(phase) / phase : 1);
}

/* DYNBC_ALL_LABELS must not hold the axis. At the centre, degree 1 has an error of h^2 log h. */
static void a_quenched_ball_converges_at_every_node(void)
{
    const dynbc_problem problem = held((dynbc_problem){.initial = ball_mode}, &all_labels, NULL);
    for (int dim = 1; dim <= 2; dim++) FOR_EACH_ELEMENTS(e)
        {
            const dynbc_options options = {.method = DYNBC_RADAU, .mass = e->mass, .step = 0.01};
            double errors[2];
            CONTEXT("%dD, %s", dim, e->name);
            for (int k = 0; k < 2; k++) {
                const int n = (16 << k) / e->degree;
                dynbc_mesh *mesh = dim == 1 ? unit_box(1, n) : make_half_disk(n);
                mesh = with_degree(with_symmetry(mesh, dim == 1 ? DYNBC_SPHERICAL : DYNBC_CYLINDRICAL), e->degree);
                dynbc_solver *solver = solver_at(mesh, &problem, &options, 0.1);
                errors[k] = solver_error(solver, mesh, ball_mode, NULL);
                dynbc_solver_free(solver);
                dynbc_mesh_free(mesh);
            }
            CHECK_BETWEEN(errors[1], 0, e->degree == 1 ? 2e-3 : 5e-5);
            CHECK_BETWEEN(log2(errors[0] / errors[1]), e->degree + 0.5, 4.2);
        }
}

static double only_on_the_axis(const dynbc_point *p) { return p->label == LEFT ? 1000 : 0; }

static void surface_terms_on_the_axis_do_nothing(void)
{
    const dynbc_problem plain = {.initial = ripple};
    const dynbc_problem coated = {.initial = ripple,
                                  .mu_fn = only_on_the_axis,
                                  .kappa_fn = only_on_the_axis,
                                  .beta_fn = only_on_the_axis,
                                  .surface_source = only_on_the_axis};
    dynbc_mesh *mesh = with_symmetry(unit_box(2, 4), DYNBC_CYLINDRICAL);
    FOR_EACH_SCHEME(s)
    {
        const run wanted = run_until(mesh, &plain, lumped_options(s, 0.01), 0.1);
        const run r = run_until(mesh, &coated, lumped_options(s, 0.01), 0.1);
        CONTEXT("%s", s->name);
        CHECK_BETWEEN(run_distance(&r, wanted.u), 0, 1e-7);
    }
    dynbc_mesh_free(mesh);
}

/* ---- Refusals ---- */

static void check_refused(dynbc_mesh *mesh, dynbc_symmetry symmetry, const char *words)
{
    dynbc_error err;
    dynbc_mesh_set_symmetry(mesh, symmetry, &err);
    CHECK_ERROR(&err, DYNBC_BAD_ARGUMENT, words);
    CHECK(mesh->symmetry == DYNBC_PLANAR);
    dynbc_mesh_free(mesh);
}

static void meshes_that_cannot_be_revolved_are_refused(void)
{
    dynbc_error err = {0};
    CHECK(dynbc_mesh_set_symmetry(NULL, DYNBC_SPHERICAL, &err) == DYNBC_BAD_ARGUMENT);
    check_refused(unit_box(1, 2), (dynbc_symmetry)3, "symmetry");
    check_refused(unit_box(2, 2), DYNBC_SPHERICAL, "DYNBC_SPHERICAL does not apply to a mesh in 2D");
    check_refused(unit_box(3, 1), DYNBC_CYLINDRICAL, "DYNBC_CYLINDRICAL does not apply to a mesh in 3D");
    check_refused(make_interval(2), DYNBC_SPHERICAL, "x = -1");
    check_refused(make_disk(2), DYNBC_CYLINDRICAL, "x is the radius");
    check_refused(with_period(unit_box(2, 2), LEFT), DYNBC_CYLINDRICAL, "periodic");
}

static void the_radius_is_not_periodic_and_the_axis_is_not_held(void)
{
    const dynbc_problem problem = held((dynbc_problem){0}, &left, NULL);
    dynbc_mesh *mesh = with_symmetry(unit_box(2, 2), DYNBC_CYLINDRICAL);
    run r = run_until(mesh, &problem, (dynbc_options){0}, 1);
    CHECK_ERROR(&r.err, DYNBC_BAD_ARGUMENT, "axis");
    dynbc_mesh_set_periodic(mesh, LEFT, RIGHT, &r.err);
    CHECK_ERROR(&r.err, DYNBC_BAD_ARGUMENT, "periodic");
    CHECK(!mesh->partners && mesh->facet_count == 8);
    dynbc_mesh_free(mesh);
}

int main(void)
{
    RUN(sizes_are_those_of_the_body);
    RUN(norms_on_a_half_disk_are_those_of_the_true_ball);
    RUN(lumped_masses_are_row_sums_and_positive_on_the_axis);
    RUN(heat_flows_through_a_tube_and_a_shell);
    RUN(a_quenched_ball_converges_at_every_node);
    RUN(surface_terms_on_the_axis_do_nothing);
    RUN(meshes_that_cannot_be_revolved_are_refused);
    RUN(the_radius_is_not_periodic_and_the_axis_is_not_held);
    return finish();
}
