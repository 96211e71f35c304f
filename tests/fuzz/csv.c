/* A libFuzzer target for dynbc_read_csv. An input is the file, which the library's fopen serves from memory. It is read
 * for a rod of two pieces, with nodes at 0, 1/3, 1/3 and 1. */
#define _GNU_SOURCE /* NOLINT(bugprone-reserved-identifier): for fmemopen */
#undef NDEBUG
#include <assert.h>
#include <math.h>
#include <stdint.h>
#include <stdio.h>

static void *input;
static size_t input_size;

static FILE *open_input(const char *path, const char *mode)
{
    (void)path;
    return fmemopen(input, input_size, mode);
}

#define fopen open_input
#define DYNBC__FILE_WINDOW 24 /* far less than an input */
#define DYNBC_STATIC
#define DYNBC_IMPLEMENTATION
#include "../../dynbc.h"

enum { NODES = 4 };

static void check_column(const dynbc_mesh *mesh, const char *name)
{
    double values[NODES];
    dynbc_error err;
    for (int i = 0; i < NODES; i++) values[i] = HUGE_VAL;
    const dynbc_status status = dynbc_read_csv("u.csv", mesh, name, values, &err);
    assert(status == err.status);
    assert(status == DYNBC_OK || (status == DYNBC_BAD_ARGUMENT && strstr(err.message, "u.csv: line ")));
    for (int i = 0; i < NODES; i++) assert(status == DYNBC_OK ? isfinite(values[i]) : values[i] == HUGE_VAL);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static const double coords[3 * NODES] = {0, 0, 0, 1.0 / 3, 0, 0, 1.0 / 3, 0, 0, 1, 0, 0};
    static const int cells[] = {0, 1, 2, 3};
    const dynbc_mesh_arrays rod = {.dim = 1, .node_count = NODES, .cell_count = 2, .coords = coords, .cells = cells};
    if (size == 0) return 0; /* which fmemopen need not take */
    input = (void *)data;    /* only ever read */
    input_size = size;
    dynbc_mesh *mesh = dynbc_mesh_create(&rod, NULL);
    assert(mesh);
    check_column(mesh, "u");
    check_column(mesh, " -v");
    dynbc_mesh_free(mesh);
    return 0;
}
