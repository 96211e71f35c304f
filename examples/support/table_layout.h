/* Finds how a file holds a table: its separator, where its rows begin, and what its columns hold and are called. */
#ifndef TABLE_LAYOUT_H
#define TABLE_LAYOUT_H

#include "csv.h"
#include "dates.h"

enum { TABLE_MAX_COLUMNS = 1000, TABLE_MAX_HEADINGS = 4 };
enum { TABLE_SAMPLE_ROWS = 100, TABLE_SAMPLE_LINES = 10000 }; /* what is looked at, from the top */

static const char table_separators[] = "\t;| ,";

/* ---- Lines and cells ---- */

typedef struct table_line {
    const char *start, *next;
    int is_comment; /* its cells are those behind the #, for they may be headings */
    int count, filled;
    csv_cell cells[TABLE_MAX_COLUMNS];
} table_line;

static inline void table_split(const char *text, char separator, table_line *line)
{
    const char *first = csv_skip_blanks(text, separator);
    line->start = text;
    line->is_comment = csv_is_comment(first, separator);
    line->count = 0;
    line->filled = 0;
    csv_reader reader = {line->is_comment ? first + 1 : text, separator, 0};
    for (csv_cell cell; csv_next_cell(&reader, &cell);) {
        line->filled += cell.length > 0;
        if (line->count < TABLE_MAX_COLUMNS) line->cells[line->count++] = cell;
    }
    line->next = reader.at;
}

static inline csv_cell table_cell(const table_line *line, int column)
{
    return column >= 0 && column < line->count ? line->cells[column] : (csv_cell){line->start, 0};
}

static inline int table_count_digits(csv_cell cell)
{
    int count = 0;
    for (size_t k = 0; k < cell.length; k++) count += text_is_digit(cell.text[k]);
    return count;
}

/* Without a unit, and with either decimal mark. */
static inline int table_is_number(csv_cell cell)
{
    return !isnan(csv_number(cell, '.')) || !isnan(csv_number(cell, ','));
}

typedef enum table_kind { TABLE_TEXT, TABLE_NUMBER, TABLE_DATE, TABLE_TIME, TABLE_KINDS } table_kind;

/* A date with a time of day is a time. */
static inline table_kind table_kind_of(csv_cell cell)
{
    char text[CSV_MAX_TEXT];
    csv_cell number = cell;
    date_time d;
    csv_take_unit(&number);
    if (table_is_number(number)) return TABLE_NUMBER;
    if (!date_parse(csv_copy(cell, text, sizeof text), &d)) return TABLE_TEXT;
    for (date_order order = DATE_DAY_FIRST; !d.has_time && order < DATE_ANY_ORDER; order++)
        if (date_day(&d, order)) return TABLE_DATE;
    return d.has_time ? TABLE_TIME : TABLE_TEXT;
}

typedef struct table_weight {
    int digits; /* in a line's values; 0 unless it is a full row, which has a number and another value */
    int first;  /* the column of the first value */
} table_weight;

static inline table_weight table_weigh(const table_line *line)
{
    table_weight weight = {0, 0};
    int values = 0;
    int numbers = 0;
    for (int k = 0; k < line->count && !line->is_comment; k++) {
        const table_kind kind = table_kind_of(line->cells[k]);
        if (kind == TABLE_TEXT) continue;
        if (values++ == 0) weight.first = k;
        numbers += kind == TABLE_NUMBER;
        weight.digits += table_count_digits(line->cells[k]);
    }
    return values >= 2 && numbers >= 1 ? weight : (table_weight){0, 0};
}

/* ---- The layout ---- */

typedef struct table_layout {
    char separator;
    int is_plain;                             /* see table_find_plain_rows */
    const char *rows;                         /* where they begin */
    const char *above;                        /* the last line before them that is not empty, or NULL */
    const char *headings[TABLE_MAX_HEADINGS]; /* lines of names and units, from the top */
    int heading_count;
    int cell_count;                      /* of the first full row */
    int width;                           /* up to the last column with a value */
    table_kind kinds[TABLE_MAX_COLUMNS]; /* of most of a column's values */
    int first;                           /* the column in which the rows' values begin */
} table_layout;

/* The first column from this one on whose cell is not empty, or the count of the cells. */
static inline int table_next_filled(const table_line *line, int column)
{
    while (column < line->count && line->cells[column].length == 0) column++;
    return column;
}

/* A plain table has rows of just two numbers. Lines that do not begin with a number may stand above and below them,
 * whatever else they hold; but one like "Rate,1000" only above a heading. Returns whether the text is such a table. */
static inline int table_find_plain_rows(table_layout *layout, const char *text, char separator)
{
    int rows = 0;
    int is_barred = 0; /* no row may follow */
    table_line line;
    *layout = (table_layout){.separator = separator};
    for (int lines = 0; *text && lines < TABLE_SAMPLE_LINES && rows < TABLE_SAMPLE_ROWS; lines++) {
        table_split(text, separator, &line);
        text = line.next;
        if (rows == 0) layout->above = layout->rows;
        if (rows == 0 && line.filled > 0) layout->rows = line.start;
        if (line.is_comment || line.filled == 0) continue;
        const int first = table_next_filled(&line, 0);
        const int second = table_next_filled(&line, first + 1);
        const csv_cell third = table_cell(&line, table_next_filled(&line, second + 1));
        const int has_x = table_is_number(table_cell(&line, first));
        const int has_y = table_is_number(table_cell(&line, second));
        const int has_more = third.length > 0 && !csv_is_comment(third.text, separator);
        if (has_x && has_y && !has_more && !is_barred) {
            if (rows++ == 0) layout->first = first;
        } else if (has_x || (has_y && rows > 0)) {
            return 0;
        } else {
            is_barred = has_y || rows > 0;
        }
    }
    layout->is_plain = rows >= 2;
    return layout->is_plain;
}

static inline int table_find_greatest(const int *values, int count)
{
    int best = 0;
    for (int k = 1; k < count; k++)
        if (values[k] > values[best]) best = k;
    return best;
}

/* For each separator, the rows are the lines whose values begin in the column where most do. The separator that makes
 * sense of most digits in them is the file's. Returns whether there is one. */
static inline int table_find_separator(table_layout *layout, const char *text)
{
    enum { SEPARATORS = sizeof table_separators - 1 };
    int counts[SEPARATORS][TABLE_MAX_COLUMNS] = {{0}};
    int digits[SEPARATORS][TABLE_MAX_COLUMNS] = {{0}};
    table_line line;
    for (int lines = 0, rows = 0; *text && lines < TABLE_SAMPLE_LINES && rows < TABLE_SAMPLE_ROWS; lines++) {
        int is_row = 0;
        for (int k = 0; k < SEPARATORS; k++) {
            table_split(text, table_separators[k], &line);
            const table_weight weight = table_weigh(&line);
            counts[k][weight.first] += weight.digits > 0;
            digits[k][weight.first] += weight.digits;
            is_row |= weight.digits > 0;
        }
        rows += is_row;
        text = text_next_line(text);
    }
    int most = 0;
    for (int k = 0; k < SEPARATORS; k++) {
        const int first = table_find_greatest(counts[k], TABLE_MAX_COLUMNS);
        if (digits[k][first] <= most) continue;
        most = digits[k][first];
        layout->separator = table_separators[k];
        layout->first = first;
    }
    return most > 0;
}

/* Finds what the columns hold, in the rows from this place on. */
static inline void table_survey(table_layout *layout, const char *text)
{
    int counts[TABLE_MAX_COLUMNS][TABLE_KINDS] = {{0}};
    int rows = 0;
    table_line line;
    for (int lines = 0; *text && lines < TABLE_SAMPLE_LINES && rows < TABLE_SAMPLE_ROWS; lines++) {
        table_split(text, layout->separator, &line);
        text = line.next;
        const table_weight weight = table_weigh(&line);
        if (weight.digits == 0 || weight.first > layout->first) continue;
        if (rows++ == 0) layout->cell_count = line.count;
        for (int k = 0; k < line.count; k++) counts[k][table_kind_of(line.cells[k])]++;
    }
    layout->width = 0;
    for (int k = TABLE_MAX_COLUMNS - 1; k >= 0; k--) {
        const int times = counts[k][TABLE_DATE] + counts[k][TABLE_TIME];
        const int numbers = counts[k][TABLE_NUMBER];
        layout->kinds[k] = numbers ? TABLE_NUMBER : TABLE_TEXT;
        if (times > numbers) layout->kinds[k] = counts[k][TABLE_TIME] ? TABLE_TIME : TABLE_DATE;
        if (layout->width == 0 && times + numbers > 0) layout->width = k + 1;
    }
}

/* The next column with values, or the width. */
static inline int table_next_column(const table_layout *layout, int column)
{
    do column++;
    while (column < layout->width && layout->kinds[column] == TABLE_TEXT);
    return column;
}

/* The first column, or the second if only that has times. */
static inline int table_usual_x(const table_layout *layout)
{
    const int second = table_next_column(layout, layout->first);
    const int has_times = second < layout->width && layout->kinds[second] != TABLE_NUMBER;
    return layout->kinds[layout->first] == TABLE_NUMBER && has_times ? second : layout->first;
}

static inline int table_has_value(const table_layout *layout, const table_line *line, int column)
{
    const table_kind kind = line->is_comment ? TABLE_TEXT : table_kind_of(table_cell(line, column));
    return kind != TABLE_TEXT && (kind == TABLE_NUMBER) == (layout->kinds[column] == TABLE_NUMBER);
}

/* The rows begin with the first full one, or with those just above it that have nothing but gaps. */
static inline void table_find_rows(table_layout *layout, const char *text)
{
    const int x = table_usual_x(layout);
    table_line line;
    layout->above = NULL;
    for (layout->rows = text; *text; text = line.next) {
        table_split(text, layout->separator, &line);
        if (table_has_value(layout, &line, layout->first) && table_has_value(layout, &line, x)) {
            if (table_weigh(&line).digits > 0) return;
        } else if (line.filled > 0) {
            layout->above = text;
            layout->rows = line.next;
        }
    }
}

/* The column beside this one that has the time to its date, or the date to its time; or -1. */
static inline int table_partner(const table_layout *layout, int column)
{
    const table_kind own = layout->kinds[column];
    const table_kind wanted = own == TABLE_DATE ? TABLE_TIME : TABLE_DATE;
    if (own != TABLE_DATE && own != TABLE_TIME) return -1;
    if (column + 1 < layout->width && layout->kinds[column + 1] == wanted) return column + 1;
    return column > 0 && layout->kinds[column - 1] == wanted ? column - 1 : -1;
}

/* Where columns are lined up with runs of blanks, a single one is a part of a heading. */
static inline void table_join_words(table_line *line)
{
    int count = 1;
    for (int k = 1; k < line->count; k++) {
        csv_cell *last = &line->cells[count - 1];
        const char *end = last->text + last->length;
        if (*end == ' ' && line->cells[k].text == end + 1) last->length += 1 + line->cells[k].length;
        else line->cells[count++] = line->cells[k];
    }
    line->count = count;
}

/* Splits a line of headings, and returns whether they can be told from a title and matched with the columns. Between
 * blanks, one heading may stand over a date and its time. */
static inline int table_split_headings(const table_layout *layout, const char *text, table_line *line)
{
    const int first = layout->first;
    table_split(text, layout->separator, line);
    const int lacks_first = line->is_comment && layout->separator != ' ' && line->cells[0].length == 0;
    if (layout->separator != ' ')
        return line->count >= layout->width && 2 * (line->filled + lacks_first) > layout->width;
    if (line->count > layout->cell_count) table_join_words(line);
    if (line->count == layout->cell_count - 1 && line->count > first && table_partner(layout, first) > first) {
        memmove(line->cells + first + 1, line->cells + first, (size_t)(line->count++ - first) * sizeof *line->cells);
        line->cells[first + 1].length = 0;
    }
    return line->count == layout->cell_count;
}

/* They are the last lines that fit the columns. An empty line parts them from those above. */
static inline void table_find_headings(table_layout *layout, const char *text)
{
    table_line line;
    for (int follows = 0; text < layout->rows; text = line.next) {
        const int fits = table_split_headings(layout, text, &line);
        if (fits && !follows) layout->heading_count = 0;
        follows = fits;
        if (!fits) continue;
        if (layout->heading_count == TABLE_MAX_HEADINGS)
            memmove(layout->headings, layout->headings + 1, (size_t)--layout->heading_count * sizeof *layout->headings);
        layout->headings[layout->heading_count++] = text;
    }
}

/* A date such as 20240501 looks like a number. Its heading and the time beside it tell. */
static inline void table_find_compact_dates(table_layout *layout)
{
    table_line line;
    for (int h = 0; h < layout->heading_count; h++) {
        table_split_headings(layout, layout->headings[h], &line);
        for (int k = 0; k + 1 < layout->width; k++) {
            const char *heading = table_cell(&line, k).text;
            const int is_date = text_begins_with(heading, "date") || text_begins_with(heading, "datum");
            if (is_date && layout->kinds[k] == TABLE_NUMBER && layout->kinds[k + 1] == TABLE_TIME)
                layout->kinds[k] = TABLE_DATE;
        }
    }
}

static inline int table_find_layout(table_layout *layout, const char *text, text_error *error)
{
    const char *separator = table_separators;
    while (*separator && !table_find_plain_rows(layout, text, *separator)) separator++;
    if (!layout->is_plain) {
        if (!table_find_separator(layout, text))
            return text_fail(error, 0,
                             "no line is a row; a table needs two columns of numbers, or one of times and one more");
        table_survey(layout, text);
        table_find_rows(layout, text);
    }
    table_survey(layout, layout->rows);
    table_find_headings(layout, text);
    table_find_compact_dates(layout);
    return layout->width >= 2 || text_fail(error, 0, "no column has a number or a time in most rows");
}

#endif
