/* Keeps the state of a run of solve.c at each output time, and goes on from it. */
#ifndef SOLVE_CHECKPOINT_H
#define SOLVE_CHECKPOINT_H

#include "solve_job.h"
#include <float.h>

/* ---- Fixed steps: with the last ones, a run that goes on takes the steps of an unbroken one ---- */

/* BDF needs as many as its order, and one more to see a breakpoint at the earliest of these. */
static int count_steps_to_keep(const job *j)
{
    const int order = j->options.order ? j->options.order : 2;
    return j->options.method == DYNBC_BDF ? order + 1 : 1;
}

static int keeps_steps(const job *j)
{
    return j->flags.of[CHECKPOINT] && flag_number(&j->flags, STEP, 0, 0) > 0 && !is_steady_at_once(j);
}

/* Keeps the present values if the next whole step ends here, to the rounding that the solver allows. */
static void keep_step(job *j)
{
    checkpoint_steps *steps = &j->last_steps;
    const size_t size = count_values(j);
    const double t = dynbc_solver_time(j->solver);
    if (steps->count > 0 && t - steps->time < (1 - 2e-10) * steps->length - 8 * DBL_EPSILON * t) return;
    if (steps->count == count_steps_to_keep(j)) {
        steps->count--;
        memmove(steps->values, steps->values + size, (size_t)steps->count * size * sizeof *steps->values);
    }
    copy_values(j, j->solver, steps->values + (size_t)steps->count * size);
    steps->count++;
    steps->time = t;
}

/* The steps of a checkpoint serve only a run whose steps are as long. */
static int count_steps_to_supply(const job *j)
{
    return j->stored_steps.length == flag_number(&j->flags, STEP, 0, 0) ? j->stored_steps.count : 0;
}

/* Takes a new solver through the steps of the checkpoint, if there are any. */
static int begin_steps(job *j)
{
    const size_t size = count_values(j);
    if (!keeps_steps(j)) return 1;
    j->last_steps.length = j->options.step;
    j->last_steps.values = calloc((size_t)count_steps_to_keep(j) * size, sizeof *j->last_steps.values);
    if (!j->last_steps.values) return out_of_memory(j);
    keep_step(j);
    for (int k = 1; k < count_steps_to_supply(j); k++)
        if (dynbc_solver_supply_step(j->solver, j->stored_steps.values + (size_t)k * size, &j->err)) break;
    return went_well(j);
}

/* ---- The file ---- */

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
    state.steps = j->last_steps;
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
    if (!checkpoint_read_steps(&reader, j->start, &j->stored_steps)) return refuse_file(j, CHECKPOINT, &error);
    const checkpoint_steps *steps = &j->stored_steps;
    const double earliest = fmax(0, steps->time - (steps->count - 1) * steps->length);
    j->solver_start = count_steps_to_supply(j) ? earliest : j->start;
    j->is_resumed = 1;
    if (j->start >= j->first_output && j->start <= j->end) return 1;
    text_fail(&error, 0, "it holds the time %.10g, but the run goes from %.10g to %.10g; mind --start and --end",
              j->start, j->first_output, j->end);
    return refuse_file(j, CHECKPOINT, &error);
}

/* Fills in the values of the start. */
static int read_checkpoint(job *j)
{
    checkpoint_state state = describe_state(j);
    text_error error;
    checkpoint_reader reader = {j->checkpoint_text, j->checkpoint_text, &error};
    const int good = checkpoint_read_time(&reader, &j->start) &&
                     checkpoint_read_steps(&reader, j->start, &state.steps) &&
                     checkpoint_read_values(&reader, &state, j->start_values);
    j->stored_steps.values = j->start_values + count_values(j);
    if (count_steps_to_supply(j))
        memcpy(j->start_values, j->stored_steps.values, count_values(j) * sizeof *j->start_values);
    free(j->checkpoint_text);
    j->checkpoint_text = NULL;
    return good || refuse_file(j, CHECKPOINT, &error);
}

#endif
