/* The lift of cells and facets onto the true domain, and its inverse, the value of a function at a point. */
#include "support/domains.h"

static void random_barycentric(int dim, uint64_t *seed, double lambda[4])
{
    double sum = 0;
    for (int i = 0; i < 4; i++) sum += lambda[i] = i <= dim ? 0.02 + pow(uniform(seed), 2) : 0;
    for (int i = 0; i < 4; i++) lambda[i] /= sum;
}

static dynbc_lifted lift(const dynbc_mesh *mesh, dynbc_region region, int index, const double lambda[4])
{
    dynbc_lifted lifted = {.determinant = 0};
    CHECK(dynbc_lift(mesh, region, index, lambda, &lifted, NULL) == DYNBC_OK);
    return lifted;
}

/* The finite element function with the nodal values u[stride * node], at a point of a cell. */
static double lagrange(const dynbc_mesh *mesh, int cell, const double lambda[4], const double *u, int stride)
{
    double sum = 0;
    for (int i = 0; i < mesh->nodes_per_cell; i++) {
        const int edge = i - mesh->dim - 1;
        const double basis = edge >= 0           ? 4 * lambda[edge_ends[edge][0]] * lambda[edge_ends[edge][1]]
                             : mesh->degree == 2 ? lambda[i] * (2 * lambda[i] - 1)
                                                 : lambda[i];
        sum += basis * u[stride * mesh->cells[cell * mesh->nodes_per_cell + i]];
    }
    return sum;
}

/* Runs a check on each domain, for each degree. */
static void on_every_mesh(void (*check)(const domain *, const dynbc_mesh *))
{
    for (const domain *d = domains; d < domains + DOMAIN_COUNT; d++)
        for (int degree = 1; degree <= 2; degree++) {
            CONTEXT("%s, degree %d", d->name, degree);
            dynbc_mesh *mesh = with_degree(d->make(2), degree);
            if (CHECK(mesh)) check(d, mesh);
            dynbc_mesh_free(mesh);
        }
}

/* ---- The formula of the manual, on the unit disk and ball ---- */

static int count_bits(int bits) { return (bits & 1) + (bits >> 1 & 1) + (bits >> 2 & 1) + (bits >> 3); }

/* Marks each set of a cell's vertices, given as bits, that lies in one boundary facet. */
static void find_boundary_parts(const dynbc_mesh *mesh, int cell, int on_boundary[16])
{
    for (int f = 0; f < mesh->facet_count; f++) {
        int shared = 0;
        for (int i = 0; i <= mesh->dim; i++)
            for (int j = 0; j < mesh->dim; j++)
                shared |= (mesh->cells[cell * mesh->nodes_per_cell + i] == mesh->facets[f * mesh->nodes_per_facet + j])
                          << i;
        for (int part = shared; part > 0; part = (part - 1) & shared) on_boundary[part] = 1;
    }
}

/* Adds L^s (p(y) - y), `times` times, for one face or edge. */
static void add_term(const dynbc_mesh *mesh, int cell, int part, const double lambda[4], int times, double x[3])
{
    double sum = 0, on_part[4], y[3];
    for (int i = 0; i < 4; i++) sum += on_part[i] = part >> i & 1 ? lambda[i] : 0;
    for (int i = 0; i < 4; i++) on_part[i] /= sum;
    for (int a = 0; a < 3; a++) y[a] = lagrange(mesh, cell, on_part, mesh->coords + a, 3);
    for (int a = 0; a < 3; a++) x[a] += times * pow(sum, mesh->degree + 2) * (y[a] / sqrt(dot3(y, y)) - y[a]);
}

/* How many tetrahedra or triangles of each awkward kind the formula was checked on. */
static struct {
    int edge_only, inner_chord, all_vertices, two_facets;
} met;

static void lift_by_formula(const dynbc_mesh *mesh, int cell, const double lambda[4], double x[3])
{
    int on_boundary[16] = {0}, parts[5] = {0}, chords = 0;
    find_boundary_parts(mesh, cell, on_boundary);
    for (int part = 1; part < 16; part++) {
        const int size = count_bits(part);
        int times = on_boundary[part];
        parts[size] += times;
        chords += size == 2 && !times && on_boundary[part & -part] && on_boundary[part & (part - 1)];
        for (int i = 0; size == 2 && i < 4; i++) times -= !(part >> i & 1) && on_boundary[part | 1 << i];
        if (size > 1 && times != 0) add_term(mesh, cell, part, lambda, times, x);
    }
    met.edge_only += mesh->dim == 3 && parts[2] > 0 && parts[3] == 0;
    met.inner_chord += chords > 0;
    met.all_vertices += parts[1] == mesh->dim + 1;
    met.two_facets += parts[mesh->dim] > 1;
}

static void check_formula(const domain *d, const dynbc_mesh *mesh)
{
    uint64_t seed = 1;
    double miss = 0;
    for (int c = 0; c < mesh->cell_count; c++) {
        double lambda[4], x[3];
        random_barycentric(mesh->dim, &seed, lambda);
        const dynbc_lifted l = lift(mesh, DYNBC_BULK, c, lambda);
        for (int a = 0; a < 3; a++) x[a] = lagrange(mesh, c, lambda, mesh->coords + a, 3);
        miss = larger(miss, distance3(l.mesh_point, x));
        if (d->level == sphere_level) lift_by_formula(mesh, c, lambda, x);
        if (d->level == sphere_level || d->level == box_level) miss = larger(miss, distance3(l.point, x));
    }
    CHECK_BETWEEN(miss, 0, 1e-14);
}

static void the_bulk_lift_follows_its_formula_in_every_kind_of_cell(void)
{
    on_every_mesh(check_formula);
    CHECK(met.edge_only > 0 && met.inner_chord > 0 && met.all_vertices > 0 && met.two_facets > 0);
}

/* ---- Properties, on all domains ---- */

static void check_surface(const domain *d, const dynbc_mesh *mesh)
{
    uint64_t seed = 2;
    double miss = 0, tilt = 0;
    for (int f = 0; f < mesh->facet_count; f++) {
        double lambda[4], normal[3];
        random_barycentric(mesh->dim - 1, &seed, lambda);
        const dynbc_lifted l = lift(mesh, DYNBC_SURFACE, f, lambda);
        level_normal(d->level, l.point, mesh->facet_labels[f], normal);
        miss = larger(miss, fabs(value_at(d->level, l.point, mesh->facet_labels[f])));
        tilt = larger(tilt, distance3(l.normal, normal));
    }
    CHECK_BETWEEN(miss, 0, 1e-11);
    CHECK_BETWEEN(tilt, 0, 1e-7);
}

static void facets_land_on_the_boundary_with_its_normal(void) { on_every_mesh(check_surface); }

/* The largest distance of the Jacobian and its determinant from central differences along the simplex. */
static double jacobian_error(const dynbc_mesh *mesh, dynbc_region region, int index, uint64_t *seed)
{
    const int dim = simplices_of(mesh, region).dim;
    double lambda[4], before[3][3], after[3][3], miss = 0;
    random_barycentric(dim, seed, lambda);
    const dynbc_lifted l = lift(mesh, region, index, lambda);
    for (int a = 0; a < dim; a++) {
        dynbc_lifted ends[2];
        for (int side = 0; side < 2; side++) {
            double near[4] = {lambda[0], lambda[1], lambda[2], lambda[3]};
            near[0] -= side ? 3e-5 : -3e-5;
            near[a + 1] += side ? 3e-5 : -3e-5;
            ends[side] = lift(mesh, region, index, near);
        }
        for (int i = 0; i < 3; i++) {
            before[a][i] = ends[1].mesh_point[i] - ends[0].mesh_point[i];
            after[a][i] = ends[1].point[i] - ends[0].point[i];
        }
        for (int i = 0; i < 3; i++)
            miss = larger(miss, fabs(dot3(l.jacobian[i], before[a]) - after[a][i]) / sqrt(dot3(before[a], before[a])));
    }
    return larger(miss, fabs(l.determinant - spanned_measure(dim, after) / spanned_measure(dim, before)));
}

static void check_jacobians(const domain *d, const dynbc_mesh *mesh)
{
    uint64_t seed = 3;
    (void)d;
    for (dynbc_region region = DYNBC_BULK; region <= DYNBC_SURFACE; region++) {
        double miss = 0;
        for (int k = 0; k < simplices_of(mesh, region).count; k++)
            miss = larger(miss, jacobian_error(mesh, region, k, &seed));
        CHECK_BETWEEN(miss, 0, 1e-6);
    }
}

static void jacobians_agree_with_differences(void) { on_every_mesh(check_jacobians); }

static void a_jacobian_is_zero_across_its_simplex(void)
{
    const double lambda[4] = {0.25, 0.75}, up[3] = {0, 0, 1};
    dynbc_mesh *mesh = make_disk(2);
    const dynbc_lifted cell = lift(mesh, DYNBC_BULK, mesh->facet_cells[0], lambda),
                       facet = lift(mesh, DYNBC_SURFACE, 0, lambda);
    const double *a = node_at(mesh, mesh->facets[0]), *b = node_at(mesh, mesh->facets[1]);
    const double across[3] = {b[1] - a[1], a[0] - b[0], 1};
    for (int i = 0; i < 3; i++) {
        CHECK_NEAR(dot3(cell.jacobian[i], up), 0, 1e-15);
        CHECK_NEAR(dot3(facet.jacobian[i], across), 0, 1e-15);
    }
    dynbc_mesh_free(mesh);
}

/* A point of a face, lifted from one of its two sides: from a cell, or as a boundary facet. */
typedef struct side {
    double key; /* the same on both sides */
    double point[3];
} side;

/* The point's coordinates are in proportion to weights that belong to the nodes, so both sides find the same one. */
static side lift_side(const dynbc_mesh *mesh, dynbc_region region, int index, int left_out)
{
    const simplices s = simplices_of(mesh, region);
    double lambda[4] = {0};
    side result = {0, {0}};
    for (int i = 0; i <= s.dim; i++) {
        const double node = s.nodes[index * s.size + i];
        result.key += lambda[i] = i == left_out ? 0 : floor(1e12 * (1.1 + sin(1 + node * node)));
    }
    for (int i = 0; i <= s.dim; i++) lambda[i] /= result.key;
    const dynbc_lifted l = lift(mesh, region, index, lambda);
    memcpy(result.point, l.point, sizeof l.point);
    return result;
}

static int compare_keys(const void *a, const void *b)
{
    const double x = ((const side *)a)->key, y = ((const side *)b)->key;
    return (x > y) - (x < y);
}

static void check_continuity(const domain *d, const dynbc_mesh *mesh)
{
    const int faces = mesh->dim + 1, inner = faces * mesh->cell_count, count = inner + mesh->facet_count;
    side *sides = calloc((size_t)count, sizeof *sides);
    double gap = 0;
    (void)d;
    if (!sides) abort();
    for (int k = 0; k < count; k++)
        sides[k] = k < inner ? lift_side(mesh, DYNBC_BULK, k / faces, k % faces)
                             : lift_side(mesh, DYNBC_SURFACE, k - inner, -1);
    qsort(sides, (size_t)count, sizeof *sides, compare_keys);
    for (int k = 0; k + 1 < count; k += 2) gap = larger(gap, distance3(sides[k].point, sides[k + 1].point));
    CHECK_BETWEEN(gap, 0, 1e-11);
    free(sides);
}

static void the_lift_is_continuous_between_cells_and_up_to_the_boundary(void) { on_every_mesh(check_continuity); }

/* Where two curved facets of a cell meet, the determinant is zero. And the differences that give the Jacobian reach
 * beyond the cell, at some distances from a vertex just to where the sum L cancels. */
static void check_corners(const domain *d, const dynbc_mesh *mesh)
{
    int refused = 0;
    (void)d;
    for (int k = 0; k < mesh->facet_count * mesh->dim; k++)
        for (int j = 0; j <= mesh->dim; j++) {
            const int vertex = k % mesh->dim;
            double lambda[4] = {0};
            dynbc_lifted l;
            dynbc_error err;
            lambda[j] = 1;
            refused += dynbc_lift(mesh, DYNBC_BULK, mesh->facet_cells[k / mesh->dim], lambda, &l, &err) != DYNBC_OK;
            memset(lambda, 0, sizeof lambda);
            lambda[vertex] = 1 - 1e-4;
            lambda[j % mesh->dim] += 1e-4;
            refused += dynbc_lift(mesh, DYNBC_SURFACE, k / mesh->dim, lambda, &l, &err) != DYNBC_OK;
        }
    CHECK_NEAR(refused, 0, 0);
}

static void corners_can_be_lifted(void) { on_every_mesh(check_corners); }

static double one(const dynbc_point *p) { return (void)p, 1; }

/* What is left is the error of quadrature, which is larger where one cell spans a quarter of the domain or more. */
static void check_measures(const domain *d, const dynbc_mesh *mesh)
{
    const double tolerance = mesh->cell_count <= 4 ? 1e-2 : 1e-5;
    dynbc_norms norms;
    double *zeros = calloc((size_t)mesh->node_count, sizeof *zeros);
    const dynbc_status status = dynbc_error_norms(mesh, NULL, &(dynbc_exact){.value = one}, zeros, &norms, NULL);
    free(zeros);
    if (!CHECK(status == DYNBC_OK)) return;
    const double volume_error = pow(norms.bulk_l2, 2) / d->volume - 1,
                 area_error = pow(norms.surface_l2, 2) / d->area - 1;
    NOTE("%s, %d cells: volume off by %.1e, area by %.1e", harness.context, mesh->cell_count, volume_error, area_error);
    CHECK_NEAR(volume_error, 0, tolerance);
    CHECK_NEAR(area_error, 0, tolerance);
}

static void lifted_meshes_have_the_exact_volume_and_area(void) { on_every_mesh(check_measures); }

static void bad_arguments_of_the_lift_are_named(void)
{
    static const struct {
        int region, index;
        double lambda[3];
        const char *words;
    } cases[] = {{2, 0, {1}, "region"},
                 {0, -1, {1}, "index"},
                 {1, 8, {1}, "index"},
                 {0, 0, {0.5, 0.4}, "add up to 1"},
                 {0, 0, {1.5, -0.5}, "negative"},
                 {1, 0, {0.5, 0.25, 0.25}, "the 2 barycentric"}};
    dynbc_mesh *mesh = make_disk(1);
    dynbc_lifted lifted;
    dynbc_error err;
    for (int k = 0; k < COUNT(cases); k++) {
        dynbc_lift(mesh, (dynbc_region)cases[k].region, cases[k].index, cases[k].lambda, &lifted, &err);
        CHECK_ERROR(&err, DYNBC_BAD_ARGUMENT, cases[k].words);
    }
    dynbc_lift(mesh, DYNBC_BULK, 0, NULL, &lifted, &err);
    CHECK_ERROR(&err, DYNBC_BAD_ARGUMENT, "barycentric");
    dynbc_lift(mesh, DYNBC_BULK, 0, cases[0].lambda, NULL, &err);
    CHECK_ERROR(&err, DYNBC_BAD_ARGUMENT, "result");
    dynbc_mesh_free(mesh);
}

/* ---- Values at points ---- */

/* Whether the value is not found, or not the wanted one. Where the lift is singular, half the digits are lost. */
static int misses(const dynbc_locator *locator, const double *u, const double x[3], double wanted)
{
    dynbc_error err;
    return !(fabs(dynbc_locator_evaluate(locator, u, x[0], x[1], x[2], &err) - wanted) < 1e-6);
}

static void check_values(const domain *d, const dynbc_mesh *mesh)
{
    uint64_t seed = 4;
    dynbc_locator *locator = dynbc_locator_create(mesh, NULL);
    double *u = calloc((size_t)mesh->node_count, sizeof *u), lambda[4];
    int missed_inside = 0, missed_nodes = 0, missed_boundary = 0, found_outside = 0;
    if (!u) abort();
    for (int i = 0; i < mesh->node_count; i++) u[i] = uniform(&seed);
    for (int k = 0; k < 40; k++) {
        const int cell = (int)(uniform(&seed) * mesh->cell_count), node = (int)(uniform(&seed) * mesh->node_count);
        const int facet = (int)(uniform(&seed) * mesh->facet_count);
        dynbc_error err;
        random_barycentric(mesh->dim, &seed, lambda);
        missed_inside +=
            misses(locator, u, lift(mesh, DYNBC_BULK, cell, lambda).point, lagrange(mesh, cell, lambda, u, 1));
        missed_nodes += misses(locator, u, node_at(mesh, node), u[node]);
        random_barycentric(mesh->dim - 1, &seed, lambda);
        dynbc_lifted l = lift(mesh, DYNBC_SURFACE, facet, lambda);
        missed_boundary += isnan(dynbc_locator_evaluate(locator, u, l.point[0], l.point[1], l.point[2], &err)) != 0;
        for (int a = 0; a < 3; a++) l.point[a] += 1e-4 * l.normal[a];
        found_outside += !isnan(dynbc_locator_evaluate(locator, u, l.point[0], l.point[1], l.point[2], &err));
        CHECK_ERROR(&err, DYNBC_BAD_ARGUMENT, "outside the domain");
    }
    (void)d;
    CHECK_NEAR(missed_inside, 0, 0);
    CHECK_NEAR(missed_nodes, 0, 0);
    CHECK_NEAR(missed_boundary, 0, 0);
    CHECK_NEAR(found_outside, 0, 0);
    free(u);
    dynbc_locator_free(locator);
}

static void values_are_found_in_the_true_domain_and_nowhere_else(void) { on_every_mesh(check_values); }

static void points_off_the_mesh_and_bad_values_are_errors(void)
{
    const double points[][3] = {{0, 0, 0.01}, {3, 0, 0}, {NAN, 0, 0}, {0, -INFINITY, 0}};
    const double u[9] = {0, 0, 0, 0, INFINITY}; /* at the centre */
    dynbc_mesh *mesh = make_disk(1);
    dynbc_locator *locator = dynbc_locator_create(mesh, NULL);
    dynbc_error err;
    for (int k = 0; k < COUNT(points); k++) {
        CHECK(isnan(dynbc_locator_evaluate(locator, u, points[k][0], points[k][1], points[k][2], &err)));
        CHECK_ERROR(&err, DYNBC_BAD_ARGUMENT, "outside the domain");
    }
    CHECK(isnan(dynbc_locator_evaluate(locator, u, 0.1, 0.2, 0, &err)));
    CHECK_ERROR(&err, DYNBC_NOT_FINITE, "(0.1, 0.2, 0)");
    dynbc_locator_free(locator);
    dynbc_mesh_free(mesh);
}

static void counted_closest_point(const dynbc_point *p, double result[3])
{
    ++*(double *)p->user;
    result[0] = p->x / hypot(p->x, p->y);
    result[1] = p->y / hypot(p->x, p->y);
}

/* Each curved cell that the search tries shows in calls of the shape. */
static void a_search_tries_no_more_cells_on_a_finer_mesh(void)
{
    double calls[2] = {0, 0};
    for (int k = 0; k < 2; k++) {
        const dynbc_shape circle = {.closest_point = counted_closest_point, .user = &calls[k]};
        dynbc_mesh *mesh = with_shape(make_disk(k ? 80 : 8), 1, circle);
        dynbc_locator *locator = dynbc_locator_create(mesh, NULL);
        calls[k] = 0;
        for (int angle = 0; angle < 100; angle++)
            CHECK(!isnan(dynbc_locator_evaluate(locator, mesh->coords, cos(angle), sin(angle), 0, NULL)));
        dynbc_locator_free(locator);
        dynbc_mesh_free(mesh);
    }
    CHECK_BETWEEN(calls[1], 1, 2 * calls[0]);
}

int main(void)
{
    RUN(the_bulk_lift_follows_its_formula_in_every_kind_of_cell);
    RUN(facets_land_on_the_boundary_with_its_normal);
    RUN(jacobians_agree_with_differences);
    RUN(a_jacobian_is_zero_across_its_simplex);
    RUN(the_lift_is_continuous_between_cells_and_up_to_the_boundary);
    RUN(corners_can_be_lifted);
    RUN(lifted_meshes_have_the_exact_volume_and_area);
    RUN(bad_arguments_of_the_lift_are_named);
    RUN(values_are_found_in_the_true_domain_and_nowhere_else);
    RUN(points_off_the_mesh_and_bad_values_are_errors);
    RUN(a_search_tries_no_more_cells_on_a_finer_mesh);
    return finish();
}
