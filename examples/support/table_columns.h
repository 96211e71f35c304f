/* Picks the two columns of a table: as the user names them, by "Y" or "X,Y", or else those that can only be meant. */
#ifndef TABLE_COLUMNS_H
#define TABLE_COLUMNS_H

#include "table_layout.h"

typedef struct table_columns {
    int x, y;    /* from 0 */
    int partner; /* of x, or -1 */
    int are_named;
} table_columns;

enum { TABLE_NO_COLUMN = -1, TABLE_SEVERAL_COLUMNS = -2 };
enum { TABLE_WHOLE_WORD = 5, TABLE_WHOLE_HEADING = 8 }; /* degrees of likeness */

/* Ends a message with the columns that hold values, as in: 1 "Time", 3 "Board [K]". Returns 0. */
static inline int table_refuse_columns(const table_layout *layout, const char *cause, text_error *error)
{
    char list[700] = "";
    table_line line;
    for (int k = 0; k < layout->width; k++) {
        if (layout->kinds[k] == TABLE_TEXT) continue;
        if (strlen(list) > 450) return text_fail(error, 0, "%s; the columns are %s, ...", cause, list);
        snprintf(list + strlen(list), 20, "%s%d", *list ? ", " : "", k + 1);
        for (int h = 0; h < layout->heading_count; h++) {
            char name[41];
            table_split_headings(layout, layout->headings[h], &line);
            csv_copy(table_cell(&line, k), name, sizeof name);
            if (name[strspn(name, "-=")]) snprintf(list + strlen(list), 50, " \"%s\"", name);
        }
    }
    return text_fail(error, 0, "%s; the columns are %s", cause, list);
}

/* 0 if a heading does not begin with the name. A whole word counts for most, then the case, then the whole heading. */
static inline int table_likeness(csv_cell cell, const char *name)
{
    char heading[CSV_MAX_TEXT] = "";
    const size_t length = strlen(name);
    if (length == 0 || !text_begins_with(csv_copy(cell, heading, sizeof heading), name)) return 0;
    const int ends_word = !isalnum((unsigned char)heading[length]);
    const int has_case = strncmp(heading, name, length) == 0;
    return 1 + 4 * ends_word + 2 * has_case + !heading[length];
}

/* The column whose heading is most like the name, and at least so much. */
static inline int table_find_heading(const table_layout *layout, const char *name, int least)
{
    int found = TABLE_NO_COLUMN;
    table_line line;
    for (int h = 0; h < layout->heading_count; h++) {
        table_split_headings(layout, layout->headings[h], &line);
        for (int k = 0; k < line.count; k++) {
            const int likeness = table_likeness(line.cells[k], name);
            if (likeness < least) continue;
            found = likeness > least || found == TABLE_NO_COLUMN || found == k ? k : TABLE_SEVERAL_COLUMNS;
            least = likeness;
        }
    }
    return found;
}

/* A name in quotes is a heading, and one with a plus sign is a number. */
static inline int table_find_column(const table_layout *layout, csv_cell given, int *column, text_error *error)
{
    char name[CSV_MAX_TEXT] = "";
    char cause[200];
    char *rest;
    const int is_quoted = given.length >= 2 && *given.text == '"' && given.text[given.length - 1] == '"';
    csv_copy(csv_trim(given.text + is_quoted, given.text + given.length - is_quoted), name, sizeof name);
    const long number = strtol(name, &rest, 10);
    const int is_number = !is_quoted && *name && !*rest;
    const int is_counted = is_number && number >= 1 && (number <= layout->cell_count || number <= layout->width);
    const int least_for_number = is_counted ? TABLE_WHOLE_HEADING : TABLE_WHOLE_WORD;
    const int headed = table_find_heading(layout, name, is_number ? least_for_number : 1);
    const int shown = text_fit(name, 60);
    *column = is_counted && headed == TABLE_NO_COLUMN ? (int)number - 1 : headed;
    if (is_counted && number <= layout->width && *column != number - 1)
        snprintf(cause, sizeof cause, "%ld is a heading, and the number of another column; write \"%ld\" or +%ld",
                 number, number, number);
    else if (*column == TABLE_SEVERAL_COLUMNS)
        snprintf(cause, sizeof cause, "several headings begin with \"%.*s\"; give more of it, or a number", shown,
                 name);
    else if (*column == TABLE_NO_COLUMN || *column >= TABLE_MAX_COLUMNS)
        snprintf(cause, sizeof cause, "there is no column \"%.*s\"", shown, name);
    else return 1;
    return table_refuse_columns(layout, cause, error);
}

/* Whether the first column is headed as the number of the row is: by such a word, or not at all. */
static inline int table_has_index(const table_layout *layout)
{
    static const char *const names[] = {"#", "no", "nr", "index", "id", "row", "scan", "sample", "record"};
    table_line line;
    int is_blank = layout->heading_count > 0;
    for (int h = 0; h < layout->heading_count; h++) {
        table_split_headings(layout, layout->headings[h], &line);
        const csv_cell heading = table_cell(&line, layout->first);
        is_blank &= heading.length == 0;
        for (size_t k = 0; k < sizeof names / sizeof *names; k++)
            if (table_likeness(heading, names[k]) >= TABLE_WHOLE_WORD) return 1;
    }
    return is_blank;
}

/* For a Y that the user has named, the headings may point to another X. */
static inline int table_x_for(const table_layout *layout, int y)
{
    static const char *const names[] = {"time", "elapsed", "zeit"};
    const int usual = table_usual_x(layout);
    const int second = table_next_column(layout, usual);
    if (layout->kinds[usual] != TABLE_NUMBER) return usual;
    for (size_t k = 0; k < sizeof names / sizeof *names; k++) {
        const int column = table_find_heading(layout, names[k], 1);
        if (column >= 0 && column != y && layout->kinds[column] != TABLE_TEXT) return column;
    }
    return second < y && table_has_index(layout) ? second : usual;
}

static inline int table_find_only_pair(const table_layout *layout, table_columns *columns, text_error *error)
{
    int count = 0;
    columns->x = table_usual_x(layout);
    for (int k = 0; k < layout->width; k++) {
        if (k == columns->x || layout->kinds[k] != TABLE_NUMBER) continue;
        columns->y = k;
        count++;
    }
    return count == 1 || table_refuse_columns(layout, "choose a column, as in 'FILE[Y]' or 'FILE[X,Y]'", error);
}

/* The comma between two names, or NULL. One within quotes or brackets is a part of a name. */
static inline const char *table_find_comma(const char *names)
{
    for (int depth = 0, quoted = 0; *names; names++) {
        quoted ^= *names == '"';
        depth += (strchr("([", *names) != NULL) - (strchr(")]", *names) != NULL);
        if (*names == ',' && !quoted && depth == 0) return names;
    }
    return NULL;
}

static inline int table_find_named(const table_layout *layout, const char *names, table_columns *columns,
                                   text_error *error)
{
    const char *comma = table_find_heading(layout, names, 1) >= 0 ? NULL : table_find_comma(names);
    if (comma && !table_find_column(layout, csv_trim(names, comma), &columns->x, error)) return 0;
    if (!table_find_column(layout, csv_trim(comma ? comma + 1 : names, names + strlen(names)), &columns->y, error))
        return 0;
    if (!comma) columns->x = table_x_for(layout, columns->y);
    if (layout->kinds[columns->y] > TABLE_NUMBER) return table_refuse_columns(layout, "Y must hold numbers", error);
    return columns->x != columns->y || table_refuse_columns(layout, "X and Y are the same column", error);
}

/* The names may be NULL. */
static inline int table_find_columns(const table_layout *layout, const char *names, table_columns *columns,
                                     text_error *error)
{
    *columns = (table_columns){.are_named = names != NULL};
    const int found =
        names ? table_find_named(layout, names, columns, error) : table_find_only_pair(layout, columns, error);
    if (found) columns->partner = table_partner(layout, columns->x);
    return found;
}

#endif
