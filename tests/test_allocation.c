/* Each allocation of each call fails in turn: the result is always the error for that, and never a leak. */
#include "support/failing.h"
#include "support/runs.h"
#include "support/writers.h"

enum { MOST_NODES = 1400 };

static double u[MOST_NODES], result[MOST_NODES];

static double ramp(const dynbc_point *p) { return 0.5 * p->x + 0.1; }
static double bowl(const dynbc_point *p) { return 1 + p->x * p->x; }
static double swell(const dynbc_point *p) { return bowl(p) + p->t; }
static double cubic(const dynbc_point *p) { return p->u - p->u * p->u * p->u; }
static double sphere(const dynbc_point *p) { return p->x * p->x + p->y * p->y + p->z * p->z - 1; }

static dynbc_mesh *round_mesh(int dim, int layers)
{
    if (dim == 1) return dynbc_mesh_interval(-1, 1, 4 * layers, &err);
    return dim == 2 ? dynbc_mesh_disk(1, layers, &err) : dynbc_mesh_ball(1, layers, &err);
}

/* Runs the checks on an interval, a disk and a ball of either degree. */
static void on_each_mesh(void (*check)(const dynbc_mesh *))
{
    for (int dim = 1; dim <= 3; dim++) {
        dynbc_mesh *linear = round_mesh(dim, 1), *quadratic = dynbc_mesh_quadratic(linear, NULL);
        CONTEXT("%dD, degree 1", dim);
        check(linear);
        CONTEXT("%dD, degree 2", dim);
        check(quadratic);
        dynbc_mesh_free(quadratic);
        dynbc_mesh_free(linear);
    }
}

/* ---- Meshes and geometry ---- */

static void readers(void)
{
    static const char *const files[] = {"plate_22.msh",        "plate_22_binary.msh", "plate_40.msh", "plate_41.msh",
                                        "plate_41_binary.msh", "rod_41.msh",          "block_41.msh", "plate.mesh",
                                        "block_freefem.mesh",  "plate_freefem.msh",   "block.1",      "block.1.node",
                                        "block.1.ele"};
    for (int k = 0; k < COUNT(files); k++) {
        char path[80];
        snprintf(path, sizeof path, "tests/data/%s", files[k]);
        CONTEXT("%s", path);
        FAIL_EACH_ALLOCATION dynbc_mesh_free(made(dynbc_mesh_read(path, &err)));
    }
}

static void save_as_utf16(const char *name, const char *text)
{
    FILE *file = fopen(scratch_path(name), "wb");
    if (!CHECK(file)) return;
    fputs("\xFF\xFE", file);
    for (; *text; text++) {
        putc(*text, file);
        putc(0, file);
    }
    fclose(file);
}

static void reader_of_triangle_files_in_utf16(void)
{
    save_as_utf16("wide.node", "3 2 0 0\n1 0 0\n2 1 0\n3 0 1\n");
    save_as_utf16("wide.ele", "1 3 1\n1 1 2 3 7\n");
    save_as_utf16("wide.poly", "0 2 0 0\n1 1\n1 1 2 5\n0\n");
    FAIL_EACH_ALLOCATION dynbc_mesh_free(made(dynbc_mesh_read(scratch_path("wide"), &err)));
}

static void generators(void)
{
    static const double coords[] = {0, 0, 0, 1, 0, 0, 0, 1, 0, 1, 1, 0, 9, 9, 0};
    static const int cells[] = {0, 1, 2, 1, 3, 2, 2, 1, 0}, labels[] = {1, 2, 3};
    const dynbc_mesh_arrays arrays = {2, 5, 3, coords, cells, labels, 1, cells, labels};
    FAIL_EACH_ALLOCATION dynbc_mesh_free(made(dynbc_mesh_create(&arrays, &err)));
    FAIL_EACH_ALLOCATION dynbc_mesh_free(made(dynbc_mesh_rectangle(0, 1, 0, 1, 2, 2, &err)));
    FAIL_EACH_ALLOCATION dynbc_mesh_free(made(dynbc_mesh_box(0, 1, 0, 1, 0, 1, 2, 1, 1, &err)));
    for (int dim = 1; dim <= 3; dim++) FAIL_EACH_ALLOCATION dynbc_mesh_free(made(round_mesh(dim, 1)));
}

/* A cell and a facet are in two groups each, and the diagonal is an inner group. */
static void overlapping_groups(void)
{
    static const double coords[] = {0, 0, 0, 1, 0, 0, 0, 1, 0, 1, 1, 0};
    static const int cells[] = {0, 1, 2, 1, 3, 2, 2, 1, 0}, facets[] = {0, 1, 1, 2, 1, 0}, labels[] = {1, 2, 3};
    const dynbc_mesh_arrays arrays = {2, 4, 3, coords, cells, labels, 3, facets, labels};
    FAIL_EACH_ALLOCATION
    {
        dynbc_mesh *mesh = made(dynbc_mesh_create(&arrays, &err));
        dynbc_mesh *fine = made(dynbc_mesh_refine(mesh, &err));
        dynbc_mesh_free(made(dynbc_mesh_quadratic(fine, &err)));
        dynbc_mesh_free(fine);
        dynbc_mesh_free(mesh);
    }
}

static void shapes_and_refinement(void)
{
    for (int dim = 1; dim <= 3; dim++) {
        CONTEXT("%dD", dim);
        FAIL_EACH_ALLOCATION
        {
            dynbc_mesh *mesh = round_mesh(dim, 1);
            if (dynbc_mesh_set_shape(mesh, DYNBC_ALL_LABELS, &(dynbc_shape){.level_set = sphere}, &err) == DYNBC_OK)
                dynbc_mesh_free(made(dynbc_mesh_refine(mesh, &err)));
            if (err.status == DYNBC_OK) dynbc_mesh_free(made(dynbc_mesh_quadratic(mesh, &err)));
            dynbc_mesh_free(mesh);
        }
    }
}

static void check_locator(const dynbc_mesh *mesh)
{
    FAIL_EACH_ALLOCATION
    {
        dynbc_locator *locator = made(dynbc_locator_create(mesh, &err));
        dynbc_lifted lifted;
        if (isfinite(dynbc_locator_evaluate(locator, u, 0.99, 0, 0, &err)))
            dynbc_lift(mesh, DYNBC_BULK, 0, (double[]){0.5, 0.5, 0, 0}, &lifted, &err);
        dynbc_locator_free(locator);
    }
}

static void locators_and_the_lift(void) { on_each_mesh(check_locator); }

/* ---- Assembly and linear algebra ---- */

static void check_assembly(const dynbc_mesh *mesh)
{
    for (int k = 0; k < (mesh->degree == 1 ? 4 : 2); k++) {
        const dynbc_term term = {.region = k % 2 ? DYNBC_SURFACE : DYNBC_BULK, .fn = swell, .lumped = k / 2};
        FAIL_EACH_ALLOCATION
        {
            dynbc_matrix *m = made(dynbc_assemble_mass(mesh, &term, &err));
            dynbc_matrix *a = m ? made(dynbc_assemble_stiffness(mesh, &term, &err)) : NULL;
            dynbc_matrix *sum = made(dynbc_matrix_sum(1, m, 1, a, &err));
            if (dynbc_matrix_multiply(sum, u, result, &err) == DYNBC_OK) dynbc_assemble_load(mesh, &term, result, &err);
            dynbc_matrix_free(sum);
            dynbc_matrix_free(a);
            dynbc_matrix_free(m);
        }
    }
}

static void assembly(void) { on_each_mesh(check_assembly); }

static void check_norms_and_projections(const dynbc_mesh *mesh)
{
    const dynbc_problem problem = {.mu = 1, .beta_fn = swell};
    const dynbc_exact exact = {.value = ramp};
    dynbc_norms norms;
    if (mesh->dim == 3 && mesh->degree == 2) return; /* slow, and it allocates as the others do */
    FAIL_EACH_ALLOCATION dynbc_error_norms(mesh, &problem, &exact, u, &norms, &err);
    FAIL_EACH_ALLOCATION dynbc_project(mesh, &problem, &exact, DYNBC_H_PROJECTION, result, &err);
    FAIL_EACH_ALLOCATION dynbc_project(mesh, &problem, &exact, DYNBC_RITZ_MAP, result, &err);
}

static void norms_and_projections(void) { on_each_mesh(check_norms_and_projections); }

static void krylov_methods(void)
{
    dynbc_mesh *mesh = round_mesh(2, 17); /* large enough for a coarser level of multigrid */
    dynbc_matrix *m = dynbc_assemble_mass(mesh, &(dynbc_term){.lumped = 1}, NULL);
    dynbc_matrix *k = dynbc_assemble_stiffness(mesh, NULL, NULL), *a = dynbc_matrix_sum(100, m, 1, k, NULL);
    for (int kind = 0; kind <= DYNBC_PRECONDITIONER_MULTIGRID; kind++) {
        dynbc_krylov_options options = {.preconditioner = (dynbc_preconditioner)kind};
        CONTEXT("preconditioner %d", kind);
        FAIL_EACH_ALLOCATION
        {
            dynbc_cg *cg = made(dynbc_cg_create(a, &options, &err));
            dynbc_cg_solve(cg, u, result, NULL, &err);
            dynbc_cg_free(cg);
        }
        options.lanczos = kind < DYNBC_PRECONDITIONER_CHOLESKY ? (dynbc_lanczos)kind : DYNBC_LANCZOS_SHIFT_INVERT;
        FAIL_EACH_ALLOCATION dynbc_phi(1, 0.01, kind ? m : NULL, a, u, result, &options, NULL, &err);
    }
    dynbc_matrix_free(a);
    dynbc_matrix_free(k);
    dynbc_matrix_free(m);
    dynbc_mesh_free(mesh);
}

/* ---- The solver ---- */

static const int first_label = 1;
static const dynbc_problem plain = {.mu = 1, .beta = 1, .initial = ramp};
static const dynbc_problem rich = {.mu_fn = swell,
                                   .kappa_fn = swell,
                                   .beta_fn = swell,
                                   .diffusivity_fn = bowl,
                                   .initial = ramp,
                                   .bulk_source = ramp,
                                   .surface_source = ramp,
                                   .bulk_reaction = cubic,
                                   .surface_reaction = cubic,
                                   .bulk_potential = cubic,
                                   .dirichlet = ramp,
                                   .dirichlet_labels = &first_label,
                                   .dirichlet_count = 1};

static void check_solver(const dynbc_mesh *mesh, const dynbc_problem *problem, dynbc_options options)
{
    FAIL_EACH_ALLOCATION
    {
        dynbc_solver *solver = made(dynbc_solver_create(mesh, problem, &options, &err));
        const long calls = allocator.calls;
        dynbc_measures measures;
        if (dynbc_solver_advance(solver, 0.065, &err) == DYNBC_OK &&
            dynbc_solver_restart(solver, 0, dynbc_solver_values(solver), &err) == DYNBC_OK)
            dynbc_solver_step(solver, &err);
        CHECK(allocator.calls == calls); /* a solver allocates only when it is created */
        if (err.status == DYNBC_OK) dynbc_solver_measure(solver, &measures, &err);
        dynbc_solver_free(solver);
    }
}

static void methods(void)
{
    dynbc_mesh *mesh = dynbc_mesh_rectangle(0, 1, 0, 1, 3, 3, NULL);
    FOR_EACH_SCHEME(s)
    {
        CONTEXT("%s", s->name);
        dynbc_options options = {.method = s->method, .order = s->order, .step = 0.01, .tolerance = 1e-2};
        check_solver(mesh, &rich, options);
        if (s->method != DYNBC_COMPONENT_SPLITTING) options.step = 0; /* that one takes fixed steps only */
        check_solver(mesh, &plain, options);
    }
    dynbc_mesh_free(mesh);
}

static void check_models(const dynbc_mesh *mesh)
{
    dynbc_problem problem = plain;
    problem.bulk_reaction = problem.surface_reaction = cubic;
    for (int model = 0; model <= DYNBC_CAHN_HILLIARD_LIU_WU && mesh->dim + mesh->degree < 5; model++) {
        problem.model = (dynbc_model)model;
        check_solver(mesh, &problem, (dynbc_options){.step = 0.01});
        check_solver(mesh, &problem, (dynbc_options){.step = 0.01, .reactions = DYNBC_REACTIONS_ENERGY_STABLE});
    }
}

static void models(void) { on_each_mesh(check_models); }

static int divide_by_diagonal(const dynbc_matrix *a, int changed, const double *b, double *x, void *user)
{
    (void)changed, (void)user;
    for (int i = 0; i < a->row_count; i++)
        for (int k = a->row_start[i]; k < a->row_start[i + 1]; k++)
            if (a->columns[k] == i) x[i] = b[i] / a->values[k];
    return 0;
}

static void check_options(const char *name, dynbc_options options)
{
    dynbc_mesh *mesh = round_mesh(2, options.preconditioner == DYNBC_PRECONDITIONER_MULTIGRID ? 17 : 2);
    CONTEXT("%s", name);
    options.step = 0.04;
    check_solver(mesh, &plain, options);
    dynbc_mesh_free(mesh);
}

static void solver_options(void)
{
    static const double times[] = {0.05, 0.01};
    check_options("breakpoints", (dynbc_options){.breakpoints = times, .breakpoint_count = COUNT(times)});
    check_options("multigrid", (dynbc_options){.preconditioner = DYNBC_PRECONDITIONER_MULTIGRID});
    check_options("Jacobi",
                  (dynbc_options){.preconditioner = DYNBC_PRECONDITIONER_JACOBI, .mass = DYNBC_MASS_LUMPED_BULK});
    check_options("own solver", (dynbc_options){.linear_solver = divide_by_diagonal});
    check_options("Ritz map", (dynbc_options){.projection = DYNBC_RITZ_MAP});
    check_options("plain Lanczos", (dynbc_options){.method = DYNBC_EXPONENTIAL_EULER, .lanczos = DYNBC_LANCZOS_PLAIN});
    check_options(
        "substeps",
        (dynbc_options){.method = DYNBC_FORCE_SPLITTING, .lanczos = DYNBC_LANCZOS_SHIFT_INVERT, .surface_substeps = 2});
}

/* ---- Output ---- */

static void check_writers(const dynbc_mesh *mesh)
{
    static contents old;
    for (const writer *w = writers; w < writers + COUNT(writers); w++) {
        const char *path = scratch_path(w->file);
        CHECK(w->write(path, mesh, u, NULL) == DYNBC_OK);
        read_contents(path, &old);
        FAIL_EACH_ALLOCATION CHECK(w->write(path, mesh, u + 1, &err) == DYNBC_OK || file_holds(path, &old));
    }
    FAIL_EACH_ALLOCATION dynbc_write_pvd(scratch_path("u.pvd"), 1, 1, mesh, DYNBC_SURFACE, NULL, 0, &err);
}

static void writers_keep_the_old_file(void)
{
    for (int dim = 1; dim <= 3; dim++) {
        dynbc_mesh *mesh = round_mesh(dim, 1);
        CONTEXT("%dD", dim);
        check_writers(mesh);
        dynbc_mesh_free(mesh);
    }
}

int main(void)
{
    for (int i = 0; i < MOST_NODES; i++) u[i] = sin(i);
    RUN(readers);
    RUN(reader_of_triangle_files_in_utf16);
    RUN(generators);
    RUN(overlapping_groups);
    RUN(shapes_and_refinement);
    RUN(locators_and_the_lift);
    RUN(assembly);
    RUN(norms_and_projections);
    RUN(krylov_methods);
    RUN(methods);
    RUN(models);
    RUN(solver_options);
    RUN(writers_keep_the_old_file);
    return finish();
}
