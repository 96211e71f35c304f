/* Where species live: on some labels, on layers, between Dirichlet or periodic sides, on a body of revolution, and at
 * fixed places in the bulk. */
#include "support/species.h"

enum { LEFT = 1, RIGHT, BOTTOM, TOP, MOST_NODES = 1400 };

static const int bottom = BOTTOM, walls[] = {LEFT, RIGHT};
static const dynbc_options radau = {.method = DYNBC_RADAU, .step = 0.01};

/* ---- A decaying mode over a membrane at y = 0, with 0 < x < 1 and |y| < 1 on one or both of its sides ----
 *
 *     u_t = Laplace(u),    -du/dn = J = alpha u - v / 2,    v_t = v_xx + J
 *
 * has the solution u = cos(1 - |y|) f(x) exp(-(1 + q^2) t) for any f with f'' = -q^2 f, where v = -J. */

typedef struct mode {
    int sides;
    double q, shift; /* f = cos(q x + shift) */
    int radial;      /* or f = J_0(q x), and the Laplacians are those of a cylinder */
} mode;

static double bessel_j0(double x)
{
    double sum = 0, term = 1;
    for (int j = 1; j < 30; j++) {
        sum += term;
        term *= -x * x / (4 * j * j);
    }
    return sum;
}

static double profile(const dynbc_point *p)
{
    const mode *m = p->user;
    return (m->radial ? bessel_j0(m->q * p->x) : cos(m->q * p->x + m->shift)) * exp(-(1 + m->q * m->q) * p->t);
}

static int sides_at(const dynbc_point *p) { return ((const mode *)p->user)->sides; }
static double exact_u(const dynbc_point *p) { return cos(1 - fabs(p->y)) * profile(p); }
static double exact_v(const dynbc_point *p) { return -sides_at(p) * sin(1.0) * profile(p); }
static double uptake(const dynbc_point *p) { return (sides_at(p) * tan(1.0) * p->species[0] - p->species[1]) / 2; }
static double release(const dynbc_point *p) { return dynbc_has_label(p, BOTTOM) ? -uptake(p) : 0; }

/* Checks and frees a mesh whose membrane has the label BOTTOM. */
static void check_mode(dynbc_mesh *mesh, mode m, int dirichlet_count, double slack)
{
    dynbc_problem species[] = {{.initial = exact_u, .surface_reaction = release},
                               {.region = DYNBC_SURFACE,
                                .labels = &bottom,
                                .label_count = 1,
                                .beta = 1,
                                .initial = exact_v,
                                .surface_reaction = uptake}};
    for (int k = 0; k < 2; k++) {
        species[k].user = &m;
        species[k].dirichlet = dirichlet_count ? species[k].initial : NULL;
        species[k].dirichlet_labels = dirichlet_count ? walls : NULL;
        species[k].dirichlet_count = dirichlet_count;
    }
    const double end = 1 / (1 + m.q * m.q);
    for (int adaptive = 0; adaptive <= 1; adaptive++) {
        dynbc_solver *solver = start(mesh, species, 2, adaptive ? (dynbc_options){.method = DYNBC_BDF} : radau);
        const double *u = values_of(solver, 0), *v = values_of(solver, 1);
        double error = 0;
        int strays = 0;
        reaches(solver, end);
        for (int i = 0; i < mesh->node_count; i++) {
            const dynbc_point p = node_point(mesh, i, end, &m);
            error = worse(error, fabs(u[i] - exact_u(&p)));
            if (fabs(p.y) < 1e-12) error = worse(error, fabs(v[i] - exact_v(&p)));
            else strays += v[i] != 0;
            if (mesh->partners) strays += u[i] != u[mesh->partners[i]] || v[i] != v[mesh->partners[i]];
        }
        NOTE("%dD, degree %d, q = %.2f, %d sides: error %.1e", mesh->dim, mesh->degree, m.q, m.sides, error);
        CHECK_NEAR(error, 0, slack);
        CHECK(strays == 0);
        dynbc_solver_free(solver);
    }
    dynbc_mesh_free(mesh);
}

static dynbc_mesh *unit_square(void) { return dynbc_mesh_rectangle(0, 1, 0, 1, 16, 8, NULL); }

/* The slacks are about twice the errors in space on these meshes. */
static void on_one_label_without_flux_over_its_rim(void)
{
    check_mode(unit_square(), (mode){.sides = 1, .q = PI}, 0, 1e-2);
    check_mode(with_degree(unit_square(), 2), (mode){.sides = 1, .q = PI}, 0, 1e-4);
    check_mode(with_degree(dynbc_mesh_box(0, 1, 0, 1, 0, 0.2, 8, 4, 1, NULL), 2), (mode){.sides = 1, .q = PI}, 0, 1e-3);
}

static void with_dirichlet_values(void)
{
    check_mode(with_degree(unit_square(), 2), (mode){.sides = 1, .q = 2, .shift = 0.3}, 2, 1e-4);
    check_mode(with_degree(unit_square(), 2), (mode){.sides = 1, .q = 2, .shift = -2}, 1, 1e-4);
}

static void between_periodic_sides(void)
{
    dynbc_mesh *mesh = unit_square();
    CHECK(dynbc_mesh_set_periodic(mesh, LEFT, RIGHT, NULL) == DYNBC_OK);
    check_mode(with_degree(mesh, 2), (mode){.sides = 1, .q = 2 * PI, .shift = 1}, 0, 1e-3);
}

static void on_the_lid_of_a_cylinder(void)
{
    dynbc_mesh *mesh = unit_square();
    CHECK(dynbc_mesh_set_symmetry(mesh, DYNBC_CYLINDRICAL, NULL) == DYNBC_OK);
    check_mode(with_degree(mesh, 2), (mode){.sides = 1, .q = 3.8317059702075123, .radial = 1}, 0, 3e-4);
}

static void on_a_layer(void)
{
    enum { CELLS = 16 };
    dynbc_mesh *plain = dynbc_mesh_rectangle(0, 1, -1, 1, CELLS, CELLS, NULL);
    dynbc_mesh_arrays arrays = arrays_of(plain);
    int line[CELLS + 1] = {0}, facets[2 * CELLS], labels[CELLS];
    for (int i = 0; i < plain->node_count; i++)
        if (fabs(node_at(plain, i)[1]) < 1e-12) line[lround(CELLS * node_at(plain, i)[0])] = i;
    for (int f = 0; f < CELLS; f++) {
        facets[2 * f] = line[f];
        facets[2 * f + 1] = line[f + 1];
        labels[f] = BOTTOM;
    }
    arrays.facet_count = CELLS;
    arrays.facets = facets;
    arrays.facet_labels = labels;
    dynbc_mesh *mesh = dynbc_mesh_create(&arrays, NULL);
    CHECK(dynbc_mesh_add_layer(mesh, BOTTOM, NULL) == DYNBC_OK);
    check_mode(with_degree(mesh, 2), (mode){.sides = 2, .q = PI}, 0, 1e-4);
    dynbc_mesh_free(plain);
}

/* ---- What callbacks see ---- */

/* The species are 1 in the bulk, 2 on the bottom, and 3 on the two walls, which share the corners with it. */
static int sightings, illusions;

static double own_constant(const dynbc_point *p)
{
    illusions += p->species != NULL || !isnan(p->u);
    return *(const double *)p->user;
}

static double look(const dynbc_point *p, int label)
{
    const double wanted[] = {1, label == BOTTOM ? 2 : 0, label == LEFT || label == RIGHT ? 3 : 0};
    const int own = (int)*(const double *)p->user - 1;
    sightings++;
    illusions += p->u != p->species[own] || wanted[own] == 0;
    illusions += !(distance_in(1, 3, p->species, wanted) < 1e-3); /* difference quotients move them a little */
    return 0;
}

static double look_in_bulk(const dynbc_point *p) { return look(p, 0); }
static double look_on_surface(const dynbc_point *p) { return look(p, p->label); }

static void callbacks_see_zero_where_a_species_does_not_live(void)
{
    double constants[] = {1, 2, 3};
    dynbc_problem species[] = {{.bulk_reaction = look_in_bulk},
                               {.region = DYNBC_SURFACE, .beta = 1, .labels = &bottom, .label_count = 1},
                               {.region = DYNBC_SURFACE, .mu = 0.5, .labels = walls, .label_count = 2}};
    dynbc_mesh *mesh = dynbc_mesh_rectangle(0, 2, 0, 1, 3, 3, NULL);
    for (int k = 0; k < 3; k++) {
        species[k].initial = own_constant;
        species[k].surface_reaction = look_on_surface;
        species[k].user = &constants[k];
    }
    FOR_EACH_STEPPING(s)
    {
        CONTEXT("%s", s->name);
        sightings = illusions = 0;
        dynbc_solver *solver = start(mesh, species, 3, s->options);
        reaches(solver, 0.2);
        CHECK(sightings > 0 && illusions == 0);
        CHECK_NEAR(mass_of(solver, 1), 2 * 2, 1e-12);
        CHECK_NEAR(mass_of(solver, 2), 0.5 * 3 * 2, 1e-12);
        dynbc_solver_free(solver);
    }
    dynbc_mesh_free(mesh);
}

/* ---- Immobile species ---- */

static double cliff(const dynbc_point *p) { return p->x > 0.4 ? 1 : 0; }
static double decay(const dynbc_point *p) { return -p->u; }

static void immobile_species_do_not_spread(void)
{
    const dynbc_problem species[] = {{.immobile = 1, .initial = cliff, .bulk_reaction = decay},
                                     {.region = DYNBC_SURFACE, .initial = cliff, .surface_reaction = decay}};
    const dynbc_options exact = {.method = DYNBC_RADAU, .step = 0.01, .solver_tolerance = 1e-12};
    dynbc_mesh *mesh = unit_square();
    for (int count = 1; count <= 2; count++) {
        dynbc_solver *solver = start(mesh, species, count, exact);
        double wanted[MOST_NODES] = {0}, error = 0;
        gather(solver, mesh->node_count, wanted);
        reaches(solver, 0.5);
        for (int k = 0; k < count; k++)
            error = worse(
                error, distance_in(exp(-0.5), mesh->node_count, values_of(solver, k), wanted + k * mesh->node_count));
        CHECK_NEAR(error, 0, 1e-9);
        CHECK(measures_of(solver, 0).energy.total == 0);
        dynbc_solver_free(solver);
    }
    dynbc_mesh_free(mesh);
}

/* With u_t = u_xx - Q and w_t = Q = k (3 u - w), a fast trap slows diffusion by the factor 1 + 3. */
static double capture(const dynbc_point *p) { return 1e7 * (3 * p->species[0] - p->species[1]); }
static double escape(const dynbc_point *p) { return -capture(p); }
static double ripple(const dynbc_point *p) { return 1 + cos(PI * p->x) * exp(-PI * PI * p->t / 4); }
static double all_mobile(const dynbc_point *p) { return 4 * ripple(p); }

static void a_fast_trap_slows_diffusion(void)
{
    const dynbc_problem species[] = {{.initial = all_mobile, .bulk_reaction = escape},
                                     {.immobile = 1, .bulk_reaction = capture}};
    dynbc_mesh *mesh = with_degree(dynbc_mesh_interval(0, 1, 20, NULL), 2);
    dynbc_solver *solver = start(mesh, species, 2, (dynbc_options){.method = DYNBC_BDF});
    double wanted[MOST_NODES] = {0};
    for (int i = 0; i < mesh->node_count; i++) wanted[i] = ripple(&(dynbc_point){.x = node_at(mesh, i)[0], .t = 0.5});
    reaches(solver, 0.5);
    CHECK_NEAR(distance_in(1, mesh->node_count, values_of(solver, 0), wanted), 0, 3e-5);
    CHECK_NEAR(distance_in(3, mesh->node_count, values_of(solver, 1), wanted), 0, 3e-5);
    dynbc_solver_free(solver);
    dynbc_mesh_free(mesh);
}

int main(void)
{
    RUN(on_one_label_without_flux_over_its_rim);
    RUN(with_dirichlet_values);
    RUN(between_periodic_sides);
    RUN(on_the_lid_of_a_cylinder);
    RUN(on_a_layer);
    RUN(callbacks_see_zero_where_a_species_does_not_live);
    RUN(immobile_species_do_not_spread);
    RUN(a_fast_trap_slows_diffusion);
    return finish();
}
