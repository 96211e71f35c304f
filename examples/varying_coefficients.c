/* A plate, heated on its left side, with a poorly conducting core and a top edge that turns into a good conductor:
 *
 *        u_t = div(D grad u)                               in (0, 2) x (0, 1)
 *          u = 1 - exp(-10 t)                              on the left side
 *     mu u_t = div_G(beta grad_G u) - kappa u - D du/dn    on the other sides
 *
 * D depends on the place, mu and kappa on the label, and beta on the label and the time: it rises from 0 to 20 on the
 * top about t = 2. Writes varying_coefficients_before.png and varying_coefficients_after.png. */
#define DYNBC_IMPLEMENTATION
#define DYNBC_STATIC
#include "dynbc.h"
#include <math.h>
#include <stdio.h>

enum { LEFT = 1, RIGHT, BOTTOM, TOP }; /* the labels of a rectangle */

static double diffusivity(const dynbc_point *p) { return 1 - 0.98 * exp(-pow(hypot(p->x - 1, p->y - 0.45) / 0.35, 6)); }
static double mu(const dynbc_point *p) { return p->label == TOP ? 0.5 : 0; }
static double kappa(const dynbc_point *p) { return p->label == TOP ? 0 : 2; }
static double beta(const dynbc_point *p) { return p->label == TOP ? 10 * (1 + tanh(20 * (p->t - 2))) : 0; }
static double heater(const dynbc_point *p) { return 1 - exp(-10 * p->t); }

int main(void)
{
    const int heated[] = {LEFT};
    const dynbc_problem problem = {.diffusivity_fn = diffusivity,
                                   .mu_fn = mu,
                                   .kappa_fn = kappa,
                                   .beta_fn = beta,
                                   .dirichlet = heater,
                                   .dirichlet_labels = heated,
                                   .dirichlet_count = 1};
    dynbc_picture picture = {
        .width = 560, .height = 300, .min = 0, .max = 1, .name = "u", .show_time = 1, .contours = 10, .dynamic = mu};
    dynbc_error err = {0};
    dynbc_mesh *mesh = dynbc_mesh_rectangle(0, 2, 0, 1, 80, 40, &err);
    dynbc_locator *locator = dynbc_locator_create(mesh, &err);
    dynbc_solver *solver = locator ? dynbc_solver_create(mesh, &problem, NULL, &err) : NULL;
    const double *u = dynbc_solver_values(solver);

    printf("%4s %22s %8s\n", "t", "u at the top right", "steps");
    for (int k = 1; k <= 8 && !err.status; k++) {
        if (dynbc_solver_advance(solver, 0.5 * k, &err)) break;
        printf("%4.1f %22.4f %8lld\n", 0.5 * k, dynbc_locator_evaluate(locator, u, 2, 1, 0, NULL),
               dynbc_solver_stats(solver).steps);
        picture.time = 0.5 * k;
        if (k == 3) dynbc_write_png("varying_coefficients_before.png", mesh, u, &picture, &err);
        if (k == 8) dynbc_write_png("varying_coefficients_after.png", mesh, u, &picture, &err);
    }
    if (err.status) fprintf(stderr, "%s\n", err.message);

    dynbc_solver_free(solver);
    dynbc_locator_free(locator);
    dynbc_mesh_free(mesh);
    return err.status != DYNBC_OK;
}
