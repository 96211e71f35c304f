/* What C99 cannot ask about a path, or do with it. Nothing is opened, so pipes, devices and other processes are not
 * disturbed. On an unknown system the answers are cautious, and the writers alone complain. */
#ifndef OUTPUT_FILE_H
#define OUTPUT_FILE_H

#include "system.h"
#include <errno.h>
#include <stdint.h>

typedef enum output_kind { OUTPUT_ABSENT, OUTPUT_FILE, OUTPUT_FOLDER, OUTPUT_STREAM } output_kind;

#if defined(__unix__) || defined(__APPLE__)
#include <sys/stat.h>
#include <unistd.h>

static inline output_kind output_kind_on_disk(const char *path)
{
    struct stat file;
    if (stat(path, &file) != 0) return OUTPUT_ABSENT;
    return S_ISREG(file.st_mode) ? OUTPUT_FILE : S_ISDIR(file.st_mode) ? OUTPUT_FOLDER : OUTPUT_STREAM;
}

/* Whether it leads to the file or pipe that is the standard output. */
static inline int output_is_standard(const char *path)
{
    struct stat file, output;
    if (stat(path, &file) != 0 || fstat(STDOUT_FILENO, &output) != 0) return 0;
    return file.st_dev == output.st_dev && file.st_ino == output.st_ino && !S_ISCHR(file.st_mode);
}

static inline int output_may_write(const char *path) { return access(path, W_OK) == 0; }
static inline int output_rename(const char *from, const char *to) { return rename(from, to) == 0; }
static inline int output_remove(const char *path) { return remove(path) == 0; }
static inline int output_truncate(const char *path, int64_t size) { return truncate(path, (off_t)size) == 0; }

#elif defined(_WIN32)
#include <fcntl.h>
#include <io.h>
#include <sys/stat.h>

static inline output_kind output_kind_on_disk(const char *path)
{
    system_wide wide;
    struct _stat64 file;
    if (_stricmp(path, "NUL") == 0 || _stricmp(path, "CON") == 0) return OUTPUT_STREAM;
    if (strncmp(path, "\\\\.\\", 4) == 0) return OUTPUT_STREAM;
    if (_wstat64(system_widen(path, &wide), &file) != 0) return OUTPUT_ABSENT;
    return S_ISREG(file.st_mode) ? OUTPUT_FILE : S_ISDIR(file.st_mode) ? OUTPUT_FOLDER : OUTPUT_STREAM;
}

static inline int output_is_standard(const char *path) { return strcmp(path, "/dev/stdout") == 0; }

static inline int output_may_write(const char *path)
{
    system_wide wide;
    return output_kind_on_disk(path) == OUTPUT_STREAM || _waccess(system_widen(path, &wide), W_OK) == 0;
}

static inline int output_remove(const char *path)
{
    system_wide wide;
    return _wremove(system_widen(path, &wide)) == 0;
}

static inline int output_rename(const char *from, const char *to)
{
    system_wide wide[2];
    output_remove(to);
    return _wrename(system_widen(from, &wide[0]), system_widen(to, &wide[1])) == 0;
}

static inline int output_truncate(const char *path, int64_t size)
{
    system_wide wide;
    const int file = _wopen(system_widen(path, &wide), _O_RDWR | _O_BINARY);
    const int is_cut = file >= 0 && _chsize_s(file, size) == 0;
    if (file >= 0) _close(file);
    return is_cut;
}

#else
static inline output_kind output_kind_on_disk(const char *path)
{
    return system_can_read(path) ? OUTPUT_FILE : OUTPUT_ABSENT;
}

static inline int output_is_standard(const char *path) { return strcmp(path, "/dev/stdout") == 0; }
static inline int output_may_write(const char *path) { return *path != '\0'; }
static inline int output_rename(const char *from, const char *to) { return rename(from, to) == 0; }
static inline int output_remove(const char *path) { return remove(path) == 0; }
static inline int output_truncate(const char *path, int64_t size) { return !path && !size; }
#endif

/* What is open already, as /dev/fd/3, is a stream, wherever it leads. */
static inline output_kind output_kind_of(const char *path)
{
    const output_kind kind = output_kind_on_disk(path);
    const int is_device = strncmp(path, "/dev/", 5) == 0 && strncmp(path, "/dev/shm/", 9) != 0;
    const int is_open = is_device || strncmp(path, "/proc/", 6) == 0 || output_is_standard(path);
    return kind == OUTPUT_FILE && is_open ? OUTPUT_STREAM : kind;
}

/* Why a file cannot be written, as an errno; 0 if it can. */
static inline int output_obstacle(const char *path)
{
    char folder[4096];
    if (output_kind_of(path) == OUTPUT_FOLDER) return EISDIR;
    if (output_is_standard(path) || output_may_write(path)) return 0;
    if (errno != ENOENT) return errno;
    snprintf(folder, sizeof folder, "%.*s.", system_folder_length(path), path);
    return output_may_write(folder) ? 0 : errno;
}

#endif
