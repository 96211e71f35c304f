/* A diffusivity that jumps with u, between walls at 1 and 0. By Kirchhoff's transformation the integral of D from 0 to
 * u is linear in x at rest, and the flux is that integral up to 1. */
#include "support/runs.h"

enum { LEFT = 1, RIGHT = 2 };

typedef struct jump {
    double level, above; /* D is 1 below the level */
} jump;

static double jumping(const dynbc_point *p)
{
    const jump *j = p->user;
    return p->u < j->level ? 1 : j->above;
}

static double walls(const dynbc_point *p) { return p->label == LEFT; }
static double kirchhoff(const jump *j, double u) { return fmin(u, j->level) + j->above * fmax(u - j->level, 0); }

/* With end = 0 the solver is asked for the steady state. */
static void check_wall(const dynbc_mesh *mesh, jump j, dynbc_options options, double end)
{
    static const int sides[] = {LEFT, RIGHT};
    const dynbc_problem problem = {.varying_diffusivity = jumping,
                                   .dirichlet = walls,
                                   .dirichlet_labels = sides,
                                   .dirichlet_count = COUNT(sides),
                                   .user = &j};
    const double flux = kirchhoff(&j, 1);
    dynbc_error err = {0};
    options.observer = too_many_steps;
    CONTEXT("%dD, D = %g above %g, method %d, step %g, to %g", mesh->dim, j.above, j.level, (int)options.method,
            options.step, end);
    dynbc_solver *solver = dynbc_solver_create(mesh, &problem, &options, &err);
    if (end > 0) dynbc_solver_advance(solver, end, &err);
    else dynbc_solver_steady(solver, &err);
    if (CHECK_OK(&err)) {
        const double *u = dynbc_solver_values(solver);
        double error = 0;
        for (int i = 0; i < mesh->node_count; i++)
            error = worse(error, fabs(kirchhoff(&j, u[i]) - flux * (1 - mesh->coords[3 * i])));
        CHECK_NEAR(error, 0, 1e-3 * flux);
        CHECK_NEAR(dynbc_solver_flux(solver, RIGHT, NULL), flux, 1e-3 * flux);
        CHECK_NEAR(dynbc_solver_flux(solver, LEFT, NULL), -flux, 1e-3 * flux);
    }
    dynbc_solver_free(solver);
}

static void check_random_jumps(dynbc_options options, double end, uint64_t seed)
{
    dynbc_mesh *interval = dynbc_mesh_interval(0, 1, 20, NULL);
    dynbc_mesh *square = dynbc_mesh_rectangle(0, 1, 0, 1, 6, 6, NULL);
    for (int k = 0; k < 8; k++) {
        jump j;
        j.level = 0.1 + 0.8 * uniform(&seed);
        j.above = pow(30, 2 * uniform(&seed) - 1);
        check_wall(k % 2 ? square : interval, j, options, end);
    }
    dynbc_mesh_free(interval);
    dynbc_mesh_free(square);
}

static void the_steady_state_is_found(void) { check_random_jumps((dynbc_options){.step = 0}, 0, 1); }
static void adaptive_bdf_reaches_it(void) { check_random_jumps((dynbc_options){.step = 0}, 50, 2); }
static void adaptive_radau_reaches_it(void) { check_random_jumps((dynbc_options){.method = DYNBC_RADAU}, 50, 3); }
static void fixed_steps_reach_it(void) { check_random_jumps((dynbc_options){.step = 0.1}, 50, 4); }

int main(void)
{
    RUN(the_steady_state_is_found);
    RUN(adaptive_bdf_reaches_it);
    RUN(adaptive_radau_reaches_it);
    RUN(fixed_steps_reach_it);
    return finish();
}
