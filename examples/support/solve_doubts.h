/* Warns of results of solve.c that cannot be right. Each warning rests on a proof or a measurement, not on a guess. */
#ifndef SOLVE_DOUBTS_H
#define SOLVE_DOUBTS_H

#include "solve_problem.h"

static const char *lumping_flags(const job *j)
{
    return j->mesh->degree == 1 ? "--mass lumped" : "--degree 1 with --mass lumped";
}

/* ---- Overshoots ----
 * By the maximum principle, u never passes a level that the initial and Dirichlet values do not pass, if at that
 * level the sources, reactions and losses nowhere push beyond it. */

typedef struct barrier {
    const species *species;
    double level;
    int side; /* 1 if u should stay below the level, -1 if above */
    int holds;
    dynbc_region region;
    double least_diffusivity;
} barrier;

static formula_range range_of_flag(const flag_value *value, const dynbc_point *p, formula_range times)
{
    return value ? formula_node_range(&value->list, value->list.parts[0], p, times) : range_at(0);
}

/* What drives u upwards from the level, at a point whose u is that level. */
static formula_range push_at(const barrier *b, const dynbc_point *p, formula_range times)
{
    const species *s = b->species;
    if (b->region == DYNBC_BULK)
        return range_of_binary(OP_ADD, range_of_flag(s->of[BULK_SOURCE], p, times),
                               range_of_flag(s->of[BULK_REACTION], p, times));
    if (has_any_label(&s->dirichlet_labels, p))
        return range_of_binary(OP_SUBTRACT, range_of_flag(dirichlet_formula(s), p, times), range_at(b->level));
    const formula_range gain = range_of_binary(OP_ADD, range_of_flag(s->of[SURFACE_SOURCE], p, times),
                                               range_of_flag(s->of[SURFACE_REACTION], p, times));
    const formula_range loss = range_of_binary(OP_MULTIPLY, range_of_flag(s->of[KAPPA], p, times), range_at(b->level));
    return range_of_binary(OP_SUBTRACT, gain, loss);
}

/* Whether nothing pushes beyond the level in this span of time; 0 too if so many halvings cannot show it. */
static int never_pushes(const barrier *b, const dynbc_point *p, double from, double to, int halvings)
{
    const formula_range push = push_at(b, p, (formula_range){from, to});
    if (b->side > 0 ? push.high <= 0 : push.low >= 0) return 1;
    const double middle = (from + to) / 2;
    return halvings > 0 && never_pushes(b, p, from, middle, halvings - 1) &&
           never_pushes(b, p, middle, to, halvings - 1);
}

/* D over c. */
static double diffusivity_at(const species *s, const dynbc_point *p)
{
    const double d = s->of[DIFFUSIVITY] ? formula_value(&s->of[DIFFUSIVITY]->list, 0, p) : !s->of[IMMOBILE];
    return s->of[CAPACITY] ? d / formula_value(&s->of[CAPACITY]->list, 0, p) : d;
}

static double test_barrier(const dynbc_point *p)
{
    barrier *b = p->user;
    if (!b->holds) return 0;
    const job *j = b->species->job;
    dynbc_point point = *p;
    point.u = b->level;
    point.t = j->end;
    point.species = NULL; /* the only one that occurs is u */
    if (b->region == DYNBC_BULK) b->least_diffusivity = fmin(b->least_diffusivity, diffusivity_at(b->species, &point));
    if (never_pushes(b, &point, j->start, j->end, 0)) return 0;
    double from = j->start;
    for (int k = 0; k <= j->breakpoints.count && from < j->end && b->holds; k++) {
        const double to = k < j->breakpoints.count ? fmin(j->breakpoints.times[k], j->end) : j->end;
        if (to <= from) continue;
        const double margin = fmin(32 * DBL_EPSILON * to, (to - from) / 2); /* keeps clear of jumps at the ends */
        b->holds = never_pushes(b, &point, from + margin, to - margin, 6);
        from = to;
    }
    return 0;
}

/* At the quadrature points, and at the vertices of the boundary, where Dirichlet values are taken. */
static int barrier_holds(job *j, barrier *b)
{
    const dynbc_term terms[] = {
        {.region = DYNBC_SURFACE}, {.region = DYNBC_SURFACE, .lumped = 1}, {.region = DYNBC_BULK}};
    b->holds = b->side > 0 ? b->level >= b->species->initial.high : b->level <= b->species->initial.low;
    for (int k = 0; k < 3 && b->holds; k++) {
        dynbc_term term = terms[k];
        term.fn = test_barrier;
        term.user = b;
        b->region = term.region;
        if (!visit_points(j, term.lumped ? j->linear : j->mesh, term)) return 0;
    }
    return b->holds;
}

/* The square of the longest edge from a cell's first vertex. */
static double squared_mesh_size(const dynbc_mesh *m)
{
    double longest = 0;
    for (int c = 0; c < m->cell_count; c++) {
        const int *cell = m->cells + (size_t)c * (size_t)m->nodes_per_cell;
        for (int k = 1; k <= m->dim; k++) {
            const double *a = m->coords + 3 * cell[0], *b = m->coords + 3 * cell[k];
            longest = fmax(longest, pow(a[0] - b[0], 2) + pow(a[1] - b[1], 2) + pow(a[2] - b[2], 2));
        }
    }
    return longest;
}

/* An overshoot counts from a hundredth of the range of u, and well beyond what the tolerances allow. */
static void doubt_range(job *j, const species *s)
{
    const double spread = s->shown.high - s->shown.low, size = fmax(fabs(s->shown.low), fabs(s->shown.high));
    const double slack =
        fmax(0.01, 10 * j->options.tolerance) * spread + fmax(1e-6, 10 * j->options.solver_tolerance) * size;
    for (int side = -1; side <= 1 && slack > 0; side += 2) {
        const double extreme = side > 0 ? s->shown.high : s->shown.low;
        barrier b = {.species = s, .level = extreme - side * slack, .side = side, .least_diffusivity = HUGE_VAL};
        if (!barrier_holds(j, &b)) continue;
        if (b.least_diffusivity * j->options.step > squared_mesh_size(j->mesh))
            warn("%s overshoots to %g, which the data cannot bring about: the step is too long for so sudden a "
                 "change. Shorten --step, or leave it out for adaptive steps",
                 s->name, extreme);
        else
            warn("%s overshoots to %g, which the data cannot bring about: the mesh is coarser than the distance that "
                 "heat has travelled. Use %s, or a finer mesh",
                 s->name, extreme, lumping_flags(j));
        return;
    }
}

/* ---- Nodal values at which a reaction is not defined ----
 * With a consistent mass the reaction is asked only between the nodes, so the solver does not notice. */

/* Whether the reaction is undefined at p because of p.u, and not only at the rim of its domain, as u log u is at 0. */
static int is_beyond_domain(const formula *reaction, dynbc_point p, double middle)
{
    if (isfinite(formula_value(reaction, 0, &p))) return 0;
    p.u += 1e-6 * (middle - p.u);
    if (isfinite(formula_value(reaction, 0, &p))) return 0;
    p.u = middle;
    return isfinite(formula_value(reaction, 0, &p));
}

static int doubt_reaction(const species *s, const flag_value *reaction)
{
    if (!reaction) return 0;
    const job *j = s->job;
    const dynbc_mesh *m = j->mesh;
    const int in_bulk = reaction->flag->scope == DYNBC_BULK;
    const size_t count = (size_t)(in_bulk ? m->cell_count : m->facet_count);
    const size_t nodes_each = (size_t)(in_bulk ? m->nodes_per_cell : m->nodes_per_facet);
    const int *nodes = in_bulk ? m->cells : m->facets, *labels = in_bulk ? m->cell_labels : m->facet_labels;
    const double *u = values_of(s);
    const formula_range range = range_of_values(s);
    for (size_t k = 0; k < count * nodes_each; k++) {
        const double *x = m->coords + 3 * nodes[k];
        const dynbc_point p = {
            .x = x[0], .y = x[1], .z = x[2], .t = j->end, .u = u[nodes[k]], .label = labels[k / nodes_each]};
        if (!is_beyond_domain(&reaction->list, p, (range.low + range.high) / 2)) continue;
        warn(
            "%s is %g at (%g, %g, %g), where %s is not defined: it is asked only between the nodes. Use %s, or a finer "
            "mesh",
            s->name, p.u, p.x, p.y, p.z, reaction->flag->name, lumping_flags(j));
        return 1;
    }
    return 0;
}

/* ---- Convection with lumped mass ----
 * The source h T0 is then taken at the nodes, and the loss h u between them. They cancel only if the mesh resolves h.
 */

/* By how much lumping changes the load of a callback on the surface, as a share of that load. */
static double lumping_defect(const job *j, dynbc_fn *fn, void *user)
{
    const int n = j->mesh->node_count;
    double *loads = calloc(2 * (size_t)n, sizeof *loads);
    double defect = 0, size = 0;
    for (int lumped = 0; loads && lumped <= 1; lumped++) {
        const dynbc_term term = {.region = DYNBC_SURFACE, .fn = fn, .t = j->end, .user = user, .lumped = lumped};
        dynbc_assemble_load(j->mesh, &term, loads + (ptrdiff_t)lumped * n, NULL);
    }
    for (int i = 0; loads && i < n; i++) {
        defect += fabs(loads[n + i] - loads[i]);
        size += fabs(loads[i]);
    }
    free(loads);
    return size > 0 ? defect / size : 0;
}

static void doubt_convection(const job *j, const species *s)
{
    const dynbc_problem *p = &j->problems[s->index];
    if (!p->kappa_fn || !p->surface_source || j->mesh->dim == 1) return;
    if (lumping_defect(j, p->kappa_fn, p->user) > 0.02 && lumping_defect(j, p->surface_source, p->user) > 0.02)
        warn("--kappa and --surface-source vary within a facet, and lumped mass takes only the source at the nodes, so "
             "they do not balance. Write both as one --surface-reaction, such as 'h*(T0-u)', or use --mass consistent");
}

/* ---- The component splitting ----
 * Its error grows with step / h, by a factor that depends on the solution. So it is measured, against BDF. */

/* The distance of u from the reference, over the reference's size or, if that is less, its change. */
static double relative_error(const job *j, const double *reference)
{
    const double *u = dynbc_solver_values(j->solver);
    const double start = (j->species->initial.low + j->species->initial.high) / 2;
    double error = 0, size = 0, change = 0;
    for (int i = 0; i < j->mesh->node_count; i++) {
        error = fmax(error, fabs(u[i] - reference[i]));
        size = fmax(size, fabs(reference[i]));
        change = fmax(change, fabs(reference[i] - start));
    }
    const double negligible = 0.02 * fmax(change, j->species->initial.high - j->species->initial.low) + 1e-5 * size;
    return error > 0 ? error / fmax(fmin(size, change), negligible) : 0;
}

static void doubt_splitting(const job *j)
{
    const dynbc_options options = {.mass = DYNBC_MASS_LUMPED,
                                   .tolerance = 1e-4,
                                   .projection = j->options.projection,
                                   .breakpoints = j->options.breakpoints,
                                   .breakpoint_count = j->options.breakpoint_count};
    dynbc_error err;
    dynbc_solver *reference = create_solver(j, &options, &err);
    const int solved = !err.status && dynbc_solver_advance(reference, j->end, &err) == DYNBC_OK;
    const double error = solved ? relative_error(j, dynbc_solver_values(reference)) : 0;
    if (error > 0.1)
        warn("the step %g is far too long for the component splitting on this mesh: the result is %.0f%% off that of "
             "BDF. Shorten --step in proportion to the mesh size, or use --method bdf",
             j->options.step, 100 * error);
    dynbc_solver_free(reference);
}

/* Whether a species lives in the bulk, and no other acts on it. Only then do the tests above apply. */
static int stands_alone(const species *s)
{
    if (s->region == DYNBC_SURFACE || exchanges_in(s, DYNBC_BULK) || exchanges_in(s, DYNBC_SURFACE)) return 0;
    for (int k = DIFFUSIVITY; k <= SURFACE_REACTION; k++)
        if (s->of[k] && (species_in(&s->of[k]->list) & ~(1u << s->index))) return 0;
    return 1;
}

/* Exchanges between amounts keep them from turning negative, but a front that the mesh cannot resolve does not. */
static void doubt_sign(const job *j, const species *s)
{
    if (!exchanges_in(s, DYNBC_BULK) && !exchanges_in(s, DYNBC_SURFACE)) return;
    for (const species *other = j->species; other < j->species + j->species_count; other++) {
        const int has_source = other->of[BULK_SOURCE] || other->of[SURFACE_SOURCE];
        const int has_reaction = other->of[BULK_REACTION] || other->of[SURFACE_REACTION];
        if (other->initial.low < 0 || has_source || has_reaction) return;
    }
    for (const exchange *e = j->exchanges; e < j->exchanges + j->exchange_count; e++)
        if (e->gains[s->index] < 0 && !(species_in(&e->rate->list) & 1u << s->index))
            return; /* it is drained regardless */
    if (s->shown.low < -0.01 * s->shown.high)
        warn("%s falls to %g. If it is an amount, the mesh is too coarse for its front: use %s, or a finer mesh",
             s->name, s->shown.low, lumping_flags(j));
}

static void doubt_results(job *j)
{
    if (j->options.method == DYNBC_COMPONENT_SPLITTING && !j->flags.of[STEADY]) doubt_splitting(j);
    if (j->end == j->start && !j->flags.of[STEADY]) return;
    for (const species *s = j->species; s < j->species + j->species_count; s++) {
        if (is_lumped(&j->options)) {
            doubt_convection(j, s);
            continue;
        }

        doubt_sign(j, s);
        if (!stands_alone(s)) continue;
        if (doubt_reaction(s, s->of[BULK_REACTION]) || doubt_reaction(s, s->of[SURFACE_REACTION])) continue;
        if (j->problems->model == DYNBC_HEAT && j->end > j->start) doubt_range(j, s);
    }
}

#endif
