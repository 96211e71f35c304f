/* A growing list of times, and the outcome of a search that fills one. */
#ifndef TIME_LIST_H
#define TIME_LIST_H

#include <float.h>
#include <stdlib.h>

#define TIMES_EARLIEST 1e-90 /* the library has no steps so short */

typedef struct time_list {
    double *times; /* the caller frees them */
    int count, capacity;
} time_list;

/* Returns 0 if memory runs out. */
static inline int times_add(time_list *list, double t)
{
    if (list->count == list->capacity) {
        const int capacity = 2 * list->capacity + 16;
        double *times = list->capacity < 1 << 28 ? realloc(list->times, (size_t)capacity * sizeof *times) : NULL;
        if (!times) return 0;
        list->times = times;
        list->capacity = capacity;
    }
    list->times[list->count++] = t;
    return 1;
}

static inline int times_compare(const void *a, const void *b)
{
    const double first = *(const double *)a, second = *(const double *)b;
    return (first > second) - (first < second);
}

/* Sorts, and keeps one of any times that differ only by rounding. */
static inline void times_sort(time_list *list)
{
    if (list->count == 0) return;
    qsort(list->times, (size_t)list->count, sizeof *list->times, times_compare);
    int kept = 1;
    for (int k = 1; k < list->count; k++)
        if (list->times[k] > list->times[kept - 1] * (1 + 8 * DBL_EPSILON)) list->times[kept++] = list->times[k];
    list->count = kept;
}

/* Adds the times of another list, and sorts. Returns 0 if memory runs out. */
static inline int times_merge(time_list *list, const time_list *other)
{
    for (int k = 0; k < other->count; k++)
        if (!times_add(list, other->times[k])) return 0;
    times_sort(list);
    return 1;
}

/* The number of times before t in a sorted list. */
static inline int times_rank(const time_list *list, double t)
{
    int low = 0, high = list->count;
    while (low < high) {
        const int middle = low + (high - low) / 2;
        if (list->times[middle] < t) low = middle + 1;
        else high = middle;
    }
    return low;
}

typedef enum search_outcome { SEARCH_COMPLETE, SEARCH_TOO_LONG, SEARCH_OUT_OF_MEMORY } search_outcome;

#endif
