/* Where the dynamic boundary condition comes from. A solute u in the unit disk adsorbs as v on its boundary G:
 *
 *     u_t = Laplace(u)  in the bulk,     -du/dn = J  and  v_t = d Laplace_G(v) + J  on G,     J = k (mu u - v).
 *
 * Their sum on G is v_t = d Laplace_G(v) - du/dn. A fast exchange k forces v = mu u, which leaves one unknown with
 *
 *     mu u_t = beta Laplace_G(u) - du/dn,     beta = mu d.
 *
 * Prints how far the two models are apart for each k, and writes fast_exchange.svg. */
#define DYNBC_IMPLEMENTATION
#define DYNBC_STATIC
#include "dynbc.h"
#include "support/plot.h"

static const double mu = 2, d = 0.25, end = 0.5;

static double drop(const dynbc_point *p) { return exp(-8 * (pow(p->x - 0.5, 2) + p->y * p->y)); }
static double adsorbed(const dynbc_point *p) { return mu * drop(p); }
static double gain(const dynbc_point *p) { return *(const double *)p->user * (mu * p->species[0] - p->species[1]); }
static double loss(const dynbc_point *p) { return -gain(p); }

int main(void)
{
    const dynbc_problem dynamic = {.mu = mu, .beta = mu * d, .initial = drop};
    const dynbc_options options = {.tolerance = 1e-9};
    plot figure = {.title = "Two species against the dynamic condition",
                   .x_label = "rate of exchange k",
                   .y_label = "largest difference"};
    plot_curve *curve = plot_add_curve(&figure, "u at t = 0.5", -1);
    dynbc_error err = {0};
    dynbc_mesh *mesh = dynbc_mesh_disk(1, 16, &err);
    dynbc_solver *limit = dynbc_solver_create(mesh, &dynamic, &options, &err);
    dynbc_solver_advance(limit, end, &err);

    for (int power = -1; power <= 6 && !err.status; power++) {
        double k = pow(10, power), difference = 0;
        const dynbc_problem species[] = {
            {.initial = drop, .surface_reaction = loss, .user = &k},
            {.region = DYNBC_SURFACE, .beta = d, .initial = adsorbed, .surface_reaction = gain, .user = &k}};
        dynbc_solver *solver = dynbc_solver_create_coupled(mesh, species, 2, &options, &err);
        if (!dynbc_solver_advance(solver, end, &err)) {
            const double *u = dynbc_solver_values(solver), *wanted = dynbc_solver_values(limit);
            for (int i = 0; i < mesh->node_count; i++) difference = fmax(difference, fabs(u[i] - wanted[i]));
            printf("k = %5.0e   difference %.3e   steps %lld\n", k, difference, dynbc_solver_stats(solver).steps);
            plot_add_point(curve, k, difference);
        }
        dynbc_solver_free(solver);
    }
    if (err.status) fprintf(stderr, "%s\n", err.message);

    dynbc_solver_free(limit);
    dynbc_mesh_free(mesh);
    return err.status || plot_write(&figure, "fast_exchange.svg");
}
