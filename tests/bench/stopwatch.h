/* Wall-clock time. Include this file first, since it asks for POSIX. */
#ifndef STOPWATCH_H
#define STOPWATCH_H

#define _POSIX_C_SOURCE 199309L /* NOLINT(bugprone-reserved-identifier): the standard asks for this name */
#include <time.h>

static double seconds_now(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

#endif
