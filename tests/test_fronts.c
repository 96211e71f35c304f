/* Fronts that run into an empty region, where whatever a method puts ahead of them grows exponentially. The reference
 * is the classical Runge-Kutta method on the lumped equations, which solves nothing and so leaves that region clean. */
#include "support/pulses.h"

enum { MOST_NODES = 1200 };

typedef struct front {
    const dynbc_mesh *mesh;
    double end;
    double u[MOST_NODES];
} front;

static double logistic(const dynbc_point *p) { return p->u * (1 - p->u); }
static double colony(const dynbc_point *p) { return p->x < 1.9; }

static const dynbc_problem fisher = {.initial = colony, .bulk_reaction = logistic};

static void find_slope(const dynbc_matrix *stiffness, const double *mass, const double *u, double *slope)
{
    dynbc_matrix_multiply(stiffness, u, slope, NULL);
    for (int i = 0; i < stiffness->row_count; i++) slope[i] = u[i] * (1 - u[i]) - slope[i] / mass[i];
}

static void runge_kutta_step(const dynbc_matrix *stiffness, const double *mass, double step, double *u)
{
    static const double nodes[] = {0, 0.5, 0.5, 1};
    static const double weights[] = {1.0 / 6, 1.0 / 3, 1.0 / 3, 1.0 / 6};
    double slope[MOST_NODES] = {0}, stage[MOST_NODES] = {0}, mean[MOST_NODES] = {0};
    const int n = stiffness->row_count;
    for (int k = 0; k < COUNT(nodes); k++) {
        for (int i = 0; i < n; i++) stage[i] = u[i] + step * nodes[k] * slope[i];
        find_slope(stiffness, mass, stage, slope);
        for (int i = 0; i < n; i++) mean[i] += weights[k] * slope[i];
    }
    for (int i = 0; i < n; i++) u[i] += step * mean[i];
}

/* The step is stable on cells from 0.2 in 1D, and from 1 in 3D. */
static front reference_front(const dynbc_mesh *mesh, double end)
{
    const double step = 0.02;
    const dynbc_term lumped = {.lumped = 1};
    double mass[MOST_NODES] = {0};
    front f = {.mesh = mesh, .end = end};
    if (mesh->node_count > MOST_NODES) abort();
    dynbc_matrix *stiffness = dynbc_assemble_stiffness(mesh, NULL, NULL);
    dynbc_assemble_load(mesh, &lumped, mass, NULL);
    for (int i = 0; i < mesh->node_count; i++) {
        const dynbc_point p = node_point(mesh, i, 0, NULL);
        f.u[i] = colony(&p);
    }
    for (long k = lround(end / step); k > 0; k--) runge_kutta_step(stiffness, mass, step, f.u);
    dynbc_matrix_free(stiffness);
    return f;
}

/* The slope of the front is about 1/8, so an error of 0.01 is a shift by 0.08. A seed ahead of it gives an error of 1.
 * The run ends while the far end is still empty. */
static void check_front(const front *wanted, dynbc_options options, double slack)
{
    const int n = wanted->mesh->node_count;
    dynbc_error err = {0};
    options.mass = DYNBC_MASS_LUMPED;
    dynbc_solver *solver = dynbc_solver_create(wanted->mesh, &fisher, &options, &err);
    dynbc_solver_advance(solver, wanted->end, &err);
    if (CHECK_OK(&err)) {
        const double *u = dynbc_solver_values(solver);
        double error = 0;
        for (int i = 0; i < n; i++) error = worse(error, fabs(u[i] - wanted->u[i]));
        NOTE("%s: error %.1e, far end %.1e for %.1e", harness.context, error, u[n - 1], wanted->u[n - 1]);
        CHECK_NEAR(error, 0, slack);
        CHECK_NEAR(wanted->u[n - 1], 0, 1e-9);
        CHECK_NEAR(u[n - 1], 0, 1e-6);
        CHECK(!dynbc_solver_warning(solver, 0));
    }
    dynbc_solver_free(solver);
}

static void every_scheme_keeps_the_speed_at_a_fixed_step(void)
{
    dynbc_mesh *mesh = dynbc_mesh_interval(0, 100, 100, NULL);
    const front wanted = reference_front(mesh, 35);
    FOR_EACH_SCHEME(s)
    {
        CONTEXT("%s", s->name);
        check_front(&wanted, lumped_options(s, s->order == 1 ? 0.005 : 0.02), s->order == 1 ? 0.1 : 0.01);
    }
    dynbc_mesh_free(mesh);
}

static void adaptive_steps_keep_the_speed(void)
{
    dynbc_mesh *mesh = dynbc_mesh_interval(0, 100, 100, NULL);
    const front wanted = reference_front(mesh, 35);
    FOR_EACH_ADAPTIVE(s)
    {
        const int is_first_order = s->method == DYNBC_EXPONENTIAL_EULER;
        const dynbc_options options = {.method = s->method, .tolerance = is_first_order ? 1e-3 : 0};
        CONTEXT("adaptive %s", s->name);
        check_front(&wanted, options, is_first_order ? 0.1 : 0.01);
    }
    dynbc_mesh_free(mesh);
}

/* A seed would grow by e^70. */
static void both_lanczos_methods_go_a_long_way_on_a_fine_mesh(void)
{
    dynbc_mesh *mesh = dynbc_mesh_interval(0, 180, 900, NULL);
    const front wanted = reference_front(mesh, 70);
    dynbc_options options = {.method = DYNBC_EXPONENTIAL_RK2, .step = 0.05, .lanczos = DYNBC_LANCZOS_PLAIN};
    CONTEXT("plain Lanczos");
    check_front(&wanted, options, 0.01);
    options.lanczos = DYNBC_LANCZOS_SHIFT_INVERT;
    CONTEXT("shift and invert");
    check_front(&wanted, options, 0.01);
    dynbc_mesh_free(mesh);
}

static void check_multigrid(dynbc_mesh *mesh)
{
    const front wanted = reference_front(mesh, 45);
    dynbc_options options = {.preconditioner = DYNBC_PRECONDITIONER_MULTIGRID};
    CONTEXT("%dD, adaptive BDF", mesh->dim);
    check_front(&wanted, options, 0.01);
    options.method = DYNBC_RADAU;
    options.step = 0.5;
    CONTEXT("%dD, Radau", mesh->dim);
    check_front(&wanted, options, 0.01);
    dynbc_mesh_free(mesh);
}

static void multigrid_keeps_a_strip_clean(void) { check_multigrid(dynbc_mesh_rectangle(0, 120, 0, 8, 120, 8, NULL)); }
static void multigrid_keeps_a_bar_clean(void) { check_multigrid(dynbc_mesh_box(0, 120, 0, 2, 0, 2, 120, 2, 2, NULL)); }

int main(void)
{
    RUN(every_scheme_keeps_the_speed_at_a_fixed_step);
    RUN(adaptive_steps_keep_the_speed);
    RUN(both_lanczos_methods_go_a_long_way_on_a_fine_mesh);
    RUN(multigrid_keeps_a_strip_clean);
    RUN(multigrid_keeps_a_bar_clean);
    return finish();
}
