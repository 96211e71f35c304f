/* Every method in time on one problem, in the unit disk with the boundary G:
 *
 *     u_t = Laplace(u) + y cos 3t  in the bulk,        u_t = Laplace_G(u) - u - du/dn + sin(2t + x)  on G,
 *
 * from u = 1 + x + xy to t = 1/2. All use lumped mass, so they share one system of ODEs, and an error is the distance
 * from a much finer run on the same mesh. First comes error against work; then the splittings as the mesh is refined.
 * Writes integrators_work.svg, integrators_exponential.svg and integrators_splitting.svg. */
#define DYNBC_IMPLEMENTATION
#define DYNBC_STATIC
#include "dynbc.h"
#include "support/plot.h"
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

static double initial(const dynbc_point *p) { return 1 + p->x + p->x * p->y; }
static double bulk_source(const dynbc_point *p) { return p->y * cos(3 * p->t); }
static double surface_source(const dynbc_point *p) { return sin(2 * p->t + p->x); }

static const double end = 0.5;
static const dynbc_problem problem = {
    .mu = 1, .kappa = 1, .beta = 1, .initial = initial, .bulk_source = bulk_source, .surface_source = surface_source};

static const struct {
    const char *name;
    dynbc_method method;
    int order, adaptive;
} methods[] = {{"force splitting", DYNBC_FORCE_SPLITTING, 2, 0},
               {"component splitting", DYNBC_COMPONENT_SPLITTING, 2, 0},
               {"exponential Euler", DYNBC_EXPONENTIAL_EULER, 1, 0},
               {"exponential RK2", DYNBC_EXPONENTIAL_RK2, 2, 0},
               {"BDF 1", DYNBC_BDF, 1, 0},
               {"BDF 2", DYNBC_BDF, 2, 0},
               {"BDF 4", DYNBC_BDF, 4, 0},
               {"Radau 3", DYNBC_RADAU, 3, 0},
               {"Radau 5", DYNBC_RADAU, 5, 0},
               {"adaptive BDF", DYNBC_BDF, 5, 1}};

/* Solves to the end. The library prints any failure. */
static dynbc_solver *solve(const dynbc_mesh *mesh, dynbc_options options)
{
    options.mass = DYNBC_MASS_LUMPED;
    options.solver_tolerance = 1e-14;
    dynbc_solver *solver = dynbc_solver_create(mesh, &problem, &options, NULL);
    if (!solver || dynbc_solver_advance(solver, end, NULL)) exit(1);
    return solver;
}

static dynbc_solver *solve_finely(const dynbc_mesh *mesh)
{
    return solve(mesh, (dynbc_options){.method = DYNBC_RADAU, .step = end / 128});
}

typedef struct outcome {
    double error, milliseconds; /* the error is the largest at a node */
    dynbc_stats stats;
} outcome;

static outcome try_method(const dynbc_mesh *mesh, const dynbc_solver *reference, dynbc_options options)
{
    const clock_t start = clock();
    dynbc_solver *solver = solve(mesh, options);
    outcome result = {0, 1e3 * (double)(clock() - start) / CLOCKS_PER_SEC, dynbc_solver_stats(solver)};
    const double *u = dynbc_solver_values(solver), *exact = dynbc_solver_values(reference);
    for (int i = 0; i < mesh->node_count; i++) result.error = fmax(result.error, fabs(u[i] - exact[i]));
    dynbc_solver_free(solver);
    return result;
}

/* Prints four runs of method m, each finer than the last, and adds them to the figure. */
static void study(const dynbc_mesh *mesh, const dynbc_solver *reference, int m, plot *figure)
{
    plot_curve *curve = plot_add_curve(figure, methods[m].name, 0);
    dynbc_options options = {.method = methods[m].method, .order = methods[m].order};
    double before = 0;
    for (int k = 0; k < 4; k++) {
        if (methods[m].adaptive) options.tolerance = pow(10, -2 - 2 * k);
        else options.step = end / (5 << k);
        const outcome run = try_method(mesh, reference, options);
        printf("%-20s %6lld %10.2e ", k ? "" : methods[m].name, run.stats.steps, run.error);
        if (k > 0 && !methods[m].adaptive) printf("%6.2f", log2(before / run.error));
        else printf("%6s", "-");
        printf(" %14lld %14lld %8.1f\n", run.stats.linear_solves, run.stats.lanczos_iterations, run.milliseconds);
        plot_add_point(curve, run.milliseconds, run.error);
        before = run.error;
    }
}

static int compare_work(void)
{
    plot implicit = {.title = "BDF and Radau", .x_label = "processor time in ms", .y_label = "error"};
    plot exponential = implicit;
    exponential.title = "Splittings and exponential methods";
    dynbc_mesh *mesh = dynbc_mesh_disk(1, 16, NULL);
    dynbc_solver *reference = solve_finely(mesh);
    printf("%-20s %6s %10s %6s %14s %14s %8s\n", "method", "steps", "error", "order", "linear solves", "Lanczos steps",
           "ms");
    for (int m = 0; m < (int)(sizeof methods / sizeof *methods); m++) {
        const int is_implicit = methods[m].method == DYNBC_BDF || methods[m].method == DYNBC_RADAU;
        study(mesh, reference, m, is_implicit ? &implicit : &exponential);
    }
    dynbc_solver_free(reference);
    dynbc_mesh_free(mesh);
    return plot_write(&implicit, "integrators_work.svg") || plot_write(&exponential, "integrators_exponential.svg");
}

static int refine_under_splittings(void)
{
    static const int shown[3] = {0, 1, 5}; /* both splittings, and BDF 2 to compare */
    plot figure = {.title = "Error of 40 steps as the mesh is refined", .x_label = "mesh size h", .y_label = "error"};
    plot_curve *curves[3];
    printf("\nThe error of 40 steps, and the order seen from 20 to 40 steps\n%8s", "h");
    for (int c = 0; c < 3; c++) {
        curves[c] = plot_add_curve(&figure, methods[shown[c]].name, 0);
        printf(" %21s", methods[shown[c]].name);
    }
    for (int layers = 2; layers <= 32; layers *= 2) {
        dynbc_mesh *mesh = dynbc_mesh_disk(1, layers, NULL);
        dynbc_solver *reference = solve_finely(mesh);
        printf("\n%8.4f", 1.0 / layers);
        for (int c = 0; c < 3; c++) {
            dynbc_options options = {.method = methods[shown[c]].method, .order = 2, .step = end / 20};
            const double coarse = try_method(mesh, reference, options).error;
            options.step /= 2;
            const double fine = try_method(mesh, reference, options).error;
            printf(" %15.2e %5.2f", fine, log2(coarse / fine));
            plot_add_point(curves[c], 1.0 / layers, fine);
        }
        dynbc_solver_free(reference);
        dynbc_mesh_free(mesh);
    }
    printf("\n");
    return plot_write(&figure, "integrators_splitting.svg");
}

int main(void) { return compare_work() || refine_under_splittings(); }
