/* CG with each preconditioner, on finite element matrices and on others. */
#include "support/semidiscrete.h"

enum { PRECONDITIONERS = 4, MANY_ROWS = 6000 }; /* enough rows for threads, and for coarse levels */
static const char *const names[PRECONDITIONERS] = {"default", "Jacobi", "Cholesky", "multigrid"};

static dynbc_cg *create_cg(const dynbc_matrix *a, int preconditioner, double tolerance, dynbc_error *err)
{
    const dynbc_krylov_options options = {.tolerance = tolerance,
                                          .preconditioner = (dynbc_preconditioner)preconditioner};
    return dynbc_cg_create(a, &options, err);
}

/* Solves for a random right-hand side, checks the true residual, and returns the iterations. */
static int check_solve(const char *what, const dynbc_matrix *a, int preconditioner, double tolerance)
{
    uint64_t seed = 1;
    const dense b = dense_random(a->row_count, 1, &seed), x = dense_zero(a->row_count, 1);
    dynbc_error err = {0};
    int iterations = 0;
    CONTEXT("%s, %d rows, %s", what, a->row_count, names[preconditioner]);
    dynbc_cg *cg = create_cg(a, preconditioner, tolerance, &err);
    const long allocations = allocator.calls;
    dynbc_cg_solve(cg, b.values, x.values, &iterations, &err);
    CHECK_OK(&err);
    CHECK(allocator.calls == allocations);
    CHECK_BETWEEN(dense_relative_error(sparse_product(a, x), b), 0, tolerance);
    if (preconditioner == DYNBC_PRECONDITIONER_CHOLESKY) CHECK_BETWEEN(iterations, 1, 3);
    NOTE("%s: %d iterations", harness.context, iterations);
    dynbc_cg_free(cg);
    return iterations;
}

static void check_each_preconditioner(const char *what, const dynbc_matrix *a)
{
    for (int p = 0; p < PRECONDITIONERS; p++) check_solve(what, a, p, 1e-9);
}

/* M + A, the matrix of an implicit Euler step of length 1, in place of the mesh. */
static dynbc_matrix *step_matrix(dynbc_mesh *mesh)
{
    const dynbc_problem problem = {.mu = 1, .kappa = 1, .beta = 1};
    dynbc_matrix *a = merged(mass_matrix(mesh, &problem, DYNBC_MASS_CONSISTENT), 1, stiffness_matrix(mesh, &problem));
    dynbc_mesh_free(mesh);
    return a;
}

static void finite_element_matrices_are_solved(void)
{
    dynbc_mesh *coarse = dynbc_mesh_disk(1, 10, NULL);
    const struct {
        const char *name;
        dynbc_mesh *mesh;
    } cases[] = {{"one interval", dynbc_mesh_interval(0, 1, 1, NULL)},
                 {"interval", dynbc_mesh_interval(0, 20, 1500, NULL)},
                 {"disk", dynbc_mesh_disk(1, 38, NULL)},
                 {"quadratic disk", dynbc_mesh_quadratic(coarse, NULL)},
                 {"strip of flat cells", dynbc_mesh_rectangle(0, 100, 0, 0.1, 400, 4, NULL)},
                 {"ball", dynbc_mesh_ball(1, 9, NULL)}};
    for (int c = 0; c < COUNT(cases); c++) {
        dynbc_matrix *a = step_matrix(cases[c].mesh);
        check_each_preconditioner(cases[c].name, a);
        dynbc_matrix_free(a);
    }
    dynbc_mesh_free(coarse);
}

/* A forest joins each node to an earlier one, or to none (-1). */
typedef int parent_fn(int node);

static int no_edges(int node) { return -1 - node; }
static int star(int node) { return node > 0 ? 0 : -1; }
static int many_stars(int node) { return node % 50 ? node - node % 50 : -1; }
static int pairs(int node) { return node % 2 ? node - 1 : -1; }
static int interleaved_paths(int node) { return node - 7; }
static int binary_tree(int node) { return (node + 1) / 2 - 1; }
static int path_among_lone_nodes(int node) { return node % 3 ? -1 : node - 3; }
static int scrambled_tree(int node) { return node > 0 ? 1000003 % node : -1; }

/* A random positive diagonal plus the forest's Laplacian, with this sign on its edges. */
static dynbc_matrix forest_matrix(int n, parent_fn *parent, double sign)
{
    uint64_t seed = 2;
    int *start = dense_allocate(n + 1, sizeof(int)), *next = dense_allocate(n, sizeof(int));
    int *columns = dense_allocate(3 * n, sizeof(int));
    double *values = dense_zero(3 * n, 1).values;
    for (int i = 0; i < n; i++)
        if (parent(i) >= 0) {
            start[i + 1]++;
            start[parent(i) + 1]++;
        }
    for (int i = 0; i < n; i++) {
        const int p = parent(i), degree = start[i + 1];
        start[i + 1] = start[i] + degree + 1;
        next[i] = start[i];
        if (p >= 0) {
            columns[next[i]] = p;
            values[next[i]++] = sign;
            columns[next[p]] = i;
            values[next[p]++] = sign;
        }
        columns[next[i]] = i;
        values[next[i]++] = degree + 0.01 + 0.1 * uniform(&seed);
    }
    return (dynbc_matrix){n, n, start, columns, values};
}

static void matrices_of_other_graphs_are_solved(void)
{
    const struct {
        const char *name;
        parent_fn *parent;
    } graphs[] = {{"diagonal", no_edges},       {"star", star},
                  {"many stars", many_stars},   {"pairs", pairs},
                  {"paths", interleaved_paths}, {"path among lone nodes", path_among_lone_nodes},
                  {"binary tree", binary_tree}, {"scrambled tree", scrambled_tree}};
    const int sizes[] = {1, 2, 65, MANY_ROWS};
    for (int g = 0; g < COUNT(graphs); g++)
        for (int s = 0; s < COUNT(sizes); s++) {
            const dynbc_matrix a = forest_matrix(sizes[s], graphs[g].parent, -1);
            check_each_preconditioner(graphs[g].name, &a);
        }
    const dynbc_matrix tree = forest_matrix(1500, scrambled_tree, 1),
                       paths = forest_matrix(1500, interleaved_paths, -1);
    dynbc_matrix *tangle = dynbc_matrix_sum(1, &tree, 1, &paths, NULL);
    check_each_preconditioner("cycles, with edges of both signs", tangle);
    dynbc_matrix_free(tangle);
}

static void solutions_match_a_dense_solve(void)
{
    uint64_t seed = 3;
    for (int n = 1; n < 150; n += 1 + n / 4) {
        const dense root = dense_random(n, n, &seed), b = dense_random(n, 1, &seed);
        const dense full = dense_sum(1, dense_product(root, dense_transpose(root)), 1, dense_identity(n));
        const dense wanted = dense_solve(full, b);
        const dynbc_matrix a = sparse_from_dense(full);
        for (int p = 0; p < PRECONDITIONERS; p++) {
            const dense x = dense_random(n, 1, &seed);
            dynbc_cg *cg = create_cg(&a, p, 1e-13, NULL);
            CONTEXT("%d rows, %s", n, names[p]);
            CHECK(dynbc_cg_solve(cg, b.values, x.values, NULL, NULL) == DYNBC_OK);
            CHECK_NEAR(dense_relative_error(x, wanted), 0, 1e-11);
            dynbc_cg_free(cg);
        }
    }
}

/* Jacobi's iterations double with each refinement. */
static void multigrid_iterations_stay_bounded(void)
{
    const int layers[2][3] = {{20, 40, 100}, {5, 8, 13}};
    for (int dim = 2; dim <= 3; dim++)
        for (int level = 0, coarsest = 0; level < 3; level++) {
            dynbc_matrix *a =
                step_matrix((dim == 2 ? dynbc_mesh_disk : dynbc_mesh_ball)(1, layers[dim - 2][level], NULL));
            const int iterations = check_solve(dim == 2 ? "disk" : "ball", a, DYNBC_PRECONDITIONER_MULTIGRID, 1e-8);
            if (level == 0) coarsest = iterations;
            CHECK_BETWEEN(iterations, 2, fmin(30, 2 * coarsest));
            dynbc_matrix_free(a);
        }
}

static void jacobi_iterations_grow_like_one_over_h(void)
{
    int iterations[2];
    for (int level = 0; level < 2; level++) {
        dynbc_matrix *a = step_matrix(dynbc_mesh_disk(1, 10 << level, NULL));
        iterations[level] = check_solve("disk", a, DYNBC_PRECONDITIONER_JACOBI, 1e-8);
        if (level == 1) CHECK(check_solve("disk", a, DYNBC_PRECONDITIONER_JACOBI, 1e-3) < 0.7 * iterations[1]);
        dynbc_matrix_free(a);
    }
    CHECK_NEAR(log2((double)iterations[1] / iterations[0]), 1, 0.15);
}

static void the_scales_of_a_and_b_do_not_matter(void)
{
    const double scales[][2] = {{1e-100, 1}, {1e100, 1}, {1, 1e-200}, {1, 1e200}, {1e-100, 1e40}, {1e100, 1e-40}};
    uint64_t seed = 4;
    dynbc_matrix *a = step_matrix(dynbc_mesh_disk(1, 17, NULL));
    const dense b = dense_random(a->row_count, 1, &seed);
    for (int s = 0; s < COUNT(scales); s++) {
        dynbc_matrix *scaled = dynbc_matrix_sum(scales[s][0], a, 0, a, NULL);
        for (int p = 0; p < PRECONDITIONERS; p++) {
            const dense x = dense_zero(b.rows, 1);
            dynbc_cg *cg = create_cg(scaled, p, 0, NULL);
            CONTEXT("A times %g, b times %g, %s", scales[s][0], scales[s][1], names[p]);
            CHECK(dynbc_cg_solve(cg, dense_scaled(scales[s][1], b).values, x.values, NULL, NULL) == DYNBC_OK);
            const dense product = sparse_product(a, dense_scaled(scales[s][0] / scales[s][1], x));
            CHECK_BETWEEN(dense_relative_error(product, b), 0, 1e-8);
            dynbc_cg_free(cg);
        }
        dynbc_matrix_free(scaled);
    }
    dynbc_matrix_free(a);
}

static void any_guess_will_do_and_a_good_one_helps(void)
{
    uint64_t seed = 5;
    dynbc_matrix *a = step_matrix(dynbc_mesh_disk(1, 8, NULL));
    const dense wanted = dense_random(a->row_count, 1, &seed), noise = dense_random(a->row_count, 1, &seed);
    const dense b = sparse_product(a, wanted);
    const double misses[] = {0, 1e-6, 1, 1e30};
    int iterations[COUNT(misses)];
    dynbc_cg *cg = create_cg(a, DYNBC_PRECONDITIONER_JACOBI, 0, NULL);
    dynbc_matrix_free(a); /* CG has its own copy */
    for (int m = 0; m < COUNT(misses); m++) {
        const dense x = dense_sum(1, wanted, misses[m], noise);
        CHECK(dynbc_cg_solve(cg, b.values, x.values, &iterations[m], NULL) == DYNBC_OK);
        CHECK_NEAR(dense_relative_error(x, wanted), 0, 1e-6);
    }
    CHECK(iterations[0] == 0 && 2 * iterations[1] < iterations[2]);
    CHECK(dynbc_cg_solve(cg, dense_zero(b.rows, 1).values, noise.values, NULL, NULL) == DYNBC_OK);
    CHECK(dense_norm(noise) == 0);
    dynbc_cg_free(cg);
}

/* Either creation fails, or the solve does and leaves x alone. */
static void check_not_solved(const char *what, const dynbc_matrix *a)
{
    uint64_t seed = 6;
    for (int p = 0; p < PRECONDITIONERS; p++) {
        const dense b = dense_random(a->row_count, 1, &seed), guess = dense_random(a->row_count, 1, &seed);
        const dense x = dense_scaled(1, guess);
        dynbc_error err = {0};
        CONTEXT("%s, %s", what, names[p]);
        dynbc_cg *cg = create_cg(a, p, 0, &err);
        dynbc_cg_solve(cg, b.values, x.values, NULL, &err);
        CHECK_ERROR(&err, DYNBC_NOT_CONVERGED, "positive definite");
        CHECK(dense_distance(x, guess) == 0);
        dynbc_cg_free(cg);
    }
}

static void indefinite_and_singular_matrices_are_errors(void)
{
    const dynbc_matrix no_diagonal = sparse_from_dense((dense){2, 2, (double[]){0, 1, 1, 0}});
    const dynbc_matrix negative = sparse_from_dense(dense_scaled(-1, dense_identity(3)));
    check_not_solved("no diagonal", &no_diagonal);
    check_not_solved("negative", &negative);
    dynbc_mesh *mesh = dynbc_mesh_disk(1, 17, NULL);
    for (int kappa = -1; kappa <= 0; kappa++) {
        dynbc_matrix *a = stiffness_matrix(mesh, &(dynbc_problem){.kappa = kappa});
        check_not_solved(kappa ? "kappa < 0" : "Neumann, with no solution", a);
        dynbc_matrix_free(a);
    }
    dynbc_mesh_free(mesh);
}

static void bad_arguments_are_refused(void)
{
    const dynbc_matrix identity = sparse_from_dense(dense_identity(2));
    const struct {
        dynbc_matrix a;
        int preconditioner;
        double tolerance;
        const char *words;
    } cases[] = {{sparse_from_dense((dense){1, 2, (double[]){1, 1}}), 0, 0, "not square"},
                 {sparse_from_dense((dense){2, 2, (double[]){2, 1, 0, 2}}), 0, 0, "not symmetric at (0, 1)"},
                 {identity, PRECONDITIONERS, 0, "options.preconditioner"},
                 {identity, 0, -1, "options.tolerance"},
                 {identity, 0, (double)NAN, "options.tolerance"}};
    dynbc_error err = {0};
    for (int c = 0; c < COUNT(cases); c++) {
        CHECK(!create_cg(&cases[c].a, cases[c].preconditioner, cases[c].tolerance, &err));
        CHECK_ERROR(&err, DYNBC_BAD_ARGUMENT, cases[c].words);
    }
    double b[2] = {1, (double)NAN}, x[2] = {0, 0};
    dynbc_cg *cg = dynbc_cg_create(&identity, NULL, NULL);
    CHECK(dynbc_cg_solve(cg, b, x, NULL, &err) != DYNBC_OK && strstr(err.message, "b[1]"));
    CHECK(dynbc_cg_solve(cg, x, NULL, NULL, &err) == DYNBC_BAD_ARGUMENT);
    dynbc_cg_free(cg);
}

static double hot_spot(const dynbc_point *p) { return exp(-10 * (pow(p->x - cos(4 * p->t), 2) + p->y * p->y)); }

/* More steps than the solver keeps earlier solutions for, on a mesh that is large enough for threads. */
static void time_stepping_in_3d_does_not_depend_on_the_preconditioner(void)
{
    dynbc_mesh *mesh = dynbc_mesh_ball(1, 9, NULL);
    const dynbc_problem problem = {.mu = 1, .kappa = 1, .beta = 1, .initial = hot_spot, .surface_source = hot_spot};
    dynbc_options options = {.step = 0.01, .mass = DYNBC_MASS_LUMPED, .preconditioner = DYNBC_PRECONDITIONER_CHOLESKY};
    const dense wanted = solved(mesh, &problem, &options, 0.5, NULL);
    const dynbc_preconditioner others[] = {DYNBC_PRECONDITIONER_JACOBI, DYNBC_PRECONDITIONER_MULTIGRID};
    dynbc_stats stats[COUNT(others)];
    for (int p = 0; p < COUNT(others); p++) {
        options.preconditioner = others[p];
        const double error = dense_relative_error(solved(mesh, &problem, &options, 0.5, &stats[p]), wanted);
        CONTEXT("%s", names[others[p]]);
        CHECK_NEAR(error, 0, 50 * 1e-8); /* the steps, times the default tolerance of each */
        NOTE("%s: %lld iterations in 50 steps, %.1e from Cholesky", harness.context, stats[p].linear_iterations, error);
    }
    CHECK(stats[1].linear_iterations < stats[0].linear_iterations);
    dynbc_mesh_free(mesh);
}

static double speckles(const dynbc_point *p) { return sin(997 * p->x + 791 * p->y * p->y + 607 * p->z) > 0; }
static double core(const dynbc_point *p) { return fabs(p->x) < 0.5 && fabs(p->y) < 0.5 ? *(const double *)p->user : 1; }

/* One step from rough data is a long solve, whose estimate of the error must hold to its end. The extremes of kappa and
 * of the diffusivity span more than a float does, in range and in digits. */
static void a_step_by_multigrid_meets_the_solver_tolerance(void)
{
    struct {
        double step, kappa, contrast;
    } cases[] = {{1e-3, 1, 1}, {0.1, 1, 1}, {1e4, 0, 1}, {0.1, 1e40, 1}, {0.1, 1, 1e8}, {0.1, 1, 1e-12}};
    dynbc_mesh *mesh = dynbc_mesh_ball(1, 8, NULL);
    for (int c = 0; c < COUNT(cases); c++) {
        const dynbc_problem problem = {.mu = 1,
                                       .kappa = cases[c].kappa,
                                       .beta = 1,
                                       .initial = speckles,
                                       .diffusivity_fn = core,
                                       .user = &cases[c].contrast};
        dynbc_options options = {
            .step = cases[c].step, .solver_tolerance = 1e-12, .preconditioner = DYNBC_PRECONDITIONER_CHOLESKY};
        const dense wanted = solved(mesh, &problem, &options, options.step, NULL);
        dynbc_stats stats;
        options.solver_tolerance = 1e-7;
        options.preconditioner = DYNBC_PRECONDITIONER_MULTIGRID;
        const dense u = solved(mesh, &problem, &options, options.step, &stats);
        const double error = dense_norm(dense_sum(1, u, -1, wanted)) / sqrt(u.rows / 2.0); /* half start at 1 */
        CONTEXT("step %g, kappa %g, contrast %g", cases[c].step, cases[c].kappa, cases[c].contrast);
        CHECK_NEAR(error, 0, options.solver_tolerance);
        CHECK_BETWEEN((double)stats.linear_iterations, 1, 60);
        NOTE("%s: %lld iterations, %.1e from Cholesky", harness.context, stats.linear_iterations, error);
    }
    dynbc_mesh_free(mesh);
}

/* The faces of the core cut through the cells. A factor needs an iteration or two, and multigrid hundreds. */
static void the_default_copes_with_a_jump_inside_cells_of_degree_2(void)
{
    dynbc_mesh *linear = dynbc_mesh_ball(1, 5, NULL), *mesh = dynbc_mesh_quadratic(linear, NULL);
    double contrasts[] = {1e8, 1e-8};
    for (int c = 0; c < COUNT(contrasts); c++) {
        const dynbc_problem problem = {.mu = 1, .initial = speckles, .diffusivity_fn = core, .user = &contrasts[c]};
        dynbc_options options = {.step = 0.1};
        dynbc_stats stats;
        const dense u = solved(mesh, &problem, &options, options.step, &stats);
        options.preconditioner = DYNBC_PRECONDITIONER_CHOLESKY;
        const dense wanted = solved(mesh, &problem, &options, options.step, NULL);
        CONTEXT("contrast %g", contrasts[c]);
        CHECK_NEAR(dense_norm(dense_sum(1, u, -1, wanted)) / sqrt(u.rows), 0, 1e-8);
        CHECK_BETWEEN((double)stats.linear_iterations, 1, 10);
    }
    dynbc_mesh_free(mesh);
    dynbc_mesh_free(linear);
}

static double corner(const dynbc_point *p) { return p->x > 0.9; }

/* A factor is trusted after one trial, so a step is one solve. That must hold its tolerance also when the heat later
 * reaches a very different material, and when a step leaves almost nothing of the solution. */
static void steps_by_a_trusted_factor_meet_the_solver_tolerance(void)
{
    enum { STEPS = 40 };
    struct {
        int order;
        double step, contrast, kappa;
    } cases[] = {{2, 1e-2, 1, 0},   {1, 1e-5, 1, 0},   {5, 1e-2, 1, 1},    {2, 1e-3, 1e4, 0},
                 {2, 1e-3, 1e6, 0}, {3, 1e-3, 1e9, 0}, {2, 1e-2, 1e-8, 1}, {1, 10, 1, 1}};
    dynbc_mesh *mesh = dynbc_mesh_disk(1, 14, NULL);
    for (int c = 0; c < COUNT(cases); c++) {
        const dynbc_problem problem = {.mu = 1,
                                       .kappa = cases[c].kappa,
                                       .beta = 1,
                                       .initial = corner,
                                       .diffusivity_fn = core,
                                       .user = &cases[c].contrast};
        dynbc_options options = {.order = cases[c].order, .step = cases[c].step};
        dynbc_stats stats;
        const dense u = solved(mesh, &problem, &options, STEPS * options.step, &stats);
        options.solver_tolerance = 1e-14;
        const double error = dense_relative_error(u, solved(mesh, &problem, &options, STEPS * options.step, NULL));
        CONTEXT("order %d, step %g, contrast %g", cases[c].order, cases[c].step, cases[c].contrast);
        CHECK_NEAR(error, 0, STEPS * 1e-8);
        if (c == 0) CHECK_BETWEEN((double)stats.linear_iterations, STEPS, 1.5 * STEPS);
        NOTE("%s: %lld iterations, %.1e from a tight solve", harness.context, stats.linear_iterations, error);
    }
    dynbc_mesh_free(mesh);
}

int main(void)
{
    RUN(finite_element_matrices_are_solved);
    RUN(matrices_of_other_graphs_are_solved);
    RUN(solutions_match_a_dense_solve);
    RUN(multigrid_iterations_stay_bounded);
    RUN(jacobi_iterations_grow_like_one_over_h);
    RUN(the_scales_of_a_and_b_do_not_matter);
    RUN(any_guess_will_do_and_a_good_one_helps);
    RUN(indefinite_and_singular_matrices_are_errors);
    RUN(bad_arguments_are_refused);
    RUN(time_stepping_in_3d_does_not_depend_on_the_preconditioner);
    RUN(a_step_by_multigrid_meets_the_solver_tolerance);
    RUN(the_default_copes_with_a_jump_inside_cells_of_degree_2);
    RUN(steps_by_a_trusted_factor_meet_the_solver_tolerance);
    dense_free_all();
    return finish();
}
