/* Finds a mistyped output path before the run, not after it. Nothing is opened or made, so pipes, devices and other
 * processes are not disturbed. C99 cannot ask about a path; on an unknown system the writers alone complain. */
#ifndef SOLVE_PATHS_H
#define SOLVE_PATHS_H

#include "solve_job.h"
#include <errno.h>

#if defined(__unix__) || defined(__APPLE__)
#include <sys/stat.h>
#include <unistd.h>

static int is_standard_output(const char *path)
{
    struct stat file, output;
    if (stat(path, &file) != 0 || fstat(STDOUT_FILENO, &output) != 0) return 0;
    return file.st_dev == output.st_dev && file.st_ino == output.st_ino;
}

/* Why a file cannot be written, as an errno; 0 if it can. */
static int obstacle_to(const char *path)
{
    struct stat file;
    if (stat(path, &file) == 0) {
        if (S_ISDIR(file.st_mode)) return EISDIR;
        if (is_standard_output(path)) return 0;
        return access(path, W_OK) == 0 ? 0 : errno;
    }
    if (errno != ENOENT) return errno;
    const char *slash = strrchr(path, '/');
    char folder[FILENAME_MAX] = ".";
    if (slash) snprintf(folder, sizeof folder, "%.*s", (int)(slash + 1 - path), path);
    return access(folder, W_OK | X_OK) == 0 ? 0 : errno;
}
#else
static int is_standard_output(const char *path) { return strcmp(path, "/dev/stdout") == 0; }
static int obstacle_to(const char *path) { return *path ? 0 : ENOENT; }
#endif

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
    const char *ending = strrchr(path, '.'), *right = ending_for(index);
    if (!ending || formula_spells(ending, strlen(ending), right, 1)) return;
    for (size_t k = 0; k < sizeof known / sizeof *known; k++)
        if (formula_spells(ending, strlen(ending), known[k], 1))
            warn("%s writes a %s file whatever its name, so %s will be no %s file. End the name in %s",
                 solve_flags[index].name, right, path, ending, right);
}

static void check_unique(const flags *f, int index, const char *path)
{
    if (strncmp(path, "/dev/", 5) == 0 || is_standard_output(path)) return;
    for (int k = FIRST_FILE; k < index; k++)
        if (flag_text(f, k) && strcmp(flag_text(f, k), path) == 0)
            warn("%s and %s both write %s, so one is lost. Give each its own file", solve_flags[k].name,
                 solve_flags[index].name, path);
}

static int check_paths(job *j)
{
    for (int k = FIRST_FILE; k <= LAST_FILE; k++) {
        const char *path = flag_text(&j->flags, k);
        if (!path) continue;
        const int obstacle = obstacle_to(path);
        if (obstacle) {
            fprintf(stderr, "solve: %s: cannot write %s: %s\n", solve_flags[k].name, path, strerror(obstacle));
            j->status = FAILED;
            return 0;
        }
        check_ending(k, path);
        check_unique(&j->flags, k, path);
    }
    return 1;
}

#endif
