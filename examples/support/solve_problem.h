/* From the flags of solve.c to a dynbc_problem for each species, and dynbc_options. */
#ifndef SOLVE_PROBLEM_H
#define SOLVE_PROBLEM_H

#include "solve_checkpoint.h"
#include "solve_labels.h"
#include "solve_species.h"

/* ---- Callbacks. A problem's `user` is its species. ---- */

/* A solver is made at t = 0, and then moved to the start. It gets the data of that time from the first. */
static double evaluate(const job *j, const flag_value *value, int part, const dynbc_point *p)
{
    if (!value) return 0;
    if (!(p->t < j->solver_start)) return formula_value(&value->list, part, p);
    dynbc_point at_start = *p;
    at_start.t = j->solver_start;
    return formula_value(&value->list, part, &at_start);
}

static double value_of(int index, int part, const dynbc_point *p)
{
    const species *s = p->user;
    return evaluate(s->job, s->of[index], part, p);
}

#define DEFINE_CALLBACK(name, index)                                                                                   \
    static double name(const dynbc_point *p) { return value_of(index, 0, p); }

/* clang-format off */
DEFINE_CALLBACK(initial, INITIAL)
DEFINE_CALLBACK(capacity, CAPACITY)
DEFINE_CALLBACK(diffusivity, DIFFUSIVITY)
DEFINE_CALLBACK(mu, MU)
DEFINE_CALLBACK(kappa, KAPPA)
DEFINE_CALLBACK(beta, BETA)
DEFINE_CALLBACK(bulk_source, BULK_SOURCE)
DEFINE_CALLBACK(surface_source, SURFACE_SOURCE)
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

static int lives_at(const species *s, const dynbc_point *p) { return !s->labels.count || has_any_label(&s->labels, p); }

static int acts_at(const job *j, const exchange *e, const dynbc_point *p)
{
    for (int k = 0; k < j->species_count; k++)
        if ((e->involved >> k & 1) && !lives_at(&j->species[k], p)) return 0;
    return 1;
}

/* What the point's species gains by the reactions of a region. */
static double exchanged(dynbc_region region, const dynbc_point *p)
{
    const species *s = p->user;
    double sum = 0;
    for (int k = 0; k < s->job->exchange_count; k++) {
        const exchange *e = &s->job->exchanges[k];
        if (e->gains[s->index] == 0 || e->rate->scope != (int)region || !acts_at(s->job, e, p)) continue;
        sum += e->gains[s->index] * evaluate(s->job, e->rate, 0, p);
    }
    return sum;
}

static double bulk_reaction(const dynbc_point *p) { return value_of(BULK_REACTION, 0, p) + exchanged(DYNBC_BULK, p); }

static double surface_reaction(const dynbc_point *p)
{
    return value_of(SURFACE_REACTION, 0, p) + exchanged(DYNBC_SURFACE, p);
}

static int observe(const dynbc_solver *solver, void *user)
{
    job *j = user;
    if (j->bar.visible) progress_update(&j->bar, dynbc_solver_time(solver));
    if (j->last_steps.values) keep_step(j);
    return 0;
}

/* ---- The problems ---- */

static dynbc_fn *if_given(const species *s, int index, dynbc_fn *fn) { return s->of[index] ? fn : NULL; }
static int variables_of(const species *s, int index) { return s->of[index] ? s->of[index]->list.variables : 0; }

/* A coefficient goes to the library as a constant if it is one, which spares the calls. */
static void set_coefficient(const species *s, int index, dynbc_fn *fn, double *constant, dynbc_fn **varying)
{
    if (variables_of(s, index)) *varying = fn;
    else if (s->of[index]) *constant = formula_value(&s->of[index]->list, 0, NULL);
}

static void set_coefficients(const species *s, dynbc_problem *p)
{
    const int varies = variables_of(s, DIFFUSIVITY) & (FORMULA_TIME | FORMULA_SOLUTION);
    set_coefficient(s, DIFFUSIVITY, diffusivity, &p->diffusivity,
                    varies ? &p->varying_diffusivity : &p->diffusivity_fn);
    set_coefficient(s, CAPACITY, capacity, &p->capacity, &p->capacity_fn);
    set_coefficient(s, MU, mu, &p->mu, &p->mu_fn);
    set_coefficient(s, KAPPA, kappa, &p->kappa, &p->kappa_fn);
    set_coefficient(s, BETA, beta, &p->beta, &p->beta_fn);
    if (s->region == DYNBC_SURFACE && s->of[MU] && p->mu == 0) p->mu_fn = mu; /* a constant 0 would be the default */
}

/* A given derivative leaves out the exchanges, so it serves only where there are none. */
static void set_reactions(const species *s, dynbc_problem *p)
{
    const int in_bulk = exchanges_in(s, DYNBC_BULK), on_surface = exchanges_in(s, DYNBC_SURFACE);
    if (in_bulk || s->of[BULK_REACTION]) p->bulk_reaction = bulk_reaction;
    if (on_surface || s->of[SURFACE_REACTION]) p->surface_reaction = surface_reaction;
    if (!in_bulk) p->bulk_reaction_du = if_given(s, BULK_REACTION_DU, bulk_reaction_du);
    if (!on_surface) p->surface_reaction_du = if_given(s, SURFACE_REACTION_DU, surface_reaction_du);
    p->bulk_potential = if_given(s, BULK_POTENTIAL, bulk_potential);
    p->surface_potential = if_given(s, SURFACE_POTENTIAL, surface_potential);
}

/* The formula that gives the Dirichlet values, or NULL. */
static const flag_value *dirichlet_formula(const species *s)
{
    if (!s->of[DIRICHLET_LABELS]) return NULL;
    return s->of[DIRICHLET] ? s->of[DIRICHLET] : s->of[EXACT];
}

static int set_problem(job *j, species *s)
{
    const flags *f = &j->flags;
    if (!read_labels(j, s->of[DIRICHLET_LABELS], &s->dirichlet_labels) || !read_labels(j, s->of[LABELS], &s->labels))
        return 0;
    if (holds_label(&s->labels, DYNBC_ALL_LABELS)) s->labels.count = 0;
    dynbc_problem *p = &j->problems[s->index];
    *p = (dynbc_problem){.initial = s->of[INITIAL] ? initial : if_given(s, EXACT, exact),
                         .bulk_source = if_given(s, BULK_SOURCE, bulk_source),
                         .surface_source = if_given(s, SURFACE_SOURCE, surface_source),
                         .dirichlet_labels = s->dirichlet_labels.labels,
                         .dirichlet_count = s->dirichlet_labels.count,
                         .model = (dynbc_model)flag_choice(f, MODEL),
                         .mobility = flag_number(f, MOBILITY, 0, 0),
                         .surface_mobility = flag_number(f, SURFACE_MOBILITY, 0, 0),
                         .name = f->section_count ? s->name : NULL,
                         .region = s->region,
                         .labels = s->labels.count ? s->labels.labels : NULL,
                         .label_count = s->labels.count,
                         .immobile = s->of[IMMOBILE] != NULL,
                         .user = s};
    if (dirichlet_formula(s)) p->dirichlet = s->of[DIRICHLET] ? dirichlet : exact;
    if (s->of[ABSOLUTE_TOLERANCE]) p->absolute_tolerance = formula_value(&s->of[ABSOLUTE_TOLERANCE]->list, 0, NULL);
    set_coefficients(s, p);
    set_reactions(s, p);
    return 1;
}

static int set_problems(job *j)
{
    for (int k = 0; k < j->species_count; k++)
        if (!set_problem(j, &j->species[k])) return 0;
    return 1;
}

/* ---- The solver ---- */

static dynbc_options options_from(job *j)
{
    const flags *f = &j->flags;
    return (dynbc_options){.method = (dynbc_method)flag_choice(f, METHOD),
                           .order = flag_count(f, ORDER, 0, 0),
                           .mass = (dynbc_mass)flag_choice(f, MASS),
                           .step = flag_number(f, STEP, 0, 0),
                           .tolerance = flag_number(f, TOLERANCE, 0, 0),
                           .solver_tolerance = flag_number(f, SOLVER_TOLERANCE, 0, 0),
                           .max_step = flag_number(f, MAX_STEP, 0, 0),
                           .projection =
                               (dynbc_projection)(f->of[RESTART] || j->is_resumed ? 0 : flag_choice(f, PROJECTION)),
                           .reactions = (dynbc_reactions)flag_choice(f, REACTIONS),
                           .surface_substeps = flag_count(f, SURFACE_SUBSTEPS, 0, 0),
                           .mean_bulk_load = f->of[MEAN_BULK_LOAD] != NULL,
                           .preconditioner = (dynbc_preconditioner)flag_choice(f, PRECONDITIONER),
                           .lanczos = (dynbc_lanczos)flag_choice(f, LANCZOS),
                           .observer = j->bar.visible || keeps_steps(j) ? observe : NULL,
                           .observes_progress = 1,
                           .user = j,
                           .breakpoints = j->breakpoints.times,
                           .breakpoint_count = j->breakpoints.count};
}

static int read_restart(job *j)
{
    const flag_value *value = j->flags.of[RESTART];
    const flag_path path = flag_file_locate(&value->word, value->text);
    for (int k = 0; k < j->species_count; k++) {
        double *values = j->start_values + (size_t)k * (size_t)j->mesh->node_count;
        if (dynbc_read_csv(path.text, j->mesh, j->species[k].name, values, &j->err) == DYNBC_OK) continue;
        fprintf(stderr, "solve: --restart: %s\n", j->err.message);
        j->status = FAILED;
        return 0;
    }
    return 1;
}

/* Gives each problem its initial values from a file, if there is one. Room for those of all species is made here too.
 */
static int read_initial_values(job *j)
{
    const int has_file = j->is_resumed || j->flags.of[RESTART];
    const size_t nodes = (size_t)j->mesh->node_count;
    if (!has_file && j->start == 0) return 1;
    free(j->start_values);
    j->start_values = calloc((size_t)(1 + j->stored_steps.count) * count_values(j), sizeof *j->start_values);
    if (!j->start_values) return out_of_memory(j);
    if (!has_file) return 1;
    for (int k = 0; k < j->species_count; k++) {
        j->problems[k].initial_values = j->start_values + (size_t)k * nodes;
        j->problems[k].initial = NULL;
    }
    return j->is_resumed ? read_checkpoint(j) : read_restart(j);
}

/* A solver that stands at the start, unless there is an error. */
static dynbc_solver *create_solver(const job *j, const dynbc_options *options, dynbc_error *err)
{
    dynbc_solver *solver = dynbc_solver_create_coupled(j->mesh, j->problems, j->species_count, options, err);
    if (!solver || j->solver_start == 0) return solver;
    copy_values(j, solver, j->start_values);
    dynbc_solver_restart(solver, j->solver_start, j->start_values, err);
    return solver;
}

#endif
