/* Splits lines of text into cells, and reads the numbers in them. Each separator ends a cell, so an empty one keeps its
 * place. Only the blank is different: it stands for any run of blanks and tabs. */
#ifndef CSV_H
#define CSV_H

#include "text_file.h"
#include <math.h>

enum { CSV_MAX_TEXT = 400, CSV_MAX_UNIT = 8 };

/* A part of the text, without the quotes and blanks around it. */
typedef struct csv_cell {
    const char *text;
    size_t length;
} csv_cell;

typedef struct csv_reader {
    const char *at; /* after the last cell of a row, the start of the next */
    char separator;
    int has_ended;
} csv_reader;

static inline int csv_ends_cell(char c, char separator)
{
    return c == separator || c == '\n' || c == '\0' || (c == '\t' && separator == ' ');
}

static inline const char *csv_skip_blanks(const char *at, char separator)
{
    while (*at == ' ' || (*at == '\t' && separator != '\t')) at++;
    return at;
}

static inline csv_cell csv_trim(const char *start, const char *end)
{
    while (start < end && isspace((unsigned char)*start)) start++;
    while (start < end && isspace((unsigned char)end[-1])) end--;
    return (csv_cell){start, (size_t)(end - start)};
}

/* Whether a # that starts a cell begins a comment. What a spreadsheet shows for a number, as #### or #N/A, is none. */
static inline int csv_is_comment(const char *at, char separator)
{
    const size_t length = *at == '#' ? strspn(at, "#ABCDEFGHIJKLMNOPQRSTUVWXYZ/0!?") : 0;
    return length > 0 && !(length >= 3 && csv_ends_cell(at[length], separator));
}

/* The quote that closes a cell in quotes, or NULL if it is none. */
static inline const char *csv_closing_quote(const char *start, char separator)
{
    if (*start != '"') return NULL;
    const char *at = start + 1;
    while (*at && (*at != '"' || at[1] == '"')) at += *at == '"' ? 2 : 1;
    if (!*at) return NULL;
    const char next = *csv_skip_blanks(at + 1, separator);
    return csv_ends_cell(at[1], separator) || csv_ends_cell(next, separator) || next == '#' ? at : NULL;
}

/* Between blanks, a unit in brackets and the half of the day belong to the cell before them. */
static inline int csv_continues_cell(const char *at)
{
    if (*at != ' ') return 0;
    if (text_begins_with(at, " AM") || text_begins_with(at, " PM"))
        return text_is_digit(at[-1]) && csv_ends_cell(at[3], ' ');
    return at[1] == '[' || at[1] == '(';
}

/* Of a cell without quotes: at its separator, or at a comment after its number. */
static inline const char *csv_end_of_cell(const char *start, char separator)
{
    const char *at = start;
    for (; !csv_ends_cell(*at, separator) || (separator == ' ' && csv_continues_cell(at)); at++)
        if (*at == '#' && at > start && at[-1] != '.' && start + strspn(start, "0123456789+-.,'\"eEdD \t") == at) break;
    return at;
}

/* Reads the next cell of the row, and returns whether there was one. */
static inline int csv_next_cell(csv_reader *r, csv_cell *cell)
{
    if (r->has_ended) return 0;
    const char *start = csv_skip_blanks(r->at, r->separator);
    const int is_over = r->separator == ' ' && (csv_ends_cell(*start, ' ') || csv_is_comment(start, ' '));
    const char *quote = csv_closing_quote(start, r->separator);
    const char *end = is_over ? start : csv_end_of_cell(quote ? quote : start, r->separator);
    *cell = quote ? csv_trim(start + 1, quote) : csv_trim(start, end);
    r->has_ended = *end == '\n' || *end == '\0' || *end == '#';
    r->at = r->has_ended ? text_next_line(end) : end + 1;
    return !is_over;
}

/* Copies as much of a cell as fits, on one line, and with one quote for two. */
static inline const char *csv_copy(csv_cell cell, char *text, size_t size)
{
    const int length = text_fit(cell.text, cell.length < size ? cell.length : size - 1);
    char *end = text;
    for (int k = 0; k < length; k++) {
        *end++ = (char)(cell.text[k] == '\n' ? ' ' : cell.text[k]);
        k += cell.text[k] == '"' && cell.text[k + 1] == '"';
    }
    *end = '\0';
    return text;
}

/* The value of a cell with this decimal mark, or NaN. */
static inline double csv_number(csv_cell cell, char mark)
{
    char text[CSV_MAX_TEXT];
    if (cell.length == 0 || cell.length >= sizeof text || cell.text[cell.length - 1] == ',') return NAN;
    return dynbc_parse_number(csv_copy(cell, text, sizeof text), mark);
}

/* Takes a unit, such as that of 45% or 20.5 mV, off the end of a cell. Returns it, or an empty one. */
static inline csv_cell csv_take_unit(csv_cell *cell)
{
    const char *end = cell->text + cell->length;
    const char *start = end;
    while (start > cell->text && !text_is_digit(start[-1])) start--;
    const csv_cell unit = csv_trim(start, end);
    const unsigned char first = unit.length ? (unsigned char)*unit.text : 0;
    const int is_word = unit.length <= CSV_MAX_UNIT && (isalpha(first) || first == '%' || first >= 0x80);
    if (start == cell->text || !is_word || memchr(unit.text, ' ', unit.length)) return (csv_cell){end, 0};
    cell->length = (size_t)(start - cell->text);
    return unit;
}

#endif
