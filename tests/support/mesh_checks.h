/* The geometry of a mesh of degree 1, computed from its arrays alone, and what must hold for every mesh. */
#ifndef MESH_CHECKS_H
#define MESH_CHECKS_H

#include "check.h"

/* The vertices of a cell or facet. */
typedef struct simplex {
    int count;
    const double *vertex[4];
} simplex;

static inline simplex simplex_of(const dynbc_mesh *mesh, const int *list, int count, int index)
{
    simplex s = {count, {mesh->coords, mesh->coords, mesh->coords, mesh->coords}};
    for (int i = 0; i < count; i++) s.vertex[i] = mesh->coords + 3 * list[index * count + i];
    return s;
}

static inline simplex cell_of(const dynbc_mesh *m, int cell) { return simplex_of(m, m->cells, m->dim + 1, cell); }
static inline simplex facet_of(const dynbc_mesh *m, int facet) { return simplex_of(m, m->facets, m->dim, facet); }

static inline double centroid(simplex s, int axis)
{
    double sum = 0;
    for (int i = 0; i < s.count; i++) sum += s.vertex[i][axis];
    return sum / s.count;
}

/* The length, the area in the xy plane or the volume, with the sign of the orientation. */
static inline double signed_measure(simplex s)
{
    double e[3][3] = {{1, 0, 0}, {0, 1, 0}, {0, 0, 1}}, factorial = 1;
    for (int i = 1; i < s.count; factorial *= i++)
        for (int a = 0; a < 3; a++) e[i - 1][a] = s.vertex[i][a] - s.vertex[0][a];
    return (e[0][0] * (e[1][1] * e[2][2] - e[1][2] * e[2][1]) - e[0][1] * (e[1][0] * e[2][2] - e[1][2] * e[2][0]) +
            e[0][2] * (e[1][0] * e[2][1] - e[1][1] * e[2][0])) /
           factorial;
}

static inline double mesh_volume(const dynbc_mesh *mesh)
{
    double sum = 0;
    for (int c = 0; c < mesh->cell_count; c++) sum += signed_measure(cell_of(mesh, c));
    return sum;
}

/* A facet points outwards if the centre of its cell, put before its vertices, gives a positive simplex. */
static inline int points_outwards(const dynbc_mesh *mesh, int f)
{
    const simplex cell = cell_of(mesh, mesh->facet_cells[f]), facet = facet_of(mesh, f);
    const double centre[3] = {centroid(cell, 0), centroid(cell, 1), centroid(cell, 2)};
    const simplex cone = {mesh->dim + 1, {centre, facet.vertex[0], facet.vertex[1], facet.vertex[2]}};
    return mesh->dim == 1 || signed_measure(cone) > 0;
}

static inline int occurrences(const int *list, int count, int value)
{
    int found = 0;
    for (int i = 0; i < count; i++) found += list[i] == value;
    return found;
}

/* Positive cells; facets that lie on their cells and point outwards; their nodes listed once each, ascending. */
static inline void check_sound(const dynbc_mesh *m)
{
    const int places = m->facet_count * m->dim;
    int inverted = 0, inwards = 0, astray = 0, listed = 0;
    for (int c = 0; c < m->cell_count; c++) inverted += !(signed_measure(cell_of(m, c)) > 0);
    for (int f = 0; f < m->facet_count; f++) {
        const int *cell = m->cells + m->facet_cells[f] * (m->dim + 1);
        inwards += !points_outwards(m, f);
        for (int i = 0; i < m->dim; i++) astray += occurrences(cell, m->dim + 1, m->facets[f * m->dim + i]) != 1;
    }
    for (int i = 0; i < m->boundary_node_count; i++) {
        const int uses = occurrences(m->facets, places, m->boundary_nodes[i]);
        astray += uses == 0 || (i > 0 && m->boundary_nodes[i] <= m->boundary_nodes[i - 1]);
        listed += uses;
    }
    CHECK(m->degree == 1 && m->nodes_per_cell == m->dim + 1 && m->nodes_per_facet == m->dim);
    CHECK(inverted == 0);
    CHECK(inwards == 0);
    CHECK(astray == 0 && listed == places);
}

/* Checks that a call gave no mesh, and why. */
static inline void check_refused(dynbc_mesh *mesh, const dynbc_error *err, dynbc_status status, const char *words)
{
    CHECK(!mesh);
    CHECK_ERROR(err, status, words);
    dynbc_mesh_free(mesh);
}

#endif
