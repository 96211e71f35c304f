/* A libFuzzer target for dynbc_mesh_read. An input is a small folder, so that it can hold a mesh of several files:
 *
 *     the name to read
 *     ==> the name of a file
 *     its bytes
 *     ==> the name of the next file
 *     ...
 *
 * The library's fopen is replaced by one that serves these files from memory. */
#define _GNU_SOURCE /* NOLINT(bugprone-reserved-identifier): for memmem and fmemopen */
#undef NDEBUG
#include <assert.h>
#include <errno.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>

#define MARK "\n==> "

static char *input, *input_end;

static char *find(char *from, const char *text) { return memmem(from, (size_t)(input_end - from), text, strlen(text)); }

static FILE *open_in_input(const char *path, const char *mode)
{
    char heading[400];
    snprintf(heading, sizeof heading, MARK "%s\n", path);
    char *first = find(input, heading);
    errno = ENOENT;
    if (!first) return NULL;
    first += strlen(heading);
    const char *last = find(first, MARK);
    return fmemopen(first, (size_t)((last ? last : input_end) - first), mode);
}

#define fopen open_in_input
#define DYNBC__FILE_WINDOW 24 /* far less than an input */
#define DYNBC_STATIC
#define DYNBC_IMPLEMENTATION
#include "../../dynbc.h"

static int cell_has_node(const dynbc_mesh *m, int cell, int node)
{
    for (int i = 0; i <= m->dim; i++)
        if (m->cells[cell * (m->dim + 1) + i] == node) return 1;
    return 0;
}

/* What the rest of the library relies on. */
static void check_mesh(const dynbc_mesh *m)
{
    assert(m->dim >= 1 && m->dim <= 3 && m->cell_count > 0 && m->facet_count > m->dim);
    assert(m->boundary_node_count > m->dim && m->boundary_node_count <= m->node_count);
    for (int k = 0; k < 3 * m->node_count; k++) assert(isfinite(m->coords[k]));
    for (int k = 0; k < m->cell_count * (m->dim + 1); k++) assert(m->cells[k] >= 0 && m->cells[k] < m->node_count);
    for (int k = 0; k < m->facet_count * m->dim; k++)
        assert(cell_has_node(m, m->facet_cells[k / m->dim], m->facets[k]));

    /* A finished mesh passes through the finish again unchanged. */
    const dynbc_mesh_arrays arrays = {m->dim,         m->node_count,  m->cell_count, m->coords,      m->cells,
                                      m->cell_labels, m->facet_count, m->facets,     m->facet_labels};
    dynbc_error err;
    dynbc_mesh *copy = dynbc_mesh_create(&arrays, &err);
    if (!copy) return; /* a cell on the verge of being flat may be judged otherwise after it was turned */
    assert(copy->node_count == m->node_count && copy->cell_count == m->cell_count);
    assert(copy->facet_count == m->facet_count);
    assert(memcmp(copy->facet_labels, m->facet_labels, (size_t)m->facet_count * sizeof(int)) == 0);
    dynbc_mesh_free(copy);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    char path[300];
    input = (char *)data; /* only ever read */
    input_end = input + size;
    const char *name_end = find(input, "\n");
    if (!name_end) return 0;
    snprintf(path, sizeof path, "%.*s", (int)(name_end - input), input);

    dynbc_error err;
    dynbc_mesh *mesh = dynbc_mesh_read(path, &err);
    if (mesh) {
        assert(err.status == DYNBC_OK);
        check_mesh(mesh);
        dynbc_mesh_label(mesh, "left", &err);
    } else {
        assert(err.status == DYNBC_BAD_MESH || err.status == DYNBC_IO_ERROR);
        assert(strstr(err.message, ": ")); /* after the name of the file */
    }
    dynbc_mesh_free(mesh);
    return 0;
}
