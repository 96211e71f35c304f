/* Reads the rows of a sheet back from the CSV file that it was printed to, also if a spreadsheet has saved it since. */
#ifndef SHEET_FILE_H
#define SHEET_FILE_H

#include "csv.h"
#include "sheet.h"

enum { SHEET_MAX_MEGABYTES = 2000 };

static inline int sheet_check_names(const sheet *s, csv_reader *reader, text_error *error)
{
    char name[sizeof s->columns->name];
    size_t k = 0;
    for (csv_cell cell; csv_next_cell(reader, &cell); k++) {
        csv_copy(cell, name, sizeof name);
        if (k == s->column_count) return text_fail(error, 1, "this run has no column \"%s\"", name);
        if (strcmp(name, s->columns[k].name) != 0)
            return text_fail(error, 1, "column %d is \"%s\", but in this run \"%s\"", (int)k + 1, name,
                             s->columns[k].name);
    }
    return k == s->column_count || text_fail(error, 1, "it lacks the column \"%s\" of this run", s->columns[k].name);
}

/* Adds a row. An empty line is none, and neither is a last one that a killed run has left unfinished. */
static inline int sheet_read_row(sheet *s, csv_reader *reader, int line, text_error *error)
{
    const size_t before = s->cell_count;
    int numbers = 0;
    int is_good = 1;
    for (csv_cell cell; csv_next_cell(reader, &cell);) {
        const double value = csv_number(cell, memchr(cell.text, ',', cell.length) ? ',' : '.');
        numbers += !isnan(value);
        is_good &= !isnan(value) || cell.length == 0;
        sheet_add(s, value);
    }
    if (s->failed) return text_fail(error, 0, "out of memory");
    if (is_good && s->cell_count - before == s->column_count && !isnan(s->cells[before])) return 1;
    s->cell_count = before;
    if ((is_good && numbers == 0) || reader->at[-1] != '\n') return 1;
    return text_fail(error, line, "a row must have %d numbers", (int)s->column_count);
}

/* The sheet must have the columns of the text. */
static inline int sheet_parse(sheet *s, const char *text, text_error *error)
{
    const char separator = text[strcspn(text, ",;\t\n")];
    csv_reader reader = {text, separator, 0};
    if (!*text) return 1;
    if (separator == '\n' || separator == '\0') return text_fail(error, 1, "these are not the names of columns");
    if (!sheet_check_names(s, &reader, error)) return 0;
    for (int line = 2; *reader.at; line++) {
        reader.has_ended = 0;
        if (!sheet_read_row(s, &reader, line, error)) return 0;
    }
    return 1;
}

static inline int sheet_read(sheet *s, const char *path, text_error *error)
{
    char *text = text_read(path, SHEET_MAX_MEGABYTES, error);
    const int good = text && sheet_parse(s, text, error);
    free(text);
    return good;
}

#endif
