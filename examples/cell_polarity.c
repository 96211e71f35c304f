/* A cell finds its front, by wave pinning. A protein is inactive (b) in a disk of radius 5, where it diffuses fast, and
 * active (a) on the membrane G, where it is slow and recruits more of itself:
 *
 *     b_t = 10 Laplace(b)           in the bulk
 *     -10 db/dn = J                 on G, with J = 2.5 (0.067 + a^2 / (1 + a^2)) b - a
 *     a_t = 0.1 Laplace_G(a) + J    on G
 *
 * Activity spreads from a small patch, drains the bulk, and stalls. Writes cell_polarity_1.png to _3.png. */
#define DYNBC_IMPLEMENTATION
#define DYNBC_STATIC
#include "dynbc.h"
#include <stdio.h>

enum { INACTIVE, ACTIVE, SPECIES };

static double gain(const dynbc_point *p) /* J */
{
    const double b = p->species[INACTIVE], a = p->species[ACTIVE];
    return 2.5 * (0.067 + a * a / (1 + a * a)) * b - a;
}

static double loss(const dynbc_point *p) { return -gain(p); }
static double reservoir(const dynbc_point *p) { return 0.85 + 0 * p->x; }
static double patch(const dynbc_point *p) { return p->x > 4.9 ? 1.5 : 0.2; }

int main(void)
{
    const dynbc_problem species[SPECIES] = {
        {.name = "inactive", .diffusivity = 10, .initial = reservoir, .surface_reaction = loss},
        {.name = "active", .region = DYNBC_SURFACE, .beta = 0.1, .initial = patch, .surface_reaction = gain}};
    const double times[] = {1, 20, 400};
    dynbc_picture picture = {
        .width = 400, .name = "inactive", .surface_name = "active", .surface_max = 1.6, .show_time = 1};
    dynbc_error err = {0};
    dynbc_mesh *mesh = dynbc_mesh_disk(5, 32, &err);
    dynbc_solver *solver = dynbc_solver_create_coupled(mesh, species, SPECIES, NULL, &err);
    const dynbc_solver *inactive = dynbc_solver_species(solver, INACTIVE);
    const dynbc_solver *active = dynbc_solver_species(solver, ACTIVE);

    for (int k = 0; k < 3 && !err.status; k++) {
        dynbc_measures b, a;
        char path[32];
        if (dynbc_solver_advance(solver, times[k], &err) || dynbc_solver_measure(inactive, &b, &err) ||
            dynbc_solver_measure(active, &a, &err))
            break;
        printf("t = %3.0f   inactive %.4f + active %.4f = %.8f\n", times[k], b.mass.total, a.mass.total,
               b.mass.total + a.mass.total);
        snprintf(path, sizeof path, "cell_polarity_%d.png", k + 1);
        picture.time = times[k];
        picture.surface_values = dynbc_solver_values(active);
        dynbc_write_png(path, mesh, dynbc_solver_values(inactive), &picture, &err);
    }
    if (err.status) fprintf(stderr, "%s\n", err.message);

    dynbc_solver_free(solver);
    dynbc_mesh_free(mesh);
    return err.status != DYNBC_OK;
}
