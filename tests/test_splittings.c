/* The force splitting and the component splitting, against the paper's formulas and its stability results. */
#include "support/runs.h"
#include "support/semidiscrete.h"

/* A subproblem moves the selected nodes by M u' = -A u + b(t), and takes the other nodes as given. */
typedef struct subproblem {
    dense nodes, stiffness, load; /* the load is that of the time 0 */
    semidiscrete block;
} subproblem;

static subproblem make_subproblem(const dynbc_mesh *mesh, const dynbc_problem *problem, dynbc_method method,
                                  dynbc_region region)
{
    subproblem s = {.stiffness = densified(stiffness_matrix(mesh, problem))};
    if (method == DYNBC_FORCE_SPLITTING) {
        const dense bulk = densified(dynbc_assemble_stiffness(mesh, NULL, NULL));
        s.nodes = dense_identity(mesh->node_count);
        s.stiffness = region == DYNBC_BULK ? bulk : dense_sum(1, s.stiffness, -1, bulk);
        s.load = load_vector(mesh, problem, region, DYNBC_MASS_LUMPED, 0);
    } else {
        s.nodes = node_selection(mesh, region);
        s.load = whole_load(mesh, problem, DYNBC_MASS_LUMPED, 0);
    }
    const dense mass = densified(mass_matrix(mesh, problem, DYNBC_MASS_LUMPED));
    s.block = semidiscrete_from(block_of(s.nodes, mass, s.nodes), block_of(s.nodes, s.stiffness, s.nodes));
    return s;
}

/* The exact solution after the time h, with the load held at this multiple. */
static dense follow(const subproblem *s, dense u, double factor, double h)
{
    const dense force = dense_sum(factor, s->load, -1, dense_product(s->stiffness, u));
    const dense change = phi_of_load(&s->block, 1, h, dense_product(dense_transpose(s->nodes), force));
    return dense_sum(1, u, h, dense_product(s->nodes, change));
}

static forcing wave = {.omega = 3};

static double load_at(double t) { return cos(wave.omega * t); }

static dense surface_step(const subproblem *surface, int substeps, dense u, double start, double h, double t)
{
    if (substeps == 1) return follow(surface, u, load_at(t), h);
    for (int k = 0; k < substeps; k++) u = follow(surface, u, load_at(start + (k + 0.5) * h / substeps), h / substeps);
    return u;
}

static dense splitting_step(const subproblem parts[2], const dynbc_options *o, dense u, double t)
{
    const double tau = o->step, mean = (load_at(t) + load_at(t + tau)) / 2;
    u = surface_step(&parts[DYNBC_SURFACE], o->surface_substeps, u, t, tau / o->order, t);
    u = follow(&parts[DYNBC_BULK], u, o->mean_bulk_load ? mean : load_at(t + tau / 2), tau);
    return o->order == 1 ? u
                         : surface_step(&parts[DYNBC_SURFACE], o->surface_substeps, u, t + tau / 2, tau / 2, t + tau);
}

static void check_formulas(const dynbc_mesh *mesh, dynbc_method method, double mu, double kappa)
{
    uint64_t seed = 1;
    const dense start = dense_random(mesh->node_count, 1, &seed);
    dynbc_problem problem = forced_problem(&wave);
    problem.mu = mu;
    problem.kappa = kappa;
    problem.initial_values = start.values;
    const subproblem parts[2] = {make_subproblem(mesh, &problem, method, DYNBC_BULK),
                                 make_subproblem(mesh, &problem, method, DYNBC_SURFACE)};
    for (int c = 0; c < 8 * 3; c++) {
        const dynbc_options o = {.method = method,
                                 .step = 0.3,
                                 .order = 1 + (c & 1),
                                 .mean_bulk_load = c & 2,
                                 .surface_substeps = c & 4 ? 3 : 1,
                                 .lanczos = (dynbc_lanczos)(c / 8)};
        const dense wanted = splitting_step(parts, &o, splitting_step(parts, &o, start, 0), o.step);
        CONTEXT("%dD, %d nodes, method %d, mu %g, kappa %g, case %d", mesh->dim, start.rows, (int)method, mu, kappa, c);
        CHECK_NEAR(dense_relative_error(solved(mesh, &problem, &o, 2 * o.step, NULL), wanted), 0, 1e-7);
    }
    dense_free_all();
}

static void both_splittings_follow_their_formulas(void)
{
    dynbc_mesh *meshes[] = {dynbc_mesh_interval(0, 1, 12, NULL), dynbc_mesh_disk(1, 3, NULL),
                            dynbc_mesh_ball(1, 1, NULL),
                            dynbc_mesh_rectangle(0, 3, 0, 1, 3, 1, NULL)}; /* the last has no inner node */
    const double coefficients[][2] = {{1, 1}, {0, 2}, {2, 0}, {1, -1}};
    for (int m = 0; m < COUNT(meshes); m++) {
        for (dynbc_method method = DYNBC_FORCE_SPLITTING; method <= DYNBC_COMPONENT_SPLITTING; method++)
            for (int c = 0; c < COUNT(coefficients); c++)
                check_formulas(meshes[m], method, coefficients[c][0], coefficients[c][1]);
        dynbc_mesh_free(meshes[m]);
    }
}

/* The matrix of the solver's step, column by column. */
static dense step_matrix(const dynbc_mesh *mesh, const dynbc_problem *problem, dynbc_options options)
{
    const dense identity = dense_identity(mesh->node_count), s = dense_zero(identity.rows, identity.rows);
    options.solver_tolerance = 1e-12;
    dynbc_solver *solver = dynbc_solver_create(mesh, problem, &options, NULL);
    for (int j = 0; j < s.rows; j++) {
        dynbc_solver_restart(solver, 0, &AT(identity, j, 0), NULL);
        const dense column = advanced(solver, mesh, options.step);
        for (int i = 0; i < s.rows; i++) AT(s, i, j) = column.values[i];
    }
    dynbc_solver_free(solver);
    return s;
}

/* The largest factor by which S stretches |W u|. */
static double operator_norm(dense s, dense w)
{
    const dense similar = dense_triple(w, s, dense_solve(w, dense_identity(w.rows)));
    const dense_spectrum squares = dense_eigen(dense_product(dense_transpose(similar), similar));
    double largest = 0;
    for (int i = 0; i < s.rows; i++) largest = worse(largest, squares.lambda[i]);
    return sqrt(largest);
}

static const dynbc_problem unforced[] = {{.mu = 1, .kappa = 1, .beta = 1}, {.mu = 0.1, .kappa = 2}};

static void the_force_splitting_contracts_the_mass_norm(void)
{
    dynbc_mesh *mesh = dynbc_mesh_disk(1, 3, NULL);
    for (int c = 0; c < 2 * COUNT(unforced); c++)
        for (int exponent = -3; exponent <= 0; exponent++) {
            const dynbc_options options = {
                .method = DYNBC_FORCE_SPLITTING, .order = 1 + c % 2, .step = pow(10, exponent)};
            const dense root = dense_power(densified(mass_matrix(mesh, &unforced[c / 2], DYNBC_MASS_LUMPED)), 0.5);
            const double norm = operator_norm(step_matrix(mesh, &unforced[c / 2], options), root);
            CONTEXT("problem %d, order %d, step %g", c / 2, options.order, options.step);
            NOTE("%s: norm %.6f", harness.context, norm);
            CHECK_BETWEEN(norm, 0, 1);
            dense_free_all();
        }
    dynbc_mesh_free(mesh);
}

/* The functions of A_00 and A_11 that make up L, with the step tau. */
static double diagonal_factor(double a, double tau) { return sqrt(a / -expm1(-tau * a)); }
static double coupling_factor(double a, double tau) { return sqrt(tanh(tau * a / 4) / a); }

/* The paper's L for the scaled stiffness matrix, multiplied out; its rows and columns are in the mesh's order. */
static dense paper_l(const dynbc_mesh *mesh, dense a, double tau)
{
    const dense p0 = node_selection(mesh, DYNBC_BULK), p1 = node_selection(mesh, DYNBC_SURFACE);
    const dense_spectrum a00 = dense_eigen(block_of(p0, a, p0)), a11 = dense_eigen(block_of(p1, a, p1));
    const dense l00 = dense_apply(diagonal_factor, 1, a00, tau, dense_transpose(p0));
    const dense l11 = dense_apply(diagonal_factor, 1, a11, tau, dense_transpose(p1));
    const dense l10 =
        dense_apply(coupling_factor, 1, a11, tau, dense_product(block_of(p1, a, p0), dense_transpose(p0)));
    return dense_sum(1, dense_product(p0, l00), 1, dense_product(p1, dense_sum(1, l10, 1, l11)));
}

static void the_component_splitting_contracts_the_norm_of_l(void)
{
    dynbc_mesh *mesh = dynbc_mesh_disk(1, 3, NULL);
    for (int c = 0; c < COUNT(unforced); c++)
        for (int half_decades = -6; half_decades <= 0; half_decades++) {
            const dynbc_options options = {.method = DYNBC_COMPONENT_SPLITTING, .step = pow(10, half_decades / 2.0)};
            const dense mass = densified(mass_matrix(mesh, &unforced[c], DYNBC_MASS_LUMPED));
            const dense root = dense_power(mass, 0.5), scaling = dense_power(mass, -0.5);
            const dense scaled = dense_triple(scaling, densified(stiffness_matrix(mesh, &unforced[c])), scaling);
            const dense s = step_matrix(mesh, &unforced[c], options);
            const double norm = operator_norm(s, dense_product(paper_l(mesh, scaled, options.step), root));
            const double mass_norm = operator_norm(s, root);
            CONTEXT("problem %d, step %g", c, options.step);
            NOTE("%s: norm %.6f, in the mass norm %.6f", harness.context, norm, mass_norm);
            CHECK_BETWEEN(norm, 0, 1);
            if (c == 0 && options.step == 1) CHECK(mass_norm > 1); /* which is why L is needed */
            dense_free_all();
        }
    dynbc_mesh_free(mesh);
}

static double slope(const dynbc_point *p) { return 1 + p->x; }

/* The manual warns of this. The exponential Euler method is exact here. */
static void the_splittings_lose_order_as_the_mesh_is_refined(void)
{
    const dynbc_problem problem = {.mu = 1, .kappa = 1, .beta = 1, .initial = slope};
    const dynbc_options exact = {.method = DYNBC_EXPONENTIAL_EULER, .step = 0.5};
    for (dynbc_method method = DYNBC_FORCE_SPLITTING; method <= DYNBC_COMPONENT_SPLITTING; method++) {
        double error[2][2], order[2];
        for (int fine = 0; fine < 2; fine++) {
            dynbc_mesh *mesh = dynbc_mesh_disk(1, fine ? 24 : 2, NULL);
            const dense wanted = solved(mesh, &problem, &exact, 0.5, NULL);
            for (int halved = 0; halved < 2; halved++) {
                const dynbc_options options = {.method = method, .step = halved ? 0.0125 : 0.025};
                error[fine][halved] = dense_relative_error(solved(mesh, &problem, &options, 0.5, NULL), wanted);
            }
            order[fine] = log2(error[fine][0] / error[fine][1]);
            CONTEXT("method %d, %d nodes", (int)method, mesh->node_count);
            NOTE("%s: error %.1e, order %.2f", harness.context, error[fine][1], order[fine]);
            dynbc_mesh_free(mesh);
        }
        CHECK_NEAR(order[0], 2, 0.1);
        CHECK_BETWEEN(order[1], 0.8, 1.7);
        if (method == DYNBC_COMPONENT_SPLITTING) CHECK(error[1][1] > 10 * error[0][1]);
    }
    dense_free_all();
}

static long bulk_calls;

static double counted_source(const dynbc_point *p)
{
    bulk_calls++;
    return cos(p->t);
}

/* The bulk's callback is the witness: a substep may call it at the boundary nodes, but no more. */
static void substeps_work_on_the_boundary_alone(void)
{
    dynbc_mesh *mesh = dynbc_mesh_disk(1, 12, NULL);
    const dynbc_problem problem = {.mu = 1, .kappa = 1, .beta = 1, .initial = slope, .bulk_source = counted_source};
    for (dynbc_method method = DYNBC_FORCE_SPLITTING; method <= DYNBC_COMPONENT_SPLITTING; method++) {
        dynbc_stats stats[2];
        long calls[2];
        for (int k = 0; k < 2; k++) {
            const dynbc_options options = {.method = method, .step = 0.01, .surface_substeps = k ? 21 : 1};
            bulk_calls = 0;
            solved(mesh, &problem, &options, options.step, &stats[k]);
            calls[k] = bulk_calls;
        }
        CONTEXT("method %d", (int)method);
        CHECK(calls[1] - calls[0] <= 2L * 20 * mesh->boundary_node_count);
        CHECK(stats[1].surface_iterations > 2 * stats[0].surface_iterations);
        CHECK_NEAR((double)stats[1].lanczos_iterations / (double)stats[0].lanczos_iterations, 1, 0.25);
    }
    dynbc_mesh_free(mesh);
    dense_free_all();
}

int main(void)
{
    RUN(both_splittings_follow_their_formulas);
    RUN(the_force_splitting_contracts_the_mass_norm);
    RUN(the_component_splitting_contracts_the_norm_of_l);
    RUN(the_splittings_lose_order_as_the_mesh_is_refined);
    RUN(substeps_work_on_the_boundary_alone);
    return finish();
}
