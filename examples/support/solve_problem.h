/* From the flags of solve.c to a dynbc_problem and dynbc_options. */
#ifndef SOLVE_PROBLEM_H
#define SOLVE_PROBLEM_H

#include "solve_labels.h"

/* ---- Callbacks. The problem's `user` is the flags. ---- */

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

static int observe(const dynbc_solver *solver, void *bar)
{
    progress_update(bar, dynbc_solver_time(solver));
    return 0;
}

/* ---- The problem and the method ---- */

static dynbc_fn *if_given(const flags *f, int index, dynbc_fn *fn) { return f->of[index] ? fn : NULL; }

/* A coefficient goes to the library as a constant if it is one, which spares the calls. */
static void set_coefficient(const flags *f, int index, dynbc_fn *fn, double *constant, dynbc_fn **varying)
{
    if (f->of[index] && f->of[index]->list.variables) *varying = fn;
    else *constant = flag_number(f, index, 0, 0);
}

/* The formula that gives the Dirichlet values, or NULL. */
static const flag_value *dirichlet_formula(const flags *f)
{
    if (!f->of[DIRICHLET_LABELS]) return NULL;
    return f->of[DIRICHLET] ? f->of[DIRICHLET] : f->of[EXACT];
}

static int set_dirichlet(job *j, const flag_value *labels)
{
    const size_t length = strlen(labels->text);
    j->problem.dirichlet = j->flags.of[DIRICHLET] ? dirichlet : if_given(&j->flags, EXACT, exact);
    j->problem.dirichlet_labels = j->dirichlet_labels = calloc(length + 1, sizeof(int));
    if (!j->dirichlet_labels) return out_of_memory(j);
    for (size_t start = 0, end; start <= length; start = end + 1) {
        end = end_of_label(labels->text, start);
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
                           .projection = (dynbc_projection)flag_choice(f, PROJECTION),
                           .reactions = (dynbc_reactions)flag_choice(f, REACTIONS),
                           .surface_substeps = flag_count(f, SURFACE_SUBSTEPS, 0, 0),
                           .mean_bulk_load = f->of[MEAN_BULK_LOAD] != NULL,
                           .preconditioner = (dynbc_preconditioner)flag_choice(f, PRECONDITIONER),
                           .lanczos = (dynbc_lanczos)flag_choice(f, LANCZOS),
                           .observer = j->bar.visible ? observe : NULL,
                           .user = &j->bar,
                           .breakpoints = j->breakpoints.times,
                           .breakpoint_count = j->breakpoints.count};
}

#endif
