/* Splits a file of flags into words, as a shell would: at blanks and line ends, but not within single or double quotes.
 * A # at the start of a word begins a comment. A backslash is an ordinary character, except at the end of a line,
 * where it is dropped. Nothing is expanded. A typeset quote within a word is an apostrophe. */
#ifndef FLAG_FILE_H
#define FLAG_FILE_H

#include "text_file.h"

enum { FLAG_FILE_MAX_MEGABYTES = 1, FLAG_FILE_MAX_WORDS = 4000 };

typedef struct flag_word {
    const char *text;     /* from a file, with plain blanks, minus signs and double quotes for typeset ones */
    const char *verbatim; /* as it was written */
    const char *file;     /* NULL for the command line */
    int line;             /* or there, the position of the argument */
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

/* The end of the text is one too. */
static inline int flag_file_is_gap(const char *at)
{
    return strchr(" \t\n", text_first_sign(at).plain) || flag_file_continues(at);
}

/* Moves on to the next word, and returns whether there is one. */
static inline int flag_file_skip(flag_scanner *s)
{
    for (;;) {
        const text_sign sign = text_first_sign(s->at);
        if (sign.plain == '\0') return 0;
        if (sign.plain != '#' && !flag_file_is_gap(s->at)) return 1;
        s->line += sign.plain == '\n';
        s->at += sign.plain == '#' ? strcspn(s->at, "\n") : sign.length;
    }
}

static inline int flag_file_opens_quote(const char *word, const char *at)
{
    const text_sign sign = text_first_sign(at);
    return strchr("'\"", sign.plain) && (sign.length == 1 || at == word || ispunct((unsigned char)at[-1]));
}

/* A plain quote is closed by a plain one alone. */
static inline int flag_file_closes_quote(text_sign quote, const char *at)
{
    const text_sign sign = text_first_sign(at);
    if (sign.plain != quote.plain) return 0;
    if (quote.length == 1) return sign.length == 1;
    return flag_file_is_gap(at + sign.length) || ispunct((unsigned char)at[sign.length]);
}

/* Copies a word without its quotes, and returns the end of the copy; NULL if a quote is never closed. */
static inline char *flag_file_copy(flag_scanner *s, char *end)
{
    const char *word = s->at;
    text_sign quote = {0, 0};
    while (*s->at && (quote.plain || !flag_file_is_gap(s->at))) {
        const text_sign sign = text_first_sign(s->at);
        if (flag_file_closes_quote(quote, s->at)) {
            quote.plain = 0;
        } else if (!quote.plain && flag_file_opens_quote(word, s->at)) {
            quote = sign;
        } else if (!flag_file_continues(s->at)) {
            memcpy(end, s->at, sign.length);
            end += sign.length;
        }
        s->line += sign.plain == '\n';
        s->at += sign.length;
    }
    *end = '\0';
    return quote.plain ? NULL : end + 1;
}

/* Likewise in plain signs. Apostrophes and what stands in double quotes belong to names, and stay as they are. */
static inline char *flag_file_copy_plain(const char *at, char *end)
{
    for (int is_quoted = 0; *at;) {
        text_sign sign = text_first_sign(at);
        if (sign.plain == '"') is_quoted = !is_quoted;
        else if (is_quoted || sign.plain == '\'') sign = (text_sign){*at, 1};
        *end++ = sign.plain;
        at += sign.length;
    }
    *end = '\0';
    return end + 1;
}

/* Returns the words, up to one whose text is NULL, in one block that the caller frees; or NULL and the error. */
static inline flag_word *flag_file_split(const char *text, const char *path, text_error *error)
{
    flag_word *words = calloc(1, (FLAG_FILE_MAX_WORDS + 1) * sizeof *words + strlen(path) + 2 * strlen(text) + 3);
    if (!words) {
        text_fail(error, 0, "out of memory");
        return NULL;
    }
    char *file = (char *)(words + FLAG_FILE_MAX_WORDS + 1), *end = file + strlen(path) + 1;
    memcpy(file, path, strlen(path) + 1);
    flag_scanner s = {text, 1};
    for (int count = 0; flag_file_skip(&s); count++) {
        words[count] = (flag_word){.verbatim = end, .file = file, .line = s.line};
        end = flag_file_copy(&s, end);
        if (!end || count == FLAG_FILE_MAX_WORDS) {
            if (end) text_fail(error, s.line, "more than the limit of %d words", FLAG_FILE_MAX_WORDS);
            else text_fail(error, words[count].line, "a quote is never closed");
            free(words);
            return NULL;
        }
        words[count].text = end;
        end = flag_file_copy_plain(words[count].verbatim, end);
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
    char text[4096];
} flag_path;

/* Where to read a file that a word names: in the current folder or, if it is not there, beside the file of flags. */
static inline flag_path flag_file_locate(const flag_word *word, const char *name)
{
    flag_path path;
    const int is_beside = word->file && !system_is_absolute(name) && !system_can_read(name);
    const char *folder = is_beside ? word->file : "";
    snprintf(path.text, sizeof path.text, "%.*s%s", system_folder_length(folder), folder, name);
    return path;
}

#endif
