/* Periodic sides. test_bodies.c pairs them with the methods and the other features. */
#include "support/by_hand.h"
#include "support/phase_field.h"

enum { CELLS = 6 };

/* The unit box, periodic along its first axes. */
static dynbc_mesh *periodic_box(int dim, int n, int pairs)
{
    dynbc_mesh *mesh = unit_box(dim, n);
    for (int a = 0; a < pairs; a++) with_period(mesh, LEFT + 2 * a);
    return mesh;
}

static int equal_at_partners(const dynbc_mesh *mesh, const double *u)
{
    int equal = u && mesh->partners;
    for (int i = 0; equal && i < mesh->node_count; i++) equal = u[i] == u[mesh->partners[i]];
    return equal;
}

/* ---- The mesh ---- */

static int lowest_image(const dynbc_mesh *mesh, int node, int pairs)
{
    for (int i = 0;; i++) {
        double distance = 0;
        for (int a = 0; a < 3; a++) {
            const double difference = node_at(mesh, i)[a] - node_at(mesh, node)[a];
            distance += fabs(a < pairs ? remainder(difference, 1) : difference);
        }
        if (distance < 1e-9) return i;
    }
}

static void check_partners(dynbc_mesh *mesh, int pairs)
{
    for (int i = 0; i < mesh->node_count; i++)
        CHECK(mesh->partners && mesh->partners[i] == lowest_image(mesh, i, pairs));
    for (int f = 0; f < mesh->facet_count; f++) CHECK(mesh->facet_labels[f] > 2 * pairs);
    for (int g = 0; g < mesh->group_count; g++)
        CHECK(mesh->groups[g].outside_g ==
              (mesh->groups[g].region == DYNBC_SURFACE && mesh->groups[g].label <= 2 * pairs));
    CHECK_NEAR(size_of(mesh).bulk, 1, 1e-13);
    CHECK_NEAR(size_of(mesh).surface, 2 * (mesh->dim - pairs), 1e-13);
    dynbc_mesh_free(mesh);
}

static void pairs_share_corners_and_leave_the_surface(void)
{
    for (int dim = 1; dim <= 3; dim++)
        for (int pairs = 1; pairs <= dim; pairs++)
            for (int n = 1; n <= 3; n++) {
                CONTEXT("%dD, %d pairs, %d cells", dim, pairs, n);
                check_partners(periodic_box(dim, n, pairs), pairs);
                check_partners(refined(periodic_box(dim, n, pairs)), pairs);
                check_partners(with_degree(periodic_box(dim, n, pairs), 2), pairs);
                check_partners(with_period(with_degree(periodic_box(dim, n, pairs - 1), 2), 2 * pairs - 1), pairs);
            }
}

static void periodic_sides_join_pieces(void)
{
    static const double coords[] = {0, 0, 0, 1, 0, 0, 2, 0, 0, 3, 0, 0};
    static const int cells[] = {0, 1, 2, 3}, ends[] = {0, 3}, labels[] = {LEFT, RIGHT};
    dynbc_mesh *mesh = dynbc_mesh_create(&(dynbc_mesh_arrays){1, 4, 2, coords, cells, NULL, 2, ends, labels}, NULL);
    CHECK(mesh->piece_count == 2 && !mesh->partners);
    CHECK(with_period(mesh, LEFT)->piece_count == 1);
    dynbc_mesh_free(mesh);
}

static void shear(double x[3], const double *by)
{
    x[0] = by[0] * (x[0] + x[1] / 3 + 10);
    x[1] = by[0] * (x[1] + 0.1 * sin(7 * x[1]));
}

static void slanted_sides_match_at_any_scale(void)
{
    static const double scales[] = {1e-9, 1, 1e9};
    for (int k = 0; k < COUNT(scales); k++) {
        dynbc_mesh *mesh = with_period(with_period(moved(unit_box(2, 4), shear, &scales[k]), LEFT), BOTTOM);
        for (int i = 0; i < 25; i++) CHECK(mesh->partners && mesh->partners[i] == i % 5 % 4 + i / 5 % 4 * 5);
        dynbc_mesh_free(mesh);
    }
}

/* ---- Solutions ---- */

/* Rough, and periodic in x and y; `user` points to a shift in x. */
static double pattern(const dynbc_point *p)
{
    const double x = 2 * PI * (p->x - *(const double *)p->user), y = 2 * PI * p->y;
    return 0.1 + 0.5 * sin(3 * sin(x + 1) + cos(2 * x + y) + p->z);
}

static void check_shift(const dynbc_mesh *mesh, dynbc_problem problem, dynbc_options options)
{
    double shifts[] = {0, 2.0 / CELLS};
    dynbc_solver *solvers[2];
    options.solver_tolerance = 1e-12;
    for (int k = 0; k < 2; k++) {
        problem.user = &shifts[k];
        solvers[k] = solver_at(mesh, &problem, &options, 5 * options.step);
    }
    const double *u = dynbc_solver_values(solvers[0]), *shifted = dynbc_solver_values(solvers[1]);
    double largest = 0;
    for (int i = 0; u && shifted && i < mesh->node_count; i++) {
        const double *x = node_at(mesh, i);
        if (x[2] == 0) largest = worse(largest, fabs(u[i] - probe(mesh, shifted, fmod(x[0] + shifts[1], 1), x[1])));
    }
    CHECK_BETWEEN(largest, 0, 1e-9);
    CHECK_BETWEEN(largest_distance(mesh->node_count, u, shifted), 1e-3, 2);
    CHECK(equal_at_partners(mesh, u));
    for (int region = DYNBC_BULK; problem.model != DYNBC_HEAT && region <= DYNBC_SURFACE; region++)
        CHECK(equal_at_partners(mesh, dynbc_solver_chemical_potential(solvers[0], (dynbc_region)region)));
    for (int k = 0; k < 2; k++) dynbc_solver_free(solvers[k]);
}

static const dynbc_problem phases = {.diffusivity = 0.02,
                                     .mu = 1,
                                     .beta = 0.02,
                                     .initial = pattern,
                                     .bulk_reaction = double_well_reaction,
                                     .surface_reaction = double_well_reaction};

static void a_shift_by_whole_cells_shifts_the_result_of_every_method(void)
{
    for (int dim = 1; dim <= 2; dim++)
        for (int pairs = 1; pairs <= dim; pairs++) {
            dynbc_mesh *mesh = periodic_box(dim, CELLS, pairs);
            FOR_EACH_SCHEME(s)
            {
                CONTEXT("%dD, %d pairs, %s", dim, pairs, s->name);
                check_shift(mesh, phases, lumped_options(s, 0.05));
            }
            dynbc_mesh_free(mesh);
        }
}

static void a_shift_by_whole_cells_shifts_cahn_hilliard_in_a_slab(void)
{
    dynbc_problem problem = phases;
    for (int dim = 2; dim <= 3; dim++) FOR_EACH_ELEMENTS(e)
        {
            dynbc_mesh *mesh = dim == 2 ? unit_box(2, CELLS)
                                        : with_period(dynbc_mesh_box(0, 1, 0, 1, 0, 1, CELLS, 2, 2, NULL), BOTTOM);
            mesh = with_degree(with_period(mesh, LEFT), e->degree);
            for (int model = DYNBC_CAHN_HILLIARD_ALLEN_CAHN; model <= DYNBC_CAHN_HILLIARD_LIU_WU; model++) {
                problem.model = (dynbc_model)model;
                CONTEXT("%dD, %s, model %d", dim, e->name, model);
                check_shift(mesh, problem, (dynbc_options){.mass = e->mass, .step = 1e-3});
            }
            dynbc_mesh_free(mesh);
        }
}

static void cahn_hilliard_runs_on_a_torus(void)
{
    dynbc_problem problem = phases;
    dynbc_mesh *mesh = periodic_box(2, CELLS, 2);
    for (int model = DYNBC_CAHN_HILLIARD_ALLEN_CAHN; model <= DYNBC_CAHN_HILLIARD_LIU_WU; model++) {
        problem.model = (dynbc_model)model;
        CONTEXT("model %d", model);
        check_shift(mesh, problem, (dynbc_options){.step = 1e-3});
    }
    dynbc_mesh_free(mesh);
}

/* With mu = beta = 1 this solves the equations if kappa = 1 + tan(1/2). */
static double slab_mode(const dynbc_point *p)
{
    return exp(-(4 * PI * PI + 1) * p->t) * sin(2 * PI * p->x + 1) * cos(p->y - 0.5);
}

static void a_slab_with_dynamic_walls_converges(void)
{
    const dynbc_problem problem = {.mu = 1, .beta = 1, .kappa = 1 + tan(0.5), .initial = slab_mode};
    FOR_EACH_ELEMENTS(e)
    {
        const dynbc_options options = {
            .method = DYNBC_RADAU, .mass = e->mass, .step = 0.002, .projection = DYNBC_RITZ_MAP};
        dynbc_norms norms[2] = {{0}};
        CONTEXT("%s", e->name);
        for (int k = 0; k < 2; k++) {
            dynbc_mesh *mesh = with_degree(periodic_box(2, 8 << k, 1), e->degree);
            dynbc_solver *solver = solver_at(mesh, &problem, &options, 0.02);
            const dynbc_exact exact = {.value = slab_mode, .t = 0.02};
            CHECK(!dynbc_error_norms(mesh, &problem, &exact, dynbc_solver_values(solver), &norms[k], NULL));
            dynbc_solver_free(solver);
            dynbc_mesh_free(mesh);
        }
        CHECK_NEAR(log2(norms[0].h_norm / norms[1].h_norm), e->degree + 1, 0.2);
        CHECK_NEAR(log2(norms[0].energy_norm / norms[1].energy_norm), e->degree, 0.2);
    }
}

static void projections_and_norms_work_without_a_boundary(void)
{
    for (int dim = 1; dim <= 2; dim++)
        for (int kind = DYNBC_INTERPOLATION; kind <= DYNBC_RITZ_MAP; kind++) {
            double shift = 0, u[RUN_NODES] = {0};
            const dynbc_problem problem = {.mu = 1, .kappa = 1, .user = &shift};
            const dynbc_exact exact = {.value = pattern};
            dynbc_mesh *mesh = periodic_box(dim, 18, dim);
            dynbc_norms norms = {0};
            CONTEXT("%dD, projection %d", dim, kind);
            CHECK(!dynbc_project(mesh, &problem, &exact, (dynbc_projection)kind, u, NULL));
            CHECK(!dynbc_error_norms(mesh, &problem, &exact, u, &norms, NULL));
            CHECK(equal_at_partners(mesh, u) && norms.surface_h_minus_half == 0);
            CHECK_BETWEEN(norms.bulk_l2, 1e-3, 0.06);
            dynbc_mesh_free(mesh);
        }
}

static void the_lowest_node_gives_the_value(void)
{
    dynbc_mesh *mesh = periodic_box(2, 3, 2);
    const double *values = noise(0, 1);
    dynbc_solver *solver = solver_at(mesh, &(dynbc_problem){.initial_values = values}, &(dynbc_options){.step = 1}, 0);
    for (int k = 0; solver && k < 3; k++) {
        if (k == 1) CHECK(!dynbc_solver_restart(solver, 0, values + k, NULL));
        if (k == 2) CHECK(!dynbc_solver_supply_step(solver, values + k, NULL));
        for (int i = 0; i < mesh->node_count; i++)
            CHECK(dynbc_solver_values(solver)[i] == values[k + mesh->partners[i]]);
    }
    dynbc_solver_free(solver);
    dynbc_mesh_free(mesh);
}

/* ---- The public matrices ---- */

static void ones_own_euler_step_is_that_of_the_library(void)
{
    double shift = 0;
    const dynbc_problem problem = {.mu = 1,
                                   .kappa = 2,
                                   .beta = 3,
                                   .initial = pattern,
                                   .bulk_source = pattern,
                                   .surface_source = pattern,
                                   .user = &shift};
    for (int dim = 1; dim <= 3; dim++) FOR_EACH_ELEMENTS(e)
        {
            const dynbc_options options = {.order = 1, .mass = e->mass, .step = 0.1, .solver_tolerance = 1e-13};
            dynbc_mesh *mesh = with_degree(periodic_box(dim, 5 - dim, dim == 3 ? 2 : 1), e->degree);
            const run start = run_until(mesh, &problem, options, 0), r = run_until(mesh, &problem, options, 0.1);
            dynbc_matrix *m = mass_matrix(mesh, &problem, e->mass);
            const dense b = dense_sum(1, sparse_product(m, dense_vector(mesh->node_count, start.u)), 0.1,
                                      whole_load(mesh, &problem, e->mass, 0));
            dynbc_matrix *a = merged(m, 0.1, stiffness_matrix(mesh, &problem));
            dynbc_cg *cg = dynbc_cg_create(a, &(dynbc_krylov_options){.tolerance = 1e-13}, NULL);
            double u[RUN_NODES] = {0};
            CONTEXT("%dD, %s", dim, e->name);
            CHECK(!dynbc_cg_solve(cg, b.values, u, NULL, NULL));
            CHECK_BETWEEN(run_distance(&r, u), 0, 1e-10);
            dynbc_cg_free(cg);
            dynbc_matrix_free(a);
            dynbc_mesh_free(mesh);
            dense_free_all();
        }
}

static void ones_own_exponential_step_is_that_of_the_library(void)
{
    double shift = 0, u[RUN_NODES] = {0};
    const dynbc_problem problem = {.mu = 1, .beta = 1, .initial = pattern, .user = &shift};
    const dynbc_options options = {.method = DYNBC_EXPONENTIAL_EULER, .step = 0.02};
    dynbc_mesh *mesh = periodic_box(2, CELLS, 1);
    const run start = run_until(mesh, &problem, options, 0), r = run_until(mesh, &problem, options, 0.02);
    dynbc_matrix *m = mass_matrix(mesh, &problem, DYNBC_MASS_LUMPED), *a = stiffness_matrix(mesh, &problem);
    CHECK(!dynbc_phi(0, 0.02, m, a, start.u, u, NULL, NULL, NULL));
    CHECK_BETWEEN(run_distance(&r, u), 0, 1e-7);
    dynbc_matrix_free(a);
    dynbc_matrix_free(m);
    dynbc_mesh_free(mesh);
}

/* ---- Refusals ---- */

static void nudge_one_node(double x[3], const double *by)
{
    if (x[0] == 1 && x[1] == 0.5) x[1] += *by;
}

static void check_refused(dynbc_mesh *mesh, int label, int opposite, dynbc_status status, const char *words)
{
    const dynbc_mesh before = *mesh;
    const double area = size_of(mesh).surface;
    dynbc_error err;
    dynbc_mesh_set_periodic(mesh, label, opposite, &err);
    CHECK_ERROR(&err, status, words);
    CHECK(mesh->partners == before.partners && mesh->facets == before.facets && size_of(mesh).surface == area);
    dynbc_mesh_free(mesh);
}

static void sides_that_do_not_match_are_refused_with_a_node(void)
{
    check_refused(moved(unit_box(2, 4), nudge_one_node, &(double){0.01}), LEFT, RIGHT, DYNBC_BAD_MESH,
                  "(1, 0.51, 0) has no partner");
    check_refused(unit_box(2, 4), LEFT, TOP, DYNBC_BAD_MESH, "has no partner");
    check_refused(dynbc_mesh_rectangle(0, 1, 0, 1, 2, 4, NULL), BOTTOM, RIGHT, DYNBC_BAD_MESH, "has no partner");
    check_refused(dynbc_mesh_read("meshes/annulus.msh", NULL), 1, 2, DYNBC_BAD_MESH, "has no partner");
}

static void rounded_coordinates_still_match(void)
{
    dynbc_mesh *mesh = with_period(moved(unit_box(2, 4), nudge_one_node, &(double){1e-7}), LEFT);
    CHECK(mesh->partners && mesh->partners[14] == 10);
    dynbc_mesh_free(mesh);
}

static void bad_labels_are_refused(void)
{
    dynbc_error err = {0};
    CHECK(dynbc_mesh_set_periodic(NULL, LEFT, RIGHT, &err) == DYNBC_BAD_ARGUMENT);
    check_refused(unit_box(2, 2), LEFT, LEFT, DYNBC_BAD_ARGUMENT, "two labels");
    check_refused(unit_box(2, 2), LEFT, 9, DYNBC_BAD_ARGUMENT, "opposite_label");
    check_refused(unit_box(2, 2), DYNBC_ALL_LABELS, RIGHT, DYNBC_BAD_ARGUMENT, "one label");
    check_refused(periodic_box(2, 2, 1), LEFT, TOP, DYNBC_BAD_ARGUMENT, "periodic side");
}

static void a_periodic_side_takes_no_condition(void)
{
    static const int left = LEFT, all_labels = DYNBC_ALL_LABELS;
    const dynbc_problem one_side = held((dynbc_problem){0}, &left, NULL), all = held(one_side, &all_labels, NULL);
    dynbc_mesh *mesh = periodic_box(2, 2, 2);
    run r = run_until(mesh, &one_side, (dynbc_options){0}, 1);
    CHECK_ERROR(&r.err, DYNBC_BAD_ARGUMENT, "periodic side");
    r = run_until(mesh, &all, (dynbc_options){0}, 1);
    CHECK_ERROR(&r.err, DYNBC_BAD_ARGUMENT, "no boundary");
    dynbc_mesh_free(mesh);
}

int main(void)
{
    RUN(pairs_share_corners_and_leave_the_surface);
    RUN(periodic_sides_join_pieces);
    RUN(slanted_sides_match_at_any_scale);
    RUN(a_shift_by_whole_cells_shifts_the_result_of_every_method);
    RUN(a_shift_by_whole_cells_shifts_cahn_hilliard_in_a_slab);
    RUN(cahn_hilliard_runs_on_a_torus);
    RUN(a_slab_with_dynamic_walls_converges);
    RUN(projections_and_norms_work_without_a_boundary);
    RUN(the_lowest_node_gives_the_value);
    RUN(ones_own_euler_step_is_that_of_the_library);
    RUN(ones_own_exponential_step_is_that_of_the_library);
    RUN(sides_that_do_not_match_are_refused_with_a_node);
    RUN(rounded_coordinates_still_match);
    RUN(bad_labels_are_refused);
    RUN(a_periodic_side_takes_no_condition);
    return finish();
}
