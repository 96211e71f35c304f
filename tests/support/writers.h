/* Every writer behind one signature, and a look at the files they leave. */
#ifndef WRITERS_H
#define WRITERS_H

#include "check.h"

typedef struct writer {
    const char *file; /* a name with the right extension */
    dynbc_status (*write)(const char *path, const dynbc_mesh *mesh, const double *u, dynbc_error *err);
} writer;

static inline dynbc_status write_png(const char *path, const dynbc_mesh *mesh, const double *u, dynbc_error *err)
{
    return dynbc_write_png(path, mesh, u, &(dynbc_picture){.width = 160, .show_mesh = 1}, err);
}

static inline dynbc_status write_bulk(const char *path, const dynbc_mesh *mesh, const double *u, dynbc_error *err)
{
    return dynbc_write_vtu(path, mesh, DYNBC_BULK, &(dynbc_field){"u", u}, 1, err);
}

static inline dynbc_status write_surface(const char *path, const dynbc_mesh *mesh, const double *u, dynbc_error *err)
{
    return dynbc_write_vtu(path, mesh, DYNBC_SURFACE, &(dynbc_field){"u", u}, 1, err);
}

static inline dynbc_status write_series(const char *path, const dynbc_mesh *mesh, const double *u, dynbc_error *err)
{
    return dynbc_write_pvd(path, 0, 0.25, mesh, DYNBC_BULK, &(dynbc_field){"u", u}, 1, err);
}

static inline dynbc_status write_csv(const char *path, const dynbc_mesh *mesh, const double *u, dynbc_error *err)
{
    return dynbc_write_csv(path, mesh, &(dynbc_field){"u", u}, 1, err);
}

/* Writes the mass matrix with the values u in its first entries. */
static inline dynbc_status write_matrix(const char *path, const dynbc_mesh *mesh, const double *u, dynbc_error *err)
{
    dynbc_matrix *a = dynbc_assemble_mass(mesh, NULL, err);
    if (a) memcpy(a->values, u, (size_t)mesh->node_count * sizeof *u);
    const dynbc_status status = dynbc_write_matrix(path, a, err);
    dynbc_matrix_free(a);
    return status;
}

static const writer writers[] = {{"u.png", write_png},    {"bulk.vtu", write_bulk}, {"surface.vtu", write_surface},
                                 {"u.pvd", write_series}, {"u.csv", write_csv},     {"u.mtx", write_matrix}};

/* A file's bytes, followed by a zero; none if it cannot be read. */
typedef struct contents {
    size_t length;
    char text[1 << 16];
} contents;

static inline const char *read_contents(const char *path, contents *c)
{
    FILE *file = fopen(path, "rb");
    c->length = file ? fread(c->text, 1, sizeof c->text - 1, file) : 0;
    c->text[c->length] = '\0';
    if (file) {
        CHECK(feof(file));
        fclose(file);
    }
    return c->text;
}

static inline int file_holds(const char *path, const contents *wanted)
{
    static contents found;
    read_contents(path, &found);
    return wanted->length > 0 && found.length == wanted->length && memcmp(found.text, wanted->text, found.length) == 0;
}

#endif
