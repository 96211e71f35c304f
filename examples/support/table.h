/* A function given by rows of x and y: straight from one to the next, and constant beyond the ends. */
#ifndef TABLE_H
#define TABLE_H

#include <math.h>

typedef struct table_row {
    double x, y;
} table_row;

typedef struct table {
    table_row *rows;        /* by ascending x; two with one x make a jump */
    int count;              /* 1 or more */
    double least, greatest; /* of y */
} table;

/* The number of rows at x or before it. */
static inline int table_piece(const table *t, double x)
{
    int low = 0, high = t->count;
    while (low < high) {
        const int middle = low + (high - low) / 2;
        if (t->rows[middle].x <= x) low = middle + 1;
        else high = middle;
    }
    return low;
}

static inline double table_value(const table *t, double x)
{
    if (isnan(x)) return x;
    const int piece = table_piece(t, x);
    if (piece == 0) return t->rows[0].y;
    const table_row before = t->rows[piece - 1];
    if (piece == t->count) return before.y;
    const table_row after = t->rows[piece];
    return before.y + (x - before.x) / (after.x - before.x) * (after.y - before.y);
}

#endif
