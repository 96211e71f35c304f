/* The three Cahn-Hilliard models: orders, chemical potentials, conservation, linear theory, work and refusals. */
#include "support/manufactured.h"
#include "support/phase_field.h"

static const char *const names[] = {"heat", "Allen-Cahn boundary", "GMS", "Liu-Wu"};
static const int left[] = {1};

/* No two coefficients are alike, so that none can stand in for another. */
static dynbc_problem mixture(int model, double diffusivity)
{
    const dynbc_problem problem = {.model = (dynbc_model)model,
                                   .diffusivity = diffusivity,
                                   .mu = 1.3,
                                   .kappa = 0.4 * diffusivity,
                                   .beta = 0.7 * diffusivity,
                                   .mobility = 0.6,
                                   .surface_mobility = 1.7,
                                   .bulk_reaction = double_well_reaction,
                                   .surface_reaction = double_well_reaction,
                                   .bulk_potential = double_well,
                                   .surface_potential = double_well};
    return problem;
}

static double varying_mu(const dynbc_point *p) { return 1 + 0.5 * sin(2 * p->t + p->x); }
static double varying_diffusivity(const dynbc_point *p) { return 0.8 + 0.2 * p->x; }

static void manufactured_solutions_converge_in_space(void)
{
    for (int model = 1; model < COUNT(names); model++) {
        dynbc_problem given = mixture(model, 0.8);
        given.mu_fn = varying_mu;
        given.diffusivity_fn = varying_diffusivity;
        check_orders_in_space(names[model], &given, DYNBC_MASS_CONSISTENT);
    }
}

static void every_variant_of_bdf_keeps_its_order(void)
{
    dynbc_mesh *mesh = labelled_ball(2, 1, 1);
    for (int model = 1; model < COUNT(names); model++) {
        manufactured m = {.dim = 2, .given = mixture(model, 0.3)};
        m.given.mu_fn = varying_mu;
        m.given.mobility = m.given.surface_mobility = 0.05; /* so that the steps resolve the initial layer */
        if (model == DYNBC_CAHN_HILLIARD_ALLEN_CAHN) {
            m.given.dirichlet_labels = left;
            m.given.dirichlet_count = 1;
        }
        const dynbc_problem problem = wave_problem(&m);
        const run reference =
            run_until(mesh, &problem, (dynbc_options){.order = 5, .step = 1.0 / 1024, .solver_tolerance = 1e-14}, 0.5);
        for (int k = 0; k <= 10; k++) {
            const dynbc_options options = {.order = 1 + k % 5, .step = 1.0 / 64, .reactions = (dynbc_reactions)(k / 5)};
            CONTEXT("%s, BDF %d, reactions %d", names[model], options.order, k / 5);
            const double order = order_in_time(mesh, &problem, options, 0.5, reference.u);
            NOTE("%s: order %.2f", harness.context, order);
            CHECK_BETWEEN(order, 0.9 * options.order, options.order + 0.5);
        }
        for (int k = 0; k < 4; k++) {
            const dynbc_options options = {.tolerance = k % 2 ? 1e-7 : 1e-4, .reactions = (dynbc_reactions)(k / 2)};
            const run r = run_until(mesh, &problem, options, 0.5);
            CONTEXT("%s, tolerance %g, reactions %d", names[model], options.tolerance, k / 2);
            CHECK_BETWEEN(run_distance(&r, reference.u), 0, 10 * options.tolerance);
        }
    }
    dynbc_mesh_free(mesh);
}

/* The potential is a discrete Laplacian of u, so it converges for the Ritz map, but not for any initial values.
 * Where the boundary has a law of its own, its error in space starts a layer in w, which costs up to one order. */
static void the_potential_is_known_from_the_start(void)
{
    const dynbc_options options = {.projection = DYNBC_RITZ_MAP};
    for (int model = 1; model < COUNT(names); model++)
        for (int dim = 1; dim <= 2; dim++) {
            manufactured m = {.dim = dim, .given = mixture(model, 0.8)};
            CONTEXT("%s, %dD", names[model], dim);
            const wave_errors coarse = wave_errors_at(&m, 1, 4, options, 0),
                              fine = wave_errors_at(&m, 1, 8, options, 0);
            NOTE("%s: errors %.1e and %.1e, orders %.2f and %.2f", harness.context, fine.w, fine.surface_w,
                 log2(coarse.w / fine.w), log2(coarse.surface_w / fine.surface_w));
            CHECK_BETWEEN(log2(coarse.w / fine.w), dim == 1 || model == DYNBC_CAHN_HILLIARD_GMS ? 1.8 : 1, 3);
            CHECK_BETWEEN(log2(coarse.surface_w / fine.surface_w), model == DYNBC_CAHN_HILLIARD_ALLEN_CAHN ? 1 : 1.8,
                          4);
        }
}

/* With kappa = 0 and mu = 1, a constant u is at rest with w = W'(u), if the surface either agrees or has no force. */
static void a_uniform_mixture_has_the_potential_of_its_well(void)
{
    dynbc_mesh *mesh = labelled_ball(2, 1, 2);
    for (int model = 1; model < COUNT(names); model++)
        for (int adaptive = 0; adaptive < 2; adaptive++) {
            dynbc_problem problem = mixture(model, 0.5);
            problem.mu = 1;
            problem.kappa = 0;
            problem.initial_values = noise(0.9, 0);
            if (model == DYNBC_CAHN_HILLIARD_ALLEN_CAHN) problem.surface_reaction = problem.surface_potential = NULL;
            dynbc_solver *solver =
                dynbc_solver_create(mesh, &problem, &(dynbc_options){.step = adaptive ? 0 : 0.3}, NULL);
            CONTEXT("%s, adaptive %d", names[model], adaptive);
            for (int k = 0; k < 3 && CHECK(solver); k++) {
                const double u = k == 2 ? 0.2 : 0.9, w = u * u * u - u;
                const double *surface = dynbc_solver_chemical_potential(solver, DYNBC_SURFACE);
                CHECK((k == 2 ? dynbc_solver_restart(solver, 5, noise(u, 0), NULL)
                              : dynbc_solver_advance(solver, k, NULL)) == DYNBC_OK);
                double error = 0;
                for (int i = 0, next = 0; i < mesh->node_count; i++) {
                    const int on_boundary = next < mesh->boundary_node_count && mesh->boundary_nodes[next] == i;
                    next += on_boundary;
                    error = worse(error, fabs(dynbc_solver_values(solver)[i] - u));
                    error = worse(error, fabs(dynbc_solver_chemical_potential(solver, DYNBC_BULK)[i] - w));
                    error =
                        worse(error, fabs(surface[i] - (on_boundary || model != DYNBC_CAHN_HILLIARD_LIU_WU ? w : 0)));
                }
                CHECK_BETWEEN(error, 0, 1e-7);
            }
            dynbc_solver_free(solver);
        }
    dynbc_mesh_free(mesh);
}

/* Checks that the masses which the model conserves stay put, and that the others do not. */
static void check_masses(int model, const history *h)
{
    const double allowed = 1e-10 * fabs(h->first.mass.total);
    CHECK_BETWEEN(model == DYNBC_CAHN_HILLIARD_GMS ? h->mass_drift.total : h->mass_drift.bulk, 0, allowed);
    if (model == DYNBC_CAHN_HILLIARD_LIU_WU) CHECK_BETWEEN(h->mass_drift.surface, 0, allowed);
    else CHECK_BETWEEN(h->mass_drift.surface, 1e4 * allowed, HUGE_VAL);
}

static void masses_are_conserved_and_the_energy_falls(void)
{
    static const struct {
        dynbc_options options;
        double end;
    } cases[] = {
        {{.step = 0.01, .order = 1}, 0.2},
        {{.step = 0.002, .mass = DYNBC_MASS_LUMPED}, 0.05},
        {{.step = 0.002, .mass = DYNBC_MASS_LUMPED_BULK, .reactions = DYNBC_REACTIONS_LINEARLY_IMPLICIT}, 0.05},
        {{.tolerance = 1e-2}, 0.5},
        {{.step = 1, .reactions = DYNBC_REACTIONS_ENERGY_STABLE}, 10},
        {{.step = 1e3, .reactions = DYNBC_REACTIONS_ENERGY_STABLE, .mass = DYNBC_MASS_LUMPED}, 1e4},
        {{.step = 1e6, .reactions = DYNBC_REACTIONS_ENERGY_STABLE}, 1e7}};
    for (int c = 0; c < 6; c++) {
        const int dim = 1 + c % 3, degree = 1 + c / 3;
        dynbc_mesh *mesh = labelled_ball(dim, degree, dim == 1 ? 8 : dim == 2 ? 4 / degree : 1);
        for (int model = 1; model < COUNT(names); model++)
            for (int k = 0; k < COUNT(cases); k++) {
                dynbc_problem problem = mixture(model, 0.03);
                problem.initial_values = noise(0.2, 0.3);
                if (degree == 2 && cases[k].options.mass) continue;
                CONTEXT("%s, %dD, degree %d, case %d", names[model], dim, degree, k);
                const history h = check_energy_falls(mesh, &problem, cases[k].options, cases[k].end);
                check_masses(model, &h);
            }
        dynbc_mesh_free(mesh);
    }
}

static void a_logarithmic_mixture_separates(void)
{
    dynbc_mesh *mesh = labelled_ball(1, 1, 20);
    const dynbc_options cases[] = {{.tolerance = 1e-3, .mass = DYNBC_MASS_LUMPED},
                                   {.step = 0.01, .order = 1, .mass = DYNBC_MASS_LUMPED},
                                   {.step = 1, .reactions = DYNBC_REACTIONS_ENERGY_STABLE, .mass = DYNBC_MASS_LUMPED}};
    for (int model = 1; model < COUNT(names); model++)
        for (int k = 0; k < COUNT(cases); k++) {
            dynbc_problem problem = with_logarithmic_wells(mixture(model, 0.01));
            problem.initial_values = noise(0.1, 0.1);
            CONTEXT("%s, case %d", names[model], k);
            const run r = run_until(mesh, &problem, cases[k], k == 2 ? 100 : 2);
            CHECK_BETWEEN(run_distance_from_constant(&r, 0), 0.95, 1);
        }
    dynbc_mesh_free(mesh);
}

/* About the state u = 0.3 the reactions have the slopes 1 and `surface_slope`. A mode that grows at the rate sigma is
 * x (f_1(r) + weight f_2(r)), where Laplace(x f) = -q x f and sigma = mobility q (1 - D q). */
typedef struct mode {
    int dim;
    double q[2], weight, surface_slope;
} mode;

/* The power series of f, or of the derivative of r f. */
static double radial(int dim, double q, double r, int derivative)
{
    double sum = 0, term = 1;
    for (int j = 0; j < 30; j++) {
        sum += derivative ? (2 * j + 1) * term : term;
        term *= -q * r * r / (4 * (j + 1) * (j + 1 + dim / 2.0));
    }
    return sum;
}

static double perturbed(const dynbc_point *p)
{
    const mode *m = (const mode *)p->user;
    const double r = sqrt(p->x * p->x + p->y * p->y + p->z * p->z);
    return 0.3 + 1e-6 * p->x * (radial(m->dim, m->q[0], r, 0) + m->weight * radial(m->dim, m->q[1], r, 0));
}

static double shifted_well(const dynbc_point *p) { return sin(p->u - 0.3); }
static double shifted_surface_well(const dynbc_point *p)
{
    return ((const mode *)p->user)->surface_slope * sin(p->u - 0.3);
}

/* The condition on w gives the weight, and the other boundary condition the slope for which the rate is sigma. */
static mode growing_mode(const dynbc_problem *p, int dim, double sigma)
{
    const double d = p->diffusivity, root = sqrt(1 - 4 * d * sigma / p->mobility), curvature = dim - 1;
    mode m = {dim, {(1 - root) / (2 * d), (1 + root) / (2 * d)}, 0, 0};
    double u[2], flux[2], w[2], misfit[2];
    for (int k = 0; k < 2; k++) {
        u[k] = radial(dim, m.q[k], 1, 0);
        flux[k] = radial(dim, m.q[k], 1, 1);
        w[k] = (d * m.q[k] - 1) * u[k];
        misfit[k] = p->mobility * (d * m.q[k] - 1) * flux[k];
        if (p->model == DYNBC_CAHN_HILLIARD_GMS)
            misfit[k] += p->mu * sigma * u[k] + p->surface_mobility * curvature * w[k];
    }
    m.weight = -misfit[0] / misfit[1];
    const double value = u[0] + m.weight * u[1];
    const double force = p->model == DYNBC_CAHN_HILLIARD_ALLEN_CAHN ? -p->mu * sigma
                         : p->model == DYNBC_CAHN_HILLIARD_GMS
                             ? p->mu * (w[0] + m.weight * w[1]) / value
                             : -p->mu * p->mu * sigma / (p->surface_mobility * curvature);
    m.surface_slope = p->beta * curvature + d * (flux[0] + m.weight * flux[1]) / value - force;
    return m;
}

static void perturbations_grow_as_in_linear_theory(void)
{
    const double sigma = 0.4, end = 0.5;
    for (int dim = 1; dim <= 3; dim++) {
        dynbc_mesh *mesh = labelled_ball(dim, dim < 3 ? 2 : 1, dim == 1 ? 10 : 3);
        for (int model = 1; model < COUNT(names); model++) {
            if (dim == 1 && model == DYNBC_CAHN_HILLIARD_LIU_WU) continue; /* the end values cannot move */
            dynbc_problem problem = mixture(model, 0.3);
            mode m = growing_mode(&problem, dim, sigma);
            problem.kappa = 0;
            problem.initial = perturbed;
            problem.user = &m;
            problem.bulk_reaction = shifted_well;
            problem.surface_reaction = shifted_surface_well;
            const dynbc_options options = {.step = dim < 3 ? 0 : end / 5};
            const run a = run_until(mesh, &problem, options, end), b = run_until(mesh, &problem, options, 2 * end);
            const double rate = log(run_distance_from_constant(&b, 0.3) / run_distance_from_constant(&a, 0.3)) / end;
            CONTEXT("%s, %dD", names[model], dim);
            NOTE("%s: rate %.5f for %g, surface slope %.2f", harness.context, rate, sigma, m.surface_slope);
            CHECK_NEAR(rate, sigma, (dim < 3 ? 0.005 : 0.05) * sigma);
        }
        dynbc_mesh_free(mesh);
    }
}

static double ripple(const dynbc_point *p) { return 0.1 + 0.5 * sin(4 * p->x) * cos(3 * p->y); }

static void iterations_stay_bounded_on_finer_meshes(void)
{
    for (int model = 1; model < COUNT(names); model++)
        for (int reactions = 0; reactions <= DYNBC_REACTIONS_ENERGY_STABLE; reactions++) {
            const dynbc_options options = {.step = 0.005, .reactions = (dynbc_reactions)reactions};
            dynbc_problem problem = mixture(model, 0.02);
            problem.initial = ripple;
            for (int k = 0; k < 4; k++) {
                dynbc_error err;
                dynbc_mesh *mesh = labelled_ball(k < 2 ? 1 : 2, 1, k == 0 ? 20 : k == 1 ? 1000 : k == 2 ? 4 : 12);
                dynbc_solver *solver = dynbc_solver_create(mesh, &problem, &options, &err);
                dynbc_solver_advance(solver, 8 * options.step, &err);
                const double per_step = (double)dynbc_solver_stats(solver).linear_iterations / 8;
                CONTEXT("%s, reactions %d, %dD, %d nodes", names[model], reactions, mesh->dim, mesh->node_count);
                NOTE("%s: %.1f iterations a step", harness.context, per_step);
                CHECK_OK(&err);
                CHECK_BETWEEN(per_step, 1, 8);
                dynbc_solver_free(solver);
                dynbc_mesh_free(mesh);
            }
        }
}

static double vanishing_mu(const dynbc_point *p) { return 0 * p->x; }

static void what_does_not_apply_is_refused(void)
{
    dynbc_mesh *mesh = labelled_ball(2, 1, 2);
    for (int model = 1; model < COUNT(names); model++) {
        dynbc_problem problem = mixture(model, 0.02);
        problem.initial = ripple;
        CONTEXT("%s", names[model]);
        FOR_EACH_SCHEME(s)
        {
            const run r = run_until(mesh, &problem, lumped_options(s, 0.1), 0);
            if (s->method != DYNBC_BDF) CHECK_ERROR(&r.err, DYNBC_BAD_ARGUMENT, "use DYNBC_BDF");
        }
        run r = run_until(mesh, &problem, (dynbc_options){.preconditioner = DYNBC_PRECONDITIONER_JACOBI}, 0);
        CHECK_ERROR(&r.err, DYNBC_BAD_ARGUMENT, "options.preconditioner");
        r = run_until(mesh, &problem, (dynbc_options){.step = 100}, 100);
        CHECK_ERROR(&r.err, DYNBC_NOT_CONVERGED, "smaller step");
        CHECK(r.t == 0);
        for (int k = 0; k < 3; k++) {
            dynbc_problem odd = problem;
            odd.surface_reaction = odd.surface_potential = NULL;
            if (k == 0) odd.mu = 0;
            else if (k == 1) odd.mu_fn = vanishing_mu;
            else {
                odd.dirichlet_labels = left;
                odd.dirichlet_count = 1;
            }
            r = run_until(mesh, &odd, (dynbc_options){.step = 0.01}, 0.02);
            if (model == DYNBC_CAHN_HILLIARD_ALLEN_CAHN) CHECK_OK(&r.err);
            else CHECK_ERROR(&r.err, DYNBC_BAD_ARGUMENT, k < 2 ? "problem.mu" : "problem.dirichlet_labels");
        }
    }
    dynbc_solver *heat = dynbc_solver_create(mesh, NULL, NULL, NULL);
    CHECK(heat && !dynbc_solver_chemical_potential(heat, DYNBC_BULK));
    dynbc_solver_free(heat);
    dynbc_mesh_free(mesh);
}

int main(void)
{
    RUN(manufactured_solutions_converge_in_space);
    RUN(every_variant_of_bdf_keeps_its_order);
    RUN(the_potential_is_known_from_the_start);
    RUN(a_uniform_mixture_has_the_potential_of_its_well);
    RUN(masses_are_conserved_and_the_energy_falls);
    RUN(a_logarithmic_mixture_separates);
    RUN(perturbations_grow_as_in_linear_theory);
    RUN(iterations_stay_bounded_on_finer_meshes);
    RUN(what_does_not_apply_is_refused);
    return finish();
}
