/* The state of a run as a text file, whose format is in ../README.md. Every version stays readable. */
#ifndef CHECKPOINT_H
#define CHECKPOINT_H

#include "csv.h"
#include <inttypes.h>

enum { CHECKPOINT_VERSION = 2, CHECKPOINT_MAX_MEGABYTES = sizeof(size_t) > 4 ? 100000 : 1000 };
enum { CHECKPOINT_MAX_STEPS = 6, CHECKPOINT_MAX_COLUMNS = (1 + CHECKPOINT_MAX_STEPS) * DYNBC_MAX_SPECIES };

/* The last fixed steps. A checkpoint without them has the version 1. */
typedef struct checkpoint_steps {
    int count;
    double length;
    double time;    /* at the end of the last */
    double *values; /* at the end of each, from the earliest: those of all species, one after the other */
} checkpoint_steps;

/* What is written, and what a file must agree with. */
typedef struct checkpoint_state {
    double time;
    const dynbc_mesh *mesh;
    int species_count;
    const char *names[DYNBC_MAX_SPECIES];
    dynbc_region regions[DYNBC_MAX_SPECIES];
    const double *values[DYNBC_MAX_SPECIES];
    checkpoint_steps steps;
} checkpoint_state;

typedef struct checkpoint_line {
    char text[100 + 50 * CHECKPOINT_MAX_COLUMNS];
} checkpoint_line;

/* FNV-1a, over the node numbers of all cells. */
static inline uint32_t checkpoint_hash(const dynbc_mesh *mesh)
{
    uint32_t hash = 2166136261u;
    for (size_t k = 0; k < (size_t)mesh->cell_count * (size_t)mesh->nodes_per_cell; k++)
        hash = (hash ^ (uint32_t)mesh->cells[k]) * 16777619u;
    return hash;
}

static inline checkpoint_line checkpoint_mesh_line(const dynbc_mesh *mesh)
{
    checkpoint_line line;
    snprintf(line.text, sizeof line.text, "mesh nodes %d cells %d hash %08" PRIx32, mesh->node_count, mesh->cell_count,
             checkpoint_hash(mesh));
    return line;
}

static inline checkpoint_line checkpoint_species_line(const checkpoint_state *state)
{
    checkpoint_line line = {"species"};
    for (int k = 0; k < state->species_count; k++)
        snprintf(line.text + strlen(line.text), 50, " %s %s", state->names[k],
                 state->regions[k] == DYNBC_BULK ? "bulk" : "surface");
    return line;
}

static inline checkpoint_line checkpoint_names_line(const checkpoint_state *state)
{
    checkpoint_line line = {"x,y,z"};
    for (int k = 0; k < state->species_count; k++) snprintf(line.text + strlen(line.text), 50, ",%s", state->names[k]);
    for (int step = 1; step <= state->steps.count; step++)
        for (int k = 0; k < state->species_count; k++)
            snprintf(line.text + strlen(line.text), 50, ",%s@%d", state->names[k], step);
    return line;
}

/* For dynbc_write_file, with a checkpoint_state. */
static inline void checkpoint_print(FILE *file, void *user)
{
    const checkpoint_state *state = user;
    const checkpoint_steps *steps = &state->steps;
    const size_t nodes = (size_t)state->mesh->node_count;
    fprintf(file, "dynbc checkpoint %d\n", steps->count ? CHECKPOINT_VERSION : 1);
    fprintf(file, "time %.17g\n", state->time);
    if (steps->count) fprintf(file, "steps %d\nlength %.17g\nuntil %.17g\n", steps->count, steps->length, steps->time);
    fprintf(file, "%s\n", checkpoint_mesh_line(state->mesh).text);
    fprintf(file, "%s\n", checkpoint_species_line(state).text);
    fprintf(file, "%s\n", checkpoint_names_line(state).text);
    for (size_t i = 0; i < nodes && !ferror(file); i++) {
        const double *x = state->mesh->coords + 3 * i;
        fprintf(file, "%.17g,%.17g,%.17g", x[0], x[1], x[2]);
        for (int k = 0; k < state->species_count; k++) fprintf(file, ",%.17g", state->values[k][i]);
        for (int k = 0; k < steps->count * state->species_count; k++)
            fprintf(file, ",%.17g", steps->values[(size_t)k * nodes + i]);
        fputc('\n', file);
    }
    fputs("end\n", file);
}

/* ---- Reading: first the time and the steps, and then, once there is a mesh, the rest ---- */

typedef struct checkpoint_reader {
    const char *text, *at;
    text_error *error;
} checkpoint_reader;

/* The next line that is not empty, without the blanks around it. */
static inline csv_cell checkpoint_next_line(checkpoint_reader *r)
{
    const char *start = r->at + strspn(r->at, " \t\n");
    r->at = text_next_line(start);
    return csv_trim(start, r->at);
}

/* The number after these words, or NaN. It is read by strtod, which gives back every bit. */
static inline double checkpoint_read_number(checkpoint_reader *r, const char *words)
{
    const csv_cell line = checkpoint_next_line(r);
    char *end;
    if (!text_begins_with(line.text, words)) return NAN;
    const double value = strtod(line.text + strlen(words), &end);
    return end == line.text + line.length && isfinite(value) ? value : NAN;
}

static inline int checkpoint_read_time(checkpoint_reader *r, double *time)
{
    const double version = checkpoint_read_number(r, "dynbc checkpoint ");
    if (isnan(version)) return text_fail(r->error, 0, "this is no checkpoint, or it has been changed");
    if (version != 1 && version != CHECKPOINT_VERSION)
        return text_fail(r->error, 1, "this checkpoint has the version %g, and needs a later solve", version);
    *time = checkpoint_read_number(r, "time ");
    return *time >= 0 || text_fail(r->error, 2, "the time is missing: the checkpoint is damaged");
}

/* All but their values. The time is that of the checkpoint. */
static inline int checkpoint_read_steps(checkpoint_reader *r, double time, checkpoint_steps *steps)
{
    checkpoint_reader ahead = *r;
    const double count = checkpoint_read_number(&ahead, "steps ");
    if (isnan(count)) return 1;
    *r = ahead;
    steps->length = checkpoint_read_number(r, "length ");
    steps->time = checkpoint_read_number(r, "until ");
    const int is_count = count >= 1 && count <= CHECKPOINT_MAX_STEPS && count == floor(count);
    if (!is_count || !(steps->time <= time && time - steps->time < 2 * steps->length))
        return text_fail(r->error, 3, "the steps do not fit the time: the checkpoint is damaged");
    steps->count = (int)count;
    return 1;
}

static inline int checkpoint_expect(checkpoint_reader *r, const char *wanted, const char *cause)
{
    const csv_cell line = checkpoint_next_line(r);
    char found[300];
    if (line.length == strlen(wanted) && memcmp(line.text, wanted, line.length) == 0) return 1;
    if (line.length == 0) return text_fail(r->error, 0, "the checkpoint is cut short");
    return text_fail(r->error, text_line_of(r->text, line.text), "the checkpoint is %s: it has \"%s\" for \"%.300s\"",
                     cause, csv_copy(line, found, sizeof found), wanted);
}

static inline int checkpoint_read_row(checkpoint_reader *r, int count, double *numbers)
{
    const csv_cell line = checkpoint_next_line(r);
    const char *at = line.text;
    for (int k = 0; k < count; k++) {
        char *end;
        numbers[k] = strtod(at, &end);
        const int is_ended = k + 1 < count ? *end == ',' : end == line.text + line.length;
        if (end == at || !is_ended || !isfinite(numbers[k]))
            return text_fail(r->error, text_line_of(r->text, line.text),
                             "the checkpoint is cut short or damaged: a row must have %d numbers", count);
        at = end + 1;
    }
    return 1;
}

/* How far a node may lie from where it was: another processor or libm rounds the points on a curved shape otherwise. */
static inline double checkpoint_slack(const dynbc_mesh *mesh)
{
    double extent = 0;
    double largest = 0;
    for (size_t k = 0; k < 3 * (size_t)mesh->node_count; k++) {
        extent = fmax(extent, fabs(mesh->coords[k] - mesh->coords[k % 3]));
        largest = fmax(largest, fabs(mesh->coords[k]));
    }
    return 1e-9 * extent + 1e-14 * largest;
}

/* Fills in the values of all species, one after the other, and after them those of the steps. */
static inline int checkpoint_read_values(checkpoint_reader *r, const checkpoint_state *state, double *values)
{
    const size_t nodes = (size_t)state->mesh->node_count;
    const double slack = checkpoint_slack(state->mesh);
    const int columns = (1 + state->steps.count) * state->species_count;
    if (!checkpoint_expect(r, checkpoint_mesh_line(state->mesh).text, "of another mesh") ||
        !checkpoint_expect(r, checkpoint_species_line(state).text, "of other species") ||
        !checkpoint_expect(r, checkpoint_names_line(state).text, "damaged"))
        return 0;
    for (size_t i = 0; i < nodes; i++) {
        const double *x = state->mesh->coords + 3 * i;
        double row[3 + CHECKPOINT_MAX_COLUMNS] = {0};
        if (!checkpoint_read_row(r, 3 + columns, row)) return 0;
        if (hypot(hypot(row[0] - x[0], row[1] - x[1]), row[2] - x[2]) > slack)
            return text_fail(r->error, text_line_of(r->text, r->at - 1),
                             "the checkpoint is of another mesh: here this node is at (%.10g, %.10g, %.10g)", x[0],
                             x[1], x[2]);
        for (int k = 0; k < columns; k++) values[(size_t)k * nodes + i] = row[3 + k];
    }
    return checkpoint_expect(r, "end", "damaged");
}

#endif
