/* Warns of parts of a mesh that touch but share no nodes. Parts that are really apart are a sound model. */
#ifndef SOLVE_PIECES_H
#define SOLVE_PIECES_H

#include "solve_job.h"

static int root_of(int *parents, int node)
{
    while (parents[node] != node) {
        parents[node] = parents[parents[node]];
        node = parents[node];
    }
    return node;
}

/* By union and find: a finite element function with a whole number of its own on each piece. NULL without memory. */
static double *number_pieces(const dynbc_mesh *m)
{
    int *parents = calloc((size_t)m->node_count, sizeof *parents);
    double *pieces = parents ? calloc((size_t)m->node_count, sizeof *pieces) : NULL;
    if (pieces) {
        for (int i = 0; i < m->node_count; i++) parents[i] = i;
        for (int c = 0; c < m->cell_count; c++) {
            const int *cell = m->cells + (size_t)c * (size_t)m->nodes_per_cell;
            const int root = root_of(parents, cell[0]);
            for (int k = 1; k < m->nodes_per_cell; k++) parents[root_of(parents, cell[k])] = root;
        }
        for (int i = 0; i < m->node_count; i++) pieces[i] = root_of(parents, i);
    }
    free(parents);
    return pieces;
}

static double mean_coordinate(const dynbc_mesh *m, const int *nodes, int count, int axis)
{
    double sum = 0;
    for (int k = 0; k < count; k++) sum += m->coords[3 * nodes[k] + axis];
    return sum / count;
}

/* Whether the point x, a hair beyond the middle of a facet, lies in another piece. Their nodes need not match. */
static int faces_other_piece(const dynbc_mesh *m, const dynbc_locator *locator, const double *pieces, int index,
                             double x[3])
{
    const int *facet = m->facets + (size_t)index * (size_t)m->nodes_per_facet;
    const int *cell = m->cells + (size_t)m->facet_cells[index] * (size_t)m->nodes_per_cell;
    for (int axis = 0; axis < 3; axis++) {
        const double middle = mean_coordinate(m, facet, m->nodes_per_facet, axis);
        x[axis] = middle + 1e-4 * (middle - mean_coordinate(m, cell, m->nodes_per_cell, axis));
    }
    dynbc_error outside;
    const double piece = dynbc_locator_evaluate(locator, pieces, x[0], x[1], x[2], &outside);
    return fabs(piece - pieces[facet[0]]) > 0.5;
}

static int check_pieces(job *j)
{
    const dynbc_mesh *m = j->linear;
    if (m->piece_count < 2) return 1;
    double *pieces = number_pieces(m);
    if (!pieces) return out_of_memory(j);
    dynbc_locator *locator = dynbc_locator_create(m, &j->err);
    for (int k = 0; locator && k < m->facet_count; k++) {
        double x[3];
        if (!faces_other_piece(m, locator, pieces, k, x)) continue;
        warn("the mesh has %d pieces, and two touch near (%.3g, %.3g, %.3g) but share no nodes, so nothing flows "
             "between "
             "them. Fuse them before meshing: in Gmsh, with BooleanFragments or Coherence",
             m->piece_count, x[0], x[1], x[2]);
        break;
    }
    dynbc_locator_free(locator);
    free(pieces);
    return went_well(j);
}

#endif
