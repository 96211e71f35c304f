/* Matrices and loads, against computations by hand and integrals in closed form. */
#include "support/domains.h"
#include "support/semidiscrete.h"

static dense interpolant(const dynbc_mesh *mesh, dynbc_fn *fn, void *user)
{
    const dense u = dense_zero(mesh->node_count, 1);
    for (int i = 0; i < u.rows; i++) {
        const double *x = node_at(mesh, i);
        u.values[i] = fn(&(dynbc_point){.x = x[0], .y = x[1], .z = x[2], .user = user});
    }
    return u;
}

static dense load_of(const dynbc_mesh *mesh, const dynbc_term *term)
{
    const dense b = dense_zero(mesh->node_count, 1);
    CHECK(dynbc_assemble_load(mesh, term, b.values, NULL) == DYNBC_OK);
    return b;
}

static void check_equal(dense computed, dense wanted)
{
    CHECK_BETWEEN(dense_distance(computed, wanted), 0, 1e-13 * dense_norm(wanted));
}

/* ---- Single elements, as in the textbooks ---- */

static void single_elements_have_the_textbook_matrices(void)
{
    static struct {
        int dim, degree;
        double mass_divisor, mass[36], stiffness_divisor, stiffness[36];
    } cases[] = {
        /* clang-format off */
        {1, 1, 6, {2, 1,  1, 2}, 1, {1, -1,  -1, 1}},
        {1, 2, 30, {4, -1, 2,  -1, 4, 2,  2, 2, 16}, 3, {7, 1, -8,  1, 7, -8,  -8, -8, 16}},
        {2, 1, 24, {2, 1, 1,  1, 2, 1,  1, 1, 2}, 2, {2, -1, -1,  -1, 1, 0,  -1, 0, 1}},
        {2, 2, 360, {6, -1, -1, 0, -4, 0,     -1, 6, -1, 0, 0, -4,    -1, -1, 6, -4, 0, 0,
                     0, 0, -4, 32, 16, 16,    -4, 0, 0, 16, 32, 16,   0, -4, 0, 16, 16, 32},
                 6, {6, 1, 1, -4, 0, -4,      1, 3, 0, -4, 0, 0,      1, 0, 3, 0, 0, -4,
                     -4, -4, 0, 16, -8, 0,    0, 0, 0, -8, 16, -8,    -4, 0, -4, 0, -8, 16}},
        {3, 1, 120, {2, 1, 1, 1,  1, 2, 1, 1,  1, 1, 2, 1,  1, 1, 1, 2},
                 6, {3, -1, -1, -1,  -1, 1, 0, 0,  -1, 0, 1, 0,  -1, 0, 0, 1}},
        /* clang-format on */
    };
    const double coords[] = {0, 0, 0, 1, 0, 0, 0, 1, 0, 0, 0, 1};
    const int cell[] = {0, 1, 2, 3};
    for (int k = 0; k < COUNT(cases); k++) {
        const int dim = cases[k].dim;
        const dynbc_mesh_arrays arrays = {
            .dim = dim, .node_count = dim + 1, .cell_count = 1, .coords = coords, .cells = cell};
        dynbc_mesh *mesh = with_degree(dynbc_mesh_create(&arrays, NULL), cases[k].degree);
        const int n = mesh->node_count;
        CONTEXT("%dD, degree %d", dim, mesh->degree);
        check_equal(dense_scaled(cases[k].mass_divisor, densified(dynbc_assemble_mass(mesh, NULL, NULL))),
                    (dense){n, n, cases[k].mass});
        check_equal(dense_scaled(cases[k].stiffness_divisor, densified(dynbc_assemble_stiffness(mesh, NULL, NULL))),
                    (dense){n, n, cases[k].stiffness});
        dynbc_mesh_free(mesh);
    }
    dense_free_all();
}

/* ---- Linear elements, cell by cell ---- */

static void distort(double x[3], const double *dim)
{
    const double bump = 0.1 * sin(3 * x[0] + 5 * x[1] + 7 * x[2] + 1);
    for (int a = 0; a < *dim; a++) x[a] += bump / (a + 1);
}

/* An irregular mesh whose cells and facets have several labels. */
static dynbc_mesh *irregular_mesh(int dim)
{
    dynbc_mesh *grid = domains[INTERVAL + dim - 1].make(dim == 3 ? 1 : 2);
    dynbc_mesh_arrays arrays = arrays_of(grid);
    int labels[48];
    for (int c = 0; c < COUNT(labels); c++) labels[c] = c % 5;
    arrays.cell_labels = labels;
    dynbc_mesh *mesh = moved(dynbc_mesh_create(&arrays, NULL), distort, &(double){dim});
    dynbc_mesh_free(grid);
    return mesh;
}

static double by_label(const dynbc_point *p) { return 1 + p->label; }

typedef struct matrices {
    dense mass, lumped, stiffness;
} matrices;

/* With the weight by_label. If E has a simplex's edges from vertex 0 as rows, and B the derivatives of the basis along
 * them, then B (E E^T)^-1 B^T holds the products of the gradients. */
static matrices matrices_by_hand(const dynbc_mesh *mesh, dynbc_region region)
{
    const simplices s = simplices_of(mesh, region);
    const int n = mesh->node_count;
    const matrices sum = {dense_zero(n, n), dense_zero(n, n), dense_zero(n, n)};
    for (int k = 0; k < s.count; k++) {
        const int *nodes = s.nodes + k * s.size;
        const double weight = (1 + s.labels[k]) * flat_measure(mesh, s.dim, nodes);
        const dense e = dense_zero(s.dim, 3), b = dense_zero(s.size, s.dim);
        for (int a = 0; a < s.dim; a++) {
            AT(b, 0, a) = -1;
            AT(b, a + 1, a) = 1;
            for (int i = 0; i < 3; i++) AT(e, a, i) = node_at(mesh, nodes[a + 1])[i] - node_at(mesh, nodes[0])[i];
        }
        const dense products = dense_product(b, dense_solve(dense_product(e, dense_transpose(e)), dense_transpose(b)));
        for (int i = 0; i < s.size; i++) {
            AT(sum.lumped, nodes[i], nodes[i]) += weight / s.size;
            for (int j = 0; j < s.size; j++) {
                AT(sum.mass, nodes[i], nodes[j]) += weight * (1 + (i == j)) / (s.size * (s.size + 1));
                AT(sum.stiffness, nodes[i], nodes[j]) += weight * AT(products, i, j);
            }
        }
    }
    return sum;
}

static void linear_matrices_are_the_sums_of_their_elements(void)
{
    for (int dim = 1; dim <= 3; dim++) {
        dynbc_mesh *mesh = irregular_mesh(dim);
        for (dynbc_region region = DYNBC_BULK; region <= DYNBC_SURFACE; region++) {
            const dynbc_term term = {.region = region, .fn = by_label},
                             lumped = {.region = region, .fn = by_label, .lumped = 1};
            const matrices wanted = matrices_by_hand(mesh, region);
            CONTEXT("%dD, region %d", dim, (int)region);
            check_equal(densified(dynbc_assemble_mass(mesh, &term, NULL)), wanted.mass);
            check_equal(densified(dynbc_assemble_mass(mesh, &lumped, NULL)), wanted.lumped);
            check_equal(densified(dynbc_assemble_stiffness(mesh, &term, NULL)), wanted.stiffness);
            check_equal(densified(dynbc_assemble_stiffness(mesh, &lumped, NULL)), wanted.stiffness);
        }
        dynbc_mesh_free(mesh);
    }
    dense_free_all();
}

static double ramp(const dynbc_point *p) { return 1 + p->x - 2 * p->y + 3 * p->z; }
static double labelled_ramp(const dynbc_point *p) { return by_label(p) * ramp(p); }
static double twice_by_label(const dynbc_point *p) { return 2 * by_label(p); }
static double wavy(const dynbc_point *p) { return sin(ramp(p)); }

/* The sources are linear in each simplex, so their loads are the mass matrices, lumped or not, times their values. */
static void an_euler_step_uses_each_kind_of_mass_with_its_load(void)
{
    const double step = 0.1;
    const dynbc_problem problem = {.diffusivity_fn = twice_by_label,
                                   .mu_fn = twice_by_label,
                                   .kappa_fn = by_label,
                                   .beta_fn = by_label,
                                   .initial = wavy,
                                   .bulk_source = labelled_ramp,
                                   .surface_source = labelled_ramp};
    for (int dim = 1; dim <= 3; dim++) {
        dynbc_mesh *mesh = irregular_mesh(dim);
        const matrices bulk = matrices_by_hand(mesh, DYNBC_BULK), surface = matrices_by_hand(mesh, DYNBC_SURFACE);
        const dense a = dense_sum(2, bulk.stiffness, 1, dense_sum(1, surface.mass, 1, surface.stiffness));
        const dense start = interpolant(mesh, wavy, NULL), source = interpolant(mesh, ramp, NULL);
        for (dynbc_mass mass = DYNBC_MASS_CONSISTENT; mass <= DYNBC_MASS_LUMPED; mass++) {
            const dynbc_options options = {.order = 1, .mass = mass, .step = step, .solver_tolerance = 1e-14};
            const dense inner = mass == DYNBC_MASS_CONSISTENT ? bulk.mass : bulk.lumped;
            const dense outer = mass == DYNBC_MASS_LUMPED ? surface.lumped : surface.mass;
            const dense plain =
                densified(dynbc_assemble_mass(mesh, &(dynbc_term){.lumped = mass != DYNBC_MASS_CONSISTENT}, NULL));
            const dense m = dense_sum(1, plain, 2, outer), load = dense_product(dense_sum(1, inner, 1, outer), source);
            CONTEXT("%dD, mass %d", dim, (int)mass);
            check_equal(solved(mesh, &problem, &options, step, NULL),
                        dense_solve(dense_sum(1, m, step, a), dense_sum(1, dense_product(m, start), step, load)));
        }
        dynbc_mesh_free(mesh);
    }
    dense_free_all();
}

/* ---- Polynomials on a box ---- */

static const double box_sides[3] = {1.5, 0.5, 2};

static double monomial(const dynbc_point *p)
{
    const int *powers = p->user;
    return pow(p->x, powers[0]) * pow(p->y, powers[1]) * pow(p->z, powers[2]);
}

/* The integral of the monomial with the powers f + g over the box, or over its two sides across the axis `across`. If
 * `along` is an axis, both factors are first differentiated along it. */
static double box_integral(int dim, const int f[3], const int g[3], int across, int along)
{
    double product = along < 0 ? 1 : f[along] * g[along];
    for (int a = 0; a < COUNT(box_sides) && a < dim && product != 0; a++) {
        const int power = f[a] + g[a] - 2 * (a == along);
        product *= a == across ? pow(box_sides[a], power) + (power == 0) : pow(box_sides[a], power + 1) / (power + 1);
    }
    return product;
}

static void check_monomials(const dynbc_mesh *mesh, dynbc_region region, dense mass, dense stiffness, int f[3],
                            int g[3])
{
    const dense u = interpolant(mesh, monomial, f), v = interpolant(mesh, monomial, g);
    const int first = region == DYNBC_BULK ? -1 : 0, last = region == DYNBC_BULK ? 0 : mesh->dim;
    double product = 0, gradients = 0;
    for (int across = first; across < last; across++) {
        product += box_integral(mesh->dim, f, g, across, -1);
        for (int a = 0; a < mesh->dim; a++) gradients += a == across ? 0 : box_integral(mesh->dim, f, g, across, a);
    }
    CHECK_NEAR(dense_dot(u, dense_product(mass, v)), product, 1e-12);
    CHECK_NEAR(dense_dot(u, dense_product(stiffness, v)), gradients, 1e-12);
    CHECK_NEAR(dense_dot(u, load_of(mesh, &(dynbc_term){.region = region, .fn = monomial, .user = g})), product, 1e-12);
}

static void products_of_polynomials_are_integrated_exactly(void)
{
    static int powers[][3] = {{0}, {1}, {2}, {0, 1}, {1, 1}, {0, 2}, {0, 0, 1}, {1, 0, 1}, {0, 1, 1}, {0, 0, 2}};
    const double half[3] = {box_sides[0] / 2, box_sides[1] / 2, box_sides[2] / 2};
    for (int k = 0; k < 6; k++) {
        const int dim = 1 + k / 2, degree = 1 + k % 2, count = (dim + 1) * (dim + 2) / 2;
        dynbc_mesh *box = moved(moved(domains[INTERVAL + dim - 1].make(1), stretch, half), shift, half);
        dynbc_mesh *mesh = with_degree(box, degree);
        for (dynbc_region region = DYNBC_BULK; region <= DYNBC_SURFACE; region++) {
            const dense mass = densified(dynbc_assemble_mass(mesh, &(dynbc_term){.region = region}, NULL));
            const dense stiffness = densified(dynbc_assemble_stiffness(mesh, &(dynbc_term){.region = region}, NULL));
            CONTEXT("%dD, degree %d, region %d", dim, degree, (int)region);
            for (int pair = 0; pair < count * count; pair++) {
                int *f = powers[pair / count], *g = powers[pair % count];
                if (f[0] + f[1] + f[2] <= degree && g[0] + g[1] + g[2] <= degree)
                    check_monomials(mesh, region, mass, stiffness, f, g);
            }
        }
        dynbc_mesh_free(mesh);
        dense_free_all();
    }
}

/* ---- The form of the results ---- */

/* Checks the layout of a symmetric matrix, frees it, and returns its number of entries. */
static int count_entries(dynbc_matrix *a, int n)
{
    int ascending = a->row_count == n && a->column_count == n && a->row_start[0] == 0;
    for (int i = 0; ascending && i < n; i++)
        for (int k = a->row_start[i] + 1; k < a->row_start[i + 1]; k++) ascending &= a->columns[k - 1] < a->columns[k];
    const int count = a->row_start[n];
    const dense full = densified(a);
    CHECK(ascending);
    CHECK(dense_distance(full, dense_transpose(full)) == 0);
    return count;
}

/* A matrix of degree 1 has an entry for each node and two for each edge; a quadratic mesh has a node for each. */
static void matrices_are_symmetric_and_hold_only_neighbours(void)
{
    for (int d = 0; d < 3; d++) {
        dynbc_mesh *mesh = d == 0 ? make_interval(2) : d == 1 ? make_ellipse(2) : make_half_ball(1);
        dynbc_mesh *quadratic = dynbc_mesh_quadratic(mesh, NULL);
        const int n = mesh->node_count, entries[2] = {2 * quadratic->node_count - n,
                                                      2 * quadratic->boundary_node_count - mesh->boundary_node_count};
        for (dynbc_region region = DYNBC_BULK; region <= DYNBC_SURFACE; region++) {
            const dynbc_term term = {.region = region, .fn = wavy}, lumped = {.region = region, .lumped = 1};
            CONTEXT("%dD, region %d", mesh->dim, (int)region);
            CHECK(count_entries(dynbc_assemble_mass(mesh, &term, NULL), n) == entries[region]);
            CHECK(count_entries(dynbc_assemble_stiffness(mesh, &term, NULL), n) == entries[region]);
            CHECK(count_entries(dynbc_assemble_mass(mesh, &lumped, NULL), n) == n);
            CHECK(count_entries(dynbc_assemble_stiffness(quadratic, &term, NULL), quadratic->node_count) > 0);
        }
        dynbc_mesh_free(mesh);
        dynbc_mesh_free(quadratic);
    }
    dense_free_all();
}

static double scaled_state(const dynbc_point *p) { return *(const double *)p->user * p->t * p->u; }

static void a_load_sees_time_state_and_user_and_is_added(void)
{
    double factor = 3;
    for (int k = 0; k < 3; k++) {
        dynbc_mesh *mesh = with_degree(make_disk(2), k == 2 ? 2 : 1);
        const dense u = interpolant(mesh, wavy, NULL);
        for (dynbc_region region = DYNBC_BULK; region <= DYNBC_SURFACE; region++) {
            const dynbc_term term = {region, scaled_state, 0.5, u.values, k == 0, &factor};
            const dense mass =
                densified(dynbc_assemble_mass(mesh, &(dynbc_term){.region = region, .lumped = k == 0}, NULL));
            const dense b = dense_scaled(1, u);
            CONTEXT("case %d, region %d", k, (int)region);
            CHECK(dynbc_assemble_load(mesh, &term, b.values, NULL) == DYNBC_OK);
            check_equal(b, dense_sum(1, u, 1.5, dense_product(mass, u)));
        }
        dynbc_mesh_free(mesh);
    }
    dense_free_all();
}

/* How far the point and the normal are from those of the true boundary of the domain in `user`. */
static double off_boundary(const dynbc_point *p)
{
    const domain *d = p->user;
    const double x[3] = {p->x, p->y, p->z}, given[3] = {p->nx, p->ny, p->nz};
    double normal[3];
    level_normal(d->level, x, p->label, normal);
    return pow(d->level(p), 2) + pow(distance3(normal, given), 2);
}

static void surface_callbacks_get_the_true_point_and_normal(void)
{
    for (int k = 0; k < 3 * DOMAIN_COUNT; k++) {
        domain d = domains[k / 3];
        dynbc_mesh *mesh = with_degree(d.make(2), k % 3 == 2 ? 2 : 1);
        const dynbc_term term = {.region = DYNBC_SURFACE, .fn = off_boundary, .lumped = k % 3 == 0, .user = &d};
        CONTEXT("%s, degree %d, lumped %d", d.name, mesh->degree, term.lumped);
        CHECK_BETWEEN(dense_norm(load_of(mesh, &term)), 0, 1e-12);
        dynbc_mesh_free(mesh);
    }
    dense_free_all();
}

/* ---- Refusals ---- */

static void check_term_refused(const dynbc_mesh *mesh, dynbc_term term, dynbc_status status, const char *words)
{
    const dense b = dense_zero(mesh->node_count, 1);
    dynbc_error err;
    CHECK(!dynbc_assemble_mass(mesh, &term, &err));
    CHECK_ERROR(&err, status, words);
    CHECK(!dynbc_assemble_stiffness(mesh, &term, &err));
    CHECK_ERROR(&err, status, words);
    CHECK(dynbc_assemble_load(mesh, &term, b.values, &err) == status && dense_norm(b) == 0);
    CHECK_ERROR(&err, status, words);
    dense_free_all();
}

static void quadratic_elements_cannot_be_lumped(void)
{
    const char *reason = "degree 2 cannot be lumped, since";
    for (int d = INTERVAL; d <= CUBE; d++) {
        dynbc_mesh *mesh = with_degree(domains[d].make(1), 2);
        for (dynbc_region region = DYNBC_BULK; region <= DYNBC_SURFACE; region++)
            check_term_refused(mesh, (dynbc_term){.region = region, .lumped = 1}, DYNBC_BAD_ARGUMENT, reason);
        for (dynbc_mass mass = DYNBC_MASS_LUMPED_BULK; mass <= DYNBC_MASS_LUMPED; mass++) {
            dynbc_error err;
            CHECK(!dynbc_solver_create(mesh, &(dynbc_problem){.mu = 1}, &(dynbc_options){.mass = mass}, &err));
            CHECK_ERROR(&err, DYNBC_BAD_ARGUMENT, reason);
            CHECK_ERROR(&err, DYNBC_BAD_ARGUMENT, "options.mass");
        }
        dynbc_mesh_free(mesh);
    }
}

static double undefined_on_top(const dynbc_point *p) { return sqrt(0.7 - p->y); }

static void bad_terms_are_named(void)
{
    dynbc_mesh *mesh = make_square(2);
    dynbc_error err;
    check_term_refused(mesh, (dynbc_term){.region = (dynbc_region)2}, DYNBC_BAD_ARGUMENT, "region");
    check_term_refused(mesh, (dynbc_term){.fn = undefined_on_top}, DYNBC_NOT_FINITE, "term.fn is ");
    check_term_refused(mesh, (dynbc_term){.region = DYNBC_SURFACE, .fn = undefined_on_top, .t = 7}, DYNBC_NOT_FINITE,
                       "t = 7");
    dynbc_assemble_load(mesh, NULL, NULL, &err);
    CHECK_ERROR(&err, DYNBC_BAD_ARGUMENT, "b is NULL");
    dynbc_mesh_free(mesh);
}

int main(void)
{
    RUN(single_elements_have_the_textbook_matrices);
    RUN(linear_matrices_are_the_sums_of_their_elements);
    RUN(an_euler_step_uses_each_kind_of_mass_with_its_load);
    RUN(products_of_polynomials_are_integrated_exactly);
    RUN(matrices_are_symmetric_and_hold_only_neighbours);
    RUN(a_load_sees_time_state_and_user_and_is_added);
    RUN(surface_callbacks_get_the_true_point_and_normal);
    RUN(quadratic_elements_cannot_be_lumped);
    RUN(bad_terms_are_named);
    return finish();
}
