/* workload MESH PROBLEM OUT [NAME=NUMBER...]: solves one of problems.h, prints its figures, and writes the final nodal
 * values of all species to OUT as raw doubles. MESH is a file, disk:LAYERS, ball:LAYERS or square:DIVISIONS.
 *
 * The names are end (the final time), outputs (write the values at so many evenly spaced times, one after the other),
 * steps, order, tolerance, solver_tolerance, model (a dynbc_model, in place of the problem's) and modes (find so many
 * eigenmodes instead), and the switches lumped, linearly_implicit, exponential, cylindrical and periodic. What is left
 * out keeps the library's default. Define WITH_CHOLMOD to have CHOLMOD solve the linear systems. */
#include "problems.h"
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#ifdef WITH_CHOLMOD
#include "cholmod_solver.h"
#endif

/* The number after NAME= among the words, which end in NULL; 0 if there is none. */
static double setting(char *const *words, const char *name)
{
    const size_t length = strlen(name);
    for (; *words; words++)
        if (strncmp(*words, name, length) == 0 && (*words)[length] == '=') return atof(*words + length + 1);
    return 0;
}

static int is_on(char *const *words, const char *name) { return setting(words, name) != 0; }

static const workload *find_workload(const char *name)
{
    for (size_t k = 0; k < sizeof workloads / sizeof *workloads; k++)
        if (strcmp(workloads[k].name, name) == 0) return &workloads[k];
    return NULL;
}

static dynbc_mesh *make_mesh(const char *name)
{
    if (strncmp(name, "disk:", 5) == 0) return dynbc_mesh_disk(1, atoi(name + 5), NULL);
    if (strncmp(name, "ball:", 5) == 0) return dynbc_mesh_ball(1, atoi(name + 5), NULL);
    if (strncmp(name, "square:", 7) == 0) return dynbc_mesh_rectangle(0, 1, 0, 1, atoi(name + 7), atoi(name + 7), NULL);
    return dynbc_mesh_read(name, NULL);
}

static int set_geometry(dynbc_mesh *mesh, char *const *words)
{
    if (is_on(words, "cylindrical") && dynbc_mesh_set_symmetry(mesh, DYNBC_CYLINDRICAL, NULL) != DYNBC_OK) return 0;
    return !is_on(words, "periodic") || dynbc_mesh_set_periodic(mesh, 1, 2, NULL) == DYNBC_OK;
}

static dynbc_options read_options(char *const *words)
{
    dynbc_options options = {.order = (int)setting(words, "order"),
                             .tolerance = setting(words, "tolerance"),
                             .solver_tolerance = setting(words, "solver_tolerance")};
    if (is_on(words, "steps")) options.step = setting(words, "end") / setting(words, "steps");
    if (is_on(words, "lumped")) options.mass = DYNBC_MASS_LUMPED;
    if (is_on(words, "linearly_implicit")) options.reactions = DYNBC_REACTIONS_LINEARLY_IMPLICIT;
    if (is_on(words, "exponential")) options.method = DYNBC_EXPONENTIAL_EULER;
    return options;
}

static int write_values(FILE *file, const dynbc_solver *solver, int species_count, size_t node_count)
{
    for (int k = 0; k < species_count; k++) {
        const double *values = dynbc_solver_values(dynbc_solver_species(solver, k));
        if (fwrite(values, sizeof *values, node_count, file) != node_count) return 0;
    }
    return 1;
}

static int advance_and_save(dynbc_solver *solver, int species_count, size_t node_count, char *const *words,
                            const char *path)
{
    const int output_count = is_on(words, "outputs") ? (int)setting(words, "outputs") : 1;
    FILE *file = fopen(path, "wb");
    if (!file) return 0;
    int ok = 1;
    for (int k = 1; ok && k <= output_count; k++) {
        const double t = setting(words, "end") * k / output_count;
        ok = dynbc_solver_advance(solver, t, NULL) == DYNBC_OK && write_values(file, solver, species_count, node_count);
    }
    return fclose(file) == 0 && ok;
}

static void print_work(const dynbc_solver *solver)
{
    const dynbc_stats stats = dynbc_solver_stats(solver);
    printf("steps %lld rejected %lld solves %lld iterations %lld newton %lld builds %lld\n", stats.steps,
           stats.rejected_steps, stats.linear_solves, stats.linear_iterations, stats.newton_iterations,
           stats.preconditioner_builds);
}

static int solve(const dynbc_mesh *mesh, const workload *w, char *const *words, const char *path)
{
    dynbc_options options = read_options(words);
    dynbc_problem single = w->species[0];
    if (is_on(words, "model")) single.model = (dynbc_model)(int)setting(words, "model");
#ifdef WITH_CHOLMOD
    cholmod_solver cholmod = {0};
    options.linear_solver = solve_by_cholmod;
    options.user = &cholmod;
#endif
    dynbc_solver *solver = w->species_count == 1
                               ? dynbc_solver_create(mesh, &single, &options, NULL)
                               : dynbc_solver_create_coupled(mesh, w->species, w->species_count, &options, NULL);
    const int ok = advance_and_save(solver, w->species_count, (size_t)mesh->node_count, words, path);
    if (ok) print_work(solver);
    dynbc_solver_free(solver);
#ifdef WITH_CHOLMOD
    free_cholmod_solver(&cholmod);
#endif
    return ok;
}

static int find_modes(const dynbc_mesh *mesh, const workload *w, int count)
{
    double *rates = malloc((size_t)count * sizeof *rates);
    double *modes = malloc((size_t)count * (size_t)mesh->node_count * sizeof *modes);
    const int ok = rates && modes && dynbc_eigenmodes(mesh, w->species, count, rates, modes, NULL) == DYNBC_OK;
    if (ok) printf("last_rate %.10g\n", rates[count - 1]);
    free(rates);
    free(modes);
    return ok;
}

int main(int argc, char **argv)
{
    const workload *w = argc >= 4 ? find_workload(argv[2]) : NULL;
    if (!w) {
        fputs("usage: workload MESH PROBLEM OUT [NAME=NUMBER...]\n", stderr);
        return 2;
    }
    char *const *words = argv + 4;
    const int mode_count = (int)setting(words, "modes");
    dynbc_mesh *mesh = make_mesh(argv[1]);
    int ok = mesh && set_geometry(mesh, words);
    if (ok) {
        printf("nodes %d\n", mesh->node_count);
        ok = mode_count > 0 ? find_modes(mesh, w, mode_count) : solve(mesh, w, words, argv[3]);
    }
    dynbc_mesh_free(mesh);
    return !ok;
}
