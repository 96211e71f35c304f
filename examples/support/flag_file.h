/* Splits a file of flags into words, as a shell would: at blanks and line ends, but not within single or double quotes.
 * A # at the start of a word begins a comment. A backslash is an ordinary character, except at the end of a line,
 * where it is dropped. Nothing is expanded. */
#ifndef FLAG_FILE_H
#define FLAG_FILE_H

#include "text_file.h"

enum { FLAG_FILE_MAX_MEGABYTES = 1, FLAG_FILE_MAX_WORDS = 4000 };

typedef struct flag_word {
    const char *text;
    const char *file; /* NULL for the command line */
    int line;         /* or there, the position of the argument */
} flag_word;

typedef struct flag_scanner {
    const char *at;
    int line;
} flag_scanner;

static inline int flag_file_continues(const char *at)
{
    if (*at != '\\') return 0;
    const char next = at[1 + strspn(at + 1, " \t")];
    return next == '\n' || next == '\0';
}

static inline int flag_file_is_gap(const char *at) { return strchr(" \t\n", *at) || flag_file_continues(at); }

/* Moves on to the next word, and returns whether there is one. */
static inline int flag_file_skip(flag_scanner *s)
{
    while (*s->at && (*s->at == '#' || flag_file_is_gap(s->at))) {
        s->line += *s->at == '\n';
        s->at += *s->at == '#' ? strcspn(s->at, "\n") : 1;
    }
    return *s->at != '\0';
}

/* Copies a word without its quotes, and returns the end of the copy; NULL if a quote is never closed. */
static inline char *flag_file_copy(flag_scanner *s, char *end)
{
    char quote = 0;
    for (; *s->at && (quote || !flag_file_is_gap(s->at)); s->at++) {
        s->line += *s->at == '\n';
        if (*s->at == quote) quote = 0;
        else if (!quote && (*s->at == '\'' || *s->at == '"')) quote = *s->at;
        else if (!flag_file_continues(s->at)) *end++ = *s->at;
    }
    *end = '\0';
    return quote ? NULL : end + 1;
}

/* Returns the words, up to one whose text is NULL, in one block that the caller frees; or NULL and the error. */
static inline flag_word *flag_file_split(const char *text, const char *path, text_error *error)
{
    flag_word *words = calloc(1, (FLAG_FILE_MAX_WORDS + 1) * sizeof *words + strlen(path) + strlen(text) + 2);
    if (!words) {
        text_fail(error, 0, "out of memory");
        return NULL;
    }
    char *file = (char *)(words + FLAG_FILE_MAX_WORDS + 1), *end = file + strlen(path) + 1;
    memcpy(file, path, strlen(path) + 1);
    flag_scanner s = {text, 1};
    for (int count = 0; flag_file_skip(&s); count++) {
        words[count] = (flag_word){end, file, s.line};
        end = flag_file_copy(&s, end);
        if (end && count < FLAG_FILE_MAX_WORDS) continue;
        if (end) text_fail(error, s.line, "more than the limit of %d words", FLAG_FILE_MAX_WORDS);
        else text_fail(error, words[count].line, "a quote is never closed");
        free(words);
        return NULL;
    }
    return words;
}

static inline flag_word *flag_file_read(const char *path, text_error *error)
{
    char *text = text_read(path, FLAG_FILE_MAX_MEGABYTES, error);
    flag_word *words = text ? flag_file_split(text, path, error) : NULL;
    free(text);
    return words;
}

typedef struct flag_path {
    char text[FILENAME_MAX];
} flag_path;

static inline int flag_file_exists(const char *path)
{
    FILE *file = fopen(path, "rb");
    if (file) fclose(file);
    return file != NULL;
}

/* Where to read a file that a word names: in the current folder or, if it is not there, beside the file of flags. */
static inline flag_path flag_file_locate(const flag_word *word, const char *name)
{
    flag_path path;
    const char *slash = word->file ? strrchr(word->file, '/') : NULL;
    const int folder = slash && *name != '/' && !flag_file_exists(name) ? (int)(slash + 1 - word->file) : 0;
    snprintf(path.text, sizeof path.text, "%.*s%s", folder, folder ? word->file : "", name);
    return path;
}

#endif
