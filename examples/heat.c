/* The sun shines on a cold body, whose skin G stores and conducts heat:
 *
 *     u_t = Laplace(u)  in the bulk,        mu u_t = beta Laplace_G(u) - du/dn + sunshine  on G.
 *
 *     cc -O2 examples/heat.c -lm -o heat && ./heat meshes/disk.msh */
#define DYNBC_IMPLEMENTATION
#define DYNBC_STATIC
#include "dynbc.h"
#include <math.h>
#include <stdio.h>

/* The cosine of the angle between the outward normal and the sun, or 0 in the shade. */
static double sunshine(const dynbc_point *p) { return fmax(0, 0.8 * p->nx + 0.6 * p->ny); }

int main(int argc, char **argv)
{
    const dynbc_problem problem = {.mu = 1, .beta = 0.1, .surface_source = sunshine};
    const dynbc_picture picture = {.title = "A body in the sun, at t = 0.5", .name = "u"};
    dynbc_error err = {0};
    dynbc_mesh *mesh = dynbc_mesh_read(argc > 1 ? argv[1] : "meshes/disk.msh", &err);
    dynbc_solver *solver = dynbc_solver_create(mesh, &problem, NULL, &err);

    for (int k = 1; k <= 5; k++) {
        dynbc_measures m;
        if (dynbc_solver_advance(solver, 0.1 * k, &err) || dynbc_solver_measure(solver, &m, &err)) break;
        printf("t = %.1f   heat: bulk %.4f + surface %.4f = %.4f\n", dynbc_solver_time(solver), m.mass.bulk,
               m.mass.surface, m.mass.total);
    }
    if (!err.status) dynbc_write_png("heat.png", mesh, dynbc_solver_values(solver), &picture, &err);
    if (err.status) fprintf(stderr, "%s\n", err.message);
    else puts("wrote heat.png");

    dynbc_solver_free(solver);
    dynbc_mesh_free(mesh);
    return err.status != DYNBC_OK;
}
