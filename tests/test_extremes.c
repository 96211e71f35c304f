/* Ordinary extremes of units, coefficients, steps and meshes, with every method, against exact answers. */
#include "support/domains.h"
#include "support/phase_field.h"
#include "support/semidiscrete.h"

/* ---- Units: one problem, whose solution is offset + size * v(x / length, t / time) ---- */

typedef struct units {
    const char *name;
    double length, time, size, offset;
} units;

static double plain_value(const dynbc_point *p)
{
    return (p->u - ((const units *)p->user)->offset) / ((const units *)p->user)->size;
}

static double scaled_wave(const dynbc_point *p)
{
    const units *s = (const units *)p->user;
    return s->offset + s->size * sin(2 * p->x / s->length + p->y / s->length + p->t / s->time);
}

static double scaled_reaction(const dynbc_point *p)
{
    const units *s = (const units *)p->user;
    return s->size / s->time * (plain_value(p) - pow(plain_value(p), 3));
}

static double scaled_surface_reaction(const dynbc_point *p)
{
    return ((const units *)p->user)->length * scaled_reaction(p);
}

/* With kappa = length / time, this is Newton's law of cooling. */
static double scaled_ambient(const dynbc_point *p)
{
    const units *s = (const units *)p->user;
    return s->length / s->time * scaled_wave(p);
}

enum { COOLING, DIRICHLET, REACTING, FIRST_CAHN_HILLIARD, KINDS = FIRST_CAHN_HILLIARD + 3 };

static run run_in_units(units s, int kind, dynbc_options options)
{
    static const int left[] = {1};
    const double l = s.length;
    dynbc_mesh *mesh = dynbc_mesh_rectangle(0, l, 0, l, 3, 2, NULL);
    dynbc_problem p = {.diffusivity = 0.1 * l * l / s.time,
                       .mu = 0.5 * l,
                       .beta = 0.2 * l * l * l / s.time,
                       .initial = scaled_wave,
                       .user = &s};
    if (kind == COOLING) {
        p.kappa = l / s.time;
        p.surface_source = scaled_ambient;
    }
    if (kind == DIRICHLET) {
        p.dirichlet = scaled_wave;
        p.dirichlet_labels = left;
        p.dirichlet_count = 1;
    }
    if (kind >= REACTING) {
        p.bulk_reaction = scaled_reaction;
        p.surface_reaction = scaled_surface_reaction;
    }
    if (kind > REACTING) {
        p.model = (dynbc_model)(kind - REACTING);
        p.mobility = 0.1 * l * l;
        p.surface_mobility = l * p.mobility;
    }
    options.step *= s.time;
    run r = run_until(mesh, &p, options, 0.3 * s.time);
    for (int i = 0; i < r.node_count; i++) r.u[i] = (r.u[i] - s.offset) / s.size;
    dynbc_mesh_free(mesh);
    return r;
}

static void units_make_no_difference(void)
{
    static const units plain = {"", 1, 1, 1, 0}, others[] = {{"nanometres", 1e-9, 1e-9, 1e26, 0},
                                                             {"kilometres", 1e4, 1e14, 1e-9, 0},
                                                             {"kelvins", 0.01, 100, 1e-4, 300},
                                                             {"tiny values", 1, 1, 1e-200, 0},
                                                             {"huge values", 1, 1, 1e200, 0}};
    dynbc_options options;
    for (int kind = 0; kind < KINDS; kind++)
        for (int k = 0; fixed_then_adaptive("", k, 0.05, &options); k++) {
            if (kind > REACTING && (options.method != DYNBC_BDF || options.order % 3 != 2)) continue;
            const run wanted = run_in_units(plain, kind, options);
            for (int c = 0; c < COUNT(others); c++) {
                const run r = run_in_units(others[c], kind, options);
                const int controlled = options.step == 0 || (kind == REACTING && is_splitting(&every_scheme[k]));
                CONTEXT("%s, kind %d, %s, step %g", others[c].name, kind, every_scheme[k % COUNT(every_scheme)].name,
                        options.step);
                CHECK_BETWEEN(run_distance(&r, wanted.u), 0, controlled ? options.tolerance : 1e-6);
                CHECK(r.stats.steps <= 2 * wanted.stats.steps);
            }
        }
}

/* ---- Meshes and mu: u = (1 + x) exp(-t), for which every mesh and every mass is exact; `user` points to mu ---- */

static double tilt(const dynbc_point *p) { return (1 + p->x) * exp(-p->t); }
static double tilt_bulk_source(const dynbc_point *p) { return -tilt(p); }
static double tilt_surface_source(const dynbc_point *p)
{
    return p->nx * exp(-p->t) - *(const double *)p->user * tilt(p);
}

/* Frees the mesh. Unless it is coarse everywhere the splittings need tiny steps; with step 0 they may say so. */
static void check_tilt(const char *name, dynbc_mesh *mesh, double mu, int is_coarse)
{
    const dynbc_problem problem = {
        .mu = mu, .initial = tilt, .bulk_source = tilt_bulk_source, .surface_source = tilt_surface_source, .user = &mu};
    dynbc_options options;
    const scheme *s;
    for (int k = 0; (s = fixed_then_adaptive(name, k, 0.005, &options)); k++) {
        if (!is_coarse && is_splitting(s) && options.step > 0) continue;
        if (is_implicit(s) && s->order % 2) options.mass = DYNBC_MASS_CONSISTENT;
        if (!is_coarse && s->order >= 4) options.preconditioner = DYNBC_PRECONDITIONER_JACOBI;
        const run r = run_until(mesh, &problem, options, 0.2);
        if (!is_coarse && is_splitting(s) && r.err.status == DYNBC_NOT_CONVERGED) continue;
        const double fixed_bound = (is_splitting(s) ? 4 * options.step : 2 * pow(options.step, s->order)) + 1e-6;
        CHECK_BETWEEN(run_error(&r, mesh, tilt, NULL), 0, options.step > 0 ? fixed_bound : 3 * options.tolerance);
    }
    dynbc_mesh_free(mesh);
}

static void mu_from_0_to_1e8(void)
{
    const double values[] = {0, 1e-12, 1e4, 1e8};
    for (int k = 0; k < COUNT(values); k++) {
        char name[40];
        snprintf(name, sizeof name, "mu = %g", values[k]);
        check_tilt(name, dynbc_mesh_rectangle(0, 1, 0, 1, 2, 2, NULL), values[k], 1);
    }
}

/* Simplices of the sizes 1, 1/2, ... in a row, which do not touch. */
static dynbc_mesh *lone_simplices(int dim, int count)
{
    double coords[3 * 12] = {0};
    int cells[12];
    for (int i = 0; i < count * (dim + 1); i++) {
        const int piece = i / (dim + 1), vertex = i % (dim + 1);
        cells[i] = i;
        coords[3 * i] = -1.5 * piece;
        if (vertex > 0) coords[3 * i + vertex - 1] += 1.0 / (piece + 1);
    }
    const dynbc_mesh_arrays arrays = {
        .dim = dim, .node_count = count * (dim + 1), .cell_count = count, .coords = coords, .cells = cells};
    return dynbc_mesh_create(&arrays, NULL);
}

static void one_cell_no_inner_node_and_several_pieces(void)
{
    for (int dim = 1; dim <= 3; dim++) check_tilt("one cell", lone_simplices(dim, 1), 1, 1);
    check_tilt("no inner node", dynbc_mesh_rectangle(0, 1, 0, 1, 3, 1, NULL), 1, 1);
    check_tilt("three pieces", lone_simplices(2, 3), 1, 1);
}

/* Crowds the nodes of the unit square towards x = 0. */
static void grade(double x[3], const double *exponent) { x[0] = pow(x[0], *exponent); }

static void strong_grading(void)
{
    const double steep = 8, mild = 6;
    check_tilt("cells from 1e-8", moved(dynbc_mesh_interval(0, 1, 10, NULL), grade, &steep), 1, 0);
    check_tilt("cells from 1e-8, mu = 0", moved(dynbc_mesh_interval(0, 1, 10, NULL), grade, &steep), 0, 0);
    check_tilt("needles", moved(dynbc_mesh_rectangle(0, 1, 0, 1, 8, 2, NULL), grade, &mild), 1, 0);
}

static double ripple(const dynbc_point *p) { return 0.3 + 0.5 * sin(4 * p->x) * cos(3 * p->y); }

static void cahn_hilliard_on_odd_meshes(void)
{
    const double steep = 8, mild = 5;
    dynbc_mesh *const meshes[] = {moved(dynbc_mesh_interval(0, 1, 20, NULL), grade, &steep),
                                  moved(dynbc_mesh_rectangle(0, 1, 0, 1, 8, 2, NULL), grade, &mild),
                                  lone_simplices(3, 1), lone_simplices(2, 3)};
    for (int k = 0; k < COUNT(meshes); k++) {
        for (int model = DYNBC_CAHN_HILLIARD_ALLEN_CAHN; model <= DYNBC_CAHN_HILLIARD_LIU_WU; model++) {
            const dynbc_problem problem = {.model = (dynbc_model)model,
                                           .diffusivity = 0.1,
                                           .mu = 1,
                                           .beta = 0.05,
                                           .initial = ripple,
                                           .bulk_reaction = double_well_reaction,
                                           .bulk_potential = double_well};
            const dynbc_options fixed = {.step = 0.001}, adaptive = {.tolerance = 1e-4};
            CONTEXT("mesh %d, model %d", k, model);
            const dynbc_measures start = run_until(meshes[k], &problem, fixed, 0).measures;
            const run a = run_until(meshes[k], &problem, fixed, 0.1), b = run_until(meshes[k], &problem, adaptive, 0.1);
            if (model == DYNBC_CAHN_HILLIARD_GMS) CHECK_NEAR(a.measures.mass.total, start.mass.total, 1e-10);
            else CHECK_NEAR(a.measures.mass.bulk, start.mass.bulk, 1e-10);
            CHECK(a.measures.free_energy.total < 0.999 * start.free_energy.total);
            CHECK_BETWEEN(run_distance(&a, b.u), 0, 1e-3);
        }
        dynbc_mesh_free(meshes[k]);
    }
}

/* ---- Steps ---- */

/* In a hundred steps of 1e-12 the solution changes far less than the solvers' tolerance. */
static void tiny_steps_add_up(void)
{
    dynbc_mesh *mesh = make_disk(2);
    const dynbc_problem problem = {.mu = 1, .kappa = 1, .beta = 1, .initial_values = noise(0, 1)};
    const semidiscrete system = semidiscrete_of(mesh, &problem, DYNBC_MASS_LUMPED);
    const dense start = dense_vector(mesh->node_count, problem.initial_values);
    const dense change = dense_scaled(-1e-10, dense_solve(system.mass, dense_product(system.stiffness, start)));
    dynbc_options options;
    for (int choice = 0; choice <= DYNBC_PRECONDITIONER_JACOBI; choice++)
        for (int k = 0; fixed_then_adaptive(choice ? "Jacobi" : "default", k, 1e-12, &options); k++) {
            options.preconditioner = (dynbc_preconditioner)choice;
            const run r = run_until(mesh, &problem, options, 1e-10);
            CHECK_BETWEEN(run_distance(&r, dense_sum(1, start, 1, change).values), 0, 1e-3 * dense_norm(change));
        }
    dense_free_all();
    dynbc_mesh_free(mesh);
}

/* Without kappa each piece of the mesh settles at its own mean; with it, at the ambient value. */
static double ambient(const dynbc_point *p) { return 3 + 0 * p->x; }

static void huge_steps_reach_the_steady_state(void)
{
    for (int c = 0; c < 4; c++) {
        dynbc_mesh *mesh = c / 2 ? lone_simplices(3, 3) : make_disk(2);
        const dynbc_problem problem = {.mu = 1,
                                       .kappa = c % 2,
                                       .beta = 1,
                                       .initial_values = noise(1, 1),
                                       .surface_source = c % 2 ? ambient : NULL};
        const semidiscrete system = semidiscrete_of(mesh, &problem, DYNBC_MASS_LUMPED);
        const dense wanted = exact_flow(&system, dense_vector(mesh->node_count, problem.initial_values),
                                        whole_load(mesh, &problem, DYNBC_MASS_LUMPED, 0), 100);
        dynbc_options options;
        const scheme *s;
        for (int k = 0; (s = fixed_then_adaptive(c / 2 ? "pieces" : "disk", k, 1e6, &options)); k++) {
            const run r = run_until(mesh, &problem, options, 1e7);
            if (s->method == DYNBC_COMPONENT_SPLITTING) /* it neither conserves mass nor hurries */
                CHECK_BETWEEN(run_distance_from_constant(&r, 1.5), 0, 1.5 + 1e-6);
            else CHECK_BETWEEN(run_distance(&r, wanted.values), 0, options.step > 0 ? 1e-6 : 3 * options.tolerance);
        }
        dense_free_all();
        dynbc_mesh_free(mesh);
    }
}

/* ---- Solutions that vanish ---- */

static void zero_stays_zero(void)
{
    dynbc_mesh *mesh = make_disk(2);
    dynbc_options options;
    for (int c = 0; c < 5; c++)
        for (int k = 0; fixed_then_adaptive("zero", k, 0.01, &options); k++) {
            dynbc_problem problem = {.mu = 1, .beta = 1, .model = (dynbc_model)(c > 1 ? c - 1 : 0)};
            if (c > 0) problem.bulk_reaction = problem.surface_reaction = double_well_reaction;
            if (c > 1 && options.method != DYNBC_BDF) continue;
            const run r = run_until(mesh, &problem, options, 0.1);
            CHECK(run_distance_from_constant(&r, 0) == 0);
            CHECK(r.measures.norm.total == 0 && r.stats.steps < 100);
        }
    dynbc_mesh_free(mesh);
}

/* On one interval with mu = 1/2 and kappa = 1, a constant decays as exp(-t). Adaptive steps need to be told how far. */
static void decay_keeps_its_rate_down_to_1e_200(void)
{
    dynbc_mesh *mesh = lone_simplices(1, 1);
    dynbc_problem problem = {.mu = 0.5, .kappa = 1, .initial_values = noise(1, 0)};
    dynbc_options options;
    const scheme *s;
    for (int k = 0; (s = fixed_then_adaptive("decay", k, 0.25, &options)); k++) {
        problem.absolute_tolerance = options.step > 0 ? 0 : 1e-300;
        if (s->method == DYNBC_BDF && s->order == 1) options.tolerance = 0.2;
        dynbc_solver *solver = dynbc_solver_create(mesh, &problem, &options, NULL);
        const double early = advanced(solver, mesh, 10).values[0], later = advanced(solver, mesh, 20).values[0];
        const double last = advanced(solver, mesh, 470).values[0], rate = log(later / last) / 450;
        CHECK_NEAR(rate, 1, s->method == DYNBC_BDF && s->order == 1 ? 0.11 : 0.03);
        if (options.step > 0) CHECK_NEAR(rate, log(early / later) / 10, 1e-4);
        CHECK_NEAR(advanced(solver, mesh, 900).values[0], 0, 1e-290);
        dynbc_solver_free(solver);
        dense_free_all();
    }
    dynbc_mesh_free(mesh);
}

static double inclusion(const dynbc_point *p) { return p->x > 0.4 && p->x < 0.6 ? 1e12 : 1; }
static double warm_ramp(const dynbc_point *p) { return 300 + p->x; }

/* A near-perfect conductor in the middle of a rod has one temperature, and the rest shares the drop. */
static void a_contrast_of_1e12_in_the_diffusivity(void)
{
    dynbc_mesh *mesh = dynbc_mesh_interval(0, 1, 70, NULL);
    const int ends[] = {1, 2};
    const dynbc_problem problem = {.diffusivity_fn = inclusion,
                                   .initial = warm_ramp,
                                   .dirichlet = warm_ramp,
                                   .dirichlet_labels = ends,
                                   .dirichlet_count = 2};
    const run r = run_until(mesh, &problem, (dynbc_options){.step = 0.1}, 5);
    for (int i = 0; i < mesh->node_count; i++) {
        const double x = mesh->coords[3 * i];
        CHECK_NEAR(r.u[i], 300 + (fmin(x, 0.4) + fmax(x - 0.6, 0)) / 0.8, 1e-7);
    }
    dynbc_mesh_free(mesh);
}

/* As beta grows the boundary becomes one temperature, and the solution tends to a limit. */
static void beta_up_to_1e12(void)
{
    dynbc_mesh *mesh = dynbc_mesh_disk(1, 8, NULL);
    for (int radau = 0; radau < 2; radau++) {
        const dynbc_options options = {.method = radau ? DYNBC_RADAU : DYNBC_BDF, .step = 0.01};
        const run large = run_until(mesh, &(dynbc_problem){.mu = 1, .beta = 1e8, .initial = warm_ramp}, options, 0.1);
        const run huge = run_until(mesh, &(dynbc_problem){.mu = 1, .beta = 1e12, .initial = warm_ramp}, options, 0.1);
        for (int i = 0; i < mesh->node_count; i++) CHECK_NEAR(huge.u[i], large.u[i], 1e-6);
    }
    dynbc_mesh_free(mesh);
}

int main(void)
{
    RUN(units_make_no_difference);
    RUN(mu_from_0_to_1e8);
    RUN(one_cell_no_inner_node_and_several_pieces);
    RUN(strong_grading);
    RUN(a_contrast_of_1e12_in_the_diffusivity);
    RUN(beta_up_to_1e12);
    RUN(cahn_hilliard_on_odd_meshes);
    RUN(tiny_steps_add_up);
    RUN(huge_steps_reach_the_steady_state);
    RUN(zero_stays_zero);
    RUN(decay_keeps_its_rate_down_to_1e_200);
    return finish();
}
