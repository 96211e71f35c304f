/* A progress bar with the time left, drawn on stderr if that is a terminal. C99 can neither tell a terminal nor read a
 * fine wall clock, so this asks the system; on an unknown one there is no bar. */
#ifndef PROGRESS_H
#define PROGRESS_H

#include <math.h>
#include <stdio.h>
#include <time.h>

#if defined(__unix__) || defined(__APPLE__)
#include <sys/time.h>
#include <unistd.h>
static inline int progress_on_terminal(void) { return isatty(STDERR_FILENO); }
static inline double progress_clock(void)
{
    struct timeval now;
    gettimeofday(&now, NULL);
    return (double)now.tv_sec + 1e-6 * (double)now.tv_usec;
}
#else
#ifdef _WIN32
#include <io.h>
static inline int progress_on_terminal(void) { return _isatty(2); }
#else
static inline int progress_on_terminal(void) { return 0; }
#endif
static inline double progress_clock(void) { return (double)clock() / CLOCKS_PER_SEC; } /* wall time on Windows */
#endif

enum { PROGRESS_CELLS = 24, PROGRESS_COLUMNS = 79 };

typedef struct progress {
    int visible;
    double start, end;        /* of the run */
    double drawn_at, drawn_t; /* the clock and t at the last drawing */
    double seconds, covered;  /* sums that forget the past, since adaptive steps change the pace */
} progress;

static inline void progress_draw(const progress *bar, double t)
{
    const double done = bar->end > bar->start ? (t - bar->start) / (bar->end - bar->start) : 1;
    const int filled = (int)(done * PROGRESS_CELLS);
    char left[40] = "", line[200];
    if (bar->covered > 0) {
        const double seconds = ceil((bar->end - t) * bar->seconds / bar->covered);
        if (seconds < 120) snprintf(left, sizeof left, "%.0f s left", seconds);
        else if (seconds < 7200) snprintf(left, sizeof left, "%.0f min left", seconds / 60);
        else snprintf(left, sizeof left, "%.3g h left", seconds / 3600);
    }
    snprintf(line, sizeof line, "[%.*s%*s] %3.0f%%  t = %-9.4g %s", filled, "########################",
             PROGRESS_CELLS - filled, "", floor(100 * done), t, left);
    fprintf(stderr, "\r%-*s", PROGRESS_COLUMNS, line);
    fflush(stderr);
}

static inline progress progress_start(double start, double end)
{
    const progress bar = {
        .visible = progress_on_terminal(), .start = start, .end = end, .drawn_at = progress_clock(), .drawn_t = start};
    if (bar.visible) progress_draw(&bar, start);
    return bar;
}

/* Redraws the bar, ten times a second at most. */
static inline void progress_update(progress *bar, double t)
{
    const double now = bar->visible ? progress_clock() : 0;
    if (now < bar->drawn_at + 0.1) return;
    bar->seconds = 0.9 * bar->seconds + (now - bar->drawn_at);
    bar->covered = 0.9 * bar->covered + (t - bar->drawn_t);
    bar->drawn_at = now;
    bar->drawn_t = t;
    progress_draw(bar, t);
}

static inline void progress_erase(const progress *bar)
{
    if (bar->visible) fprintf(stderr, "\r%*s\r", PROGRESS_COLUMNS, "");
}

#endif
