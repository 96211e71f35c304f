/* The mesh of solve.c: read or generated, given its layers, periodic sides, symmetry and shapes, and refined. */
#ifndef SOLVE_MESH_H
#define SOLVE_MESH_H

#include "solve_labels.h"
#include "solve_pieces.h"

/* A shape's `user` is its formula. */
static double level_set(const dynbc_point *p) { return formula_value(p->user, 0, p); }

static void closest_point(const dynbc_point *p, double result[3])
{
    for (int k = 0; k < 3; k++) result[k] = formula_value(p->user, k, p);
}

/* Of the meshes that will be made from one with so many cells. If its edges are cut into n parts, there are n^dim times
 * the cells, and at least one node for every dim! of them. */
static int check_finest_size(job *j, int dim, double first_cells)
{
    static const double cells_per_node[] = {1, 1, 2, 6};
    const flags *f = &j->flags;
    const double later = flag_choice(f, HALVE) == HALVE_STEP ? 0 : flag_number(f, LEVELS, 0, 1) - 1;
    const double halvings = flag_number(f, REFINE, 0, 0) + later;
    const double cells = first_cells * pow(2, dim * halvings);
    const double nodes = cells * pow(2, dim * flag_choice(f, DEGREE)) / cells_per_node[dim];
    const int has_too_many_cells = cells > DYNBC_MAX_CELLS;
    if (!has_too_many_cells && nodes < DYNBC_MAX_NODES) return 1;
    fprintf(stderr,
            "solve: the finest mesh, after any --refine, --levels and --degree, would have more %s than dynbc.h "
            "allows, %d\n",
            has_too_many_cells ? "cells" : "nodes", has_too_many_cells ? DYNBC_MAX_CELLS : DYNBC_MAX_NODES);
    return wrong_command(j);
}

/* The arguments are the flag of a generator and its numbers. */
static int check_generated_size(job *j, int kind, const double *v)
{
    switch (kind) {
    case INTERVAL: return check_finest_size(j, 1, v[2]);
    case RECTANGLE: return check_finest_size(j, 2, 2 * v[4] * v[5]);
    case BOX: return check_finest_size(j, 3, 6 * v[6] * v[7] * v[8]);
    case DISK: return check_finest_size(j, 2, 2 * pow(2 * v[1], 2));
    default: return check_finest_size(j, 3, 6 * pow(2 * v[1], 3));
    }
}

static int make_mesh(job *j)
{
    const flags *f = &j->flags;
    if (f->operand.text) {
        j->linear = dynbc_mesh_read(flag_file_locate(&f->operand, f->operand.verbatim).text, &j->err);
        return went_well(j) && check_finest_size(j, j->linear->dim, j->linear->cell_count);
    }
    int kind = INTERVAL;
    while (kind < BALL && !f->of[kind]) kind++;
    double v[FORMULA_MAX_PARTS];
    for (int k = 0; k < FORMULA_MAX_PARTS; k++) v[k] = flag_number(f, kind, k, 0);
    if (!check_generated_size(j, kind, v)) return 0;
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
    if (kind == SHAPE_SEMI_AXES && shape.semi_axes[0] + shape.semi_axes[1] + shape.semi_axes[2] == 0)
        return refuse_value(j, value, value->start, "an axis must be positive");
    dynbc_mesh_set_shape(j->linear, label, &shape, &j->err);
    return went_well_for(j, value, value->start);
}

static int add_layers(job *j, const flag_value *value)
{
    const int first = j->layers.count;
    if (!read_labels(j, value, &j->layers)) return 0;
    for (int k = first; k < j->layers.count; k++)
        if (dynbc_mesh_add_layer(j->linear, j->layers.labels[k], &j->err)) return went_well_for(j, value, 0);
    return 1;
}

static int join_sides(job *j, const flag_value *value)
{
    const int first = j->periodic_sides.count;
    if (!read_labels(j, value, &j->periodic_sides)) return 0;
    if (j->periodic_sides.count != first + 2) return refuse_value(j, value, 0, "needs two labels, as in left,right");
    dynbc_mesh_set_periodic(j->linear, j->periodic_sides.labels[first], j->periodic_sides.labels[first + 1], &j->err);
    return went_well_for(j, value, 0);
}

/* Shapes come last, since a layer may have one. */
static int set_geometry(job *j)
{
    const flags *f = &j->flags;
    for (const flag_value *value = f->values; value < f->values + f->count; value++) {
        if (flag_index(f, value) == LAYER && !add_layers(j, value)) return 0;
        if (flag_index(f, value) == PERIODIC && !join_sides(j, value)) return 0;
    }
    if (f->of[SYMMETRY] && dynbc_mesh_set_symmetry(j->linear, (dynbc_symmetry)flag_choice(f, SYMMETRY), &j->err))
        return went_well_for(j, f->of[SYMMETRY], 0);
    for (flag_value *value = f->values; value < f->values + f->count; value++) {
        const int index = flag_index(f, value);
        if (index >= SHAPE_RADIUS && index <= SHAPE_CLOSEST_POINT && !set_shape(j, value)) return 0;
    }
    return 1;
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
    if (!make_mesh(j) || !check_pieces(j) || !set_geometry(j)) return 0;
    for (int k = flag_count(f, REFINE, 0, 0); k > 0; k--)
        if (!refine(j)) return 0;
    return 1;
}

#endif
