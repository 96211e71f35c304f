/* Rows of numbers under named columns, written as CSV or plotted as SVG. The first column is the abscissa. NaN is an
 * empty cell, and a gap in a curve. */
#ifndef SHEET_H
#define SHEET_H

#include "plot.h"
#include <stdlib.h>

enum { SHEET_MAX_CURVES = 18 }; /* in one plot: as many as the legend holds */
enum { SHEET_MAX_NAME = 310 };

typedef struct sheet_column {
    char name[3 * SHEET_MAX_NAME + 1]; /* in UTF-8 */
    int panel;                         /* the plot that shows it, from 1; 0 for none */
} sheet_column;

typedef struct sheet {
    sheet_column *columns;
    double *cells; /* row by row */
    size_t column_count, cell_count, capacity;
    int failed; /* memory ran out */
} sheet;

/* Adds the next cell, row by row. */
static inline void sheet_add(sheet *s, double value)
{
    if (s->cell_count == s->capacity && !s->failed) {
        double *cells = realloc(s->cells, (2 * s->capacity + 64) * sizeof *cells);
        s->failed = !cells;
        if (cells) s->cells = cells;
        s->capacity = 2 * s->capacity + 64;
    }
    if (!s->failed) s->cells[s->cell_count++] = value;
}

static inline void sheet_add_column(sheet *s, const char *name, int panel)
{
    sheet_column *columns = realloc(s->columns, (s->column_count + 1) * sizeof *columns);
    s->failed |= !columns;
    if (!columns) return;
    s->columns = columns;
    dynbc_decode_text(name, (size_t)text_fit(name, SHEET_MAX_NAME), columns[s->column_count].name);
    columns[s->column_count++].panel = panel;
}

static inline size_t sheet_rows(const sheet *s) { return s->column_count ? s->cell_count / s->column_count : 0; }
static inline double sheet_cell(const sheet *s, size_t row, size_t k) { return s->cells[row * s->column_count + k]; }

static inline void sheet_free(sheet *s)
{
    free(s->columns);
    free(s->cells);
}

/* ---- CSV ---- */

static inline void sheet_print_names(const sheet *s, FILE *file)
{
    for (size_t k = 0; k < s->column_count; k++) {
        const char *name = s->columns[k].name, *quote = strpbrk(name, ",\"") ? "\"" : "";
        fputs(quote, file);
        for (; *name; name++) fprintf(file, *name == '"' ? "\"%c" : "%c", *name);
        fprintf(file, "%s%c", quote, k + 1 < s->column_count ? ',' : '\n');
    }
}

static inline void sheet_print_row(const sheet *s, size_t row, FILE *file)
{
    for (size_t k = 0; k < s->column_count; k++) {
        if (!isnan(sheet_cell(s, row, k))) fprintf(file, "%.15g", sheet_cell(s, row, k) + 0.0); /* 0, not -0 */
        fputc(k + 1 < s->column_count ? ',' : '\n', file);
    }
}

/* Also for dynbc_write_file. */
static inline void sheet_print(FILE *file, void *user)
{
    const sheet *s = user;
    sheet_print_names(s, file);
    for (size_t row = 0; row < sheet_rows(s); row++) sheet_print_row(s, row, file);
}

/* ---- SVG ---- */

/* The bounds of the abscissa and of a panel's curves. What is constant but for rounding is shown as constant. */
static inline plot_canvas sheet_canvas(const sheet *s, int panel, FILE *file)
{
    plot_canvas c = {file, {HUGE_VAL, HUGE_VAL}, {-HUGE_VAL, -HUGE_VAL}};
    for (size_t k = 0; k < s->cell_count; k++) {
        const int axis = k % s->column_count > 0;
        if (axis == 1 && s->columns[k % s->column_count].panel != panel) continue;
        c.low[axis] = fmin(c.low[axis], s->cells[k]);
        c.high[axis] = fmax(c.high[axis], s->cells[k]);
    }
    for (int axis = 0; axis < 2; axis++) {
        if (c.low[axis] > c.high[axis]) c.low[axis] = c.high[axis] = 0;
        const double size = fmax(fabs(c.low[axis]), fabs(c.high[axis])), spread = c.high[axis] - c.low[axis];
        double margin = 0.04 * axis * spread;
        if (spread <= 1e-7 * size || size < 1e-290) margin = size < 1e-290 ? 1 : 0.05 * size;
        c.low[axis] -= margin;
        c.high[axis] += margin;
    }
    return c;
}

/* Grid lines at the multiples of 1, 2 or 5 times a power of ten. */
static inline void sheet_axis(const plot_canvas *c, int axis)
{
    const double least = (c->high[axis] - c->low[axis]) / 8, power = pow(10, floor(log10(least)));
    const double step = power * (least <= power ? 1 : least <= 2 * power ? 2 : least <= 5 * power ? 5 : 10);
    const double first = ceil(c->low[axis] / step - 1e-9), size = fmax(fabs(c->low[axis]), fabs(c->high[axis]));
    const int digits = (int)fmax(5, 2 + log10(size / step));
    for (int k = 0; k < 10 && (first + k - 1e-9) * step <= c->high[axis]; k++) {
        char number[40];
        snprintf(number, sizeof number, "%.*g", digits, (first + k) * step);
        plot_grid_line(c, axis, (first + k) * step, number);
    }
}

static inline int sheet_is_gap(const sheet *s, size_t row, size_t column)
{
    return row >= sheet_rows(s) || isnan(sheet_cell(s, row, column));
}

/* A point between two gaps becomes a small ring. */
static inline void sheet_curve(const sheet *s, const plot_canvas *c, size_t column, int k)
{
    static const char *const dashes[] = {"", "stroke-dasharray='8 5'", "stroke-dasharray='2 5'"};
    plot_begin_curve(c->file, k, s->columns[column].name, dashes[k / 6]);
    fputs("<path fill='none' stroke='currentColor' stroke-width='2' d='", c->file);
    for (size_t row = 0; row < sheet_rows(s); row++) {
        const double x = plot_pixel(c, 0, sheet_cell(s, row, 0)), y = plot_pixel(c, 1, sheet_cell(s, row, column));
        if (sheet_is_gap(s, row, column)) continue;
        const int starts = row == 0 || sheet_is_gap(s, row - 1, column);
        fprintf(c->file, "%c%.1f %.1f", starts ? 'M' : 'L', x, y);
        if (starts && sheet_is_gap(s, row + 1, column)) fputs("m-4 0a4 4 0 0 0 8 0a4 4 0 0 0-8 0", c->file);
    }
    fputs("'/>\n</g>\n", c->file);
}

typedef struct sheet_figure {
    const sheet *sheet;
    const char *title;
    const char *const *y_labels; /* one for each panel */
    int panels;
} sheet_figure;

/* For dynbc_write_file, with a sheet_figure. The plots stand two in a row, and are indented for long numbers. */
static inline void sheet_plot(FILE *file, void *user)
{
    const sheet_figure *figure = user;
    const sheet *s = figure->sheet;
    const int panels = figure->panels;
    plot_begin_file(file, panels > 1 ? 2 : 1, (panels + 1) / 2);
    for (int panel = 0; panel < panels; panel++) {
        const plot_canvas c = sheet_canvas(s, panel + 1, file);
        fprintf(file, "<g transform='translate(%d %d)'>\n", panel % 2 * PLOT_WIDTH + 30, panel / 2 * PLOT_HEIGHT);
        for (int axis = 0; axis < 2; axis++) sheet_axis(&c, axis);
        plot_frame(file, figure->title, s->columns[0].name, NULL);
        plot_text(file, -(PLOT_TOP + PLOT_BOTTOM) / 2.0, -10, "text-anchor='middle' transform='rotate(-90)'",
                  figure->y_labels[panel]);
        int count = 0;
        for (size_t k = 1; k < s->column_count && count < SHEET_MAX_CURVES; k++)
            if (s->columns[k].panel == panel + 1) sheet_curve(s, &c, k, count++);
        fputs("</g>\n", file);
    }
    fputs("</svg>\n", file);
}

#endif
