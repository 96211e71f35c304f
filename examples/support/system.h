/* Arguments and paths in UTF-8 on every system. On Windows, those of C know only the letters of one code page. */
#ifndef SYSTEM_H
#define SYSTEM_H

#include "../dynbc.h"
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#ifdef _WIN32
/* Not from windows.h, whose macros take many plain names. */
__declspec(dllimport) int __stdcall MultiByteToWideChar(unsigned, unsigned long, const char *, int, wchar_t *, int);
__declspec(dllimport) wchar_t *__stdcall GetCommandLineW(void);
__declspec(dllimport) wchar_t **__stdcall CommandLineToArgvW(const wchar_t *, int *);
__declspec(dllimport) void *__stdcall LocalFree(void *);

#define SYSTEM_SEPARATORS "/\\:"

typedef struct system_wide {
    wchar_t text[2048]; /* empty, if it has no room */
} system_wide;

static inline const wchar_t *system_widen(const char *text, system_wide *wide)
{
    enum { UTF8_PAGE = 65001 };
    const int room = sizeof wide->text / sizeof *wide->text;
    return MultiByteToWideChar(UTF8_PAGE, 0, text, -1, wide->text, room) ? wide->text : L"";
}

static inline FILE *system_open(const char *path, const char *mode)
{
    system_wide wide[2];
    return _wfopen(system_widen(path, &wide[0]), system_widen(mode, &wide[1]));
}

/* Replaces the arguments of main, for as long as the program runs. Returns 0 if memory runs out. */
static inline int system_decode_arguments(int *argc, char ***argv)
{
    wchar_t **wide = CommandLineToArgvW(GetCommandLineW(), argc);
    char **arguments = wide ? calloc((size_t)*argc + 1, sizeof *arguments) : NULL;
    for (int k = 0; arguments && k < *argc; k++) {
        const size_t size = (1 + wcslen(wide[k])) * sizeof(wchar_t);
        char *marked = malloc(size);
        arguments[k] = malloc(3 * size + 1);
        if (!marked || !arguments[k]) return 0;
        memcpy(marked, "\xFF\xFE", 2);
        memcpy(marked + 2, wide[k], size - 2);
        dynbc_decode_text(marked, size, arguments[k]);
        free(marked);
    }
    LocalFree(wide);
    *argv = arguments;
    return arguments != NULL;
}
#else
#define SYSTEM_SEPARATORS "/"

static inline FILE *system_open(const char *path, const char *mode) { return fopen(path, mode); }
static inline int system_decode_arguments(const int *argc, char **const *argv) { return argc && argv; }
#endif

/* The length of a path's folders, with the last separator. */
static inline int system_folder_length(const char *path)
{
    int length = (int)strlen(path);
    while (length > 0 && !strchr(SYSTEM_SEPARATORS, path[length - 1])) length--;
    return length;
}

/* Whether a path starts with a separator, or on Windows with a drive. */
static inline int system_is_absolute(const char *path)
{
    const size_t first = strcspn(path, SYSTEM_SEPARATORS);
    return path[first] && (first == 0 || path[first] == ':');
}

static inline int system_can_read(const char *path)
{
    FILE *file = system_open(path, "rb");
    if (file) fclose(file);
    return file != NULL;
}

#endif
