/* A fast reaction on the membrane of a cell, and slow diffusion within it:
 *
 *     u_t = D Laplace(u)                                               in the unit disk
 *     u_t = beta Laplace_G(u) - D du/dn + rate u (1 - u) (u - 1/4)     on its boundary G
 *
 * Two fronts run round the membrane from an excited patch. The force splitting takes long steps in the bulk and
 * follows the reaction on the boundary nodes alone, in short steps of its own. Adaptive BDF gives the answer to
 * compare with. Writes surface_reaction.png. */
#define DYNBC_IMPLEMENTATION
#define DYNBC_STATIC
#include "dynbc.h"
#include <math.h>
#include <stdio.h>

static const double rate = 400, end = 0.8;

static double patch(const dynbc_point *p) { return exp(-pow(hypot(p->x + 1, p->y) / 0.4, 4)); }
static double reaction(const dynbc_point *p) { return rate * p->u * (1 - p->u) * (p->u - 0.25); }

/* Prints a line of the table, and draws the solution if given a path. */
static dynbc_status run(const dynbc_mesh *mesh, const char *name, dynbc_options options, const char *path)
{
    const dynbc_problem problem = {
        .diffusivity = 0.1, .mu = 1, .beta = 0.1, .initial = patch, .surface_reaction = reaction};
    const dynbc_picture picture = {.width = 400, .min = 0, .max = 1, .name = "u"};
    dynbc_error err = {0};
    dynbc_measures m;
    dynbc_solver *solver = dynbc_solver_create(mesh, &problem, &options, &err);
    if (!dynbc_solver_advance(solver, end, &err) && !dynbc_solver_measure(solver, &m, &err)) {
        const dynbc_stats stats = dynbc_solver_stats(solver);
        printf("%-16s %10lld %12.4f %12.4f\n", name, stats.steps, m.mass.surface, m.mass.bulk);
        if (path) dynbc_write_png(path, mesh, dynbc_solver_values(solver), &picture, &err);
    }
    if (err.status) fprintf(stderr, "%s\n", err.message);
    dynbc_solver_free(solver);
    return err.status;
}

int main(void)
{
    dynbc_mesh *mesh = dynbc_mesh_disk(1, 32, NULL);
    int failed = !mesh;
    printf("%-16s %10s %12s %12s\n", "method", "bulk steps", "surface mass", "bulk mass");
    for (int steps = 10; steps <= 80 && !failed; steps *= 2) {
        const dynbc_options splitting = {.method = DYNBC_FORCE_SPLITTING, .step = end / steps};
        failed = run(mesh, "force splitting", splitting, steps == 80 ? "surface_reaction.png" : NULL) != DYNBC_OK;
    }
    failed = failed || run(mesh, "adaptive BDF", (dynbc_options){.mass = DYNBC_MASS_LUMPED}, NULL);
    dynbc_mesh_free(mesh);
    return failed;
}
