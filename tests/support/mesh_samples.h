/* The sample files in tests/data, and ways to save edited copies of them.
 *
 * Each holds the rod (0, 2.5), or that rod drawn out by 1 along y (the plate) and z (the block). Cells have the label
 * 21 where x < 1 and 22 beyond. Facets have 11 at x = 0, 12 at x = 2.5, 13 at y = 0, and none elsewhere. */
#ifndef MESH_SAMPLES_H
#define MESH_SAMPLES_H

#include "mesh_checks.h"

typedef enum mesh_format { GMSH, GMSH_BINARY, MEDIT, FREEFEM, TRIANGLE } mesh_format;

typedef struct sample {
    mesh_format format;
    int dim, nodes, cells;
    const char *files[4]; /* the first is the one to read */
} sample;

static const sample samples[] = {{GMSH, 2, 8, 8, {"plate_22.msh"}},
                                 {GMSH, 2, 8, 8, {"plate_40.msh"}},
                                 {GMSH, 2, 8, 8, {"plate_41.msh"}},
                                 {GMSH, 2, 8, 8, {"plate_22_cubic.msh"}},
                                 {GMSH, 2, 8, 8, {"plate_41_parts.msh"}},
                                 {GMSH, 1, 5, 4, {"rod_41.msh"}},
                                 {GMSH, 3, 12, 12, {"block_41.msh"}},
                                 {GMSH_BINARY, 2, 8, 8, {"plate_22_binary.msh"}},
                                 {GMSH_BINARY, 2, 8, 8, {"plate_41_binary.msh"}},
                                 {GMSH_BINARY, 3, 12, 12, {"block_22_binary.msh"}},
                                 {MEDIT, 2, 8, 8, {"plate.mesh"}},
                                 {MEDIT, 1, 3, 2, {"rod_freefem.mesh"}},
                                 {MEDIT, 2, 6, 4, {"plate_freefem.mesh"}},
                                 {MEDIT, 3, 12, 12, {"block_freefem.mesh"}},
                                 {FREEFEM, 2, 6, 4, {"plate_freefem.msh"}},
                                 {FREEFEM, 3, 12, 12, {"block_freefem.msh"}},
                                 {TRIANGLE, 1, 3, 2, {"rod.node", "rod.ele"}},
                                 {TRIANGLE, 2, 6, 4, {"plate.node", "plate.ele", "plate.edge"}},
                                 {TRIANGLE, 2, 6, 4, {"outline.node", "outline.ele", "outline.poly"}},
                                 {TRIANGLE, 3, 12, 12, {"block.1.node", "block.1.ele", "block.1.face"}}};

/* The sample that has this file. */
static inline const sample *sample_with(const char *name)
{
    for (const sample *s = samples; s < samples + COUNT(samples); s++)
        for (const char *const *file = s->files; *file; file++)
            if (strcmp(*file, name) == 0) return s;
    check_at(__FILE__, __LINE__, 0, "no sample has the file", name);
    return samples;
}

static inline int label_of_place(simplex facet, int dim)
{
    if (centroid(facet, 0) == 0) return 11;
    if (centroid(facet, 0) == 2.5) return 12;
    return dim > 1 && centroid(facet, 1) == 0 ? 13 : 0;
}

static inline int has_sample_names(const dynbc_mesh *mesh)
{
    dynbc_error err;
    return dynbc_mesh_label(mesh, "left", &err) == 11 && dynbc_mesh_label(mesh, "right", &err) == 12 &&
           dynbc_mesh_label(mesh, "the floor #1, 20 \302\260C", &err) == (mesh->dim > 1 ? 13 : -1) &&
           dynbc_mesh_label(mesh, "copper", &err) == 21 && dynbc_mesh_label(mesh, "steel", &err) == 22 &&
           dynbc_mesh_label(mesh, "joint", &err) == 19;
}

/* How a mesh differs from what the sample holds, or NULL. */
static inline const char *sample_fault(const sample *s, const dynbc_mesh *m)
{
    static const int facet_counts[4] = {0, 2, 6, 20};
    if (m->dim != s->dim || m->node_count != s->nodes || m->cell_count != s->cells) return "wrong counts";
    if (m->facet_count != facet_counts[s->dim] || !(fabs(mesh_volume(m) - 2.5) < 1e-14)) return "wrong geometry";
    for (int c = 0; c < m->cell_count; c++)
        if (m->cell_labels[c] != (centroid(cell_of(m, c), 0) < 1 ? 21 : 22)) return "wrong cell labels";
    for (int f = 0; f < m->facet_count; f++)
        if (m->facet_labels[f] != label_of_place(facet_of(m, f), m->dim)) return "wrong facet labels";
    return s->format > GMSH_BINARY || has_sample_names(m) ? NULL : "wrong names";
}

/* Checks that the file of this name in the scratch folder gives the sample's mesh. */
static inline void check_reads_as(const sample *s, const char *name)
{
    dynbc_error err;
    dynbc_mesh *mesh = dynbc_mesh_read(scratch_path(name), &err);
    if (!CHECK_OK(&err)) return;
    const char *fault = sample_fault(s, mesh);
    check_at(__FILE__, __LINE__, !fault, "the mesh has", fault);
    check_sound(mesh);
    dynbc_mesh_free(mesh);
}

/* ---- The content of a file ---- */

typedef struct content {
    size_t length;
    char bytes[32768]; /* followed by a zero */
} content;

static inline void put_bytes(content *c, const char *bytes, size_t count)
{
    if (c->length + count >= sizeof c->bytes) abort();
    memcpy(c->bytes + c->length, bytes, count);
    c->bytes[c->length += count] = '\0';
}

static inline void put_text(content *c, const char *text) { put_bytes(c, text, strlen(text)); }

static inline void load_sample_file(content *c, const char *name)
{
    char path[100];
    snprintf(path, sizeof path, "tests/data/%s", name);
    FILE *file = fopen(path, "rb");
    c->length = CHECK(file) ? fread(c->bytes, 1, sizeof c->bytes - 1, file) : 0;
    c->bytes[c->length] = '\0';
    if (file) fclose(file);
}

static inline void save_bytes(const char *name, const char *bytes, size_t count)
{
    remove(scratch_path(name)); /* which is far quicker than to overwrite it */
    FILE *file = fopen(scratch_path(name), "wb");
    if (!file || fwrite(bytes, 1, count, file) != count || fclose(file) != 0) abort();
}

static inline void save_text(const char *name, const char *text) { save_bytes(name, text, strlen(text)); }

/* Copies all files of a sample to the scratch folder. */
static inline void copy_sample(const sample *s)
{
    static content c;
    for (const char *const *file = s->files; *file; file++) {
        load_sample_file(&c, *file);
        save_bytes(*file, c.bytes, c.length);
    }
}

/* Copies a sample, with the first `old` in one of its files replaced, and returns it. */
static inline const sample *copy_edited(const char *name, const char *old, const char *replacement)
{
    static content c, edited;
    size_t at = 0;
    copy_sample(sample_with(name));
    load_sample_file(&c, name);
    while (at < c.length && strncmp(c.bytes + at, old, strlen(old)) != 0) at++;
    if (!CHECK(at < c.length)) return sample_with(name);
    edited.length = 0;
    put_bytes(&edited, c.bytes, at);
    put_text(&edited, replacement);
    put_bytes(&edited, c.bytes + at + strlen(old), c.length - at - strlen(old));
    save_bytes(name, edited.bytes, edited.length);
    return sample_with(name);
}

#endif
