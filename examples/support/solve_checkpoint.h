/* Keeps the state of a run of solve.c at each output time, and goes on from it. */
#ifndef SOLVE_CHECKPOINT_H
#define SOLVE_CHECKPOINT_H

#include "solve_job.h"

static checkpoint_state describe_state(const job *j)
{
    checkpoint_state state = {.mesh = j->mesh, .species_count = j->species_count};
    for (int k = 0; k < j->species_count; k++) {
        state.names[k] = j->species[k].name;
        state.regions[k] = j->species[k].region;
    }
    return state;
}

static int write_checkpoint(job *j)
{
    if (!j->flags.of[CHECKPOINT]) return 1;
    checkpoint_state state = describe_state(j);
    state.time = dynbc_solver_time(j->solver);
    for (int k = 0; k < j->species_count; k++) state.values[k] = values_of(&j->species[k]);
    dynbc_write_file(flag_text(&j->flags, CHECKPOINT), checkpoint_print, &state, &j->err);
    j->has_checkpoint |= j->err.status == DYNBC_OK;
    return went_well(j);
}

/* Moves the start to the time of the checkpoint. A run that was killed before it wrote one starts again. */
static int open_checkpoint(job *j)
{
    const char *path = flag_text(&j->flags, CHECKPOINT);
    if (!j->flags.of[CONTINUE] || output_kind_of(path) == OUTPUT_ABSENT) return 1;
    text_error error;
    j->checkpoint_text = text_read(path, CHECKPOINT_MAX_MEGABYTES, &error);
    checkpoint_reader reader = {j->checkpoint_text, j->checkpoint_text, &error};
    if (!j->checkpoint_text || !checkpoint_read_time(&reader, &j->start)) return refuse_file(j, CHECKPOINT, &error);
    j->is_resumed = 1;
    if (j->start >= j->first_output && j->start <= j->end) return 1;
    text_fail(&error, 0, "it holds the time %.10g, but the run goes from %.10g to %.10g; mind --start and --end",
              j->start, j->first_output, j->end);
    return refuse_file(j, CHECKPOINT, &error);
}

/* Fills in the values of the start. */
static int read_checkpoint(job *j)
{
    const checkpoint_state state = describe_state(j);
    text_error error;
    checkpoint_reader reader = {j->checkpoint_text, j->checkpoint_text, &error};
    const int good =
        checkpoint_read_time(&reader, &j->start) && checkpoint_read_values(&reader, &state, j->start_values);
    free(j->checkpoint_text);
    j->checkpoint_text = NULL;
    return good || refuse_file(j, CHECKPOINT, &error);
}

#endif
