/* Reads a small text file as editors, spreadsheets and instruments save it: in UTF-8, UTF-16 or Latin-1, with any line
 * ends. The result is UTF-8 with \n between the lines, and with plain blanks, minus signs and quotes for typeset ones.
 */
#ifndef TEXT_FILE_H
#define TEXT_FILE_H

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

typedef struct text_error {
    int line; /* from 1; 0 if the fault is the whole file's */
    char cause[300];
} text_error;

/* Returns 0. */
static inline int text_fail(text_error *error, int line, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(error->cause, sizeof error->cause, format, arguments);
    va_end(arguments);
    error->line = line;
    return 0;
}

typedef enum text_encoding { TEXT_BYTES, TEXT_LITTLE_ENDIAN, TEXT_BIG_ENDIAN } text_encoding;

typedef struct text_decoder {
    const unsigned char *bytes;
    size_t size, at;
    text_encoding encoding;
} text_decoder;

static inline text_encoding text_encoding_of(const unsigned char *b, size_t size)
{
    if (size < 2 || size % 2) return TEXT_BYTES;
    if ((b[0] == 0xff && b[1] == 0xfe) || (b[0] && !b[1])) return TEXT_LITTLE_ENDIAN;
    if ((b[0] == 0xfe && b[1] == 0xff) || (!b[0] && b[1])) return TEXT_BIG_ENDIAN;
    return TEXT_BYTES;
}

static inline long text_next_unit(text_decoder *d)
{
    const long first = d->bytes[d->at], second = d->bytes[d->at + 1];
    d->at += 2;
    return d->encoding == TEXT_BIG_ENDIAN ? 256 * first + second : 256 * second + first;
}

static inline long text_next_utf16(text_decoder *d)
{
    const long unit = text_next_unit(d);
    if (unit < 0xd800 || unit > 0xdfff) return unit;
    if (unit > 0xdbff || d->at == d->size) return '?';
    return 0x10000 + 1024 * (unit - 0xd800) + (text_next_unit(d) & 1023);
}

/* A byte that starts no character of UTF-8 is one of Latin-1. */
static inline long text_next_utf8(text_decoder *d)
{
    const long first = d->bytes[d->at++];
    const size_t more = first < 0xc2 || first > 0xf4 ? 0 : first < 0xe0 ? 1 : first < 0xf0 ? 2 : 3;
    if (more == 0 || more > d->size - d->at) return first;
    long code = first & (0x3f >> more);
    for (size_t k = 0; k < more; k++) {
        if ((d->bytes[d->at + k] & 0xc0) != 0x80) return first;
        code = 64 * code + (d->bytes[d->at + k] & 0x3f);
    }
    d->at += more;
    return code;
}

static inline long text_plain(long code)
{
    if (code == 0xa0 || code == 0x2009 || code == 0x202f) return ' ';
    if (code == 0x2018 || code == 0x2019) return '\'';
    if (code == 0x201c || code == 0x201d) return '"';
    if (code >= 0xff01 && code <= 0xff5e) return code - 0xff01 + '!'; /* of full width */
    if (code == 0x2212) return '-';
    return code == '\r' ? '\n' : code;
}

/* Appends a character in UTF-8, and returns the new end. */
static inline char *text_put(char *end, long code)
{
    static const long leads[] = {0, 0xc0, 0xe0, 0xf0};
    const int more = (code >= 0x80) + (code >= 0x800) + (code >= 0x10000);
    *end++ = (char)(leads[more] | (code >> (6 * more)));
    for (int k = more - 1; k >= 0; k--) *end++ = (char)(0x80 | ((code >> (6 * k)) & 0x3f));
    return end;
}

/* Returns the text for the caller to free, or NULL and the error. */
static inline char *text_decode(const unsigned char *bytes, size_t size, text_error *error)
{
    text_decoder d = {bytes, size, 0, text_encoding_of(bytes, size)};
    char *text = calloc(2 * size + 1, 1), *end = text;
    if (!text) text_fail(error, 0, "out of memory");
    for (long previous = 0; text && d.at < size;) {
        const long code = d.encoding == TEXT_BYTES ? text_next_utf8(&d) : text_next_utf16(&d);
        const int is_mark = code == 0xfeff || code == 0x200b || code == 0x1a; /* byte order, no width, end of file */
        if (code == 0) {
            text_fail(error, 0, "this is no text file; save it as CSV or as plain text");
            free(text);
            return NULL;
        }
        if (!is_mark && !(code == '\n' && previous == '\r')) end = text_put(end, text_plain(code));
        previous = code;
    }
    return text;
}

/* Likewise from a file, of which no more is read than the limit allows. */
static inline char *text_read(const char *path, int megabytes, text_error *error)
{
    FILE *file = fopen(path, "rb");
    if (!file) {
        text_fail(error, 0, "cannot be opened: %s", strerror(errno));
        return NULL;
    }
    const size_t limit = (size_t)megabytes << 20;
    unsigned char *bytes = malloc(limit + 1);
    const size_t size = bytes ? fread(bytes, 1, limit + 1, file) : 0;
    char *text = NULL;
    if (!bytes) text_fail(error, 0, "out of memory");
    else if (ferror(file)) text_fail(error, 0, "cannot be read: %s", strerror(errno));
    else if (size > limit) text_fail(error, 0, "is larger than the limit of %d MB", megabytes);
    else text = text_decode(bytes, size, error);
    free(bytes);
    fclose(file);
    return text;
}

static inline void text_print_error(const char *program, const char *path, const text_error *error)
{
    if (error->line) fprintf(stderr, "%s: %s, line %d: %s\n", program, path, error->line, error->cause);
    else fprintf(stderr, "%s: %s: %s\n", program, path, error->cause);
}

#endif
