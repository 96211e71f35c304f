/* Properties that hold for any mesh and problem, tried on seeded random ones. */
#include "support/domains.h"
#include "support/phase_field.h"
#include "support/semidiscrete.h"

static int random_below(int count, uint64_t *seed) { return (int)(count * uniform(seed)); }

static void random_permutation(int count, int *order, uint64_t *seed)
{
    for (int i = 0; i < count; i++) {
        const int j = random_below(i + 1, seed);
        order[i] = i;
        order[i] = order[j];
        order[j] = i;
    }
}

/* A small grid with labelled sides, whose nodes are shaken. */
static dynbc_mesh *random_mesh(int dim, uint64_t *seed)
{
    const int n = 2 + random_below(2, seed);
    dynbc_mesh *grid = dim == 1   ? dynbc_mesh_interval(0, 1, n + 1, NULL)
                       : dim == 2 ? dynbc_mesh_rectangle(0, 1, 0, 1, n, 2, NULL)
                                  : dynbc_mesh_box(0, 1, 0, 1, 0, 1, 2, 2, 2, NULL);
    dynbc_mesh_arrays arrays = arrays_of(grid);
    double coords[3 * RUN_NODES] = {0};
    for (int k = 0; k < 3 * grid->node_count; k++)
        coords[k] = grid->coords[k] + (k % 3 < dim ? 0.1 * uniform(seed) : 0);
    arrays.coords = coords;
    dynbc_mesh *mesh = dynbc_mesh_create(&arrays, NULL);
    dynbc_mesh_free(grid);
    return mesh;
}

/* The same mesh with node i as node number[i], its cells and their vertices in another order, and in another place:
 * scaled, shifted, and mirrored in several planes, of which every two make a rotation. */
static dynbc_mesh *disguised(const dynbc_mesh *mesh, int mirrors, double scale, int *number, uint64_t *seed)
{
    const int size = mesh->nodes_per_cell;
    double coords[3 * RUN_NODES] = {0};
    int cells[RUN_NODES], facets[RUN_NODES], order[RUN_NODES], vertices[4];
    random_permutation(mesh->node_count, number, seed);
    random_permutation(mesh->cell_count, order, seed);
    for (int k = 0; k < 3 * mesh->node_count; k++) coords[3 * number[k / 3] + k % 3] = scale * (mesh->coords[k] + 7);
    for (int turn = 0; turn < mirrors; turn++) {
        double normal[3];
        for (int a = 0; a < 3; a++) normal[a] = uniform(seed) - 0.5;
        for (double *x = coords; x < coords + 3 * mesh->node_count; x += 3) {
            const double along = 2 * dot3(x, normal) / dot3(normal, normal);
            for (int a = 0; a < 3; a++) x[a] -= along * normal[a];
        }
    }
    for (int c = 0; c < mesh->cell_count; c++) {
        random_permutation(size, vertices, seed);
        for (int i = 0; i < size; i++) cells[order[c] * size + vertices[i]] = number[mesh->cells[c * size + i]];
    }
    for (int k = 0; k < mesh->facet_count * mesh->dim; k++) facets[k] = number[mesh->facets[k]];
    dynbc_mesh_arrays arrays = arrays_of(mesh);
    arrays.coords = coords;
    arrays.cells = cells;
    arrays.facets = facets;
    return dynbc_mesh_create(&arrays, NULL);
}

/* Data that know only the label, the time and u; `user` points to the unit of length. */
static double labelled_mu(const dynbc_point *p) { return *(const double *)p->user * (p->label % 3) * (1 + p->t); }
static double labelled_flux(const dynbc_point *p) { return *(const double *)p->user * cos(p->label * p->t); }
static double scaled_well(const dynbc_point *p) { return *(const double *)p->user * double_well_reaction(p); }
static double clock_value(const dynbc_point *p) { return sin(p->t); }
static double tilt_value(const dynbc_point *p) { return 0.5 * p->x - 0.3 * p->y + p->t; }

/* The same seed gives the same problem in any unit of length. */
static dynbc_problem random_problem(uint64_t seed, double *length, const double *initial)
{
    static const int left[] = {1};
    const double l = *length;
    dynbc_problem p = {.initial_values = initial};
    p.user = length;
    uniform(&seed);
    p.diffusivity = (0.05 + 0.1 * uniform(&seed)) * l * l;
    p.mu = (0.1 + uniform(&seed)) * l;
    p.kappa = (uniform(&seed) - 0.3) * 0.3 * l;
    p.beta = random_below(2, &seed) * 0.1 * l * l * l;
    if (random_below(2, &seed)) p.mu_fn = labelled_mu;
    if (random_below(2, &seed)) p.surface_source = labelled_flux;
    if (random_below(2, &seed)) p.bulk_source = clock_value;
    if (random_below(2, &seed)) p.bulk_reaction = double_well_reaction;
    if (random_below(2, &seed)) p.surface_reaction = scaled_well;
    if (random_below(2, &seed)) {
        p.dirichlet = clock_value;
        p.dirichlet_labels = left;
        p.dirichlet_count = 1;
    }
    return p;
}

static void make_cahn_hilliard(dynbc_problem *p, int model)
{
    const double l = *(const double *)p->user;
    p->model = (dynbc_model)model;
    if (model) {
        p->mobility = 0.05 * l * l;
        p->surface_mobility = 0.02 * l * l * l;
    }
    if (model <= DYNBC_CAHN_HILLIARD_ALLEN_CAHN) return;
    p->mu_fn = p->dirichlet = NULL;
    p->dirichlet_labels = NULL;
    p->dirichlet_count = 0;
}

static void a_disguised_mesh_gives_the_same_solution(void)
{
    uint64_t seed = 1;
    for (int trial = 0; trial < 6 * (COUNT(every_scheme) + 3); trial++) {
        const int dim = 1 + trial % 3, k = trial / 6, model = k < COUNT(every_scheme) ? 0 : k - COUNT(every_scheme) + 1;
        const int mirrors = random_below(4, &seed);
        double one = 1, scale = pow(10, 16 * uniform(&seed) - 10), initial[RUN_NODES], wanted[RUN_NODES];
        int number[RUN_NODES] = {0};
        dynbc_mesh *mesh = random_mesh(dim, &seed), *other = disguised(mesh, mirrors, scale, number, &seed);
        const double *values = noise(0.2, 0.8);
        for (int i = 0; i < mesh->node_count; i++) initial[number[i]] = values[i];
        dynbc_problem plain = random_problem(seed, &one, values), scaled = random_problem(seed, &scale, initial);
        make_cahn_hilliard(&plain, model);
        make_cahn_hilliard(&scaled, model);
        dynbc_options options = lumped_options(&every_scheme[model ? 1 : k], 0.02);
        if (trial % 2 && (model || is_implicit(&every_scheme[k]))) options.mass = DYNBC_MASS_CONSISTENT;
        CONTEXT("trial %d", trial);
        if (CHECK(other)) {
            const run a = run_until(mesh, &plain, options, 0.15), b = run_until(other, &scaled, options, 0.15);
            for (int i = 0; i < mesh->node_count; i++) wanted[number[i]] = a.u[i];
            CHECK_BETWEEN(run_distance(&b, wanted), 0, 1e-7);
            CHECK_NEAR(b.measures.mass.total / pow(scale, dim), a.measures.mass.total, 1e-6);
            CHECK_NEAR(b.measures.energy.total / pow(scale, dim), a.measures.energy.total, 1e-6);
        }
        dynbc_mesh_free(other);
        dynbc_mesh_free(mesh);
    }
}

static double uneven_weight(const dynbc_point *p) { return 2 + sin(5 * p->x + 3 * p->y - p->z) + p->label; }

static void matrices_are_symmetric_and_stiffness_ignores_constants(void)
{
    uint64_t seed = 2;
    for (int trial = 0; trial < 12; trial++) {
        dynbc_mesh *mesh = with_degree(random_mesh(1 + trial % 3, &seed), 1 + trial / 6);
        const dynbc_term term = {.region = (dynbc_region)(trial % 2), .fn = uneven_weight};
        const dense mass = densified(dynbc_assemble_mass(mesh, &term, NULL)),
                    stiffness = densified(dynbc_assemble_stiffness(mesh, &term, NULL));
        const dense ones = dense_vector(mesh->node_count, noise(1, 0)), v = dense_random(mesh->node_count, 1, &seed);
        CONTEXT("trial %d", trial);
        CHECK(dense_distance(mass, dense_transpose(mass)) == 0);
        CHECK(dense_distance(stiffness, dense_transpose(stiffness)) == 0);
        CHECK_BETWEEN(dense_norm(dense_product(stiffness, ones)), 0, 1e-14 * dense_norm(stiffness));
        CHECK(dense_dot(v, dense_product(mass, v)) > 0 && dense_dot(v, dense_product(stiffness, v)) >= 0);
        dense_free_all();
        dynbc_mesh_free(mesh);
    }
}

static void constants_are_kept(void)
{
    uint64_t seed = 3;
    for (int trial = 0; trial < 12 * (COUNT(every_scheme) + 3); trial++) {
        const int k = trial / 12, model = k < COUNT(every_scheme) ? 0 : k - COUNT(every_scheme) + 1;
        const double value = pow(10, 12 * uniform(&seed) - 6), step = pow(10, 12 * uniform(&seed) - 6);
        double one = 1;
        dynbc_mesh *mesh = random_mesh(1 + trial % 3, &seed);
        const dynbc_problem problem = {.model = (dynbc_model)model,
                                       .mu = 1,
                                       .mu_fn = trial % 2 && !model ? labelled_mu : NULL,
                                       .beta = uniform(&seed),
                                       .initial_values = noise(value, 0),
                                       .user = &one};
        const scheme *s = &every_scheme[model ? 1 : k];
        const dynbc_options options =
            lumped_options(s, trial % 4 < 2 || s->method == DYNBC_COMPONENT_SPLITTING ? step : 0);
        const run r = run_until(mesh, &problem, options, 6.5 * step);
        CONTEXT("trial %d, step %g", trial, options.step);
        CHECK_BETWEEN(run_distance(&r, problem.initial_values), 0, 1e-8 * value);
        dynbc_mesh_free(mesh);
    }
}

static void all_methods_agree_as_the_step_shrinks(void)
{
    uint64_t seed = 4;
    for (int trial = 0; trial < 6; trial++) {
        double one = 1;
        dynbc_mesh *mesh = random_mesh(1 + trial % 3, &seed);
        const dynbc_problem problem = random_problem(seed, &one, noise(0.2, 0.8));
        const run reference = accurate_run(mesh, &problem, 0.1);
        FOR_EACH_SCHEME(s)
        {
            const run coarse = run_until(mesh, &problem, lumped_options(s, 0.01), 0.1),
                      fine = run_until(mesh, &problem, lumped_options(s, 0.0025), 0.1);
            CONTEXT("trial %d, %s", trial, s->name);
            CHECK_BETWEEN(run_distance(&fine, reference.u), 0, run_distance(&coarse, reference.u) / 3.5 + 2e-6);
        }
        dynbc_mesh_free(mesh);
    }
}

/* ---- Every pair of choices ---- */

typedef struct setup {
    dynbc_problem problem;
    dynbc_options options;
    int degree;
} setup;

static int dense_linear_solver(const dynbc_matrix *a, int changed, const double *b, double *x, void *user)
{
    const dense solution = dense_solve(dense_from_sparse(a), dense_vector(a->row_count, b));
    memcpy(x, solution.values, (size_t)a->row_count * sizeof *x);
    dense_free_all();
    (void)changed, (void)user;
    return 0;
}

/* The number of values that each field has beside its default. */
static const int value_counts[] = {5, 5, 3, 1, 1, 1, 1, 2, 2, 1, 1, 3, 2, 1, 3, 1, 1};

static void choose(setup *s, int field, int value)
{
    static const int left[] = {1};
    dynbc_options *o = &s->options;
    switch (field) {
    case 0: o->method = (dynbc_method)value; break;
    case 1: o->order = value; break;
    case 2: o->mass = (dynbc_mass)value; break;
    case 3: o->step = 0; break;
    case 4: o->tolerance = 1e-4; break;
    case 5: o->solver_tolerance = 1e-30; break;
    case 6: o->max_step = 0.001; break;
    case 7: o->projection = (dynbc_projection)value; break;
    case 8: o->reactions = (dynbc_reactions)value; break;
    case 9: o->surface_substeps = 3; break;
    case 10: o->mean_bulk_load = 1; break;
    case 11: o->preconditioner = (dynbc_preconditioner)value; break;
    case 12: o->lanczos = (dynbc_lanczos)value; break;
    case 13: o->linear_solver = dense_linear_solver; break;
    case 14: make_cahn_hilliard(&s->problem, value); break;
    case 15:
        s->problem.dirichlet = tilt_value;
        s->problem.dirichlet_labels = left;
        s->problem.dirichlet_count = 1;
        break;
    default: s->degree = 2;
    }
}

/* Returns whether the choices are accepted. */
static int check_setup(dynbc_mesh *const meshes[2], const setup *s)
{
    const dynbc_mesh *mesh = meshes[s->degree - 1];
    const run r = run_until(mesh, &s->problem, s->options, 0.035);
    if (isnan(r.t)) {
        CHECK(r.err.status == DYNBC_BAD_ARGUMENT);
        CHECK(strstr(r.err.message, "options.") || strstr(r.err.message, "problem."));
        return 0;
    }
    const int implicit = s->options.method == DYNBC_BDF || s->options.method == DYNBC_RADAU;
    const dynbc_options plain = {.order = 3, .step = 0.0035, .mass = implicit ? s->options.mass : DYNBC_MASS_LUMPED};
    const run wanted = run_until(mesh, &s->problem, plain, 0.035);
    CHECK_BETWEEN(run_distance(&r, wanted.u), 0, 0.4 * 0.005); /* first order in the usual step */
    return 1;
}

static void every_pair_of_choices_works_or_is_refused(void)
{
    double one = 1;
    dynbc_mesh *linear = dynbc_mesh_rectangle(0, 1, 0, 1, 2, 2, NULL);
    dynbc_mesh *const meshes[2] = {linear, dynbc_mesh_quadratic(linear, NULL)};
    const setup usual = {{.diffusivity = 0.1,
                          .mu = 1,
                          .beta = 0.1,
                          .initial = tilt_value,
                          .bulk_source = clock_value,
                          .surface_source = labelled_flux,
                          .bulk_reaction = double_well_reaction,
                          .surface_reaction = double_well_reaction,
                          .user = &one},
                         {.step = 0.005, .tolerance = 1e-3},
                         1};
    int accepted = 0, pairs = 0;
    for (int f = 0; f < COUNT(value_counts); f++)
        for (int g = f + 1; g < COUNT(value_counts); g++)
            for (int k = 0; k < value_counts[f] * value_counts[g]; k++) {
                setup s = usual;
                choose(&s, f, 1 + k % value_counts[f]);
                choose(&s, g, 1 + k / value_counts[f]);
                CONTEXT("field %d = %d, field %d = %d", f, 1 + k % value_counts[f], g, 1 + k / value_counts[f]);
                accepted += check_setup(meshes, &s);
                pairs++;
            }
    NOTE("%d of %d pairs are accepted", accepted, pairs);
    CHECK(accepted > 3 * pairs / 4);
    dynbc_mesh_free(meshes[1]);
    dynbc_mesh_free(linear);
}

int main(void)
{
    RUN(a_disguised_mesh_gives_the_same_solution);
    RUN(matrices_are_symmetric_and_stiffness_ignores_constants);
    RUN(constants_are_kept);
    RUN(all_methods_agree_as_the_step_shrinks);
    RUN(every_pair_of_choices_works_or_is_refused);
    return finish();
}
