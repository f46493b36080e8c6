/* A function of a squared lag q, stored as cubic pieces that the leading bits of q index.
 * See bgcli/core/native/table.py, which builds it. A look-up is `locate` and then `cubics_at`: with a loop for
 * each, the loads of the second do not wait for the first. */
#ifndef BGCLI_TABLE_H
#define BGCLI_TABLE_H

#include "lanes.h"

typedef struct {
    const double *pieces; /* (count, 4): coefficients in powers of q minus the piece's left end */
    int64_t count;
    int64_t shift; /* the bits of q, shifted right by this, number the pieces ... */
    int64_t base;  /* ... from here. Piece 0 is a constant: the value at lag zero */
} table_t;

typedef double cubic __attribute__((vector_size(32), aligned(8)));

/* Store where each lane's piece starts in `place`, and return how far q lies into it. */
INLINE vec locate(const table_t *table, vec q, int64_t *place) {
    const ivec first = table->base + (ivec){0}, last = first + table->count - 1;
    ivec piece = (ivec)((uvec)q >> table->shift);
    piece = (ivec)choose(piece > first, (vec)piece, (vec)first);
    piece = ((ivec)choose(piece < last, (vec)piece, (vec)last) - first) << 2;
    memcpy(place, &piece, sizeof piece);
    return q - (vec)((ivec)q & -((int64_t)1 << table->shift));
}

/* Each lane's cubic at d, and its derivative unless `slope` is NULL.
 * Loading whole pieces and transposing them is faster than gathering by coefficient. */
INLINE vec cubics_at(const double *pieces, const int64_t *place, vec d, vec *slope) {
#define PIECE(lane) (*(const cubic *)(pieces + place[lane]))
#define MIX __builtin_shufflevector
#if LANES == 8
#define TWO(lane) MIX(PIECE(lane), PIECE(lane + 2), 0, 1, 2, 3, 4, 5, 6, 7)
#define EVEN(a, b) MIX(a, b, 0, 8, 2, 10, 4, 12, 6, 14)
#define ODD(a, b) MIX(a, b, 1, 9, 3, 11, 5, 13, 7, 15)
    const vec a = TWO(0), b = TWO(1), c = TWO(4), e = TWO(5);
    const vec front = EVEN(a, b), back = EVEN(c, e), front_odd = ODD(a, b), back_odd = ODD(c, e);
#define LOW(a, b) MIX(a, b, 0, 1, 4, 5, 8, 9, 12, 13)
#define HIGH(a, b) MIX(a, b, 2, 3, 6, 7, 10, 11, 14, 15)
#else
    const vec front = MIX(PIECE(0), PIECE(1), 0, 4, 2, 6), front_odd = MIX(PIECE(0), PIECE(1), 1, 5, 3, 7);
    const vec back = MIX(PIECE(2), PIECE(3), 0, 4, 2, 6), back_odd = MIX(PIECE(2), PIECE(3), 1, 5, 3, 7);
#define LOW(a, b) MIX(a, b, 0, 1, 4, 5)
#define HIGH(a, b) MIX(a, b, 2, 3, 6, 7)
#endif
    const vec c0 = LOW(front, back), c1 = LOW(front_odd, back_odd);
    const vec c2 = HIGH(front, back), c3 = HIGH(front_odd, back_odd);
    if (slope) *slope = c1 + d * (2 * c2 + 3 * d * c3);
    return c0 + d * (c1 + d * (c2 + d * c3));
}

#endif
