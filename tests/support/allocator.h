/* What the tests' allocator has seen. It is not thread-safe. */
#ifndef ALLOCATOR_H
#define ALLOCATOR_H

typedef struct allocator_state {
    long calls, live; /* allocations so far, and blocks not yet freed */
    double bytes;     /* asked for so far */
    long countdown;   /* if positive: the allocation with this number, counted from now, fails */
} allocator_state;

extern allocator_state allocator;

#endif
