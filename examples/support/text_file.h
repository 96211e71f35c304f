/* Reads a text file as editors, spreadsheets and instruments save it: in any encoding that dynbc_decode_text knows,
 * and with any line ends. The result is UTF-8 with \n between the lines. */
#ifndef TEXT_FILE_H
#define TEXT_FILE_H

#include "system.h"
#include "text.h"
#include <errno.h>

typedef struct text_error {
    int line; /* from 1; 0 if the fault is the whole file's */
    char cause[1000];
} text_error;

/* Returns 0. */
static inline int text_fail(text_error *error, int line, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    text_format(error->cause, sizeof error->cause, format, arguments);
    va_end(arguments);
    error->line = line;
    return 0;
}

static inline const char *text_next_line(const char *text)
{
    text += strcspn(text, "\n");
    return *text ? text + 1 : text;
}

/* The number of the line that holds this place. */
static inline int text_line_of(const char *text, const char *place)
{
    int line = 1;
    for (; text < place; text++) line += *text == '\n';
    return line;
}

/* Also drops spaces of no width, and the mark with which old programs end a file. */
static inline void text_unify_line_ends(char *text)
{
    for (const char *at = text; *at; at++) {
        if (*at == '\xe2' && text_begins_with(at, "\xe2\x80\x8b")) at += 2;
        else if (*at == '\r' && at[1] != '\n') *text++ = '\n';
        else if (*at != '\r' && *at != '\x1a') *text++ = *at;
    }
    *text = '\0';
}

/* Returns the text for the caller to free, or NULL and the error. */
static inline char *text_decode(const char *bytes, size_t size, text_error *error)
{
    char *text = size < (size_t)-1 / 3 ? malloc(3 * size + 1) : NULL;
    if (!text) {
        text_fail(error, 0, "out of memory");
        return NULL;
    }
    size_t length = dynbc_decode_text(bytes, size, text);
    while (length > 0 && text[length - 1] == '\0') length--; /* a logger may fill the rest of its file with zeros */
    if (strlen(text) < length) {
        text_fail(error, 0, "this is no text file; save it as CSV or as plain text");
        free(text);
        return NULL;
    }
    text_unify_line_ends(text);
    return text;
}

typedef struct text_bytes {
    char *bytes;
    size_t size;
} text_bytes;

/* A file that tells its size is refused unread; of a pipe or a device, little more is read than the limit. */
static inline int text_load(FILE *file, int megabytes, text_bytes *loaded, text_error *error)
{
    const double limit = 1048576.0 * megabytes;
    int is_too_large = fseek(file, 0, SEEK_END) == 0 && (double)ftell(file) > limit;
    rewind(file);
    for (size_t room = 1 << 16; !feof(file); room *= 2) {
        if ((double)room > limit) room = (size_t)limit + 1;
        char *bytes = room > loaded->size ? realloc(loaded->bytes, room) : NULL;
        if (!bytes) return text_fail(error, 0, "out of memory");
        loaded->bytes = bytes;
        loaded->size += fread(bytes + loaded->size, 1, room - loaded->size, file);
        if (ferror(file)) return text_fail(error, 0, "cannot be read: %s", strerror(errno));
        is_too_large |= (double)loaded->size > limit;
        if (is_too_large) return text_fail(error, 0, "is larger than the limit of %d MB", megabytes);
    }
    return 1;
}

/* Returns the text of a file for the caller to free, or NULL and the error. */
static inline char *text_read(const char *path, int megabytes, text_error *error)
{
    FILE *file = system_open(path, "rb");
    if (!file) {
        text_fail(error, 0, "cannot be opened: %s", strerror(errno));
        return NULL;
    }
    text_bytes loaded = {NULL, 0};
    char *text = text_load(file, megabytes, &loaded, error) ? text_decode(loaded.bytes, loaded.size, error) : NULL;
    free(loaded.bytes);
    fclose(file);
    return text;
}

static inline void text_print_error(const char *program, const char *path, const text_error *error)
{
    if (error->line) fprintf(stderr, "%s: %s, line %d: %s\n", program, path, error->line, error->cause);
    else fprintf(stderr, "%s: %s: %s\n", program, path, error->cause);
}

#endif
