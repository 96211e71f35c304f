/* Finds a mistyped output path before the run, not after it. */
#ifndef SOLVE_PATHS_H
#define SOLVE_PATHS_H

#include "solve_job.h"

static const char *ending_for(int index)
{
    switch (index) {
    case PNG:
    case MOVIE: return ".png";
    case VTU:
    case SURFACE_VTU: return ".vtu";
    case PVD:
    case SURFACE_PVD: return ".pvd";
    case CSV:
    case LINE_CSV:
    case HISTORY: return ".csv";
    case LINE_SVG:
    case HISTORY_SVG: return ".svg";
    default: return ".mtx";
    }
}

/* Warns of an ending that promises another format. */
static void check_ending(int index, const char *path)
{
    static const char *const known[] = {".png", ".jpg", ".jpeg", ".gif", ".bmp", ".tif", ".tiff", ".webp", ".svg",
                                        ".pdf", ".eps", ".mp4",  ".vtu", ".vtk", ".vtp", ".pvd",  ".xdmf", ".msh",
                                        ".csv", ".xls", ".xlsx", ".mtx", ".mat", ".npy", ".npz",  ".h5"};
    if (index == CHECKPOINT) return;
    const char *ending = strrchr(path, '.'), *right = ending_for(index);
    if (!ending || formula_spells(ending, strlen(ending), right, 1)) return;
    for (size_t k = 0; k < sizeof known / sizeof *known; k++)
        if (formula_spells(ending, strlen(ending), known[k], 1))
            warn("%s writes a %s file whatever its name, so %s will be no %s file. End the name in %s",
                 solve_flags[index].name, right, path, ending, right);
}

/* Warns of two flags that write one file. A checkpoint that would be lost so is refused. */
static int check_unique(job *j, int index, const char *path)
{
    if (output_kind_of(path) == OUTPUT_STREAM)
        return index != CHECKPOINT || refuse_flag(j, j->flags.of[index], "must name a file that can be read again");
    for (int k = FIRST_FILE; k < index; k++) {
        if (!j->flags.of[k] || strcmp(flag_text(&j->flags, k), path) != 0) continue;
        if (index == CHECKPOINT) return refuse_flag(j, j->flags.of[index], "needs a file of its own");
        warn("%s and %s both write %s, so one is lost. Give each its own file", solve_flags[k].name,
             solve_flags[index].name, path);
    }
    return 1;
}

static int cannot_write(job *j, int index, int cause)
{
    progress_erase(&j->bar);
    fprintf(stderr, "solve: %s: cannot write %s: %s\n", solve_flags[index].name, flag_text(&j->flags, index),
            strerror(cause));
    j->status = FAILED;
    return 0;
}

/* A file that goes to the standard output has that to itself: the summary then goes to stderr. */
static int check_paths(job *j)
{
    j->report = stdout;
    for (int k = FIRST_FILE; k <= LAST_FILE; k++) {
        const char *path = flag_text(&j->flags, k);
        if (!path) continue;
        const int obstacle = output_obstacle(path);
        if (obstacle) return cannot_write(j, k, obstacle);
        check_ending(k, path);
        if (!check_unique(j, k, path)) return 0;
        if (output_is_standard(path)) j->report = stderr;
    }
    return 1;
}

#endif
