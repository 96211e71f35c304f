/* Reactions that are up to 1e7 times faster than the run: the work, the limit that they tend to, and the totals. */
#include "support/species.h"

/* ---- Work ---- */

/* Which reactions of the network are fast. */
static const char *const fast_names[] = {"binding", "trapping", "turning", "all"};

static void make_stiff_network(network *n, int fast, double rate)
{
    double *const rates[] = {&n->binding, &n->trapping, &n->turning};
    make_network(n, fast == COUNT(rates) ? rate : 1);
    if (fast < COUNT(rates)) *rates[fast] = rate;
}

static dynbc_stats work_of(const dynbc_mesh *mesh, int fast, double rate, dynbc_options options, double end)
{
    network n;
    make_stiff_network(&n, fast, rate);
    CONTEXT("%dD, %d nodes, %s at %g", mesh->dim, mesh->node_count, fast_names[fast], rate);
    dynbc_solver *solver = start(mesh, n.species, NETWORK_SIZE, options);
    const totals before = totals_of(solver, &n);
    reaches(solver, end);
    CHECK_NEAR(drift_since(before, solver, &n), 0, 1e-9);
    const dynbc_stats s = dynbc_solver_stats(solver);
    NOTE("%s: %lld steps, %lld rejected, %lld of Newton, %lld solves, %lld iterations", harness.context, s.steps,
         s.rejected_steps, s.newton_iterations, s.linear_solves, s.linear_iterations);
    dynbc_solver_free(solver);
    return s;
}

static double iterations_per_solve(const dynbc_mesh *mesh, int fast, double rate, dynbc_preconditioner preconditioner)
{
    const dynbc_options options = {.step = 0.05, .preconditioner = preconditioner};
    const dynbc_stats stats = work_of(mesh, fast, rate, options, 0.15);
    CHECK(stats.newton_iterations <= 15 * stats.steps); /* the first steps start far from their result */
    return (double)stats.linear_iterations / (double)stats.linear_solves;
}

/* Iterations may double, and a few more, from slow reactions to fast ones and from a coarse mesh to a fine one. */
static void check_iterations(dynbc_mesh *coarse, dynbc_mesh *fine, int first_fast, dynbc_preconditioner preconditioner)
{
    const double slow = iterations_per_solve(fine, 0, 1, preconditioner);
    for (int fast = first_fast; fast < COUNT(fast_names); fast++) {
        for (int digits = 3; digits <= 7; digits += 4) {
            const double on_coarse = iterations_per_solve(coarse, fast, pow(10, digits), preconditioner);
            const double on_fine = iterations_per_solve(fine, fast, pow(10, digits), preconditioner);
            CHECK_BETWEEN(on_fine, 0, 2 * on_coarse + 5);
            CHECK_BETWEEN(on_fine, 0, 2 * slow + 10);
        }
    }
    dynbc_mesh_free(fine);
    dynbc_mesh_free(coarse);
}

static void iterations_in_2d(void) { check_iterations(make_disk(5), make_disk(20), 0, DYNBC_PRECONDITIONER_DEFAULT); }

static void iterations_in_3d_without_a_factorisation(void)
{
    check_iterations(make_ball(3), make_ball(6), 3, DYNBC_PRECONDITIONER_MULTIGRID);
}

/* The start is far from the balance of the reactions. That layer in time takes steps by the logarithm of the rate. */
static void adaptive_steps_hardly_feel_the_rate(void)
{
    dynbc_mesh *mesh = make_disk(3);
    for (int radau = 0; radau <= 1; radau++) {
        const dynbc_options options = {.method = radau ? DYNBC_RADAU : DYNBC_BDF};
        const dynbc_stats mild = work_of(mesh, 3, 1e2, options, 1);
        for (int fast = 0; fast < COUNT(fast_names); fast++) {
            const dynbc_stats stiff = work_of(mesh, fast, 1e7, options, 1);
            CHECK(stiff.steps <= 3 * mild.steps);
            CHECK(stiff.rejected_steps <= 5 + stiff.steps / 5);
        }
    }
    dynbc_mesh_free(mesh);
}

/* ---- The limit: with J = rate (2 u - v), v tends to 2 u, and u to the solution for mu = 2 and twice v's beta ---- */

static double uptake(const dynbc_point *p) { return *(const double *)p->user * (2 * p->species[0] - p->species[1]); }
static double release(const dynbc_point *p) { return -uptake(p); }
static double hill(const dynbc_point *p) { return exp(p->x - p->y * p->y); }
static double twice_the_hill(const dynbc_point *p) { return 2 * hill(p); }

static void check_limit(const dynbc_mesh *mesh, dynbc_options options, double rate, double slack)
{
    const dynbc_problem limit = {.mu = 2, .beta = 0.6, .initial = hill};
    const dynbc_problem species[] = {
        {.initial = hill, .surface_reaction = release, .user = &rate},
        {.region = DYNBC_SURFACE, .beta = 0.3, .initial = twice_the_hill, .surface_reaction = uptake, .user = &rate}};
    const run wanted = run_until(mesh, &limit, options, 0.5);
    dynbc_solver *solver = start(mesh, species, 2, options);
    if (reaches(solver, 0.5)) CHECK_NEAR(run_distance(&wanted, values_of(solver, 0)), 0, slack);
    dynbc_solver_free(solver);
}

static void fast_exchange_gives_the_dynamic_boundary_condition(void)
{
    for (int dim = 2; dim <= 3; dim++) {
        dynbc_mesh *mesh = dim == 2 ? make_disk(4) : make_ball(2);
        FOR_EACH_STEPPING(s)
        {
            CONTEXT("%dD, %s", dim, s->name);
            check_limit(mesh, s->options, 1e7, s->options.step > 0 ? 1e-6 : 3e-5);
        }
        dynbc_mesh_free(mesh);
    }
}

/* ---- A rate that changes during the run, which a derivative that is kept over steps must not hide ----
 * Two immobile species on the surface follow a' = exp(t) - k (a - b) and b' = k (a - b) at each node. */

typedef struct switched {
    double before, after, beyond; /* k changes at t = 0.505, where x exceeds `beyond` */
} switched;

static double rate_at(const switched *k, double x, double t)
{
    return t > 0.505 && x > k->beyond ? k->after : k->before;
}

static double gain(const dynbc_point *p) { return rate_at(p->user, p->x, p->t) * (p->species[0] - p->species[1]); }
static double loss(const dynbc_point *p) { return exp(p->t) - gain(p); }

/* a - b after implicit Euler steps from a = b. */
static double gap_by_hand(const switched *k, double x, double step, int count)
{
    double gap = 0;
    for (int n = 1; n <= count; n++) gap = (gap + step * exp(n * step)) / (1 + 2 * step * rate_at(k, x, n * step));
    return gap;
}

static void check_switch(const dynbc_mesh *mesh, switched k)
{
    const dynbc_options options = {.order = 1, .step = 0.01, .mass = DYNBC_MASS_LUMPED};
    const dynbc_problem species[] = {{.region = DYNBC_SURFACE, .initial = one, .surface_reaction = loss, .user = &k},
                                     {.region = DYNBC_SURFACE, .initial = one, .surface_reaction = gain, .user = &k}};
    CONTEXT("from %g to %g beyond %g", k.before, k.after, k.beyond);
    dynbc_solver *solver = start(mesh, species, 2, options);
    for (int count = 50; count <= 60 && reaches(solver, count * options.step); count++) {
        double largest = 0;
        for (int j = 0; j < mesh->boundary_node_count; j++) {
            const int i = mesh->boundary_nodes[j];
            const double gap = values_of(solver, 0)[i] - values_of(solver, 1)[i];
            largest = worse(largest, fabs(gap - gap_by_hand(&k, mesh->coords[3 * i], options.step, count)));
        }
        CHECK_NEAR(largest, 0, 1e-7);
    }
    dynbc_solver_free(solver);
}

static void a_rate_may_switch_everywhere_or_at_one_node(void)
{
    dynbc_mesh *mesh = dynbc_mesh_disk(1, 8, NULL);
    const double rates[] = {1, 1e3, 1e7};
    for (int from = 0; from < COUNT(rates); from++)
        for (int to = 0; to < COUNT(rates); to++) {
            check_switch(mesh, (switched){rates[from], rates[to], -2});
            check_switch(mesh, (switched){rates[from], rates[to], 0.999});
        }
    dynbc_mesh_free(mesh);
}

int main(void)
{
    RUN(iterations_in_2d);
    RUN(iterations_in_3d_without_a_factorisation);
    RUN(adaptive_steps_hardly_feel_the_rate);
    RUN(fast_exchange_gives_the_dynamic_boundary_condition);
    RUN(a_rate_may_switch_everywhere_or_at_one_node);
    return finish();
}
