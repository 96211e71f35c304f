/* Reads a table from two columns of a file, as a logger or a spreadsheet has saved it. Rows with a gap are left out,
 * and so are comments and lines of words. Dates and times become seconds from the earliest. X ascends or descends. */
#ifndef TABLE_FILE_H
#define TABLE_FILE_H

#include "table.h"
#include "table_columns.h"

enum { TABLE_MAX_MEGABYTES = 256, TABLE_MAX_LINES = 2000000, SECONDS_PER_DAY = 86400 };

typedef struct table_source {
    const char *text;
    int line_count; /* without the empty ones */
    table_layout layout;
    table_columns columns;
    char mark; /* of decimals */
} table_source;

static inline int table_has_times(const table_source *s) { return s->layout.kinds[s->columns.x] > TABLE_NUMBER; }

/* The cause has a %s for the cell. Returns 0. */
static inline int table_refuse_cell(const table_source *s, csv_cell cell, const char *cause, text_error *error)
{
    char text[61];
    return text_fail(error, text_line_of(s->text, cell.text), cause, csv_copy(cell, text, sizeof text));
}

/* ---- The decimal mark ---- */

/* The mark that a cell must have to be a number; 0 if it is one with both, or with neither. */
static inline char table_needed_mark(csv_cell cell)
{
    csv_take_unit(&cell);
    const int has_point = !isnan(csv_number(cell, '.'));
    const int has_comma = !isnan(csv_number(cell, ','));
    return (char)(has_point == has_comma ? 0 : has_point ? '.' : ',');
}

/* The first number of the two columns that can be read in only one way decides, or else one of another column. Without
 * one, 1.234 and 1,234 follow the custom that semicolons go with decimal commas; if they do not, that is an error. */
static inline int table_find_mark(table_source *s, text_error *error)
{
    const char usual = s->layout.separator == ';' ? ',' : '.';
    const char unusual = usual == ',' ? '.' : ',';
    csv_cell doubtful = {NULL, 0};
    table_line line;
    for (const char *text = s->layout.rows; *text; text = line.next) {
        table_split(text, s->layout.separator, &line);
        for (int k = 0; k < line.count && !line.is_comment; k++) {
            const csv_cell cell = line.cells[k];
            const int is_chosen = k == s->columns.x || k == s->columns.y;
            if (s->layout.kinds[k] != TABLE_NUMBER && k != s->columns.y) continue;
            if (s->mark && !is_chosen) continue;
            if (!memchr(cell.text, usual, cell.length) && !memchr(cell.text, unusual, cell.length)) continue;
            const char needed = table_needed_mark(cell);
            if (needed) s->mark = needed;
            if (needed && is_chosen) return 1;
            if (is_chosen && !doubtful.text && memchr(cell.text, unusual, cell.length) && table_kind_of(cell))
                doubtful = cell;
        }
    }
    if (s->mark) return 1;
    s->mark = usual;
    return !doubtful.text ||
           table_refuse_cell(s, doubtful,
                             "%s may hold decimals or thousands; save the numbers with another count of decimals",
                             error);
}

/* ---- Cells ---- */

/* One pass through the rows, with one order of day, month and year. */
typedef struct table_reader {
    const table_source *source;
    date_order order;
    csv_cell units[2]; /* of x and y; their text is NULL before the first number */
    int has_origin, has_points;
    int first_day, day;
    double first_seconds, seconds;
    double longest_step;
    int x_count;   /* of the rows that have one */
    int is_barred; /* no row may follow; the error is ready, should one come */
    table table;
    text_error error;
} table_reader;

/* Nothing, or a mark such as NaN, ---, OVER, #DIV/0! or 1.#INF. The letters that look like digits are typing errors. */
static inline int table_is_gap(csv_cell cell)
{
    if (cell.length == 0 || memchr(cell.text, '#', cell.length)) return 1;
    return table_count_digits(cell) == 0 && !(cell.length == 1 && strchr("OoIl", *cell.text));
}

/* NaN if it is none, or has another unit than those above it. */
static inline double table_read_number(table_reader *r, int axis, csv_cell cell)
{
    const csv_cell unit = csv_take_unit(&cell);
    const double value = csv_number(cell, r->source->mark);
    csv_cell *usual = &r->units[axis];
    if (!(fabs(value) <= 1e300)) return NAN;
    if (!usual->text) *usual = unit;
    return unit.length == usual->length && memcmp(unit.text, usual->text, unit.length) == 0 ? value : NAN;
}

/* Adds a cell to a text, with a blank between them. */
static inline void table_append(char *text, csv_cell cell)
{
    char *end = text + strlen(text);
    if (end > text) *end++ = ' ';
    csv_copy(cell, end, CSV_MAX_TEXT);
}

static inline int table_is_half_of_day(csv_cell cell)
{
    return cell.length == 2 && (text_begins_with(cell.text, "AM") || text_begins_with(cell.text, "PM"));
}

/* The seconds from the first row, or NaN. A time without a date that falls back by half a day is past midnight. */
static inline double table_read_time(table_reader *r, const table_line *line)
{
    const table_columns *columns = &r->source->columns;
    const int is_first = columns->partner < 0 || r->source->layout.kinds[columns->x] == TABLE_DATE;
    const int last = is_first && columns->partner >= 0 ? columns->partner : columns->x;
    const csv_cell next = table_cell(line, last + 1);
    char text[3 * CSV_MAX_TEXT] = "";
    if (columns->partner >= 0) table_append(text, table_cell(line, is_first ? columns->x : columns->partner));
    table_append(text, table_cell(line, last));
    if (table_is_half_of_day(next)) table_append(text, next);
    date_time d;
    if (!date_parse(text, &d) || (columns->partner >= 0 && !d.has_time)) return NAN;
    const int is_next_day =
        r->has_origin && d.seconds <= r->seconds - SECONDS_PER_DAY / 2.0 && r->seconds <= SECONDS_PER_DAY;
    const int day = d.field_count ? date_day(&d, r->order) : r->day + is_next_day;
    if (d.field_count && !day) return NAN;
    if (!r->has_origin) {
        r->first_day = day;
        r->first_seconds = d.seconds;
    }
    r->has_origin = 1;
    r->has_points |= d.has_points;
    r->day = day;
    r->seconds = d.seconds;
    return (double)SECONDS_PER_DAY * (day - r->first_day) + (d.seconds - r->first_seconds);
}

static inline int table_refuse_value(table_reader *r, csv_cell cell, int is_time)
{
    const char *cause = "\"%s\" is no number";
    csv_cell number = cell;
    csv_take_unit(&number);
    if (is_time) cause = "\"%s\" is no date or time, or not in the form of the others";
    else if (isnan(csv_number(number, r->source->mark)) && table_needed_mark(cell))
        cause = "\"%s\" is no number with the decimal mark of the others";
    else if (fabs(csv_number(number, r->source->mark)) <= 1e300)
        cause = "\"%s\" is no number in the unit of those above";
    return table_refuse_cell(r->source, cell, cause, &r->error);
}

/* ---- Rows ---- */

/* Refuses a row in which a cell may have slipped into another column. */
static inline int table_check_cells(table_reader *r, const table_line *line, int most)
{
    const table_source *s = r->source;
    const table_columns *columns = &s->columns;
    if (s->layout.separator == ' ' && s->layout.width > 2 && line->count != s->layout.cell_count)
        return text_fail(&r->error, text_line_of(s->text, line->start),
                         "this row has %d cells and the first has %d, and blanks cannot show which column is empty; "
                         "write NaN in a gap",
                         line->count, s->layout.cell_count);
    for (int k = columns->are_named ? most : 0; k < line->count; k++) {
        if (k < most && (k == columns->x || k == columns->y || k == columns->partner)) continue;
        if (table_kind_of(line->cells[k]) != TABLE_NUMBER) continue;
        return table_refuse_cell(s, line->cells[k],
                                 k < most ? "%s stands in a third column; choose one, as in 'FILE[Y]'"
                                          : "%s stands beyond the last column; a decimal comma needs another separator",
                                 &r->error);
    }
    return 1;
}

static inline int table_add_row(table_reader *r, table_row row, csv_cell x)
{
    table *t = &r->table;
    if (t->count > 0) {
        const double first = t->rows[0].x;
        const double last = t->rows[t->count - 1].x;
        if ((last > first && row.x < last) || (last < first && row.x > last))
            return table_refuse_cell(r->source, x, "%s is out of order; sort the rows by this column", &r->error);
        r->longest_step = fmax(r->longest_step, fabs(row.x - last));
    }
    t->rows[t->count++] = row;
    t->least = fmin(t->least, row.y);
    t->greatest = fmax(t->greatest, row.y);
    return 1;
}

static inline int table_starts_as_number(csv_cell cell)
{
    const size_t signs = strspn(cell.text, "+-.");
    return signs < cell.length && text_is_digit(cell.text[signs]);
}

/* A line without an x may be a remark, a sum, a gap, or a row with a mistake. Any may end the table, but for the last.
 * A single row above a remark is more likely a part of the title. */
static inline int table_pass_line(table_reader *r, const table_line *line, csv_cell x, csv_cell y)
{
    const int is_mistake = !table_is_gap(x) && table_kind_of(y) == TABLE_NUMBER;
    const int may_be_title = r->x_count == 1 && x.length > 0 && table_kind_of(y) == TABLE_TEXT;
    if (line->filled == 0 || !(is_mistake || may_be_title || table_starts_as_number(x))) return 1;
    if (!r->is_barred) table_refuse_value(r, x, table_has_times(r->source));
    r->is_barred = 1;
    return !is_mistake;
}

/* Between commas, the headings tell how many cells a row may have, or else the first row does. */
static inline int table_most_cells(const table_source *s)
{
    const table_layout *layout = &s->layout;
    table_line line;
    if (layout->separator != ',' || !s->columns.are_named) return TABLE_MAX_COLUMNS;
    if (!layout->above) return layout->cell_count;
    table_split(layout->above, ',', &line);
    const int may_be_headings = !line.is_comment && line.filled >= 2 && layout->heading_count == 0;
    return may_be_headings || line.count > layout->cell_count ? line.count : layout->cell_count;
}

static inline int table_read_rows(table_reader *r)
{
    const table_source *s = r->source;
    const int most = table_most_cells(s);
    table_line line;
    r->table = (table){.least = HUGE_VAL, .greatest = -HUGE_VAL};
    r->table.rows = malloc((size_t)s->line_count * sizeof *r->table.rows);
    if (!r->table.rows) return text_fail(&r->error, 0, "out of memory");
    for (const char *text = s->layout.rows; *text; text = line.next) {
        table_split(text, s->layout.separator, &line);
        if (line.is_comment) continue;
        const csv_cell x = table_cell(&line, s->columns.x);
        const csv_cell y = table_cell(&line, s->columns.y);
        const table_row row = {table_has_times(s) ? table_read_time(r, &line) : table_read_number(r, 0, x),
                               table_read_number(r, 1, y)};
        if (isnan(row.x)) {
            if (!table_pass_line(r, &line, x, y)) return 0;
            continue;
        }
        r->x_count++;
        if (line.filled <= 1 + (s->columns.partner >= 0) && y.length == 0) continue;
        if (r->is_barred || !table_check_cells(r, &line, most)) return 0;
        if (isnan(row.y) && !table_is_gap(y)) return table_refuse_value(r, y, 0);
        if (!isnan(row.y) && !table_add_row(r, row, x)) return 0;
    }
    if (r->table.count >= 2) return 1;
    return !r->is_barred && text_fail(&r->error, 0, "a table needs two rows or more, and column %d has %d numbers",
                                      s->columns.y + 1, r->table.count);
}

/* The line above the rows may be their first, with a mistake. */
static inline int table_check_above(const table_source *s, text_error *error)
{
    table_line line;
    if (!s->layout.above || s->layout.is_plain) return 1;
    table_split(s->layout.above, s->layout.separator, &line);
    const csv_cell x = table_cell(&line, s->columns.x);
    if (line.is_comment || table_is_gap(x) || table_kind_of(table_cell(&line, s->columns.y)) != TABLE_NUMBER) return 1;
    return table_refuse_cell(s, x, table_has_times(s) ? "\"%s\" is no date or time" : "\"%s\" is no number", error);
}

/* ---- The order of day, month and year ---- */

static inline int table_have_same_times(const table *a, const table *b)
{
    if (a->count != b->count) return 0;
    for (int k = 0; k < a->count; k++)
        if (a->rows[k].x != b->rows[k].x) return 0;
    return 1;
}

/* Whether a reading leaves room for one in another order. The month never comes first between points, and a short year
 * only if the rows would otherwise be years apart. */
static inline int table_admits(const table_reader *r, date_order order)
{
    if (r->first_day == 0) return 0;
    return order == DATE_MONTH_FIRST ? !r->has_points : r->longest_step >= 364.0 * SECONDS_PER_DAY;
}

/* Reads the rows in the order that the user prefers, or else in each, of which all that succeed must agree. Of the
 * errors, that of the reading which got furthest counts. */
static inline int table_read_in_order(const table_source *s, date_order preferred, table *t, text_error *error)
{
    static const char *const names[] = {"day", "month", "year"};
    const date_order orders[] = {preferred, DATE_DAY_FIRST, DATE_MONTH_FIRST, DATE_YEAR_FIRST};
    table_reader chosen = {0};
    int furthest = -1;
    for (int k = preferred == DATE_ANY_ORDER; k < 4; k++) {
        if (chosen.source && (chosen.order == preferred || !table_admits(&chosen, orders[k]))) continue;
        table_reader r = {.source = s, .order = orders[k]};
        const int is_good = table_read_rows(&r);
        if (is_good && !chosen.source) {
            chosen = r;
            *t = r.table;
            continue;
        }
        const int differs = is_good && !table_have_same_times(t, &r.table);
        free(r.table.rows);
        if (differs)
            return text_fail(error, 0,
                             "the dates may have the %s or the %s first; say which, as in --date-order %s-first",
                             names[chosen.order], names[r.order], names[chosen.order]);
        if (!is_good && r.x_count > furthest) *error = r.error;
        if (r.x_count > furthest) furthest = r.x_count;
        if (!table_has_times(s)) break;
    }
    return chosen.source != NULL;
}

/* ---- The table ---- */

/* Times are then counted from the last row of the file. */
static inline void table_reverse(table *t, int has_times)
{
    for (int k = 0; k < t->count / 2; k++) {
        const table_row row = t->rows[k];
        t->rows[k] = t->rows[t->count - 1 - k];
        t->rows[t->count - 1 - k] = row;
    }
    for (int k = t->count - 1; has_times && k >= 0; k--) t->rows[k].x -= t->rows[0].x;
}

/* Arduino's serial monitor begins a line with "23:50:00.123 -> ". The arrow becomes the separator of what follows. */
static inline void table_replace_arrows(char *text)
{
    enum { TIME_LENGTH = 12 };
    for (char *arrow = strstr(text, " -> "); arrow; arrow = strstr(arrow + 1, " -> ")) {
        if (arrow - text < TIME_LENGTH || strspn(arrow - TIME_LENGTH, "0123456789:.") != TIME_LENGTH) continue;
        const char separator = arrow[strcspn(arrow, ",;\t\n")];
        if (separator == '\n' || separator == '\0') continue;
        memset(arrow, ' ', 3);
        arrow[3] = separator;
    }
}

/* `columns` is "Y", "X,Y" or NULL. The text is changed. Returns 1, or 0 and the error; the caller frees t->rows. */
static inline int table_parse(table *t, char *text, const char *columns, date_order order, text_error *error)
{
    table_source s = {.text = text};
    *t = (table){0};
    for (const char *line = text; *line; line = text_next_line(line)) s.line_count += *line != '\n';
    if (s.line_count > TABLE_MAX_LINES) return text_fail(error, 0, "more than the limit of %d lines", TABLE_MAX_LINES);
    text_make_plain(text);
    table_replace_arrows(text);
    if (!table_find_layout(&s.layout, text, error) || !table_find_columns(&s.layout, columns, &s.columns, error) ||
        !table_check_above(&s, error) || !table_find_mark(&s, error) || !table_read_in_order(&s, order, t, error))
        return 0;
    const double span = t->rows[t->count - 1].x - t->rows[0].x;
    if (span < 0) table_reverse(t, table_has_times(&s));
    if (span != 0 || !table_has_times(&s)) return 1;
    return table_refuse_columns(&s.layout, "all rows have one time; choose another X, as in 'FILE[X,Y]'", error);
}

static inline int table_read(table *t, const char *path, const char *columns, date_order order, text_error *error)
{
    char *text = text_read(path, TABLE_MAX_MEGABYTES, error);
    const int good = text && table_parse(t, text, columns, order, error);
    free(text);
    return good;
}

#endif
