/* Solves a problem given as formulas on the command line, with no C written:
 *
 *        u_t = div(D grad u)                            + bulk-source    + bulk-reaction      in the bulk
 *     mu u_t = div_G(beta grad_G u) - kappa u - D du/dn + surface-source + surface-reaction   on the boundary G
 *
 * or a Cahn-Hilliard model.
 *
 *     cc -O2 examples/solve.c -lm -o solve && ./solve --help
 *
 * A function that can fail returns nonzero for success, or prints the cause, sets the exit status and returns 0. */
#define DYNBC_IMPLEMENTATION
#include "../dynbc.h"
#include "support/progress.h"
#include "support/solve_flags.h"
#include <errno.h>

enum { FAILED = 1, WRONG_COMMAND = 2, NORM_COUNT = 8 };

typedef struct job {
    flags flags;
    dynbc_problem problem;
    dynbc_options options;
    int *dirichlet_labels;
    dynbc_mesh *linear, *quadratic; /* the mesh of this level, and for degree 2 the one made from it */
    const dynbc_mesh *mesh;         /* whichever is solved on */
    dynbc_solver *solver;
    double end, started;
    progress bar;
    struct {
        int nodes;
        double step, norms[NORM_COUNT];
    } rows[MAX_LEVELS];
    dynbc_error err;
    int status;
} job;

/* Whether the last call to the library went well. */
static int went_well(job *j)
{
    if (j->err.status == DYNBC_OK) return 1;
    fputs("solve: ", stderr);
    if (j->err.status == DYNBC_IO_ERROR || j->err.status == DYNBC_BAD_MESH) fputs(j->err.message, stderr);
    else print_as_flags(j->err.message);
    fputs("\n", stderr);
    j->status = j->err.status == DYNBC_BAD_ARGUMENT ? WRONG_COMMAND : FAILED;
    return 0;
}

/* Likewise, for a call that took its arguments from the value of a flag. */
static int went_well_for(job *j, const flag_value *value, size_t position)
{
    if (j->err.status != DYNBC_BAD_ARGUMENT) return went_well(j);
    j->status = WRONG_COMMAND;
    return flags_refuse_value(&j->flags, value, position, j->err.message);
}

/* ---- Callbacks. The problem's `user` is the flags, and a shape's is its formula. ---- */

static double value_of(int index, int part, const dynbc_point *p)
{
    const flag_value *value = ((const flags *)p->user)->of[index];
    return value ? formula_value(&value->list, part, p) : 0;
}

#define DEFINE_CALLBACK(name, index)                                                                                   \
    static double name(const dynbc_point *p) { return value_of(index, 0, p); }

/* clang-format off */
DEFINE_CALLBACK(initial, INITIAL)
DEFINE_CALLBACK(diffusivity, DIFFUSIVITY)
DEFINE_CALLBACK(mu, MU)
DEFINE_CALLBACK(kappa, KAPPA)
DEFINE_CALLBACK(beta, BETA)
DEFINE_CALLBACK(bulk_source, BULK_SOURCE)
DEFINE_CALLBACK(surface_source, SURFACE_SOURCE)
DEFINE_CALLBACK(bulk_reaction, BULK_REACTION)
DEFINE_CALLBACK(surface_reaction, SURFACE_REACTION)
DEFINE_CALLBACK(bulk_reaction_du, BULK_REACTION_DU)
DEFINE_CALLBACK(surface_reaction_du, SURFACE_REACTION_DU)
DEFINE_CALLBACK(bulk_potential, BULK_POTENTIAL)
DEFINE_CALLBACK(surface_potential, SURFACE_POTENTIAL)
DEFINE_CALLBACK(dirichlet, DIRICHLET)
DEFINE_CALLBACK(exact, EXACT)
/* clang-format on */

static void exact_gradient(const dynbc_point *p, double result[3])
{
    for (int k = 0; k < 3; k++) result[k] = value_of(EXACT_GRADIENT, k, p);
}

static double level_set(const dynbc_point *p) { return formula_value(p->user, 0, p); }

static void closest_point(const dynbc_point *p, double result[3])
{
    for (int k = 0; k < 3; k++) result[k] = formula_value(p->user, k, p);
}

static int observe(const dynbc_solver *solver, void *bar)
{
    progress_update(bar, dynbc_solver_time(solver));
    return 0;
}

/* ---- The mesh ---- */

static int make_mesh(job *j)
{
    const flags *f = &j->flags;
    if (f->operand) {
        j->linear = dynbc_mesh_read(f->operand, &j->err);
        return went_well(j);
    }
    int kind = INTERVAL;
    while (kind < BALL && !f->of[kind]) kind++;
    double v[FORMULA_MAX_PARTS];
    for (int k = 0; k < FORMULA_MAX_PARTS; k++) v[k] = flag_number(f, kind, k, 0);
    switch (kind) {
    case INTERVAL: j->linear = dynbc_mesh_interval(v[0], v[1], (int)v[2], &j->err); break;
    case RECTANGLE: j->linear = dynbc_mesh_rectangle(v[0], v[1], v[2], v[3], (int)v[4], (int)v[5], &j->err); break;
    case BOX:
        j->linear = dynbc_mesh_box(v[0], v[1], v[2], v[3], v[4], v[5], (int)v[6], (int)v[7], (int)v[8], &j->err);
        break;
    case DISK: j->linear = dynbc_mesh_disk(v[0], (int)v[1], &j->err); break;
    default: j->linear = dynbc_mesh_ball(v[0], (int)v[1], &j->err);
    }
    return f->of[kind] ? went_well_for(j, f->of[kind], 0) : 0;
}

/* Reads the label that takes up these characters of a value: a number, a name in the mesh, or else "all". */
static int read_label(job *j, const flag_value *value, size_t start, size_t end, int *label)
{
    char name[256], *rest;
    while (start < end && value->text[start] == ' ') start++;
    while (start < end && value->text[end - 1] == ' ') end--;
    snprintf(name, sizeof name, "%.*s", (int)(end - start), value->text + start);
    const long long number = strtoll(name, &rest, 10);
    if (*name && !*rest && number > INT_MIN && number <= INT_MAX) {
        *label = (int)number;
        return 1;
    }
    *label = dynbc_mesh_label(j->linear, name, &j->err);
    if (j->err.status && strcmp(name, "all") == 0) {
        *label = DYNBC_ALL_LABELS;
        j->err.status = DYNBC_OK;
    }
    return went_well_for(j, value, start);
}

static int set_shape(job *j, flag_value *value)
{
    const ptrdiff_t kind = value->flag - solve_flags;
    dynbc_shape shape = {.user = &value->list};
    int label = DYNBC_ALL_LABELS;
    if (value->start && !read_label(j, value, 0, value->start - 1, &label)) return 0;
    if (kind == SHAPE_LEVEL_SET) shape.level_set = level_set;
    if (kind == SHAPE_CLOSEST_POINT) shape.closest_point = closest_point;
    if (kind == SHAPE_RADIUS) shape.radius = formula_value(&value->list, 0, NULL);
    for (int k = 0; k < 3; k++) {
        if (kind == SHAPE_RADIUS) shape.center[k] = formula_value(&value->list, 1 + k, NULL);
        if (kind == SHAPE_SEMI_AXES) shape.center[k] = formula_value(&value->list, 3 + k, NULL);
        if (kind == SHAPE_SEMI_AXES) shape.semi_axes[k] = formula_value(&value->list, k, NULL);
    }
    if (kind == SHAPE_SEMI_AXES && shape.semi_axes[0] + shape.semi_axes[1] + shape.semi_axes[2] == 0) {
        j->status = WRONG_COMMAND;
        return flags_refuse_value(&j->flags, value, value->start, "an axis must be positive");
    }
    dynbc_mesh_set_shape(j->linear, label, &shape, &j->err);
    return went_well_for(j, value, value->start);
}

static int refine(job *j)
{
    dynbc_mesh *fine = dynbc_mesh_refine(j->linear, &j->err);
    dynbc_mesh_free(j->linear);
    j->linear = fine;
    return went_well(j);
}

static int prepare_mesh(job *j)
{
    const flags *f = &j->flags;
    if (!make_mesh(j)) return 0;
    for (int k = 0; k < f->count; k++)
        if (f->values[k].flag->kind == FLAG_LABELLED_LIST && !set_shape(j, &f->values[k])) return 0;
    const double later = flag_choice(f, HALVE) == HALVE_STEP ? 0 : flag_number(f, LEVELS, 0, 1) - 1;
    if (j->linear->cell_count * pow(2, j->linear->dim * (flag_number(f, REFINE, 0, 0) + later)) > DYNBC_MAX_CELLS) {
        j->status = WRONG_COMMAND;
        return refuse("--refine and --levels: the finest mesh would have more cells than dynbc.h allows");
    }
    for (int k = flag_count(f, REFINE, 0, 0); k > 0; k--)
        if (!refine(j)) return 0;
    return 1;
}

/* ---- The problem and the method ---- */

static dynbc_fn *if_given(const flags *f, int index, dynbc_fn *fn) { return f->of[index] ? fn : NULL; }

/* A coefficient goes to the library as a constant if it is one, which spares the calls. */
static void set_coefficient(const flags *f, int index, dynbc_fn *fn, double *constant, dynbc_fn **varying)
{
    if (f->of[index] && f->of[index]->list.variables) *varying = fn;
    else *constant = flag_number(f, index, 0, 0);
}

static int set_dirichlet(job *j, const flag_value *labels)
{
    const size_t length = strlen(labels->text);
    j->problem.dirichlet = j->flags.of[DIRICHLET] ? dirichlet : if_given(&j->flags, EXACT, exact);
    j->problem.dirichlet_labels = j->dirichlet_labels = calloc(length + 1, sizeof(int));
    if (!j->dirichlet_labels) {
        j->status = FAILED;
        return refuse("out of memory");
    }
    for (size_t start = 0, end; start <= length; start = end + 1) {
        end = start + strcspn(labels->text + start, ",");
        if (!read_label(j, labels, start, end, &j->dirichlet_labels[j->problem.dirichlet_count++])) return 0;
    }
    return 1;
}

static int set_problem(job *j)
{
    flags *f = &j->flags;
    dynbc_problem *p = &j->problem;
    *p = (dynbc_problem){.initial = f->of[INITIAL] ? initial : if_given(f, EXACT, exact),
                         .bulk_source = if_given(f, BULK_SOURCE, bulk_source),
                         .surface_source = if_given(f, SURFACE_SOURCE, surface_source),
                         .bulk_reaction = if_given(f, BULK_REACTION, bulk_reaction),
                         .surface_reaction = if_given(f, SURFACE_REACTION, surface_reaction),
                         .bulk_reaction_du = if_given(f, BULK_REACTION_DU, bulk_reaction_du),
                         .surface_reaction_du = if_given(f, SURFACE_REACTION_DU, surface_reaction_du),
                         .bulk_potential = if_given(f, BULK_POTENTIAL, bulk_potential),
                         .surface_potential = if_given(f, SURFACE_POTENTIAL, surface_potential),
                         .model = (dynbc_model)flag_choice(f, MODEL),
                         .mobility = flag_number(f, MOBILITY, 0, 0),
                         .surface_mobility = flag_number(f, SURFACE_MOBILITY, 0, 0),
                         .user = f};
    set_coefficient(f, DIFFUSIVITY, diffusivity, &p->diffusivity, &p->diffusivity_fn);
    set_coefficient(f, MU, mu, &p->mu, &p->mu_fn);
    set_coefficient(f, KAPPA, kappa, &p->kappa, &p->kappa_fn);
    set_coefficient(f, BETA, beta, &p->beta, &p->beta_fn);
    return !f->of[DIRICHLET_LABELS] || set_dirichlet(j, f->of[DIRICHLET_LABELS]);
}

static dynbc_options options_from(const flags *f, progress *bar)
{
    return (dynbc_options){.method = (dynbc_method)flag_choice(f, METHOD),
                           .order = flag_count(f, ORDER, 0, 0),
                           .mass = (dynbc_mass)flag_choice(f, MASS),
                           .step = flag_number(f, STEP, 0, 0),
                           .tolerance = flag_number(f, TOLERANCE, 0, 0),
                           .solver_tolerance = flag_number(f, SOLVER_TOLERANCE, 0, 0),
                           .max_step = flag_number(f, MAX_STEP, 0, 0),
                           .projection = (dynbc_projection)flag_choice(f, PROJECTION),
                           .reactions = (dynbc_reactions)flag_choice(f, REACTIONS),
                           .surface_substeps = flag_count(f, SURFACE_SUBSTEPS, 0, 0),
                           .mean_bulk_load = f->of[MEAN_BULK_LOAD] != NULL,
                           .preconditioner = (dynbc_preconditioner)flag_choice(f, PRECONDITIONER),
                           .lanczos = (dynbc_lanczos)flag_choice(f, LANCZOS),
                           .observer = bar->visible ? observe : NULL,
                           .user = bar};
}

/* ---- Files ---- */

/* Finds a mistyped folder before the run, not after it. An existing file is left as it is. */
static int check_paths(job *j)
{
    for (int k = PNG; k <= STIFFNESS_MATRIX; k++) {
        const char *path = solve_flags[k].kind == FLAG_TEXT ? flag_text(&j->flags, k) : NULL;
        char trial[FILENAME_MAX];
        if (!path || snprintf(trial, sizeof trial, "%s.try", path) >= (int)sizeof trial) continue;
        FILE *existing = fopen(trial, "rb"), *file = existing ? existing : fopen(trial, "wb");
        if (!file) {
            fprintf(stderr, "solve: %s: cannot write %s: %s\n", solve_flags[k].name, path, strerror(errno));
            j->status = FAILED;
            return 0;
        }
        fclose(file);
        if (!existing) remove(trial);
    }
    return 1;
}

static int list_fields(const job *j, dynbc_field fields[3])
{
    fields[0] = (dynbc_field){"u", dynbc_solver_values(j->solver)};
    fields[1] = (dynbc_field){"w", dynbc_solver_chemical_potential(j->solver, DYNBC_BULK)};
    fields[2] = (dynbc_field){"w_surface", dynbc_solver_chemical_potential(j->solver, DYNBC_SURFACE)};
    return j->problem.model == DYNBC_HEAT ? 1 : j->problem.model == DYNBC_CAHN_HILLIARD_LIU_WU ? 3 : 2;
}

/* Returns sum + term, and frees both. */
static dynbc_matrix *accumulate(dynbc_matrix *sum, dynbc_matrix *term, dynbc_error *err)
{
    dynbc_matrix *result = dynbc_matrix_sum(1, sum, 1, term, err);
    dynbc_matrix_free(sum);
    dynbc_matrix_free(term);
    return result;
}

static void write_matrix(job *j, int index, const char *path)
{
    const dynbc_options *o = &j->options;
    const int lumped = o->mass == DYNBC_MASS_LUMPED || (o->method != DYNBC_BDF && o->method != DYNBC_RADAU);
    dynbc_term bulk = {.user = &j->flags}, surface = {.region = DYNBC_SURFACE, .t = j->end, .user = &j->flags};
    dynbc_error *err = &j->err;
    dynbc_matrix *sum;
    if (index == MASS_MATRIX) {
        bulk.lumped = lumped || o->mass == DYNBC_MASS_LUMPED_BULK;
        surface.fn = mu;
        surface.lumped = lumped;
        sum = dynbc_assemble_mass(j->mesh, &bulk, err);
    } else {
        bulk.fn = if_given(&j->flags, DIFFUSIVITY, diffusivity);
        surface.fn = beta;
        sum = dynbc_assemble_stiffness(j->mesh, &bulk, err);
        if (sum) sum = accumulate(sum, dynbc_assemble_stiffness(j->mesh, &surface, err), err);
        surface.fn = kappa;
    }
    if (sum) sum = accumulate(sum, dynbc_assemble_mass(j->mesh, &surface, err), err);
    dynbc_write_matrix(path, sum, err);
    dynbc_matrix_free(sum);
}

/* Writes the file of one flag, if that was given. */
static void write_file(job *j, int index, int frame)
{
    const flags *f = &j->flags;
    const char *path = flag_text(f, index);
    const dynbc_region region = index == SURFACE_VTU || index == SURFACE_PVD ? DYNBC_SURFACE : DYNBC_BULK;
    const dynbc_picture picture = {.width = flag_count(f, PNG_SIZE, 0, 0),
                                   .height = flag_count(f, PNG_SIZE, 1, 0),
                                   .min = flag_number(f, PNG_RANGE, 0, 0),
                                   .max = flag_number(f, PNG_RANGE, 1, 0),
                                   .show_mesh = f->of[PNG_MESH] != NULL};
    dynbc_field fields[3];
    const int count = list_fields(j, fields);
    const double t = dynbc_solver_time(j->solver);
    if (!path || j->err.status) return;
    if (index == PNG) dynbc_write_png(path, j->mesh, fields[0].values, &picture, &j->err);
    else if (index == CSV) dynbc_write_csv(path, j->mesh, fields, count, &j->err);
    else if (index == VTU || index == SURFACE_VTU) dynbc_write_vtu(path, j->mesh, region, fields, count, &j->err);
    else if (index == PVD || index == SURFACE_PVD)
        dynbc_write_pvd(path, frame, t, j->mesh, region, fields, count, &j->err);
    else write_matrix(j, index, path);
}

/* One file that fails does not cost the others. The series are complete by now. */
static void write_files(job *j)
{
    for (int k = PNG; k <= STIFFNESS_MATRIX; k++) {
        if (solve_flags[k].kind != FLAG_TEXT || !j->flags.of[k]) continue;
        j->err.status = DYNBC_OK;
        if (k != PVD && k != SURFACE_PVD) write_file(j, k, 0);
        if (went_well(j)) printf("wrote        %s\n", flag_text(&j->flags, k));
    }
}

/* ---- Reports ---- */

static void print_parts(const char *name, dynbc_parts parts)
{
    printf("%-12s %.10g (bulk %.10g, surface %.10g)\n", name, parts.total, parts.bulk, parts.surface);
}

static int print_summary(job *j)
{
    const dynbc_mesh *m = j->mesh;
    const dynbc_stats s = dynbc_solver_stats(j->solver);
    const double *u = dynbc_solver_values(j->solver);
    double least = u[0], greatest = u[0];
    for (int i = 1; i < m->node_count; i++) {
        least = fmin(least, u[i]);
        greatest = fmax(greatest, u[i]);
    }
    dynbc_measures measures;
    if (dynbc_solver_measure(j->solver, &measures, &j->err)) return went_well(j);
    printf("mesh         %d nodes (%d on the boundary), %d cells, %dD, degree %d\n", m->node_count,
           m->boundary_node_count, m->cell_count, m->dim, m->degree);
    printf("time         %.10g, after %lld steps and %lld rejected ones\n", j->end, s.steps, s.rejected_steps);
    printf("work         %lld linear solves; iterations: %lld linear, %lld Newton, %lld Lanczos; %.2f s\n",
           s.linear_solves, s.linear_iterations, s.newton_iterations, s.lanczos_iterations + s.surface_iterations,
           progress_clock() - j->started);
    printf("range        %.10g to %.10g\n", least, greatest);
    print_parts("norm", measures.norm);
    print_parts("mass", measures.mass);
    print_parts("energy", measures.energy);
    if (j->problem.bulk_potential || j->problem.surface_potential) print_parts("free energy", measures.free_energy);
    return 1;
}

static void print_probes(job *j)
{
    const flags *f = &j->flags;
    dynbc_locator *locator = dynbc_locator_create(j->mesh, &j->err);
    for (const flag_value *probe = f->values; probe < f->values + f->count; probe++) {
        if (probe->flag != &solve_flags[PROBE]) continue;
        double x[3];
        for (int k = 0; k < 3; k++) x[k] = formula_value(&probe->list, k, NULL);
        const double u = dynbc_locator_evaluate(locator, dynbc_solver_values(j->solver), x[0], x[1], x[2], &j->err);
        if (went_well_for(j, probe, 0)) printf("probe        %.10g at (%g, %g, %g)\n", u, x[0], x[1], x[2]);
    }
    dynbc_locator_free(locator);
}

static int measure_errors(job *j, int level)
{
    const dynbc_exact solution = {exact, j->flags.of[EXACT_GRADIENT] ? exact_gradient : NULL, j->end};
    dynbc_norms e;
    if (dynbc_error_norms(j->mesh, &j->problem, &solution, dynbc_solver_values(j->solver), &e, &j->err))
        return went_well(j);
    const double norms[NORM_COUNT] = {e.bulk_l2, e.bulk_h1,     e.surface_l2,           e.surface_h1,
                                      e.h_norm,  e.energy_norm, e.surface_h_minus_half, e.maximum};
    memcpy(j->rows[level].norms, norms, sizeof norms);
    j->rows[level].nodes = j->mesh->node_count;
    j->rows[level].step = j->options.step;
    return 1;
}

/* Four of the norms. Each level halves the mesh size or the step, so an order is the log2 of a ratio of errors. */
static void print_errors(const job *j, int levels, int first)
{
    static const char *const names[NORM_COUNT] = {"bulk L2", "bulk H1",     "surface L2",    "surface H1",
                                                  "H norm",  "energy norm", "surface H-1/2", "maximum"};
    printf("\n%8s %9s", "nodes", "step");
    for (int k = first; k < first + 4; k++) printf(" %13s order", names[k]);
    for (int level = 0; level < levels; level++) {
        printf("\n%8d ", j->rows[level].nodes);
        if (j->rows[level].step > 0) printf("%9.3g", j->rows[level].step);
        else printf("%9s", "adaptive");
        for (int k = first; k < first + 4; k++) {
            const double error = j->rows[level].norms[k], before = level ? j->rows[level - 1].norms[k] : 0;
            if (error > 0 && before > 0) printf(" %13.3e %5.2f", error, log2(before / error));
            else printf(" %13.3e %5s", error, "-");
        }
    }
    printf("\n");
}

/* ---- The run ---- */

static void end_level(job *j)
{
    dynbc_solver_free(j->solver);
    dynbc_mesh_free(j->quadratic);
    j->solver = NULL;
    j->quadratic = NULL;
}

static int solve_level(job *j, int level, int is_last)
{
    const flags *f = &j->flags;
    const int halve = flag_choice(f, HALVE);
    const int frames = is_last && (f->of[PVD] || f->of[SURFACE_PVD]) ? flag_count(f, FRAMES, 0, 20) : 0;
    end_level(j);
    if (level > 0 && halve != HALVE_STEP && !refine(j)) return 0;
    if (flag_choice(f, DEGREE)) j->quadratic = dynbc_mesh_quadratic(j->linear, &j->err);
    j->mesh = flag_choice(f, DEGREE) ? j->quadratic : j->linear;
    j->bar = progress_start(j->end);
    j->options = options_from(f, &j->bar);
    if (halve != HALVE_MESH) j->options.step = ldexp(j->options.step, -level);
    j->solver = dynbc_solver_create(j->mesh, &j->problem, &j->options, &j->err);
    for (long long frame = 0; frames && frame <= frames && !j->err.status; frame++) {
        dynbc_solver_advance(j->solver, j->end * ((double)frame / frames), &j->err);
        write_file(j, PVD, (int)frame);
        write_file(j, SURFACE_PVD, (int)frame);
    }
    if (!j->err.status) dynbc_solver_advance(j->solver, j->end, &j->err);
    progress_erase(&j->bar);
    return went_well(j) && (!f->of[EXACT] || measure_errors(j, level));
}

static void run(job *j)
{
    const int levels = flag_count(&j->flags, LEVELS, 0, 1);
    int done = 0;
    j->started = progress_clock();
    j->end = flag_number(&j->flags, END, 0, 1);
    if (!check_paths(j) || !prepare_mesh(j) || !set_problem(j)) return;
    while (done < levels && solve_level(j, done, done == levels - 1)) done++;
    if (done == levels) {
        print_summary(j);
        if (j->flags.of[PROBE]) print_probes(j);
        write_files(j);
    }
    for (int first = 0; j->flags.of[EXACT] && done > 0 && first < NORM_COUNT; first += 4) print_errors(j, done, first);
}

int main(int argc, char **argv)
{
    job j = {.flags = {.program = "solve", .table = solve_flags, .table_size = FLAG_COUNT}};
    int help = 0;
    for (int k = 1; k < argc; k++) help |= strcmp(argv[k], "--help") == 0 || strcmp(argv[k], "-h") == 0;
    if (help) print_help();
    else if (!flags_read(&j.flags, argc, argv) || !(j.flags.of[VERSION] || check_flags(&j.flags)))
        j.status = WRONG_COMMAND;
    else if (j.flags.of[VERSION])
        printf("dynbc.h %d.%d.%d\n", DYNBC_VERSION_MAJOR, DYNBC_VERSION_MINOR, DYNBC_VERSION_PATCH);
    else run(&j);
    end_level(&j);
    dynbc_mesh_free(j.linear);
    free(j.dirichlet_labels);
    free(j.flags.values);
    if (fflush(stdout) == 0 && !ferror(stdout)) return j.status;
    perror("solve: cannot write to the standard output");
    return FAILED;
}
