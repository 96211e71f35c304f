/* Makes each allocation of a statement fail in turn: the result must be the error for that, and never a leak. */
#ifndef FAILING_H
#define FAILING_H

#include "check.h"

static dynbc_error err;

/* The countdown of the present attempt, and the blocks that were allocated before the first. */
static struct {
    long number, live;
} attempt;

/* Judges the last attempt, and says whether to make another. They end when one no longer reaches the countdown. */
static inline int attempt_again(void)
{
    const int failed = allocator.countdown == 0;
    allocator.countdown = 0;
    if (attempt.number == 0) attempt.live = allocator.live;
    else if (!failed) {
        CHECK_OK(&err);
        CHECK(allocator.live == attempt.live);
        CHECK(attempt.number > 1);
        return 0;
    } else if (!CHECK_ERROR(&err, DYNBC_OUT_OF_MEMORY, "out of memory") || !CHECK(allocator.live == attempt.live))
        return 0;
    err.status = DYNBC_OK;
    allocator.countdown = ++attempt.number;
    return 1;
}

/* Repeats the statement that follows, which reports to `err` and frees what it makes. */
#define FAIL_EACH_ALLOCATION for (attempt.number = 0; attempt_again();)

/* A call gives an object exactly if it succeeds. */
static inline void *made(void *object)
{
    CHECK((object != NULL) == (err.status == DYNBC_OK));
    return object;
}

#endif
