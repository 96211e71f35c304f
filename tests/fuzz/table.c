/* libFuzzer target for the reader of solve's tables. The input is the file, and its length picks the columns.
 * A refusal must have a cause and a line of
 * the file. An accepted table must ascend, be finite, and read the same once it is written out plainly. */
#define DYNBC_IMPLEMENTATION
#include "../../examples/support/table_file.h"
#include <stdint.h>

static void require(int claim)
{
    if (!claim) abort();
}

static void check_accepted(const table *t)
{
    char *text = calloc((size_t)t->count, 64), *end = text;
    require(text != NULL && t->count >= 2);
    for (int k = 0; k < t->count; k++) {
        const table_row row = t->rows[k];
        require(isfinite(row.x) && (k == 0 || row.x >= t->rows[k - 1].x));
        require(row.y >= t->least && row.y <= t->greatest && isfinite(table_value(t, row.x)));
        end += sprintf(end, "%.17g,%.17g\n", row.x, row.y);
    }
    table again;
    text_error error;
    require(table_parse(&again, text, NULL, DATE_ANY_ORDER, &error) && again.count == t->count);
    for (int k = 0; k < t->count; k++) require(again.rows[k].x == t->rows[k].x && again.rows[k].y == t->rows[k].y);
    free(again.rows);
    free(text);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static const char *const columns[] = {NULL, "2", "B", "3,1"};
    text_error error = {0};
    table t = {0};
    char *text = text_decode((const char *)data, size, &error);
    if (text && table_parse(&t, text, columns[size % 4], DATE_ANY_ORDER, &error)) check_accepted(&t);
    else require(*error.cause && error.line >= 0 && (size_t)error.line <= size);
    free(t.rows);
    free(text);
    return 0;
}
