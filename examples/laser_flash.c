/* The laser flash method, in SI units. A pulse heats the front of a steel disk, and the time in which the rear face
 * makes half its rise gives the diffusivity. With u the temperature above that of the room:
 *
 *         rho c u_t = div(k grad u)                                  in the disk
 *     rho' c' d u_t = div_G(k' d grad_G u) - h u - k du/dn + laser   on its faces
 *
 * The primes belong to a coating of thickness d, and h is the heat transfer coefficient. So the recipe is
 *
 *     diffusivity = k          W/(m K)      mu   = rho' c' d   J/(m^2 K)      kappa          = h       W/(m^2 K)
 *     capacity    = rho c      J/(m^3 K)    beta = k' d        W/K            surface_source = laser   W/m^2
 *
 * The mesh is half a cross-section, with x as the radius. Writes laser_flash.png. */
#define DYNBC_IMPLEMENTATION
#define DYNBC_STATIC
#include "dynbc.h"
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

enum { REAR = 3, FRONT = 4 }; /* the bottom and the top of a rectangle */
enum { SAMPLES = 1000 };      /* of the rear face, one every millisecond */

typedef struct material {
    double k, rho, c;
} material;

static const material steel = {15, 7900, 480}, copper = {400, 8960, 385};
static const double radius = 6e-3, thickness = 2e-3;         /* m */
static const double energy = 2, spot = 1.5e-3, pulse = 1e-3; /* J, m, s */
static const double pi = 3.14159265358979323846, interval = 1e-3;

/* The callbacks' `user` points to the thickness d. */
static double coating(const dynbc_point *p) { return p->label == FRONT ? *(const double *)p->user : 0; }
static double mu(const dynbc_point *p) { return copper.rho * copper.c * coating(p); }
static double beta(const dynbc_point *p) { return copper.k * coating(p); }

static double laser(const dynbc_point *p)
{
    const double beam = exp(-pow(p->x / spot, 2)) / (pi * spot * spot);
    return p->label == FRONT && p->t < pulse ? energy / pulse * beam : 0;
}

/* The detector reads the mean of u over the rear face. */
static double detector(const dynbc_point *p) { return p->label == REAR ? 1 / (pi * radius * radius) : 0; }

static double reading(const dynbc_mesh *mesh, const double *weights, const double *u)
{
    double sum = 0;
    for (int i = 0; i < mesh->node_count; i++) sum += weights[i] * u[i];
    return sum;
}

/* Parker's formula is for a bare disk without losses. The time counts from the middle of the pulse. */
static void report(const char *name, const double rise[SAMPLES])
{
    double peak = 0;
    int k = 1;
    for (int j = 0; j < SAMPLES; j++) peak = fmax(peak, rise[j]);
    while (rise[k] < peak / 2) k++;
    const double half_time = interval * (k - (rise[k] - peak / 2) / (rise[k] - rise[k - 1])) - pulse / 2;
    const double parker = 0.13879 * thickness * thickness / half_time;
    printf("%-8s %10.4f %16.5f %22.3f\n", name, peak, half_time, parker * steel.rho * steel.c);
}

static void flash(const char *name, const dynbc_mesh *mesh, double d, double h, dynbc_error *err)
{
    const dynbc_problem problem = {.diffusivity = steel.k,
                                   .capacity = steel.rho * steel.c,
                                   .mu_fn = mu,
                                   .beta_fn = beta,
                                   .kappa = h,
                                   .surface_source = laser,
                                   .user = &d};
    const dynbc_options options = {.breakpoints = &pulse, .breakpoint_count = 1};
    const dynbc_picture picture = {.width = 640,
                                   .height = 270,
                                   .title = "A coated disk, 0.1 s after the flash",
                                   .name = "K",
                                   .axis_names = {"r / m", "z / m"},
                                   .contours = 10,
                                   .dynamic = mu,
                                   .user = &d};
    double rise[SAMPLES] = {0}, *weights = calloc((size_t)mesh->node_count, sizeof *weights);
    dynbc_assemble_load(mesh, &(dynbc_term){.region = DYNBC_SURFACE, .fn = detector}, weights, err);
    dynbc_solver *solver = err->status ? NULL : dynbc_solver_create(mesh, &problem, &options, err);
    for (int k = 1; k < SAMPLES && !err->status; k++) {
        if (dynbc_solver_advance(solver, k * interval, err)) break;
        rise[k] = reading(mesh, weights, dynbc_solver_values(solver));
        if (k == 100 && d > 0) dynbc_write_png("laser_flash.png", mesh, dynbc_solver_values(solver), &picture, err);
    }
    if (!err->status) report(name, rise);
    dynbc_solver_free(solver);
    free(weights);
}

int main(void)
{
    dynbc_error err = {0};
    dynbc_mesh *section = dynbc_mesh_rectangle(0, radius, 0, thickness, 36, 12, &err);
    dynbc_mesh *mesh = dynbc_mesh_quadratic(section, &err);
    dynbc_mesh_set_symmetry(mesh, DYNBC_CYLINDRICAL, &err);

    printf("%-8s %10s %16s %22s\n", "disk", "rise / K", "half-rise / s", "Parker's k / W/(m K)");
    if (!err.status) flash("bare", mesh, 0, 0, &err);
    if (!err.status) flash("coated", mesh, 50e-6, 10, &err);
    if (err.status) fprintf(stderr, "%s\n", err.message);

    dynbc_mesh_free(mesh);
    dynbc_mesh_free(section);
    return err.status != DYNBC_OK;
}
