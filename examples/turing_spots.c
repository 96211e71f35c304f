/* Turing spots on the unit sphere G. A slow activator a feeds on a substrate s, by Schnakenberg's kinetics. The
 * substrate reacts only on G, but travels through the ball, where it diffuses fast:
 *
 *     s_t = D Laplace(s)                             in the ball
 *     -D ds/dn = gamma (a^2 s - 0.9)                 on G
 *     a_t = Laplace_G(a) + gamma (0.1 - a + a^2 s)   on G
 *
 * The state a = 1, s = 0.9 is steady, but noise grows into spots. Writes turing_spots.png and turing_spots_bulk.png. */
#define DYNBC_IMPLEMENTATION
#define DYNBC_STATIC
#include "dynbc.h"
#include "support/formula.h" /* for its noise */
#include <math.h>
#include <stdio.h>

enum { SUBSTRATE, ACTIVATOR, SPECIES };

static const double diffusivity = 400, rate = 300; /* D and gamma */

static double feeding(const dynbc_point *p) { return pow(p->species[ACTIVATOR], 2) * p->species[SUBSTRATE]; }
static double s_gain(const dynbc_point *p) { return rate * (0.9 - feeding(p)); }
static double a_gain(const dynbc_point *p) { return rate * (0.1 - p->u + feeding(p)); }
static double s_start(const dynbc_point *p) { return 0.9 + 0.01 * formula_noise(p); }
static double a_start(const dynbc_point *p) { return 1 + 0.1 * formula_noise(p); }

int main(void)
{
    const dynbc_problem species[SPECIES] = {
        {.name = "substrate", .diffusivity = diffusivity, .initial = s_start, .surface_reaction = s_gain},
        {.name = "activator", .region = DYNBC_SURFACE, .beta = 1, .initial = a_start, .surface_reaction = a_gain}};
    const dynbc_options options = {.tolerance = 1e-3};
    const dynbc_picture outside = {.width = 400, .name = "activator", .region = DYNBC_SURFACE};
    const dynbc_picture inside = {.width = 400, .name = "substrate"};
    dynbc_error err = {0};
    dynbc_mesh *mesh = dynbc_mesh_ball(1, 14, &err);
    dynbc_solver *solver = dynbc_solver_create_coupled(mesh, species, SPECIES, &options, &err);
    const double *s = dynbc_solver_values(dynbc_solver_species(solver, SUBSTRATE));
    const double *a = dynbc_solver_values(dynbc_solver_species(solver, ACTIVATOR));

    for (int k = 1; k <= 6 && solver && !dynbc_solver_advance(solver, 0.02 * k, &err); k++) {
        double low = HUGE_VAL, high = 0;
        for (int i = 0; i < mesh->boundary_node_count; i++) {
            low = fmin(low, a[mesh->boundary_nodes[i]]);
            high = fmax(high, a[mesh->boundary_nodes[i]]);
        }
        printf("t = %.2f   activator from %.4f to %.4f\n", dynbc_solver_time(solver), low, high);
    }
    if (!err.status) dynbc_write_png("turing_spots.png", mesh, a, &outside, &err);
    if (!err.status) dynbc_write_png("turing_spots_bulk.png", mesh, s, &inside, &err);
    if (err.status) fprintf(stderr, "%s\n", err.message);

    dynbc_solver_free(solver);
    dynbc_mesh_free(mesh);
    return err.status != DYNBC_OK;
}
