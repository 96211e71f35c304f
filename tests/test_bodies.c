/* Materials, layers, periodic sides and symmetry, in pairs with each other and with the rest of the library. */
#include "support/by_hand.h"
#include "support/phase_field.h"
#include "support/writers.h"

static const int right = RIGHT;

/* ---- Against the dense system ---- */

static void check_methods(const char *name, const dynbc_mesh *mesh, const dynbc_problem *problem)
{
    const double end = 1;
    const dense wanted = dense_solution(mesh, problem, DYNBC_MASS_LUMPED, end);
    dynbc_options options;
    for (int k = 0; fixed_then_adaptive(name, k, end / 32, &options); k++) {
        const int is_exact = options.method == DYNBC_EXPONENTIAL_EULER || options.method == DYNBC_EXPONENTIAL_RK2;
        if (options.method == DYNBC_RADAU) options.step *= 8;
        options.solver_tolerance = 1e-11;
        const run r = run_until(mesh, problem, options, end);
        if (is_exact || options.step == 0)
            CHECK_BETWEEN(run_distance(&r, wanted.values), 0, is_exact ? 1e-7 : 3 * options.tolerance);
        else
            CHECK_BETWEEN(order_in_time(mesh, problem, options, end, wanted.values), 0.9 * options.order,
                          options.order + 0.5);
    }
    dense_free_all();
}

static void every_method_tends_to_the_dense_solution(void)
{
    const dynbc_problem cooled = two_materials(), fixed = held(cooled, &right, NULL);
    FOR_EACH_BODY(b)
    {
        dynbc_mesh *mesh = make_body(b);
        check_methods(b->name, mesh, &cooled);
        if (b->layer) check_methods(b->name, mesh, &fixed);
        dynbc_mesh_free(mesh);
    }
}

static void every_mass_gives_the_dense_solution_and_its_measures(void)
{
    const dynbc_problem problem = two_materials();
    FOR_EACH_BODY(b) FOR_EACH_ELEMENTS(e)
    {
        if (e->degree == 2 || !has_exact_mass(b, e->mass)) continue;
        dynbc_mesh *mesh = make_body_of(b, e);
        const run r = run_until(mesh, &problem, (dynbc_options){.mass = e->mass, .tolerance = 1e-9}, 0.5);
        const semidiscrete s = system_by_hand(mesh, &problem, e->mass);
        const dense u = dense_vector(mesh->node_count, r.u), mu = dense_product(s.mass, u);
        CHECK_BETWEEN(run_distance(&r, dense_solution(mesh, &problem, e->mass, 0.5).values), 0, 1e-7);
        CHECK_NEAR(r.measures.mass.total, dense_dot(dense_vector(u.rows, noise(1, 0)), mu), 1e-12);
        CHECK_NEAR(r.measures.norm.total, sqrt(dense_dot(u, mu)), 1e-12);
        CHECK_NEAR(r.measures.energy.total, dense_dot(u, dense_product(s.stiffness, u)) / 2, 1e-12);
        dense_free_all();
        dynbc_mesh_free(mesh);
    }
}

static void every_preconditioner_gives_the_dense_solution(void)
{
    const dynbc_problem problem = two_materials();
    FOR_EACH_BODY(b)
    {
        dynbc_mesh *mesh = make_body(b);
        const dense wanted = dense_solution(mesh, &problem, DYNBC_MASS_LUMPED_BULK, 0.5);
        for (int kind = DYNBC_PRECONDITIONER_JACOBI; kind <= DYNBC_PRECONDITIONER_MULTIGRID; kind++) {
            const dynbc_options options = {
                .mass = DYNBC_MASS_LUMPED_BULK, .preconditioner = (dynbc_preconditioner)kind, .tolerance = 1e-8};
            const run r = run_until(mesh, &problem, options, 0.5);
            CHECK_BETWEEN(run_distance(&r, wanted.values), 0, 1e-6);
        }
        dense_free_all();
        dynbc_mesh_free(mesh);
    }
}

/* ---- An exact solution: u = t + x^2, plus a slope beyond x = 1/2 that the materials and the layer call for ---- */

static const double core_conductivity = 0.02, shell_conductivity = 0.005, layer_output = 0.01;

static double kink(const body *b) { return (core_conductivity - b->layer * layer_output) / shell_conductivity - 1; }
static double parabola(const dynbc_point *p) { return p->t + p->x * p->x + kink(p->user) * fmax(p->x - 0.5, 0); }
static double parabola_slope(const dynbc_point *p) { return 2 * p->x + kink(p->user) * (p->x > 0.5); }
static void parabola_gradient(const dynbc_point *p, double result[3]) { result[0] = parabola_slope(p); }
static double layer_beta(const dynbc_point *p) { return p->label == LAYER; }

static double parabola_bulk_source(const dynbc_point *p)
{
    const body *b = p->user;
    const double spreading = (int)b->symmetry * (2 + (p->label == SHELL ? kink(b) / p->x : 0));
    return two_capacities(p) - two_conductivities(p) * (2 + spreading);
}

static double parabola_surface_source(const dynbc_point *p)
{
    const double outflow = p->label == RIGHT ? shell_conductivity * parabola_slope(p) : 0;
    return two_materials().mu + two_materials().kappa * parabola(p) + (p->label == LAYER ? layer_output : outflow);
}

static dynbc_problem parabola_problem(body *b)
{
    dynbc_problem problem = two_materials();
    problem.beta_fn = layer_beta;
    problem.initial = parabola;
    problem.bulk_source = parabola_bulk_source;
    problem.surface_source = parabola_surface_source;
    problem.user = b;
    return problem;
}

static void check_parabola(const dynbc_mesh *mesh, const dynbc_problem *problem, dynbc_method method)
{
    const body *b = problem->user;
    const dynbc_options options = {.method = method, .step = 0.25, .solver_tolerance = 1e-12};
    dynbc_solver *solver = solver_at(mesh, problem, &options, 1);
    CHECK_BETWEEN(solver_error(solver, mesh, parabola, problem->user), 0, 1e-9);
    CHECK_NEAR(dynbc_solver_flux(solver, RIGHT, NULL), -shell_conductivity * (2 + kink(b)) * cut_area(b->symmetry, 1),
               1e-7);
    CHECK_NEAR(dynbc_solver_flux(solver, LEFT, NULL), 0, 1e-7);
    if (b->layer) CHECK_NEAR(dynbc_solver_flux(solver, LAYER, NULL), -layer_output * cut_area(b->symmetry, 0.5), 1e-7);
    CHECK_NEAR(probe(mesh, dynbc_solver_values(solver), 0.3, b->dim > 1), 1.09, 1e-9);
    dynbc_solver_free(solver);
}

static void degree_2_is_exact_for_parabolas(void)
{
    FOR_EACH_BODY(b)
    {
        body copy = *b;
        dynbc_mesh *mesh = with_degree(make_body(b), 2);
        dynbc_problem problem = parabola_problem(&copy);
        for (int k = 0; k < 8; k++) {
            const dynbc_problem fixed = held(problem, &right, parabola);
            CONTEXT("%s, variant %d", b->name, k);
            check_parabola(mesh, k & 1 ? &fixed : &problem, k & 2 ? DYNBC_RADAU : DYNBC_BDF);
            if (k == 3) problem.varying_diffusivity = two_conductivities;
        }
        dynbc_mesh_free(mesh);
    }
}

static dynbc_norms parabola_norms(const dynbc_mesh *mesh, const dynbc_problem *problem, const double *u, double t)
{
    dynbc_norms norms = {0};
    CHECK(!dynbc_error_norms(mesh, problem, &(dynbc_exact){parabola, parabola_gradient, t}, u, &norms, NULL));
    return norms;
}

static void refinement_keeps_the_body_and_gives_the_orders(void)
{
    FOR_EACH_BODY(b) for (int lumped = 0; lumped < 2; lumped++)
    {
        body copy = *b;
        const dynbc_problem problem = parabola_problem(&copy);
        const dynbc_options options = {.step = 0.25, .mass = lumped ? DYNBC_MASS_LUMPED_BULK : DYNBC_MASS_CONSISTENT};
        dynbc_mesh *mesh = make_body(b);
        dynbc_norms norms[2];
        CONTEXT("%s, lumped %d", b->name, lumped);
        for (int k = 0; k < 2; k++) {
            mesh = refined(mesh);
            dynbc_solver *solver = solver_at(mesh, &problem, &options, 1);
            norms[k] = parabola_norms(mesh, &problem, dynbc_solver_values(solver), 1);
            dynbc_solver_free(solver);
        }
        CHECK(mesh->symmetry == b->symmetry && (mesh->partners != NULL) == b->periodic);
        CHECK_BETWEEN(log2(norms[0].h_norm / norms[1].h_norm), 1.8, 2.3);
        CHECK_BETWEEN(log2(norms[0].energy_norm / norms[1].energy_norm), 0.9, 2);
        dynbc_mesh_free(mesh);
    }
}

static void projections_keep_a_finite_element_function(void)
{
    FOR_EACH_BODY(b) for (int kind = DYNBC_INTERPOLATION; kind <= DYNBC_RITZ_MAP; kind++)
    {
        if (b->symmetry == DYNBC_SPHERICAL && kind == DYNBC_H_PROJECTION) continue; /* m_h is not m there */
        body copy = *b;
        const dynbc_problem problem = parabola_problem(&copy);
        const dynbc_exact exact = {parabola, parabola_gradient, 0};
        dynbc_mesh *mesh = with_degree(make_body(b), 2);
        double u[RUN_NODES] = {0};
        CONTEXT("%s, projection %d", b->name, kind);
        CHECK(!dynbc_project(mesh, &problem, &exact, (dynbc_projection)kind, u, NULL));
        const dynbc_norms norms = parabola_norms(mesh, &problem, u, 0);
        CHECK_BETWEEN(norms.maximum + norms.bulk_h1 + norms.surface_h1 + norms.surface_h_minus_half, 0, 1e-6);
        dynbc_mesh_free(mesh);
    }
}

static double surface_area(const body *b)
{
    const int other_sides = 2 * (b->dim - 1 - b->periodic);
    return cut_area(b->symmetry, 0) + b->layer * cut_area(b->symmetry, 0.5) + cut_area(b->symmetry, 1) +
           other_sides * volume_within(b->symmetry, 1);
}

static void the_norms_of_one_are_volume_area_and_capacity(void)
{
    const dynbc_problem problem = two_materials();
    FOR_EACH_BODY(b) for (int degree = 1; degree <= 2; degree++)
    {
        const double volume = volume_within(b->symmetry, 1), core = volume_within(b->symmetry, 0.5);
        const double area = surface_area(b);
        dynbc_mesh *mesh = with_degree(make_body(b), degree);
        dynbc_norms norms = {0};
        CHECK(!dynbc_error_norms(mesh, &problem, NULL, noise(1, 0), &norms, NULL));
        CHECK_NEAR(norms.bulk_l2, sqrt(volume), 1e-12);
        CHECK_NEAR(norms.surface_l2, sqrt(area), 1e-12);
        CHECK_NEAR(norms.surface_h_minus_half, sqrt(area), 1e-6);
        CHECK_NEAR(norms.h_norm, sqrt(2 * core + 0.5 * (volume - core) + problem.mu * area), 1e-12);
        CHECK_NEAR(norms.energy_norm, sqrt(problem.kappa * area), 1e-12);
        dynbc_mesh_free(mesh);
    }
}

/* ---- Phase fields and output ---- */

static dynbc_problem with_double_wells(dynbc_problem problem)
{
    problem.bulk_reaction = problem.surface_reaction = double_well_reaction;
    problem.bulk_potential = problem.surface_potential = double_well;
    return problem;
}

static void allen_cahn_loses_energy(void)
{
    const dynbc_problem problem = with_double_wells(two_materials());
    FOR_EACH_BODY(b)
    {
        dynbc_mesh *mesh = make_body(b);
        check_energy_falls(mesh, &problem, (dynbc_options){.step = 5, .reactions = DYNBC_REACTIONS_ENERGY_STABLE}, 20);
        FOR_EACH_SCHEME(s)
        {
            CONTEXT("%s, %s", b->name, s->name);
            check_energy_falls(mesh, &problem, lumped_options(s, 0.05), 0.3);
        }
        dynbc_mesh_free(mesh);
    }
}

static void cahn_hilliard_loses_energy_and_keeps_its_masses(void)
{
    dynbc_problem problem = with_double_wells(two_materials());
    problem.capacity_fn = NULL;
    problem.mu = 1;
    problem.kappa = 0;
    FOR_EACH_BODY(b) FOR_EACH_ELEMENTS(e)
    {
        dynbc_mesh *mesh = make_body_of(b, e);
        for (int model = DYNBC_CAHN_HILLIARD_ALLEN_CAHN; model <= DYNBC_CAHN_HILLIARD_LIU_WU; model++) {
            const dynbc_options options = {.order = 1, .mass = e->mass, .step = 0.01, .solver_tolerance = 1e-11};
            problem.model = (dynbc_model)model;
            CONTEXT("%s, %s, model %d", b->name, e->name, model);
            const dynbc_parts drift = check_energy_falls(mesh, &problem, options, 0.2).mass_drift;
            CHECK_BETWEEN(model == DYNBC_CAHN_HILLIARD_GMS ? drift.total : drift.bulk, 0, 1e-10);
            if (model == DYNBC_CAHN_HILLIARD_LIU_WU) CHECK_BETWEEN(drift.surface, 0, 1e-10);
        }
        dynbc_mesh_free(mesh);
    }
}

static void every_writer_takes_every_body(void)
{
    FOR_EACH_BODY(b) for (int degree = 1; degree <= 2; degree++)
    {
        dynbc_mesh *mesh = with_degree(make_body(b), degree);
        for (const writer *w = writers; w < writers + COUNT(writers); w++)
            CHECK(w->write(scratch_path(w->file), mesh, noise(0, 1), NULL) == DYNBC_OK);
        dynbc_mesh_free(mesh);
    }
}

int main(void)
{
    RUN(every_method_tends_to_the_dense_solution);
    RUN(every_mass_gives_the_dense_solution_and_its_measures);
    RUN(every_preconditioner_gives_the_dense_solution);
    RUN(degree_2_is_exact_for_parabolas);
    RUN(refinement_keeps_the_body_and_gives_the_orders);
    RUN(projections_keep_a_finite_element_function);
    RUN(the_norms_of_one_are_volume_area_and_capacity);
    RUN(allen_cahn_loses_energy);
    RUN(cahn_hilliard_loses_energy_and_keeps_its_masses);
    RUN(every_writer_takes_every_body);
    return finish();
}
