/* dynbc_phi against dense eigendecompositions, and the work and memory that it takes. */
#include "support/semidiscrete.h"

enum { VARIANTS = 3 };
static const char *const names[VARIANTS] = {"default", "plain", "shift-invert"};

/* The lumped M and A of a mesh. */
typedef struct pencil {
    dynbc_matrix *m, *a;
} pencil;

static pencil pencil_in_place_of(dynbc_mesh *mesh, double kappa)
{
    const dynbc_problem problem = {.mu = 2, .kappa = kappa, .beta = 0.5};
    const pencil p = {mass_matrix(mesh, &problem, DYNBC_MASS_LUMPED), stiffness_matrix(mesh, &problem)};
    dynbc_mesh_free(mesh);
    return p;
}

static void free_pencil(pencil p)
{
    dynbc_matrix_free(p.m);
    dynbc_matrix_free(p.a);
}

static dense phi(int k, double tau, pencil p, dense v, int variant, double tolerance, int *iterations)
{
    const dynbc_krylov_options options = {.tolerance = tolerance, .lanczos = (dynbc_lanczos)variant};
    const dense result = dense_scaled((double)NAN, v);
    dynbc_error err = {0};
    CONTEXT("%d rows, phi_%d, tau %g, %s, tolerance %g", v.rows, k, tau, names[variant], tolerance);
    dynbc_phi(k, tau, p.m, p.a, v.values, result.values, &options, iterations, &err);
    CHECK_OK(&err);
    return result;
}

/* The error as the tolerance measures it. */
static double phi_error(dense result, dense wanted, dense v)
{
    return dense_distance(result, wanted) / fmax(dense_norm(v), dense_norm(wanted));
}

/* Every k and variant, for tau = 1e-6, 1e-5 and so on, with a rough vector and a smooth one. */
static void check_against_dense(pencil p, double largest_tau, double tolerance)
{
    uint64_t seed = 1;
    const semidiscrete s = semidiscrete_from(dense_from_sparse(p.m), dense_from_sparse(p.a));
    const dense rough = dense_random(p.a->row_count, 1, &seed);
    const dense vectors[] = {rough, phi_of_load(&s, 0, 0.05, dense_product(s.mass, rough))};
    double worst[VARIANTS] = {0};
    for (int exponent = -6; pow(10, exponent) <= largest_tau; exponent++)
        for (int c = 0; c < 4 * COUNT(vectors); c++) {
            const int k = c % 4;
            const double tau = pow(10, exponent);
            const dense v = vectors[c / 4], wanted = phi_of_load(&s, k, tau, dense_product(s.mass, v));
            for (int variant = 0; variant < VARIANTS; variant++) {
                const double error = phi_error(phi(k, tau, p, v, variant, tolerance, NULL), wanted, v);
                CHECK_NEAR(error, 0, tolerance);
                worst[variant] = fmax(worst[variant], error / tolerance);
            }
        }
    NOTE("%d rows, error over %g: %.2g plain, %.2g shift-invert", rough.rows, tolerance, worst[1], worst[2]);
    free_pencil(p);
    dense_free_all();
}

static void definite_matrices_meet_the_tolerance(void)
{
    check_against_dense(pencil_in_place_of(dynbc_mesh_interval(0, 1, 100, NULL), 1), 10, 1e-8);
    check_against_dense(pencil_in_place_of(dynbc_mesh_ball(1, 2, NULL), 1), 10, 1e-8);
    for (int digits = 3; digits <= 11; digits += 4)
        check_against_dense(pencil_in_place_of(dynbc_mesh_disk(1, 4, NULL), 1), 1e12, pow(10, -digits));
}

/* Beyond this tau, the rounding of A's zero eigenvalue exceeds the tolerance. */
static void singular_matrices_meet_the_tolerance(void)
{
    check_against_dense(pencil_in_place_of(dynbc_mesh_disk(1, 4, NULL), 0), 1e5, 1e-8);
}

static void indefinite_matrices_meet_the_tolerance(void)
{
    check_against_dense(pencil_in_place_of(dynbc_mesh_disk(1, 4, NULL), -0.1), 100, 1e-8);
    check_against_dense(pencil_in_place_of(dynbc_mesh_disk(1, 4, NULL), -10), 10, 1e-8);
}

static void any_symmetric_matrix_works_in_place_and_without_m(void)
{
    uint64_t seed = 2;
    const dense half = dense_random(30, 30, &seed), full = dense_sum(1, half, 1, dense_transpose(half));
    for (int i = 0; i < full.rows; i++) AT(full, i, i) = 0;
    const dynbc_matrix a = sparse_from_dense(full);
    const dense_spectrum spectrum = dense_eigen(full);
    for (int variant = 0; variant < VARIANTS; variant++) {
        const dynbc_krylov_options options = {.lanczos = (dynbc_lanczos)variant};
        const dense v = dense_random(30, 1, &seed), wanted = dense_apply(scalar_phi, -0.7, spectrum, 1, v);
        CONTEXT("%s", names[variant]);
        CHECK(dynbc_phi(1, 0.7, NULL, &a, v.values, v.values, &options, NULL, NULL) == DYNBC_OK);
        CHECK_NEAR(dense_relative_error(v, wanted), 0, 1e-8);
    }
}

static void a_zero_vector_or_step_takes_no_iteration(void)
{
    uint64_t seed = 3;
    const pencil p = pencil_in_place_of(dynbc_mesh_disk(1, 2, NULL), 1);
    const dense v = dense_random(p.a->row_count, 1, &seed);
    for (int c = 0; c < 4 * VARIANTS; c++) {
        const int k = c % 4, variant = c / 4;
        int iterations[2] = {-1, -1};
        CHECK(dense_norm(phi(k, 1, p, dense_scaled(0, v), variant, 0, &iterations[0])) == 0);
        const dense at_zero = phi(k, 0, p, v, variant, 0, &iterations[1]);
        CHECK_NEAR(dense_relative_error(at_zero, dense_scaled(scalar_phi(0, k), v)), 0, 1e-15);
        CHECK(iterations[0] == 0 && iterations[1] == 0);
    }
    free_pencil(p);
}

/* The matrix is diag(0, 1, ..., 19), so a vector with d entries spans an invariant subspace of d dimensions. */
static void breakdown_is_success(void)
{
    const dense diagonal = dense_zero(20, 20), v = dense_zero(20, 1);
    for (int i = 0; i < 20; i++) AT(diagonal, i, i) = i;
    dynbc_matrix a = sparse_from_dense(diagonal);
    for (int d = 1; d <= 3; d++) {
        v.values[5 * (d - 1)] = d;
        const dense wanted = dense_apply(scalar_phi, -0.5, dense_eigen(diagonal), 1, v);
        for (int variant = 0; variant < VARIANTS; variant++) {
            int iterations = 0;
            CHECK_NEAR(phi_error(phi(1, 0.5, (pencil){NULL, &a}, v, variant, 1e-12, &iterations), wanted, v), 0, 1e-12);
            CHECK_BETWEEN(iterations, d, variant == DYNBC_LANCZOS_SHIFT_INVERT ? d + 4 : d);
        }
    }
}

static void the_scale_of_the_vector_does_not_matter(void)
{
    uint64_t seed = 4;
    const pencil p = pencil_in_place_of(dynbc_mesh_disk(1, 4, NULL), 1);
    const dense v = dense_random(p.a->row_count, 1, &seed);
    for (int variant = 0; variant < VARIANTS; variant++)
        for (int exponent = -250; exponent <= 250; exponent += 100) {
            const double scale = pow(10, exponent);
            const dense wanted = phi(1, 0.1, p, v, variant, 0, NULL);
            const dense result = phi(1, 0.1, p, dense_scaled(scale, v), variant, 0, NULL);
            CHECK_NEAR(phi_error(dense_scaled(1 / scale, result), wanted, v), 0, 1e-8);
        }
    free_pencil(p);
}

/* The iterations for exp of a rough vector on a disk; *bytes becomes the memory that they took. */
static int work_on_disk(int layers, double tau, int variant, double *bytes)
{
    uint64_t seed = 5;
    const pencil p = pencil_in_place_of(dynbc_mesh_disk(1, layers, NULL), 1);
    const double before = allocator.bytes;
    int iterations = 0;
    phi(0, tau, p, dense_random(p.a->row_count, 1, &seed), variant, 0, &iterations);
    if (bytes) *bytes = allocator.bytes - before;
    NOTE("%s: %d iterations", harness.context, iterations);
    free_pencil(p);
    return iterations;
}

static void plain_iterations_grow_like_root_tau_over_h(void)
{
    const double base = work_on_disk(10, 0.01, DYNBC_LANCZOS_PLAIN, NULL);
    CHECK_NEAR(log(work_on_disk(40, 0.01, DYNBC_LANCZOS_PLAIN, NULL) / base) / log(4), 1, 0.2);
    CHECK_NEAR(log(work_on_disk(10, 0.16, DYNBC_LANCZOS_PLAIN, NULL) / base) / log(16), 0.5, 0.1);
}

static void inverted_iterations_do_not_grow(void)
{
    for (int layers = 8; layers <= 32; layers *= 4)
        for (int exponent = -2; exponent <= 4; exponent += 2)
            CHECK_BETWEEN(work_on_disk(layers, pow(10, exponent), DYNBC_LANCZOS_SHIFT_INVERT, NULL), 1, 30);
}

static void the_default_inverts_for_large_steps_only(void)
{
    CHECK(work_on_disk(16, 1e-3, DYNBC_LANCZOS_DEFAULT, NULL) == work_on_disk(16, 1e-3, DYNBC_LANCZOS_PLAIN, NULL));
    CHECK(work_on_disk(16, 1, DYNBC_LANCZOS_DEFAULT, NULL) == work_on_disk(16, 1, DYNBC_LANCZOS_SHIFT_INVERT, NULL));
}

static void memory_does_not_depend_on_the_step(void)
{
    for (int variant = DYNBC_LANCZOS_PLAIN; variant < VARIANTS; variant++) {
        double small, large;
        work_on_disk(16, 1e-4, variant, &small);
        work_on_disk(16, 1e4, variant, &large);
        CHECK(small == large);
    }
}

/* Too large for a dense reference, and large enough for threads and coarse levels. */
static void all_ways_agree_on_a_large_mesh(void)
{
    uint64_t seed = 6;
    const pencil p = pencil_in_place_of(dynbc_mesh_disk(1, 38, NULL), -1);
    const dense v = dense_random(p.a->row_count, 1, &seed), result = dense_zero(v.rows, 1);
    const dense wanted = phi(1, 0.1, p, v, DYNBC_LANCZOS_PLAIN, 1e-11, NULL);
    for (int c = DYNBC_PRECONDITIONER_JACOBI; c <= DYNBC_PRECONDITIONER_MULTIGRID; c++) {
        const dynbc_krylov_options options = {0, (dynbc_preconditioner)c, DYNBC_LANCZOS_SHIFT_INVERT};
        CONTEXT("preconditioner %d", c);
        CHECK(dynbc_phi(1, 0.1, p.m, p.a, v.values, result.values, &options, NULL, NULL) == DYNBC_OK);
        CHECK_NEAR(phi_error(result, wanted, v), 0, 1e-8);
    }
    free_pencil(p);
}

static void bad_arguments_and_overflow_are_errors(void)
{
    const dynbc_matrix full = sparse_from_dense((dense){2, 2, (double[]){2, 1, 1, 2}});
    const dynbc_matrix skew = sparse_from_dense((dense){2, 2, (double[]){2, 1, -1, 2}});
    const dynbc_matrix negative = sparse_from_dense(dense_scaled(-1, dense_identity(2)));
    const dynbc_matrix larger = sparse_from_dense(dense_identity(3));
    const struct {
        int k;
        dynbc_status status;
        double tau;
        const dynbc_matrix *m, *a;
        const char *words;
    } cases[] = {{-1, DYNBC_BAD_ARGUMENT, 1, NULL, &full, "k is -1"},
                 {4, DYNBC_BAD_ARGUMENT, 1, NULL, &full, "k is 4"},
                 {1, DYNBC_BAD_ARGUMENT, -1, NULL, &full, "tau"},
                 {1, DYNBC_BAD_ARGUMENT, (double)INFINITY, NULL, &full, "tau"},
                 {1, DYNBC_BAD_ARGUMENT, 1, &full, &full, "lump the mass"},
                 {1, DYNBC_BAD_ARGUMENT, 1, &negative, &full, "positive"},
                 {1, DYNBC_BAD_ARGUMENT, 1, &larger, &full, "differ in size"},
                 {1, DYNBC_BAD_ARGUMENT, 1, NULL, &skew, "not symmetric"},
                 {0, DYNBC_NOT_FINITE, 800, NULL, &negative, "overflow"},
                 {0, DYNBC_NOT_FINITE, 1e6, NULL, &negative, "overflow"}};
    for (int c = 0; c < COUNT(cases); c++) {
        double v[2] = {1, 2};
        dynbc_error err = {0};
        CONTEXT("case %d", c);
        dynbc_phi(cases[c].k, cases[c].tau, cases[c].m, cases[c].a, v, v, NULL, NULL, &err);
        CHECK_ERROR(&err, cases[c].status, cases[c].words);
        CHECK(v[0] == 1 && v[1] == 2);
    }
}

int main(void)
{
    RUN(definite_matrices_meet_the_tolerance);
    RUN(singular_matrices_meet_the_tolerance);
    RUN(indefinite_matrices_meet_the_tolerance);
    RUN(any_symmetric_matrix_works_in_place_and_without_m);
    RUN(a_zero_vector_or_step_takes_no_iteration);
    RUN(breakdown_is_success);
    RUN(the_scale_of_the_vector_does_not_matter);
    RUN(plain_iterations_grow_like_root_tau_over_h);
    RUN(inverted_iterations_do_not_grow);
    RUN(the_default_inverts_for_large_steps_only);
    RUN(memory_does_not_depend_on_the_step);
    RUN(all_ways_agree_on_a_large_mesh);
    RUN(bad_arguments_and_overflow_are_errors);
    dense_free_all();
    return finish();
}
