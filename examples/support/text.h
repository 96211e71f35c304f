/* Text in UTF-8: cut between its characters, compared in either case, and freed of typesetting. */
#ifndef TEXT_H
#define TEXT_H

#include <ctype.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

/* How many bytes of a text to show, if there is room for so many, without cutting a character. */
static inline int text_fit(const char *text, size_t room)
{
    size_t length = 0;
    while (length < room && text[length]) length++;
    while (length > 0 && (text[length] & 0xc0) == 0x80) length--;
    return (int)length;
}

/* As vsnprintf, for a size of up to 1000, but it cuts no character. */
static inline void text_format(char *text, size_t size, const char *format, va_list arguments)
{
    char longer[1001];
    vsnprintf(longer, sizeof longer, format, arguments);
    snprintf(text, size, "%.*s", text_fit(longer, size - 1), longer);
}

static inline int text_begins_with(const char *text, const char *word)
{
    size_t k = 0;
    while (word[k] && tolower((unsigned char)text[k]) == tolower((unsigned char)word[k])) k++;
    return !word[k];
}

static inline int text_is_digit(char c) { return c >= '0' && c <= '9'; }

typedef struct text_sign {
    char plain;
    size_t length; /* in the text */
} text_sign;

/* The plain form of a typeset blank, quote or minus sign, or of a character of full width; else the first byte. */
static inline text_sign text_first_sign(const char *text)
{
    static const char *const typeset[][2] = {{"\xc2\xa0", " "},      {"\xe2\x80\x89", " "},  {"\xe2\x80\xaf", " "},
                                             {"\xe2\x80\x98", "'"},  {"\xe2\x80\x99", "'"},  {"\xe2\x80\x9a", "'"},
                                             {"\xe2\x80\x9c", "\""}, {"\xe2\x80\x9d", "\""}, {"\xe2\x80\x9e", "\""},
                                             {"\xe2\x88\x92", "-"}};
    const unsigned char *bytes = (const unsigned char *)text;
    if (bytes[0] < 0xc2) return (text_sign){*text, 1};
    for (size_t k = 0; k < sizeof typeset / sizeof *typeset; k++)
        if (text_begins_with(text, typeset[k][0])) return (text_sign){*typeset[k][1], strlen(typeset[k][0])};
    const int is_wide = bytes[0] == 0xef && (bytes[1] == 0xbc || bytes[1] == 0xbd) && bytes[2];
    const int narrow = is_wide ? ' ' + 64 * (bytes[1] - 0xbc) + (bytes[2] - 0x80) : 0;
    return narrow > ' ' && narrow <= '~' ? (text_sign){(char)narrow, 3} : (text_sign){*text, 1};
}

static inline void text_make_plain(char *text)
{
    for (const char *at = text; *at;) {
        const text_sign sign = text_first_sign(at);
        at += sign.length;
        *text++ = sign.plain;
    }
    *text = '\0';
}

#endif
