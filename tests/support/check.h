/* The test harness. A test is a function that makes checks; main passes each to RUN and returns finish(). A test also
 * fails if it checks nothing, or leaves memory of the library allocated. Tests run in the project's root. */
#ifndef CHECK_H
#define CHECK_H

#include "../../dynbc.h"
#include "allocator.h"
#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define PI 3.14159265358979323846
#define COUNT(array) ((int)(sizeof(array) / sizeof((array)[0])))

static struct {
    int checks, faults, passed, failed;
    char context[200];
} harness;

/* Names the case that the next checks belong to, for their messages. */
#define CONTEXT(...) snprintf(harness.context, sizeof harness.context, __VA_ARGS__)

/* Prints a measured figure if VERBOSE is set in the environment. */
#define NOTE(...) (void)(getenv("VERBOSE") && printf(__VA_ARGS__) && printf("\n"))

static inline int check_at(const char *file, int line, int holds, const char *claim, const char *detail)
{
    harness.checks++;
    harness.faults += !holds;
    if (!holds) printf("%s:%d: %s%s%s %s\n", file, line, harness.context, *harness.context ? ": " : "", claim, detail);
    return holds;
}

static inline int check_between_at(const char *file, int line, const char *claim, double x, double low, double high)
{
    char detail[120];
    snprintf(detail, sizeof detail, "is %.15g, not from %.15g to %.15g", x, low, high);
    return check_at(file, line, x >= low && x <= high, claim, detail);
}

static inline int check_near_at(const char *file, int line, const char *claim, double x, double wanted, double slack)
{
    return check_between_at(file, line, claim, x, wanted - slack, wanted + slack);
}

static inline int check_error_at(const char *file, int line, const dynbc_error *err, dynbc_status status,
                                 const char *words)
{
    char detail[800];
    snprintf(detail, sizeof detail, "%d with \"%.200s\", but got %d: %s", (int)status, words, (int)err->status,
             err->message);
    return check_at(file, line, err->status == status && strstr(err->message, words), "expected status", detail);
}

/* Each check returns whether it held. */
#define CHECK(claim) check_at(__FILE__, __LINE__, !!(claim), #claim, "is false")
#define CHECK_BETWEEN(x, low, high) check_between_at(__FILE__, __LINE__, #x, x, low, high)
#define CHECK_NEAR(x, wanted, slack) check_near_at(__FILE__, __LINE__, #x, x, wanted, slack)
#define CHECK_ERROR(err, status, words) check_error_at(__FILE__, __LINE__, err, status, words)
#define CHECK_OK(err) CHECK_ERROR(err, DYNBC_OK, "")

/* Runs a test, unless ONLY in the environment is set and is no part of its name. */
static inline void run_test(void (*test)(void), const char *name)
{
    const char *only = getenv("ONLY");
    const long live = allocator.live;
    if (only && !strstr(name, only)) return;
    harness.checks = harness.faults = 0;
    harness.context[0] = '\0';
    test();
    const char *fault = harness.faults ? "" : !harness.checks ? ": no check" : allocator.live != live ? ": leak" : NULL;
    if (fault) printf("FAILED %s%s\n", name, fault);
    ++*(fault ? &harness.failed : &harness.passed);
    fflush(stdout);
}

#define RUN(test) run_test(test, #test)

static inline int finish(void)
{
    printf("%d passed, %d failed\n", harness.passed, harness.failed);
    return harness.failed > 0;
}

/* The path of a file in a folder that is removed after the run. The last four results stay valid. */
static inline const char *scratch_path(const char *name)
{
    static char paths[4][1024];
    static int turn;
    const char *folder = getenv("SCRATCH");
    turn = (turn + 1) % 4;
    snprintf(paths[turn], sizeof paths[turn], "%s/%s", folder ? folder : ".", name);
    return paths[turn];
}

/* A seeded number from 0 to 1, the same on every platform. */
static inline double uniform(uint64_t *seed)
{
    *seed = *seed * 6364136223846793005u + 1442695040888963407u;
    return (double)(*seed >> 11) / 9007199254740992.0;
}

#endif
