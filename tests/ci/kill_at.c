/* Kills a program at one of its operations on files: that whose number, from 1, is KILL_AT in the environment. Link
 * with -Wl,--wrap=fflush,--wrap=fclose,--wrap=rename. */
#define _XOPEN_SOURCE 700 /* NOLINT(bugprone-reserved-identifier): the standard asks for this name */
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>

/* NOLINTBEGIN(bugprone-reserved-identifier): the linker asks for these names */
int __real_fflush(FILE *file);
int __real_fclose(FILE *file);
int __real_rename(const char *from, const char *to);
int __wrap_fflush(FILE *file);
int __wrap_fclose(FILE *file);
int __wrap_rename(const char *from, const char *to);

static void count_operation(void)
{
    static long count;
    const char *last = getenv("KILL_AT");
    count++;
    if (last && count == strtol(last, NULL, 10)) raise(SIGKILL);
}

int __wrap_fflush(FILE *file)
{
    count_operation();
    return __real_fflush(file);
}

int __wrap_fclose(FILE *file)
{
    count_operation();
    return __real_fclose(file);
}

int __wrap_rename(const char *from, const char *to)
{
    count_operation();
    return __real_rename(from, to);
}
/* NOLINTEND(bugprone-reserved-identifier) */
