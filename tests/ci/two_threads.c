/* Two threads share a mesh, each with its own solvers. Meant for ThreadSanitizer; the results must also equal, bit for
 * bit, those of a run alone. */
#define DYNBC_IMPLEMENTATION
#include "../support/runs.h"
#include <pthread.h>

allocator_state allocator; /* for the harness only: the library uses malloc here */

enum { CASES = COUNT(every_scheme) + 1 };

typedef struct job {
    const dynbc_mesh *mesh;
    const char *picture;
    double results[CASES]; /* NaN after a failure */
} job;

static double ramp(const dynbc_point *p) { return p->x + 0.5 * p->y; }
static double swell(const dynbc_point *p) { return 1 + p->t + p->x * p->x; }
static double cubic(const dynbc_point *p) { return p->u - p->u * p->u * p->u; }

/* Solves with one scheme, or after the last with Cahn-Hilliard, and passes the mesh to the other readers too. */
static double solve_case(const job *j, int k)
{
    dynbc_problem problem = {.mu = 1, .beta_fn = swell, .initial = ramp, .surface_reaction = cubic};
    dynbc_options options = lumped_options(&every_scheme[k % COUNT(every_scheme)], 0.01);
    if (k == COUNT(every_scheme)) {
        problem.model = DYNBC_CAHN_HILLIARD_GMS;
        options.projection = DYNBC_RITZ_MAP;
    }
    dynbc_solver *solver = dynbc_solver_create(j->mesh, &problem, &options, NULL);
    dynbc_locator *locator = dynbc_locator_create(j->mesh, NULL);
    dynbc_mesh *finer = dynbc_mesh_refine(j->mesh, NULL);
    const double *u = dynbc_solver_values(solver);
    dynbc_norms norms = {0};
    const int failed = !finer || dynbc_solver_advance(solver, 0.06, NULL) ||
                       dynbc_error_norms(j->mesh, &problem, NULL, u, &norms, NULL) ||
                       dynbc_write_png(j->picture, j->mesh, u, &(dynbc_picture){.width = 160}, NULL);
    const double result =
        failed ? (double)NAN : norms.energy_norm + dynbc_locator_evaluate(locator, u, 0.3, 0.2, 0, NULL);
    dynbc_mesh_free(finer);
    dynbc_locator_free(locator);
    dynbc_solver_free(solver);
    return result;
}

static void *work(void *argument)
{
    job *j = argument;
    for (int k = 0; k < CASES; k++) j->results[k] = solve_case(j, k);
    return NULL;
}

static void two_threads_share_a_mesh(void)
{
    for (int dim = 2; dim <= 3; dim++) {
        dynbc_mesh *mesh = dim == 2 ? dynbc_mesh_disk(1, 6, NULL) : dynbc_mesh_ball(1, 2, NULL);
        job first = {.mesh = mesh, .picture = scratch_path("first.png")}, alone = first;
        job second = {.mesh = mesh, .picture = scratch_path("second.png")};
        pthread_t thread;
        const int started = CHECK(pthread_create(&thread, NULL, work, &second) == 0);
        work(&first);
        if (started) pthread_join(thread, NULL);
        work(&alone); /* last, so that the threads meet a mesh that nothing has used yet */
        for (int k = 0; k < CASES; k++)
            CHECK(first.results[k] == alone.results[k] && second.results[k] == alone.results[k]);
        dynbc_mesh_free(mesh);
    }
}

int main(void)
{
    RUN(two_threads_share_a_mesh);
    return finish();
}
