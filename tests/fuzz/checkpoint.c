/* libFuzzer target for what solve reads back when it goes on. The input is read as a checkpoint of two species on a
 * rod, and as a history. A refusal must have a cause and a line of the file, and what is accepted must be finite and
 * whole. */
#define DYNBC_IMPLEMENTATION
#include "../../examples/support/checkpoint.h"
#include "../../examples/support/sheet_file.h"

static void require(int claim)
{
    if (!claim) abort();
}

static void check_refusal(const text_error *error, size_t size)
{
    require(*error->cause && error->line >= 0 && (size_t)error->line <= size + 1);
}

static void read_as_checkpoint(const char *text)
{
    dynbc_mesh *mesh = dynbc_mesh_interval(0, 1, 4, NULL);
    checkpoint_state state = {
        .mesh = mesh, .species_count = 2, .names = {"c", "B"}, .regions = {DYNBC_BULK, DYNBC_SURFACE}};
    text_error error = {0};
    checkpoint_reader reader = {text, text, &error};
    double values[10 * (1 + CHECKPOINT_MAX_STEPS)] = {0};
    if (!checkpoint_read_time(&reader, &state.time) || !checkpoint_read_steps(&reader, state.time, &state.steps) ||
        !checkpoint_read_values(&reader, &state, values))
        check_refusal(&error, strlen(text));
    for (size_t k = 0; k < sizeof values / sizeof *values; k++) require(isfinite(values[k]));
    dynbc_mesh_free(mesh);
}

static void read_as_history(const char *text)
{
    sheet s = {0};
    text_error error = {0};
    sheet_add_column(&s, "t", 0);
    sheet_add_column(&s, "a", 1);
    if (!sheet_parse(&s, text, &error)) check_refusal(&error, strlen(text));
    require(s.cell_count % 2 == 0);
    for (size_t row = 0; row < sheet_rows(&s); row++) require(isfinite(sheet_cell(&s, row, 0)));
    sheet_free(&s);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    text_error error = {0};
    char *text = text_decode((const char *)data, size, &error);
    if (text) read_as_checkpoint(text);
    if (text) read_as_history(text);
    free(text);
    return 0;
}
