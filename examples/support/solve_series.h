/* What a run of solve.c that goes on from an earlier one keeps of that one's series. */
#ifndef SOLVE_SERIES_H
#define SOLVE_SERIES_H

#include "solve_job.h"

enum { SERIES_MAX_MEGABYTES = 1000 };

/* Whether a time lies beyond another by more than the digits of a history can lose. */
static int is_later(double t, double other) { return t - other > 1e-14 * fabs(t); }

static int goes_on(const job *j) { return j->is_resumed || (j->flags.of[RESTART] && j->start > 0); }

/* Whether the file of a flag has to be read before it is written. */
static int has_past(const job *j, int index)
{
    const char *path = flag_text(&j->flags, index);
    return path && (goes_on(j) || j->flags.of[CONTINUE]) && output_kind_of(path) == OUTPUT_FILE;
}

/* Takes note of the next time in a file. The frames before the start are kept, and after them the one at the start;
 * later ones are computed anew. A steady state that is found at once takes the place of its start. */
static int meet_frame(job *j, int index, series *s, double t)
{
    if (j->flags.of[CONTINUE] && !j->is_resumed && is_later(t, j->start)) {
        text_error error;
        text_fail(&error, 0,
                  "it holds a run beyond t = %g, but there is no checkpoint %.*s to go on from. To start "
                  "afresh, leave out --continue",
                  j->start, text_fit(flag_text(&j->flags, CHECKPOINT), 300), flag_text(&j->flags, CHECKPOINT));
        return refuse_file(j, index, &error);
    }
    const int keeps_start = s->count > 0 && !is_later(t, j->start) && !is_steady_at_once(j);
    s->is_closed |= !goes_on(j) || !(is_later(j->start, t) || keeps_start);
    if (s->is_closed) return 1;
    s->count++;
    s->kept_until = t;
    s->has_kept = 1;
    return 1;
}

/* Whether the present values are not in the series yet. */
static int is_new_in(const job *j, const series *s)
{
    return !s->has_kept || is_later(dynbc_solver_time(j->solver), s->kept_until);
}

/* A line of a .pvd file must be as dynbc_write_pvd wrote it, or new frames would take the names of old ones. */
static int read_frame_time(const char *line, int frame, double *t)
{
    static const char start[] = "<DataSet timestep=\"";
    char ending[40];
    char *rest;
    if (strncmp(line, start, strlen(start)) != 0) return 0;
    const size_t length = (size_t)snprintf(ending, sizeof ending, "_%06d.vtu\"/>\n", frame);
    *t = strtod(line + strlen(start), &rest);
    return *rest == '"' && strncmp(text_next_line(line) - length, ending, length) == 0;
}

static int read_series(job *j, int index, series *s)
{
    if (!has_past(j, index)) return 1;
    text_error error;
    char *text = text_read(flag_text(&j->flags, index), SERIES_MAX_MEGABYTES, &error);
    if (!text) return refuse_file(j, index, &error);
    int good = 1;
    const char *line = strstr(text, "<DataSet");
    for (int frame = 0; good && line; frame++) {
        double t = 0;
        if (read_frame_time(line, frame, &t)) {
            good = meet_frame(j, index, s, t);
        } else {
            text_fail(&error, text_line_of(text, line),
                      "this is not frame %d as solve writes it, so the series cannot go on; name another file", frame);
            good = refuse_file(j, index, &error);
        }
        line = strstr(line + 1, "<DataSet");
    }
    free(text);
    return good;
}

/* A path with a mark before its ending, as in run_B.png. */
static flag_path marked_path(const char *path, const char *mark)
{
    const char *ending = strrchr(path + system_folder_length(path), '.');
    if (!ending) ending = path + strlen(path);
    flag_path marked;
    snprintf(marked.text, sizeof marked.text, "%.*s_%s%s", (int)(ending - path), path, mark, ending);
    return marked;
}

/* Of a movie or a plot. These cannot be read back, so unless the new one has the past too, the earlier run keeps its
 * file, and this one writes run_from_1.5.png. */
static flag_path path_of_picture(const job *j, int index, int shows_past)
{
    const char *given = flag_text(&j->flags, index);
    const int is_later_part = j->start > j->first_output || (j->flags.of[RESTART] && j->start > 0);
    flag_path path;
    char mark[40];
    snprintf(path.text, sizeof path.text, "%s", given);
    snprintf(mark, sizeof mark, "from_%.10g", j->start);
    return is_later_part && !shows_past && has_past(j, index) ? marked_path(given, mark) : path;
}

#endif
