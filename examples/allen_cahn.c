/* Allen-Cahn in the unit disk and on its boundary G, with the double well W(u) = (u^2 - 1)^2 / (4 eps^2):
 *
 *     u_t = Laplace(u) - W'(u)  in the bulk,        mu u_t = beta Laplace_G(u) - du/dn - beta W'(u)  on G.
 *
 * Noise separates into the phases u = -1 and u = 1. Their interfaces, of width eps, then move by their curvature, and
 * the free energy falls. Writes allen_cahn_1.png to allen_cahn_3.png. */
#define DYNBC_IMPLEMENTATION
#define DYNBC_STATIC
#include "dynbc.h"
#include "support/formula.h" /* for its noise */
#include <stdio.h>

static const double eps = 0.03, beta = 0.1;

static double well(const dynbc_point *p) { return (p->u * p->u - 1) * (p->u * p->u - 1) / (4 * eps * eps); }
static double force(const dynbc_point *p) { return p->u * (1 - p->u * p->u) / (eps * eps); } /* -W' */
static double surface_well(const dynbc_point *p) { return beta * well(p); }
static double surface_force(const dynbc_point *p) { return beta * force(p); }
static double initial(const dynbc_point *p) { return 0.1 * formula_noise(p); }

int main(void)
{
    const dynbc_problem problem = {.mu = 1,
                                   .beta = beta,
                                   .initial = initial,
                                   .bulk_reaction = force,
                                   .surface_reaction = surface_force,
                                   .bulk_potential = well,
                                   .surface_potential = surface_well};
    const dynbc_options options = {
        .step = 2e-4, .mass = DYNBC_MASS_LUMPED, .reactions = DYNBC_REACTIONS_LINEARLY_IMPLICIT};
    dynbc_picture picture = {.width = 400, .min = -1, .max = 1, .name = "u", .show_time = 1};
    const double times[] = {0.01, 0.03, 0.09};
    dynbc_error err = {0};
    dynbc_mesh *mesh = dynbc_mesh_disk(1, 48, &err);
    dynbc_solver *solver = dynbc_solver_create(mesh, &problem, &options, &err);

    for (int k = 0; k < 3 && !err.status; k++) {
        dynbc_measures m;
        char path[32];
        if (dynbc_solver_advance(solver, times[k], &err) || dynbc_solver_measure(solver, &m, &err)) break;
        printf("t = %.2f   free energy: bulk %7.2f + surface %6.2f = %7.2f   mass %7.4f\n", times[k],
               m.free_energy.bulk, m.free_energy.surface, m.free_energy.total, m.mass.total);
        snprintf(path, sizeof path, "allen_cahn_%d.png", k + 1);
        picture.time = times[k];
        dynbc_write_png(path, mesh, dynbc_solver_values(solver), &picture, &err);
    }
    if (err.status) fprintf(stderr, "%s\n", err.message);

    dynbc_solver_free(solver);
    dynbc_mesh_free(mesh);
    return err.status != DYNBC_OK;
}
