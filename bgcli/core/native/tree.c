/* Building the k-d tree of tree.h, and describing the points around a target. */
#include "tree.h"

/* The swaps of Hoare's partition while its two ends are far apart, found without branching on the keys
 * (Edelkamp and Weiss 2016). */
INLINE void swap_in_blocks(double *x, int64_t *rows, int64_t n, int64_t d, const double *key, double pivot, int64_t *i,
                           int64_t *j) {
    enum { BLOCK = 16 };
    while (*j - *i >= 2 * BLOCK) {
        int64_t left[BLOCK + 1], right[BLOCK + 1], lefts = 0, rights = 0;
        for (int64_t s = 0; s < BLOCK; s++) {
            left[lefts] = *i + s, lefts += key[*i + s] >= pivot;
            right[rights] = *j - s, rights += key[*j - s] <= pivot;
        }
        left[lefts] = *i + BLOCK, right[rights] = *j - BLOCK;
        const int64_t pairs = lefts < rights ? lefts : rights;
        for (int64_t s = 0; s < pairs; s++) swap_points(x, rows, n, d, left[s], right[s]);
        *i = left[pairs], *j = right[pairs];
    }
}

/* Reorder points low..high so that none before `middle` has a greater key than any from there on (Hoare's FIND).
 * Pivots come from scrambled places, since sorted and periodic orders are common. */
static void split_at(double *x, int64_t *rows, int64_t n, int64_t d, const double *key, int64_t low, int64_t high,
                     int64_t middle) {
    uint64_t state = (uint64_t)middle;
    while (low < high) {
        double drawn[3];
        for (int s = 0; s < 3; s++) {
            state = state * 6364136223846793005u + 1442695040888963407u;
            drawn[s] = key[low + (int64_t)((state >> 32) * (uint64_t)(high - low + 1) >> 32)];
        }
        const double pivot = median_of(drawn[0], drawn[1], drawn[2]);
        int64_t i = low, j = high;
        if (d == 2) swap_in_blocks(x, rows, n, 2, key, pivot, &i, &j);
        else swap_in_blocks(x, rows, n, d, key, pivot, &i, &j);
        while (i <= j) {
            while (key[i] < pivot) i++;
            while (key[j] > pivot) j--;
            if (i <= j) swap_points(x, rows, n, d, i++, j--);
        }
        if (j < middle) low = i;
        if (middle < i) high = j;
    }
}

static void grow(double *x, int64_t *rows, double *boxes, int64_t n, int64_t d, int64_t run, visit_t at) {
    int64_t widest = 0;
    double width = -1;
    for (int64_t c = 0; c < d; c++) {
        const double *column = x + c * n + at.start;
        double lows[8], highs[8], low = INFINITY, high = -INFINITY;
        for (int s = 0; s < 8; s++) lows[s] = low, highs[s] = high;
        int64_t i = 0;
        for (; i + 8 <= at.count; i += 8)
            for (int s = 0; s < 8; s++) {
                lows[s] = column[i + s] < lows[s] ? column[i + s] : lows[s];
                highs[s] = column[i + s] > highs[s] ? column[i + s] : highs[s];
            }
        for (; i < at.count; i++) low = fmin(low, column[i]), high = fmax(high, column[i]);
        for (int s = 0; s < 8; s++) low = lows[s] < low ? lows[s] : low, high = highs[s] > high ? highs[s] : high;
        if (boxes) boxes[2 * at.node * d + c] = low, boxes[(2 * at.node + 1) * d + c] = high;
        if (high - low > width) width = high - low, widest = c;
    }
    if (at.count <= run && at.count <= LEAF) return;
    const int64_t left = left_share(at.count, at.count > run ? run : LEAF);
    split_at(x, rows, n, d, x + widest * n, at.start, at.start + at.count - 1, at.start + left);
    grow(x, rows, boxes, n, d, run, (visit_t){2 * at.node, at.start, left, 0});
    grow(x, rows, boxes, n, d, run, (visit_t){2 * at.node + 1, at.start + left, at.count - left, 0});
}

/* Reorder coordinates (d, n) and rows (n) so that each run of points is a node, and fill the boxes unless NULL. */
EXPORT
void tree_build(double *coordinates, int64_t *rows, double *boxes, int64_t n, int64_t d, int64_t run) {
    grow(coordinates, rows, boxes, n, d, run, (visit_t){1, 0, n, 0});
}

/* counts[t] = the points within `radius` of targets[t], for targets (m, d). */
EXPORT
void tree_count(const double *coordinates, const int64_t *rows, const double *boxes, int64_t n, int64_t d,
                const double *targets, int64_t m, double radius, int64_t *counts) {
    const tree_t tree = {coordinates, rows, boxes, n};
    for (int64_t t = 0; t < m; t++) {
        visit_t stack[DEEPEST], leaf;
        double squares[LEAF];
        int depth = 1;
        stack[0] = (visit_t){1, 0, n, 0}, counts[t] = 0;
        while (next_leaf(&tree, d, targets + t * d, radius * radius, stack, &depth, &leaf)) {
            leaf_squares(&tree, d, targets + t * d, leaf.start, leaf.count, squares);
            for (int64_t i = 0; i < leaf.count; i++) counts[t] += squares[i] <= radius * radius;
        }
    }
}

/* How each target's points, its rows in neighbours (m, k) other than -1, lie around it: out (3, m) holds the distances
 * to the nearest and to their centroid, as shares of the distance to the farthest, and their number. */
EXPORT
void surroundings(const double *points, int64_t d, const double *targets, const int64_t *neighbours, int64_t m,
                  int64_t k, double *sums, double *out) {
    for (int64_t t = 0; t < m; t++) {
        double least = INFINITY, most = 0, count = 0, offset = 0;
        for (int64_t c = 0; c < d; c++) sums[c] = 0;
        for (const int64_t *row = neighbours + t * k; row < neighbours + (t + 1) * k; row++) {
            if (*row < 0) continue;
            double square = 0;
            for (int64_t c = 0; c < d; c++) {
                const double lag = points[*row * d + c] - targets[t * d + c];
                sums[c] += lag, square += lag * lag;
            }
            least = square < least ? square : least, most = square > most ? square : most, count++;
        }
        for (int64_t c = 0; c < d; c++) offset += sums[c] * sums[c];
        out[t] = most > 0 ? sqrt(least / most) : 0, out[m + t] = most > 0 ? sqrt(offset / most) / count : 0;
        out[2 * m + t] = count;
    }
}
