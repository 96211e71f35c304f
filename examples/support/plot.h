/* A log-log plot as an SVG file, with a legend and reference slopes:
 *
 *     plot figure = {.title = "Errors", .x_label = "h", .y_label = "error"};
 *     plot_curve *curve = plot_add_curve(&figure, "L2 norm", 2);
 *     plot_add_point(curve, h, error);  ...
 *     plot_write(&figure, "errors.svg");
 */
#ifndef PLOT_H
#define PLOT_H

#include "../dynbc.h"
#include "text.h"
#include <math.h>
#include <stdio.h>
#include <string.h>

enum { PLOT_MAX_CURVES = 12, PLOT_MAX_POINTS = 32, PLOT_MAX_TEXT = 1000 };
enum { PLOT_WIDTH = 840, PLOT_HEIGHT = 520, PLOT_LEFT = 80, PLOT_RIGHT = 590, PLOT_TOP = 44, PLOT_BOTTOM = 460 };

typedef struct plot_curve {
    char name[48];
    double slope; /* of a dashed reference line below the curve; 0 for none */
    int count;
    double logs[PLOT_MAX_POINTS][2]; /* of x and y, to the base 10 */
} plot_curve;

typedef struct plot {
    const char *title, *x_label, *y_label;
    int count;
    plot_curve curves[PLOT_MAX_CURVES];
} plot;

/* Returns NULL if the plot is full. */
static inline plot_curve *plot_add_curve(plot *figure, const char *name, double slope)
{
    if (figure->count == PLOT_MAX_CURVES) return NULL;
    plot_curve *curve = &figure->curves[figure->count++];
    snprintf(curve->name, sizeof curve->name, "%.*s", text_fit(name, sizeof curve->name - 1), name);
    curve->slope = slope;
    curve->count = 0;
    return curve;
}

/* Leaves out points that logarithmic axes cannot show, and those that the curve has no room for. */
static inline void plot_add_point(plot_curve *curve, double x, double y)
{
    if (!curve || curve->count == PLOT_MAX_POINTS || !(x > 0 && y > 0 && isfinite(x) && isfinite(y))) return;
    curve->logs[curve->count][0] = log10(x);
    curve->logs[curve->count++][1] = log10(y);
}

/* ---- Drawing: all coordinates are logarithms, and axis 0 is x ---- */

typedef struct plot_canvas {
    FILE *file;
    double low[2], high[2];
} plot_canvas;

/* The reference line starts a factor 2 below the curve's last point and leads back over half its width. A curve that
 * has none gives the empty line of no points. */
static inline plot_curve plot_reference(const plot_curve *curve)
{
    plot_curve line = {.count = 0};
    if (curve->slope == 0 || curve->count < 2) return line;
    const double *last = curve->logs[curve->count - 1], back = (curve->logs[0][0] - last[0]) / 2;
    for (; line.count < 2; line.count++) {
        line.logs[line.count][0] = last[0] + line.count * back;
        line.logs[line.count][1] = last[1] + line.count * back * curve->slope - log10(2);
    }
    return line;
}

static inline void plot_make_room(plot_canvas *c, const plot_curve *curve)
{
    for (int i = 0; i < curve->count; i++)
        for (int axis = 0; axis < 2; axis++) {
            c->low[axis] = fmin(c->low[axis], curve->logs[i][axis]);
            c->high[axis] = fmax(c->high[axis], curve->logs[i][axis]);
        }
}

static inline double plot_pixel(const plot_canvas *c, int axis, double value)
{
    const double part = (value - c->low[axis]) / (c->high[axis] - c->low[axis]);
    return axis == 0 ? PLOT_LEFT + part * (PLOT_RIGHT - PLOT_LEFT) : PLOT_BOTTOM + part * (PLOT_TOP - PLOT_BOTTOM);
}

/* The text may be in UTF-8 or Latin-1, or NULL. */
static inline void plot_text(FILE *file, double x, double y, const char *attributes, const char *text)
{
    char decoded[3 * PLOT_MAX_TEXT + 1];
    dynbc_decode_text(text, text ? (size_t)text_fit(text, PLOT_MAX_TEXT) : 0, decoded);
    fprintf(file, "<text x='%.1f' y='%.1f' %s>", x, y, attributes);
    for (const char *c = decoded; *c; c++)
        if (*c == '<' || *c == '>' || *c == '&') fprintf(file, "&#%d;", *c);
        else fputc((unsigned char)*c < ' ' ? ' ' : *c, file);
    fputs("</text>\n", file);
}

static inline void plot_grid_line(const plot_canvas *c, int axis, double value, const char *number)
{
    const double at = plot_pixel(c, axis, value);
    if (axis == 0) {
        fprintf(c->file, "<path d='M%.1f %dV%d' stroke='#ddd'/>\n", at, PLOT_TOP, PLOT_BOTTOM);
        plot_text(c->file, at, PLOT_BOTTOM + 20, "text-anchor='middle'", number);
    } else {
        fprintf(c->file, "<path d='M%d %.1fH%d' stroke='#ddd'/>\n", PLOT_LEFT, at, PLOT_RIGHT);
        plot_text(c->file, PLOT_LEFT - 8, at + 5, "text-anchor='end'", number);
    }
}

/* Grid lines and numbers: at 1, 2 and 5 times the powers of ten on a short axis, and at the powers on a long one. */
static inline void plot_axis(const plot_canvas *c, int axis)
{
    const int multiples[3] = {1, 2, 5}, per_decade = c->high[axis] - c->low[axis] < 3 ? 3 : 1;
    for (int power = (int)floor(c->low[axis]); power <= c->high[axis]; power++)
        for (int k = 0; k < per_decade; k++) {
            const double value = power + log10(multiples[k]);
            char number[24];
            if (value < c->low[axis] || value > c->high[axis]) continue;
            if (c->low[axis] > -4 && c->high[axis] < 5) snprintf(number, sizeof number, "%g", pow(10, value));
            else snprintf(number, sizeof number, "%de%d", multiples[k], power);
            plot_grid_line(c, axis, value, number);
        }
}

static inline void plot_line(const plot_canvas *c, const plot_curve *curve, const char *attributes)
{
    fputs("<polyline points='", c->file);
    for (int i = 0; i < curve->count; i++)
        fprintf(c->file, "%.1f,%.1f ", plot_pixel(c, 0, curve->logs[i][0]), plot_pixel(c, 1, curve->logs[i][1]));
    fprintf(c->file, "' fill='none' stroke='currentColor' %s/>\n", attributes);
}

/* Opens the group of curve k, which the caller closes, and makes its entry in the legend. Returns the height of that.
 */
static inline int plot_begin_curve(FILE *file, int k, const char *name, const char *attributes)
{
    static const char *const colours[] = {"#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#333"};
    const int y = PLOT_TOP + 12 + 24 * k;
    fprintf(file, "<g color='%s' %s>\n", colours[k % 6], attributes);
    fprintf(file, "<path d='M%d %dh28' stroke='currentColor' stroke-width='2'/>\n", PLOT_RIGHT + 14, y);
    plot_text(file, PLOT_RIGHT + 50, y + 5, "", name);
    return y;
}

/* Curve k with its reference line. Colours and markers both tell the curves apart. */
static inline void plot_draw_curve(const plot_canvas *c, const plot_curve *curve, int k)
{
    static const char *const markers[] = {"m-4 0a4 4 0 0 0 8 0a4 4 0 0 0-8 0", "m-4-4h8v8h-8z", "m0-5l5 9h-10z",
                                          "m0-6l5 6l-5 6l-5-6z"};
    const plot_curve reference = plot_reference(curve);
    const int legend_y = plot_begin_curve(c->file, k, curve->name, "");
    plot_line(c, curve, "stroke-width='2'");
    fprintf(c->file, "<path fill='currentColor' d='M%d %d%s", PLOT_RIGHT + 28, legend_y, markers[k % 4]);
    for (int i = 0; i < curve->count; i++)
        fprintf(c->file, "M%.1f %.1f%s", plot_pixel(c, 0, curve->logs[i][0]), plot_pixel(c, 1, curve->logs[i][1]),
                markers[k % 4]);
    fputs("'/>\n", c->file);
    if (reference.count > 0) {
        const double x = plot_pixel(c, 0, 0.9 * reference.logs[0][0] + 0.1 * reference.logs[1][0]);
        const double y = plot_pixel(c, 1, 0.9 * reference.logs[0][1] + 0.1 * reference.logs[1][1]);
        char words[32];
        snprintf(words, sizeof words, "slope %g", curve->slope);
        plot_line(c, &reference, "stroke-dasharray='5 4'");
        plot_text(c->file, x + (curve->slope > 0 ? 4 : -52), y + 14, "fill='currentColor' font-size='12'", words);
    }
    fputs("</g>\n", c->file);
}

/* For so many plots side by side, and so many below each other. */
static inline void plot_begin_file(FILE *file, int across, int down)
{
    const int width = across * PLOT_WIDTH, height = down * PLOT_HEIGHT;
    fprintf(file, "<svg xmlns='http://www.w3.org/2000/svg' width='%d' height='%d' ", width, height);
    fprintf(file, "viewBox='0 0 %d %d' font-family='sans-serif' font-size='14'>\n", width, height);
    fputs("<rect width='100%' height='100%' fill='white'/>\n", file);
}

static inline void plot_frame(FILE *file, const char *title, const char *x_label, const char *y_label)
{
    const double middle_x = (PLOT_LEFT + PLOT_RIGHT) / 2.0, middle_y = (PLOT_TOP + PLOT_BOTTOM) / 2.0;
    fprintf(file, "<path d='M%d %dH%dV%dH%dz' fill='none' stroke='black'/>\n", PLOT_LEFT, PLOT_TOP, PLOT_RIGHT,
            PLOT_BOTTOM, PLOT_LEFT);
    plot_text(file, middle_x, 28, "text-anchor='middle' font-size='16'", title);
    plot_text(file, middle_x, PLOT_HEIGHT - 14, "text-anchor='middle'", x_label);
    plot_text(file, -middle_y, 20, "text-anchor='middle' transform='rotate(-90)'", y_label);
}

/* The bounds of all curves, with a margin. Without a point, the lower ones exceed the upper. */
static inline plot_canvas plot_bounds(const plot *figure)
{
    plot_canvas c = {NULL, {HUGE_VAL, HUGE_VAL}, {-HUGE_VAL, -HUGE_VAL}};
    for (int k = 0; k < figure->count; k++) {
        const plot_curve reference = plot_reference(&figure->curves[k]);
        plot_make_room(&c, &figure->curves[k]);
        plot_make_room(&c, &reference);
    }
    for (int axis = 0; axis < 2; axis++) {
        const double margin = 0.05 + 0.03 * (c.high[axis] - c.low[axis]);
        c.low[axis] -= margin;
        c.high[axis] += margin;
    }
    return c;
}

static inline void plot_print(FILE *file, void *user)
{
    const plot *figure = user;
    plot_canvas c = plot_bounds(figure);
    c.file = file;
    plot_begin_file(file, 1, 1);
    for (int axis = 0; axis < 2; axis++) plot_axis(&c, axis);
    plot_frame(file, figure->title, figure->x_label, figure->y_label);
    for (int k = 0; k < figure->count; k++) plot_draw_curve(&c, &figure->curves[k], k);
    fputs("</svg>\n", file);
}

/* Returns 0, or says what went wrong and returns 1. */
static inline int plot_write(const plot *figure, const char *path)
{
    const plot_canvas bounds = plot_bounds(figure);
    if (bounds.low[0] <= bounds.high[0]) return dynbc_write_file(path, plot_print, (void *)figure, NULL) != DYNBC_OK;
    fprintf(stderr, "%s: there is no point to plot\n", path);
    return 1;
}

#endif
