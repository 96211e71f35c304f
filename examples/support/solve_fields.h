/* The functions that solve.c has to show: the species, chemical potentials and eigenmodes, and their values at points.
 */
#ifndef SOLVE_FIELDS_H
#define SOLVE_FIELDS_H

#include "solve_problem.h"

static void add_field(job *j, const char *name, const double *values)
{
    j->fields[j->field_count++] = (dynbc_field){name, values};
}

static int find_eigenmodes(job *j, int count)
{
    const size_t nodes = (size_t)j->mesh->node_count;
    j->modes.names = calloc((size_t)count, sizeof *j->modes.names);
    j->modes.rates = calloc((size_t)count, sizeof *j->modes.rates);
    j->modes.values = calloc((size_t)count * nodes, sizeof *j->modes.values);
    if (!j->modes.names || !j->modes.rates || !j->modes.values) return out_of_memory(j);
    dynbc_eigenmodes(j->mesh, j->problems, count, j->modes.rates, j->modes.values, &j->err);
    if (!went_well_for(j, j->flags.of[EIGENMODES], 0)) return 0;
    j->modes.count = count;
    for (int k = 0; k < count; k++) {
        snprintf(j->modes.names[k], sizeof j->modes.names[k], "mode_%d", k + 1);
        add_field(j, j->modes.names[k], j->modes.values + (size_t)k * nodes);
    }
    return 1;
}

/* For the last level. The solver's arrays keep their addresses, so the list serves the whole run. */
static int list_fields(job *j)
{
    const dynbc_model model = j->problems->model;
    const int modes = flag_count(&j->flags, EIGENMODES, 0, 0);
    if (modes > j->mesh->node_count) return refuse_value(j, j->flags.of[EIGENMODES], 0, "the mesh has fewer nodes");
    j->fields = calloc((size_t)modes + DYNBC_MAX_SPECIES + 2, sizeof *j->fields);
    if (!j->fields) return out_of_memory(j);
    for (int k = 0; k < j->species_count; k++) add_field(j, j->species[k].name, values_of(&j->species[k]));
    if (model != DYNBC_HEAT) add_field(j, "w", dynbc_solver_chemical_potential(j->solver, DYNBC_BULK));
    if (model == DYNBC_CAHN_HILLIARD_LIU_WU)
        add_field(j, "w_surface", dynbc_solver_chemical_potential(j->solver, DYNBC_SURFACE));
    return modes == 0 || find_eigenmodes(j, modes);
}

/* ---- Values at points ---- */

static double presence_at(const dynbc_point *p) { return lives_at(p->user, p); }

/* Marks the nodes of a surface species: those whose basis functions have mass where it lives. */
static int find_presence(job *j, species *s)
{
    free(s->presence);
    s->presence = calloc((size_t)j->mesh->node_count, sizeof *s->presence);
    if (!s->presence) return out_of_memory(j);
    const dynbc_term term = {.region = DYNBC_SURFACE, .fn = presence_at, .user = s};
    dynbc_matrix *mass = dynbc_assemble_mass(j->mesh, &term, &j->err);
    for (int i = 0; mass && i < mass->row_count; i++)
        for (int k = mass->row_start[i]; k < mass->row_start[i + 1]; k++)
            if (mass->values[k] > 0) s->presence[i] = 1;
    dynbc_matrix_free(mass);
    for (int i = 0; j->mesh->partners && i < j->mesh->node_count; i++)
        s->presence[i] = s->presence[j->mesh->partners[i]];
    return went_well(j);
}

static int find_presences(job *j)
{
    for (int k = 0; k < j->species_count; k++)
        if (j->species[k].region == DYNBC_SURFACE && !find_presence(j, &j->species[k])) return 0;
    return 1;
}

/* NaN outside the domain, and for a surface species also over a tenth of a cell away from where it lives. */
static double field_at(const job *j, int field, const double x[3])
{
    dynbc_error outside;
    const double value = dynbc_locator_evaluate(j->locator, j->fields[field].values, x[0], x[1], x[2], &outside);
    if (field >= j->species_count || !j->species[field].presence) return value;
    const double share = dynbc_locator_evaluate(j->locator, j->species[field].presence, x[0], x[1], x[2], &outside);
    return share > 0.9 ? value / share : NAN;
}

static int is_probe(const flag_value *value) { return value->flag == &solve_flags[PROBE]; }

static void place_of_probe(const flag_value *probe, double x[3])
{
    for (int k = 0; k < 3; k++) x[k] = formula_value(&probe->list, k, NULL);
}

/* Point k of the line, which has `parts` parts. */
static void place_on_line(const flag_value *line, int k, int parts, double x[3])
{
    const int dim = line->list.part_count / 2;
    for (int axis = 0; axis < 3; axis++) {
        const double from = formula_value(&line->list, axis, NULL), to = formula_value(&line->list, dim + axis, NULL);
        x[axis] = axis < dim ? from + (to - from) * k / parts : 0;
    }
}

static int check_point(job *j, const dynbc_locator *locator, const flag_value *value, const double x[3])
{
    /* Any array of the right length will do for the values. */
    dynbc_locator_evaluate(locator, j->linear->coords, x[0], x[1], x[2], &j->err);
    return went_well_for(j, value, 0);
}

/* Finds a probe outside the domain before the run, not after it. */
static int check_probes(job *j)
{
    const flags *f = &j->flags;
    if (!f->of[PROBE]) return 1;
    dynbc_locator *locator = dynbc_locator_create(j->linear, &j->err);
    int good = went_well(j);
    for (const flag_value *probe = f->values; good && probe < f->values + f->count; probe++) {
        if (!is_probe(probe)) continue;
        double x[3];
        place_of_probe(probe, x);
        good = check_point(j, locator, probe, x);
    }
    dynbc_locator_free(locator);
    return good;
}

#endif
