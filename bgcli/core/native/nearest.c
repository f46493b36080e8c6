/* The nearest points to each target, from the k-d tree of tree.h. */
#include <string.h>

#include "tree.h"

#ifdef __AVX512F__
#include <immintrin.h>
#endif

#define POOL 512
#define SORTED 64 /* the most neighbours of a pooled search */

#ifdef __clang__
#define WIDE __attribute__((min_vector_width(512)))
#else
#define WIDE
#endif

typedef double doubles __attribute__((vector_size(64), aligned(8)));
typedef int64_t integers __attribute__((vector_size(64), aligned(8)));

/* The k-th smallest of `count` values, from 1. They may be reordered, and have room for 8 more. */
WIDE static double kth_smallest(double *values, int64_t count, int64_t k) {
    int64_t low = 0, high = count - 1;
    while (high - low >= 96) {
        const double pivot = median_of(values[low], values[(low + high) / 2], values[high]);
        int64_t i = low, j = high;
        while (i <= j) {
            while (values[i] < pivot) i++;
            while (values[j] > pivot) j--;
            if (i > j) break;
            const double kept = values[i];
            values[i++] = values[j], values[j--] = kept;
        }
        if (j < k - 1 && k - 1 < i) return pivot;
        if (j < k - 1) low = i;
        else high = j;
    }
    /* Among a few, counting ranks side by side beats a search that branches. */
    for (int s = 1; s < 8; s++) values[high + s] = INFINITY;
    double kth = 0;
    for (int64_t i = low; i <= high; i += 8) {
        const doubles these = *(const doubles *)(values + i);
        integers below = {0};
        for (int64_t j = low; j <= high; j++) below -= values[j] < these;
        const doubles early = (doubles)((integers)these & (below < k - low));
        for (int s = 0; s < 8; s++) kth = early[s] > kth ? early[s] : kth;
    }
    return kth;
}

typedef struct {
    double *squares, *scratch;
    int64_t *rows;
    int64_t count, k;
    double tolerance;
} candidates_t;

/* Add those of `size` points that are within the bound, without branching on them. Returns the new count. */
INLINE int64_t append(candidates_t *found, const double *squares, const int64_t *rows, int64_t size, double bound,
                      int64_t skip) {
    double *to_squares = found->squares;
    int64_t *to_rows = found->rows, count = found->count, i = 0;
#ifdef __AVX512F__
    for (; i + 8 <= size; i += 8) {
        const __m512d square = _mm512_loadu_pd(squares + i);
        const __m512i row = _mm512_loadu_si512(rows + i);
        const __mmask8 inside = _mm512_cmp_pd_mask(square, _mm512_set1_pd(bound), _CMP_LE_OQ) &
                                _mm512_cmpneq_epi64_mask(row, _mm512_set1_epi64(skip));
        _mm512_storeu_pd(to_squares + count, _mm512_mask_compress_pd(square, inside, square));
        _mm512_storeu_si512(to_rows + count, _mm512_mask_compress_epi64(row, inside, row));
        count += __builtin_popcount(inside);
    }
#endif
    for (; i < size; i++)
        to_squares[count] = squares[i], to_rows[count] = rows[i], count += (squares[i] <= bound) & (rows[i] != skip);
    return found->count = count;
}

/* Copy the values of at least `least`, and return how many they are. */
INLINE int64_t copy_from(const double *values, int64_t count, double least, double *to) {
    int64_t copied = 0, i = 0;
#ifdef __AVX512F__
    for (; i < count; i += 8) {
        const __mmask8 present = count - i < 8 ? (1 << (count - i)) - 1 : 255;
        const __m512d value = _mm512_maskz_loadu_pd(present, values + i);
        const __mmask8 kept = _mm512_mask_cmp_pd_mask(present, value, _mm512_set1_pd(least), _CMP_GE_OQ);
        _mm512_storeu_pd(to + copied, _mm512_mask_compress_pd(value, kept, value));
        copied += __builtin_popcount(kept);
    }
#endif
    for (; i < count; i++) to[copied] = values[i], copied += values[i] >= least;
    return copied;
}

/* Keep the k nearest of at least k candidates within `bound`, in their order.
 * Returns the square of the farthest tie's distance. */
WIDE static double keep_nearest(candidates_t *found, double bound) {
    double *squares = found->squares, *scratch = found->scratch;
    int64_t *rows = found->rows;
    const int64_t count = found->count;
    /* Squares are spread about evenly up to the bound, so the lower ones can seldom hold the k-th. */
    int64_t upper = copy_from(squares, count, 0.7 * bound * (double)found->k / (double)count, scratch);
    if (count - upper >= found->k) upper = copy_from(squares, count, 0, scratch);
    const double kth = kth_smallest(scratch, upper, found->k - (count - upper)), edge = sqrt(kth);
    const double inner = fmax(edge - found->tolerance, 0), outer = edge + found->tolerance;
    const double low = fmin(inner * inner, kth), high = fmax(outer * outer, kth);
    found->count = 0;
    const int64_t within = append(found, squares, rows, count, high, -1);
    if (within == found->k) return high;
    int64_t ties = 0, kept = 0;
    for (int64_t i = 0; i < within; i++) scratch[ties] = (double)rows[i], ties += squares[i] >= low;
    const int64_t last_row = (int64_t)kth_smallest(scratch, ties, found->k - (within - ties));
    for (int64_t i = 0; i < within; i++) {
        const double square = squares[i];
        const int64_t row = rows[i];
        squares[kept] = square, rows[kept] = row;
        kept += (square < low) | (row <= last_row);
    }
    found->count = kept;
    return high;
}

/* Gather the k nearest within a squared bound. Returns the square that held them, or infinity if there are fewer. */
INLINE double gather(const tree_t *tree, int64_t d, const double *target, int64_t skip, double bound,
                     candidates_t *found) {
    visit_t stack[DEEPEST], leaf;
    int depth = 1;
    stack[0] = (visit_t){1, 0, tree->n, 0}, found->count = 0;
    while (next_leaf(tree, d, target, bound, stack, &depth, &leaf)) {
        double squares[LEAF];
        if (leaf.count == LEAF) leaf_squares(tree, d, target, leaf.start, LEAF, squares);
        else leaf_squares(tree, d, target, leaf.start, leaf.count, squares);
        const int64_t count = append(found, squares, tree->rows + leaf.start, leaf.count, bound, skip);
        if (count >= (bound < INFINITY ? 2 * found->k + 8 : found->k)) bound = fmin(bound, keep_nearest(found, bound));
    }
    return found->count < found->k ? INFINITY : keep_nearest(found, bound);
}

/* The points within a squared `margin` of any of a few targets that lie close together, which spares each its own
 * descent. The margin is 0 if the targets are far apart or the points too many. */
typedef struct {
    double coordinates[4 * POOL], margin;
    int64_t rows[POOL], count;
} pool_t;

INLINE void fill_pool(const tree_t *tree, int64_t d, const double *targets, int64_t m, double margin, pool_t *pool) {
    double box[8], centre[4], spread = 0;
    pool->margin = 0, pool->count = 0;
    if (d > 4 || !(margin < INFINITY)) return;
    for (int64_t c = 0; c < d; c++) {
        double low = INFINITY, high = -INFINITY;
        for (int64_t i = c; i < m * d; i += d) low = fmin(low, targets[i]), high = fmax(high, targets[i]);
        box[c] = low, box[d + c] = high, centre[c] = low + (high - low) / 2;
        spread += pow(fmax(high - centre[c], centre[c] - low), 2);
    }
    if (spread > 2 * margin) return;
    const tree_t around = {.boxes = box};
    const double reach = 1.01 * (sqrt(spread) + sqrt(margin));
    visit_t stack[DEEPEST], leaf;
    int depth = 1;
    int64_t count = 0;
    stack[0] = (visit_t){1, 0, tree->n, 0};
    while (next_leaf(tree, d, centre, reach * reach, stack, &depth, &leaf)) {
        if (count + LEAF > POOL) return;
        for (int64_t i = leaf.start; i < leaf.start + leaf.count; i++) {
            double point[4];
            for (int64_t c = 0; c < d; c++)
                pool->coordinates[c * POOL + count] = point[c] = tree->coordinates[c * tree->n + i];
            pool->rows[count] = tree->rows[i], count += square_to_box(&around, d, 0, point) <= margin;
        }
    }
    pool->margin = margin, pool->count = count;
    for (; count % LEAF; pool->rows[count++] = -1)
        for (int64_t c = 0; c < d; c++) pool->coordinates[c * POOL + count] = INFINITY;
}

/* As `gather`, for a bound within the pool's margin. */
INLINE double gather_pooled(const pool_t *pool, int64_t d, const double *target, int64_t skip, double bound,
                            candidates_t *found) {
    const tree_t flat = {pool->coordinates, pool->rows, NULL, POOL};
    found->count = 0;
    for (int64_t start = 0; start < pool->count; start += LEAF) {
        double squares[LEAF];
        leaf_squares(&flat, d, target, start, LEAF, squares);
        const int64_t count = append(found, squares, pool->rows + start, LEAF, bound, skip);
        if (count >= 2 * found->k + 8) bound = fmin(bound, keep_nearest(found, bound));
    }
    return found->count < found->k ? INFINITY : keep_nearest(found, bound);
}

INLINE int64_t bits_of(double x) {
    int64_t bits;
    memcpy(&bits, &x, sizeof bits);
    return bits;
}

/* Write what was found, the nearest first. A `pooled` search sorts the rest by row, since its order of finding them
 * depends on the other targets. */
INLINE void write_out(const candidates_t *found, int pooled, int64_t *rows, double *distances) {
    typedef int32_t ranks __attribute__((vector_size(128), aligned(4)));
    const int64_t count = found->count;
    double *lengths = found->scratch;
    int32_t keys[SORTED] = {0}, places[SORTED];
    int64_t least = INT64_MAX, first = count ? INT64_MAX : 0; /* Lengths are in the order of their bits. */
    for (int64_t i = 0; i < count; i++) lengths[i] = sqrt(found->squares[i]);
    for (int64_t i = 0; i < count; i++) least = bits_of(lengths[i]) < least ? bits_of(lengths[i]) : least;
    for (int64_t i = 0; pooled && i < count; i++) keys[i] = (int32_t)found->rows[i];
    for (int64_t i = 0; pooled && i < count; i += 32) {
        ranks below = {0};
        for (int64_t j = 0; j < count; j++) below -= (keys[j] - *(const ranks *)(keys + i)) >> 31;
        *(ranks *)(places + i) = below;
    }
    for (int64_t i = 0; i < count; i++) {
        const int64_t place = bits_of(lengths[i]) > least ? INT64_MAX : pooled ? places[i] : i;
        first = place < first ? place : first;
    }
#pragma clang loop vectorize(disable) /* Single stores are faster than a scatter. */
    for (int64_t i = 0; i < count; i++) {
        const int64_t place = pooled ? places[i] : i;
        rows[place] = found->rows[i], distances[place] = lengths[i];
    }
    for (int64_t i = count; i < found->k; i++) rows[i] = -1, distances[i] = INFINITY;
    swap_points(distances, rows, found->k, 1, 0, first);
}

INLINE void search(const tree_t *tree, int64_t d, const double *targets, int64_t m, double radius,
                   const int64_t *skip, candidates_t found, int64_t *rows, double *distances) {
    const int64_t k = found.k;
    const double limit = radius * radius, slack = 1 + 2.2 / sqrt((double)k);
    const int pooled = k >= 8 && k <= SORTED && tree->n < INT32_MAX;
    double held = INFINITY;
    pool_t pool = {0};
    for (int64_t t = 0; t < m; t++, rows += k, distances += k) {
        if (pooled && t % LEAF == 0)
            fill_pool(tree, d, targets + t * d, m - t < LEAF ? m - t : LEAF, held * slack * slack, &pool);
        /* The last target's reach is a guess that spares work; a guess that proves short is widened. */
        double bound = held * slack;
        for (int attempt = 0;; attempt++, bound = attempt < 2 ? bound * slack * slack : limit) {
            bound = fmin(bound, limit);
            const int64_t own = skip ? skip[t] : -1;
            if (bound < pool.margin) held = gather_pooled(&pool, d, targets + t * d, own, bound, &found);
            else held = gather(tree, d, targets + t * d, own, bound, &found);
            if (held <= bound || bound == limit) break;
        }
        write_out(&found, pooled, rows, distances);
    }
}

/* found and distances (m, k): each target's k nearest points within `radius` other than skip[t], the nearest first.
 * squares (2, room) and candidates (room) are work space, with room = 2 k + 2 LEAF. */
EXPORT
WIDE void tree_nearest(const double *coordinates, const int64_t *rows, const double *boxes, int64_t n, int64_t d,
                  const double *targets, int64_t m, double radius, double tolerance, const int64_t *skip, int64_t k,
                  int64_t room, double *squares, int64_t *candidates, int64_t *found, double *distances) {
    const tree_t tree = {coordinates, rows, boxes, n};
    const candidates_t work = {squares, squares + room, candidates, 0, k, tolerance};
    if (d == 2) search(&tree, 2, targets, m, radius, skip, work, found, distances);
    else if (d == 3) search(&tree, 3, targets, m, radius, skip, work, found, distances);
    else search(&tree, d, targets, m, radius, skip, work, found, distances);
}
