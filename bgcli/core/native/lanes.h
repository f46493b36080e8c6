/* Vectors of doubles, whose lanes are separate pairs of points or separate small systems. */
#ifndef BGCLI_LANES_H
#define BGCLI_LANES_H

#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include "export.h"

#pragma clang fp contract(fast)

/* A source may choose 4 or 8 lanes before it includes this. Otherwise a vector is one register. */
#ifndef LANES
#ifdef __AVX512F__
#define LANES 8
#else
#define LANES 4
#endif
#endif
#define INLINE static inline __attribute__((always_inline))

typedef double vec __attribute__((vector_size(8 * LANES)));
typedef int64_t ivec __attribute__((vector_size(8 * LANES)));
typedef uint64_t uvec __attribute__((vector_size(8 * LANES)));

INLINE vec splat(double x) { return x - (vec){0}; }
INLINE vec choose(ivec mask, vec yes, vec no) { return (vec)((mask & (ivec)yes) | (~mask & (ivec)no)); }

/* Room for `count` vectors and one more, or NULL. Windows has no aligned_alloc, so the block is aligned here, and its
 * own address is kept just before the first vector. Only `free_vectors` can free it. */
INLINE vec *vectors(int64_t count) {
    char *block = malloc((size_t)(count + 2) * sizeof(vec));
    if (!block) return NULL;
    char *first = block + sizeof(vec) - (uintptr_t)block % sizeof(vec);
    memcpy(first - sizeof block, &block, sizeof block);
    return (vec *)first;
}

INLINE void free_vectors(vec *first) {
    char *block = NULL;
    if (first) memcpy(&block, (char *)first - sizeof block, sizeof block);
    free(block);
}

#endif
