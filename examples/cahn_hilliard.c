/* Spinodal decomposition in the unit square, with the double well W(u) = (u^2 - 1)^2 / 4:
 *
 *     u_t = Laplace(w),        w = -eps^2 Laplace(u) + W'(u).
 *
 * The wall G has the potential W_G(u) = depth (W(u) - 0.3 u), so it prefers the phase u = 1. With
 * F = -beta Laplace_G(u) + eps^2 du/dn + W_G'(u), and the surface mobility m, it follows one of three models:
 *
 *     Allen-Cahn   mu u_t = -F,                                     dw/dn = 0     conserves the bulk mass
 *     GMS          mu u_t = m Laplace_G(w) - dw/dn,   mu w = F                    conserves bulk + surface mass
 *     Liu-Wu       mu u_t = m Laplace_G(w_G),         mu w_G = F,   dw/dn = 0     conserves each
 *
 * In the first, mu sets how slowly the wall relaxes; in the others, how much it holds. All three start from the same
 * noise. Writes cahn_hilliard_allen_cahn.png, cahn_hilliard_gms.png and cahn_hilliard_liu_wu.png. */
#define DYNBC_IMPLEMENTATION
#define DYNBC_STATIC
#include "dynbc.h"
#include "support/formula.h" /* for its noise */
#include <stdio.h>

static const double eps = 0.02, depth = 0.05, end = 0.05;

static double well(const dynbc_point *p) { return (p->u * p->u - 1) * (p->u * p->u - 1) / 4; }
static double force(const dynbc_point *p) { return p->u * (1 - p->u * p->u); } /* -W' */
static double wall_well(const dynbc_point *p) { return depth * (well(p) - 0.3 * p->u); }
static double wall_force(const dynbc_point *p) { return depth * (force(p) + 0.3); }
static double initial(const dynbc_point *p) { return 0.2 * formula_noise(p); }

static dynbc_status run(const dynbc_mesh *mesh, dynbc_model model, const char *name)
{
    const dynbc_problem problem = {.model = model,
                                   .diffusivity = eps * eps,
                                   .mu = model == DYNBC_CAHN_HILLIARD_ALLEN_CAHN ? depth / 200 : depth,
                                   .beta = depth * eps * eps,
                                   .surface_mobility = depth,
                                   .initial = initial,
                                   .bulk_reaction = force,
                                   .surface_reaction = wall_force,
                                   .bulk_potential = well,
                                   .surface_potential = wall_well};
    const dynbc_options options = {.mass = DYNBC_MASS_LUMPED, .tolerance = 1e-2};
    const dynbc_picture picture = {.width = 400, .min = -1, .max = 1, .name = "u"};
    char path[64];
    dynbc_error err = {0};
    dynbc_solver *solver = dynbc_solver_create(mesh, &problem, &options, &err);
    for (int k = 0; k <= 2; k++) {
        dynbc_measures m;
        if (dynbc_solver_advance(solver, k * end / 2, &err) || dynbc_solver_measure(solver, &m, &err)) break;
        printf("%-10s %6.3f %12.8f %12.8f %12.8f %12.6f\n", name, k * end / 2, m.mass.bulk, m.mass.surface,
               m.mass.total, m.free_energy.total);
    }
    snprintf(path, sizeof path, "cahn_hilliard_%s.png", name);
    if (!err.status) dynbc_write_png(path, mesh, dynbc_solver_values(solver), &picture, &err);
    if (err.status) fprintf(stderr, "%s\n", err.message);
    dynbc_solver_free(solver);
    return err.status;
}

int main(void)
{
    dynbc_mesh *mesh = dynbc_mesh_rectangle(0, 1, 0, 1, 64, 64, NULL);
    printf("%-10s %6s %12s %12s %12s %12s\n", "model", "t", "bulk mass", "surface mass", "their sum", "free energy");
    const int failed = !mesh || run(mesh, DYNBC_CAHN_HILLIARD_ALLEN_CAHN, "allen_cahn") ||
                       run(mesh, DYNBC_CAHN_HILLIARD_GMS, "gms") || run(mesh, DYNBC_CAHN_HILLIARD_LIU_WU, "liu_wu");
    dynbc_mesh_free(mesh);
    return failed;
}
