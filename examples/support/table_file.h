/* Reads a table from two columns of text. Tabs, semicolons, bars, blanks or commas separate them. Numbers may be in
 * quotes, and have a decimal comma or thousands separators where the file leaves no doubt. Lines of words before and
 * after the rows, empty lines and what follows a # are skipped. The first column ascends or descends. */
#ifndef TABLE_FILE_H
#define TABLE_FILE_H

#include "table.h"
#include "text_file.h"

enum { TABLE_MAX_MEGABYTES = 16, TABLE_MAX_ROWS = 200000, TABLE_MAX_CELL = 100 };

/* ---- Cells and numbers ---- */

typedef struct table_line {
    int count;                         /* of the cells that are not empty */
    char cells[2][TABLE_MAX_CELL + 1]; /* the first two; one that is too long ends in dots */
} table_line;

static inline void table_add_cell(table_line *line, const char *start, const char *end)
{
    while (start < end && strchr(" \t\"", *start)) start++;
    while (start < end && strchr(" \t\"", end[-1])) end--;
    if (start == end || line->count++ >= 2) return;
    char *cell = line->cells[line->count - 1];
    if (end - start > TABLE_MAX_CELL) snprintf(cell, TABLE_MAX_CELL + 1, "%.20s...", start);
    else memcpy(cell, start, (size_t)(end - start));
}

/* At a comment, if there is one. A spreadsheet's errors, such as #N/A and #DIV/0!, are none. */
static inline const char *table_end_of_cells(const char *text)
{
    const char *end = text + strcspn(text, "#\n");
    if (*end != '#') return end;
    const char after = end[1 + strspn(end + 1, "ABCDEFGHIJKLMNOPQRSTUVWXYZ/0")];
    const int is_error = after == '!' || after == '?' || strncmp(end, "#N/A", 4) == 0 || strncmp(end, "#NV", 3) == 0;
    return is_error && end[1] != after ? end + strcspn(end, "\n") : end;
}

static inline table_line table_split(const char *text, char separator)
{
    table_line line = {0};
    const char *start = text, *end = table_end_of_cells(text);
    int quoted = 0;
    for (const char *at = text; at < end; at++) {
        quoted ^= *at == '"';
        if (quoted || !(*at == separator || (separator == ' ' && *at == '\t'))) continue;
        table_add_cell(&line, start, at);
        start = at + 1;
    }
    table_add_cell(&line, start, end);
    return line;
}

static inline size_t table_digits(const char *text) { return strspn(text, "0123456789"); }

/* The value of a cell with this decimal mark, or NaN. */
static inline double table_number(const char *cell, char mark)
{
    char plain[TABLE_MAX_CELL + 1] = "", *end = plain;
    const char *at = cell + (*cell == '+' || *cell == '-');
    const char *group_marks = mark == '.' ? ", '" : ". '";
    const int may_group = table_digits(at) >= 1 && table_digits(at) <= 3 && *at != '0';
    for (int whole = 1; *at; at++) {
        if (whole && may_group && strchr(group_marks, *at) && table_digits(at + 1) == 3) continue;
        whole = whole && table_digits(at) > 0;
        if (*at == mark && (mark == '.' || table_digits(at + 1))) *end++ = '.';
        else if (strchr("eEdD", *at)) *end++ = 'e';
        else if (strchr("0123456789", *at) || (strchr("+-", *at) && end > plain)) *end++ = *at;
        else return NAN;
    }
    char *rest;
    const double size = strtod(plain, &rest);
    if (rest == plain || *rest || !(size <= 1e300)) return NAN;
    return *cell == '-' ? -size : size;
}

static inline int table_is_number(const char *cell)
{
    return !isnan(table_number(cell, '.')) || !isnan(table_number(cell, ','));
}

static inline int table_is_row(const table_line *line)
{
    return line->count == 2 && table_is_number(line->cells[0]) && table_is_number(line->cells[1]);
}

/* ---- The dialect ---- */

static inline const char *table_next_line(const char *text)
{
    text += strcspn(text, "\n");
    return *text ? text + 1 : text;
}

/* That of the first line which is two numbers, or 0. */
static inline char table_separator(const char *text)
{
    for (; *text; text = table_next_line(text)) {
        if (!table_digits(text + strcspn(text, "0123456789\n"))) continue;
        for (const char *separator = "\t;| ,"; *separator; separator++) {
            const table_line line = table_split(text, *separator);
            if (table_is_row(&line)) return *separator;
        }
    }
    return 0;
}

/* The first number that can be read in only one way decides. Without one, 1.234 and 1,234 follow the custom that
 * semicolons go with decimal commas. Returns 0 and the error if they do not. */
static inline char table_decimal_mark(const char *text, char separator, text_error *error)
{
    char usual = separator == ';' ? ',' : '.';
    const char unusual = separator == ';' ? '.' : ',';
    for (int number = 1; *text; number++) {
        const table_line line = table_split(text, separator);
        const int count = table_is_row(&line) ? 2 : 0;
        for (int k = 0; k < count; k++) {
            if (isnan(table_number(line.cells[k], ','))) return '.';
            if (isnan(table_number(line.cells[k], '.'))) return ',';
            if (!usual || !strchr(line.cells[k], unusual)) continue;
            text_fail(error, number,
                      "%s may hold decimals or thousands; save the numbers with another count of decimals",
                      line.cells[k]);
            usual = 0;
        }
        text = table_next_line(text);
    }
    return usual;
}

/* ---- Rows ---- */

static inline int table_refuse_line(const table_line *line, int number, char mark, text_error *error)
{
    for (int k = 0; k < line->count && k < 2; k++)
        if (isnan(table_number(line->cells[k], mark)))
            return text_fail(error, number, "\"%.40s\" is no number%s", line->cells[k],
                             table_is_number(line->cells[k]) ? " with the decimal mark of the others" : "");
    return text_fail(error, number, "a row must have two numbers, and this has %d", line->count);
}

static inline int table_add_row(table *t, table_row row, int number, text_error *error)
{
    if (t->count == TABLE_MAX_ROWS) return text_fail(error, number, "more than the limit of %d rows", TABLE_MAX_ROWS);
    if (t->count > 0) {
        const double first = t->rows[0].x, last = t->rows[t->count - 1].x;
        if ((last > first && row.x < last) || (last < first && row.x > last))
            return text_fail(error, number, "%g follows %g; sort the rows by the first column", row.x, last);
    }
    t->rows[t->count++] = row;
    t->least = fmin(t->least, row.y);
    t->greatest = fmax(t->greatest, row.y);
    return 1;
}

/* A line that is no row may be a remark, or a row with a mistake. Words alone may stand before and after the rows; a
 * word with a number, as in "Rate,1000", only above a heading. */
static inline int table_read_rows(table *t, const char *text, char separator, char mark, text_error *error)
{
    int barred = 0; /* no row may follow; the error is ready, should one come */
    for (int number = 1; *text; number++) {
        const table_line line = table_split(text, separator);
        const table_row row = {table_number(line.cells[0], mark), table_number(line.cells[1], mark)};
        text = table_next_line(text);
        if (line.count == 2 && !isnan(row.x) && !isnan(row.y)) {
            if (barred || !table_add_row(t, row, number, error)) return 0;
        } else if (line.count > 0) {
            const int has_value = table_is_number(line.cells[1]);
            if (table_is_number(line.cells[0]) || (has_value && t->count > 0))
                return table_refuse_line(&line, number, mark, error);
            if (!barred) table_refuse_line(&line, number, mark, error);
            barred = has_value || t->count > 0;
        }
    }
    return t->count >= 2 || text_fail(error, 0, "a table needs two rows or more");
}

static inline void table_reverse(table *t)
{
    for (int k = 0; k < t->count / 2; k++) {
        const table_row row = t->rows[k];
        t->rows[k] = t->rows[t->count - 1 - k];
        t->rows[t->count - 1 - k] = row;
    }
}

/* Returns 1, or 0 and the error. The caller frees t->rows in either case. */
static inline int table_parse(table *t, const char *text, text_error *error)
{
    *t = (table){.least = HUGE_VAL, .greatest = -HUGE_VAL};
    int lines = 0;
    for (const char *line = text; *line; line = table_next_line(line)) lines++;
    if (lines > 2 * TABLE_MAX_ROWS) return text_fail(error, 0, "more than the limit of %d rows", TABLE_MAX_ROWS);
    const char separator = table_separator(text);
    if (!separator) return text_fail(error, 0, "no line is a row of two numbers; a table has exactly two columns");
    const char mark = table_decimal_mark(text, separator, error);
    if (!mark) return 0;
    t->rows = calloc((size_t)lines + 1, sizeof *t->rows);
    if (!t->rows) return text_fail(error, 0, "out of memory");
    if (!table_read_rows(t, text, separator, mark, error)) return 0;
    if (t->rows[0].x > t->rows[t->count - 1].x) table_reverse(t);
    return 1;
}

static inline int table_read(table *t, const char *path, text_error *error)
{
    char *text = text_read(path, TABLE_MAX_MEGABYTES, error);
    const int good = text && table_parse(t, text, error);
    free(text);
    return good;
}

#endif
