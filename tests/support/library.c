/* The library, compiled once for all tests, on an allocator that counts its blocks and can be made to fail. */
#include "allocator.h"
#include <stdlib.h>
#include <string.h>

allocator_state allocator;

static void *counted_malloc(size_t size)
{
    if (allocator.countdown > 0 && --allocator.countdown == 0) return NULL;
    void *block = malloc(size);
    if (block) memset(block, 0xFF, size); /* NaN and -1, so that reading what was never set shows */
    allocator.calls++;
    allocator.live += block != NULL;
    allocator.bytes += (double)size;
    return block;
}

static void counted_free(void *block)
{
    allocator.live--;
    free(block);
}

#define DYNBC_MALLOC(size) counted_malloc(size)
#define DYNBC_FREE(block) counted_free(block)
#define DYNBC__FILE_WINDOW 24 /* so that even the samples of mesh files are read in many pieces */
#define DYNBC_IMPLEMENTATION
#include "../../dynbc.h"
