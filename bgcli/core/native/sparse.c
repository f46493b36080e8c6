/* Sparse Cholesky factorisation: multifrontal elimination and selected inversion, in the order of dissection.h.
 * See bgcli/core/lattice/algebra/cholesky.py for the terms. Dense blocks are in Fortran order, and only their lower
 * triangles count. */
#define _DEFAULT_SOURCE
#include <math.h>
#ifdef __linux__
#include <sys/mman.h>
#endif

#include "dissection.h"
#include "export.h"
#include "lanes.h"

enum { DONE, NO_MEMORY, NOT_POSITIVE, OFF_PATTERN };

/* Returns the number of fronts, which is below 2n. `work` is (3, n) and `mark` is (n), of zeros. */
EXPORT
int64_t dissect(int64_t n, const int64_t *starts, const int32_t *columns, int64_t width, const double *keys,
                int64_t leaf, int32_t *order, int64_t *ends, int64_t *parents, int64_t *mark, double *work) {
    int32_t *spare = (int32_t *)(work + 2 * n);
    cutter_t c = {starts, columns, keys, width, leaf, 0, 0, order, spare, mark, ends, parents, work, work + n,
                  (char *)(spare + n)};
    for (int64_t i = 0; i < n; i++) order[i] = (int32_t)i;
    ends[0] = 0;
    dissect_part(&c, 0, n, 0);
    return c.fronts;
}

typedef struct {
    int64_t n, fronts;
    const int32_t *order, *position, *border;
    const int64_t *ends, *parents, *border_starts, *offsets, *twigs;
} tree_t;

static int ascending(const void *a, const void *b) { return *(const int32_t *)a - *(const int32_t *)b; }

/* Fill in the borders of the fronts. False if they need more than `room`. `seen` (n) starts at -1. */
EXPORT
int64_t find_borders(const tree_t *t, const int64_t *starts, const int32_t *columns, int64_t room, int32_t *border,
                     int64_t *border_starts, int64_t *seen, int64_t *waiting) {
    int64_t used = border_starts[0] = 0;
    for (int64_t f = 0, top = 0; f < t->fronts; f++) {
        const int64_t end = t->ends[f + 1];
        if (room - used < t->n - end) return 0;
        for (int64_t j = t->ends[f]; j < end; j++)
            for (int64_t e = starts[t->order[j]]; e < starts[t->order[j] + 1]; e++) {
                const int32_t i = t->position[columns[e]];
                if (i >= end && seen[i] != f) seen[i] = f, border[used++] = i;
            }
        for (; top && t->parents[waiting[top - 1]] == f; top--)
            for (int64_t e = border_starts[waiting[top - 1]]; e < border_starts[waiting[top - 1] + 1]; e++)
                if (border[e] >= end && seen[border[e]] != f) seen[border[e]] = f, border[used++] = border[e];
        qsort(border + border_starts[f], (size_t)(used - border_starts[f]), sizeof *border, ascending);
        border_starts[f + 1] = used, waiting[top++] = f;
    }
    return 1;
}

typedef const char *flag;
typedef const int *size;
typedef const double *input;
typedef struct {
    void (*dpotrf)(flag, size, double *, size, int *);
    void (*dpotri)(flag, size, double *, size, int *);
    void (*dtrsm)(flag, flag, flag, flag, size, size, input, input, size, double *, size);
    void (*dsyrk)(flag, flag, size, size, input, input, size, input, double *, size);
    void (*dsymm)(flag, flag, size, size, input, input, size, input, size, input, double *, size);
    void (*dgemm)(flag, flag, size, size, size, input, input, size, input, size, input, double *, size);
} blas_t;

static const double ONE = 1, MINUS_ONE = -1, ZERO = 0;

/* A matrix, with `added` on its diagonal, and its factor. Unless `twigs_kept`, `twig_panels` has room for one twig:
 * the one that begins at the front `grown`. `work` is (2, n), of zeros. */
typedef struct {
    const tree_t *tree;
    const blas_t *blas;
    const int64_t *starts;
    const int32_t *columns;
    const double *values, *added;
    double *panels, *twig_panels;
    int32_t *work;
    int64_t twigs_kept, grown;
} factor_t;

typedef double four_t __attribute__((vector_size(32), aligned(8), may_alias));
#define AT(address) (*(four_t *)(address))

/* p pivots from `first` on, and b rows of border: m rows in all. */
typedef struct {
    int p, b, m;
    int64_t first;
    const int32_t *border;
} front_t;

static front_t front_of(const tree_t *t, int64_t f) {
    const int p = (int)(t->ends[f + 1] - t->ends[f]), b = (int)(t->border_starts[f + 1] - t->border_starts[f]);
    return (front_t){p, b, p + b, t->ends[f], t->border + t->border_starts[f]};
}

/* Where each row of a child's border is in its parent's front. */
static void places_in(front_t parent, front_t child, int32_t *places) {
    for (int i = 0, k = 0; i < child.b; i++) {
        const int64_t pivot = child.border[i] - parent.first;
        while (pivot >= parent.p && parent.border[k] != child.border[i]) k++;
        places[i] = pivot < parent.p ? (int32_t)pivot : parent.p + k;
    }
}

#define AHEAD 8 /* pivots; their rows lie scattered in the matrix, and are fetched early */

/* For a matrix's entries in a front's pivot columns: add those `given` to the block or, if there are none, copy the
 * block's to `taken`. `local` (n) is work space that is never negative. */
static int exchange(const tree_t *t, front_t s, const int64_t *starts, const int32_t *columns, int32_t *local,
                    double *block, int64_t height, const double *given, double *taken) {
    for (int i = 0; i < s.b; i++) local[s.border[i]] = i;
    for (int64_t j = 0; j < s.p; j++) {
        if (s.first + j + 2 * AHEAD < t->n) {
            const int64_t soon = starts[t->order[s.first + j + AHEAD]];
            __builtin_prefetch(starts + t->order[s.first + j + 2 * AHEAD]), __builtin_prefetch(columns + soon);
            if (given) __builtin_prefetch(given + soon), __builtin_prefetch(given + soon + 8);
        }
        for (int64_t v = t->order[s.first + j], e = starts[v]; e < starts[v + 1]; e++) {
            const int64_t i = t->position[columns[e]], pivot = i - s.first;
            if (pivot < j) continue;
            if (pivot >= s.p && (local[i] >= s.b || s.border[local[i]] != i)) return OFF_PATTERN;
            double *entry = block + j * height + (pivot < s.p ? pivot : s.p + local[i]);
            if (given) *entry += given[e];
            else taken[e] = *entry;
        }
    }
    return DONE;
}

/* Where a front's pivot columns and the square of its border are, and the steps from column to column. */
typedef struct {
    double *panel, *update;
    int64_t panel_height, update_height;
} blocks_t;

static void extend_add(front_t s, blocks_t parent, int b, const double *restrict child, const int32_t *places) {
    int run = b ? b - 1 : 0; /* from this row on, the places follow each other */
    while (run && places[run - 1] + 1 == places[run]) run--;
    for (int64_t j = 0; j < b; j++, child += b) {
        const int64_t column = places[j], skipped = column < s.p ? 0 : s.p;
        double *restrict to = column < s.p ? parent.panel + column * parent.panel_height
                                           : parent.update + (column - s.p) * parent.update_height;
        int64_t i = j;
        for (; i < run; i++) to[places[i] - skipped] += child[i];
        for (const int64_t shift = places[run] - run - skipped; i < b; i++) to[i + shift] += child[i];
    }
}

/* A front whose block waits on a stack, from `start` to `end`. The stack's first entry is empty. */
typedef struct {
    int64_t front, start, end;
} pending_t;

/* Touching fresh memory page by page costs as much as the arithmetic does, so all the fronts share one block, which
 * asks for large pages. */
static double *new_block(size_t count) {
    double *block = (double *)vectors((int64_t)(count / LANES));
#ifdef MADV_HUGEPAGE
    const uintptr_t page = 4096, start = ((uintptr_t)block + page - 1) / page * page;
    if (block && count >= 1 << 19) madvise((void *)start, count * sizeof *block - page, MADV_HUGEPAGE);
#endif
    return block;
}

static void free_block(double *block) { free_vectors((vec *)block); }

/* Up to so many rows, loops are faster than calls of BLAS. They work on a square whose side is padded with zeros to
 * whole vectors, on a strip of columns at a time. */
#define SMALL_FRONT (LANES == 8 ? 1024 : 256)
#define STRIP 4
#define SWATH (TALL * LANES) /* columns whose strips share what they read */
#define TALL (LANES / 2) /* vectors of each column that fit in the registers */
#ifdef __clang__ /* which would otherwise split each vector in two, and run out of registers */
#define WIDE __attribute__((min_vector_width(64 * LANES)))
#else
#define WIDE
#endif

static int padded(int rows) { return (rows + LANES - 1) / LANES * LANES; }
static int height_of(front_t s) { return s.m <= SMALL_FRONT ? padded(s.m) : s.m; }

INLINE void subtract_tile(int tall, double *out, const double *left, int64_t height, int count,
                          const double *const *right, int64_t step) {
    vec sums[STRIP][TALL];
    for (int c = 0; c < STRIP; c++)
        for (int v = 0; v < tall; v++) sums[c][v] = ((vec *)(out + c * height))[v];
    for (int k = 0; k < count; k++, left += height)
        for (int c = 0; c < STRIP; c++)
            for (int v = 0; v < tall; v++) sums[c][v] -= right[c][k * step] * ((const vec *)left)[v];
    for (int c = 0; c < STRIP; c++)
        for (int v = 0; v < tall; v++) ((vec *)(out + c * height))[v] = sums[c][v];
}

/* From column c of the strip `out` take the `count` columns of `left`, of which the k-th counts right[c][k step] times.
 * Rows above the vector that holds row `from` are left alone. */
WIDE static void subtract_products(double *out, const double *left, int height, int from, int count,
                                   const double *const *right, int64_t step) {
    int i = from / LANES * LANES;
    for (; i + TALL * LANES <= height; i += TALL * LANES)
        subtract_tile(TALL, out + i, left + i, height, count, right, step);
    for (; i + 2 * LANES <= height; i += 2 * LANES) subtract_tile(2, out + i, left + i, height, count, right, step);
    if (i < height) subtract_tile(1, out + i, left + i, height, count, right, step);
}

/* Take the first `count` columns of L from the swath that begins at column `first`, from its diagonal down. */
WIDE static void subtract_from_swath(double *square, int height, int first, int count) {
    for (int i = first; i < height;) {
        const int left = (height - i) / LANES, tall = left >= TALL ? TALL : left >= 2 ? 2 : 1;
        for (int j = first; j < first + SWATH && j < i + tall * LANES; j += STRIP) {
            const double *rows[STRIP] = {square + j, square + j + 1, square + j + 2, square + j + 3};
            double *out = square + j * height + i;
            if (tall == TALL) subtract_tile(TALL, out, square + i, height, count, rows, height);
            else if (tall == 2) subtract_tile(2, out, square + i, height, count, rows, height);
            else subtract_tile(1, out, square + i, height, count, rows, height);
        }
        i += tall * LANES;
    }
}

WIDE static int eliminate_small(front_t s, double *square) {
    const int height = padded(s.m), tall = height / LANES;
    for (int first = 0, done = 0; first < s.m; first += STRIP) {
        const int ready = first < s.p ? first : s.p;
        if (first % SWATH == 0 && ready > SWATH) subtract_from_swath(square, height, first, done = ready);
        const double *left = square + done * height;
        const double *rows[STRIP] = {left + first, left + first + 1, left + first + 2, left + first + 3};
        if (ready > done) subtract_products(square + first * height, left, height, first, ready - done, rows, height);
        for (int j = first; j < first + STRIP && j < s.p; j++) {
            double *column = square + j * height;
            if (!(column[j] > 0)) return NOT_POSITIVE;
            const double pivot = column[j], root = sqrt(pivot), shrink = 1 / root, inverse = 1 / pivot;
            vec *own = (vec *)column;
            for (int later = j + 1; later < first + STRIP; later++) {
                const double share = column[later] * inverse;
                for (int v = j / LANES; v < tall; v++) own[(later - j) * tall + v] -= share * own[v];
            }
            for (int v = j / LANES; v < tall; v++) own[v] *= shrink;
            column[j] = root;
        }
    }
    return DONE;
}

static int eliminate_large(const blas_t *blas, front_t s, double *panel, double *update) {
    int failed = 0;
    if (s.p) blas->dpotrf("L", &s.p, panel, &s.m, &failed);
    if (s.p && s.b && !failed) {
        blas->dtrsm("R", "L", "T", "N", &s.b, &s.p, &ONE, panel, &s.m, panel + s.p, &s.m);
        blas->dsyrk("L", "N", &s.b, &s.p, &MINUS_ONE, panel + s.p, &s.m, &ONE, update, &s.b);
    }
    return failed ? NOT_POSITIVE : DONE;
}

static void copy_lower(double *to, int64_t to_height, const double *from, int64_t from_height, int rows, int columns) {
    for (int64_t j = 0; j < columns; j++)
        memmove(to + j * to_height + j, from + j * from_height + j, (size_t)(rows - j) * sizeof *to);
}

/* With the whole squares of a swath that lie on the diagonal, which the loops run over. */
static void clear_lower(double *block, int64_t height, int64_t columns) {
    for (int64_t j = 0, top = 0; j < columns; j++, top = j / SWATH * SWATH)
        memset(block + j * height + top, 0, (size_t)(height - top) * sizeof *block);
}

static double *panel_of(const factor_t *factor, int64_t f) {
    const int64_t twig = factor->tree->twigs[f], *offsets = factor->tree->offsets;
    if (twig < 0) return factor->panels + offsets[f];
    return factor->twig_panels + offsets[f] - (factor->twigs_kept ? 0 : offsets[twig]);
}

/* The side of the largest small front of a subtree, and the most that its updates take at once. */
static int64_t room_to_eliminate(const tree_t *t, int64_t from, int64_t to, int64_t *side) {
    pending_t stack[DEEPEST + 4] = {{0}};
    int64_t most = *side = 0;
    for (int64_t f = from, top = 0; f < to; f++) {
        const front_t s = front_of(t, f);
        const int64_t count = (int64_t)s.b * s.b;
        if (s.m <= SMALL_FRONT && padded(s.m) > *side) *side = padded(s.m);
        if (stack[top].end + count > most) most = stack[top].end + count;
        while (top && t->parents[stack[top].front] == f) top--;
        stack[top + 1] = (pending_t){f, stack[top].end, stack[top].end + count}, top++;
    }
    return most;
}

/* Eliminate the fronts of a subtree. `diagonal` (n), if there is one, gets that of L. */
static int eliminate(const factor_t *factor, int64_t from, int64_t to, double *diagonal) {
    const tree_t *t = factor->tree;
    pending_t stack[DEEPEST + 4] = {{0}};
    int64_t side;
    const int64_t room = room_to_eliminate(t, from, to, &side);
    double *square = new_block((size_t)(side * side + room));
    if (!square) return NO_MEMORY;
    double *updates = square + side * side;
    int top = 0, status = DONE;
    for (int64_t f = from; f < to && status == DONE; f++) {
        const front_t s = front_of(t, f);
        const int small = s.m <= SMALL_FRONT;
        const int64_t height = height_of(s);
        double *panel = panel_of(factor, f);
        const blocks_t own = small ? (blocks_t){square, square + s.p * (height + 1), height, height}
                                   : (blocks_t){panel, updates + stack[top].end, s.m, s.b};
        clear_lower(own.panel, height, small ? height : s.p);
        if (!small) clear_lower(own.update, s.b, s.b);
        status = exchange(t, s, factor->starts, factor->columns, factor->work, own.panel, height, factor->values, NULL);
        for (int64_t j = 0; j < s.p; j++) own.panel[j * height + j] += factor->added[t->order[s.first + j]];
        for (; top && t->parents[stack[top].front] == f; top--) {
            const front_t child = front_of(t, stack[top].front);
            places_in(s, child, factor->work + t->n);
            extend_add(s, own, child.b, updates + stack[top].start, factor->work + t->n);
        }
        if (status != DONE) break;
        status = small ? eliminate_small(s, square) : eliminate_large(factor->blas, s, panel, own.update);
        if (small) copy_lower(panel, s.m, square, height, s.m, s.p);
        copy_lower(updates + stack[top].end, s.b, own.update, own.update_height, s.b, s.b);
        stack[top + 1] = (pending_t){f, stack[top].end, stack[top].end + (int64_t)s.b * s.b}, top++;
        for (int64_t j = 0; diagonal && j < s.p; j++) diagonal[s.first + j] = panel[j * s.m + j];
    }
    free_block(square);
    return status;
}

EXPORT
int64_t factorise(const factor_t *factor, double *diagonal) {
    return eliminate(factor, 0, factor->tree->fronts, diagonal);
}

static int grow_twig(factor_t *factor, int64_t twig) {
    int64_t end = factor->grown = twig;
    while (end < factor->tree->fronts && factor->tree->twigs[end] == twig) end++;
    return eliminate(factor, twig, end, NULL);
}

EXPORT
int64_t grow_twigs(factor_t *factor) {
    int status = DONE;
    for (int64_t f = 0; f < factor->tree->fronts && status == DONE; f++)
        if (factor->tree->twigs[f] == f) status = grow_twig(factor, f);
    return status;
}

/* A front's columns of L, whose twig may have to be factorised again. NULL if there is no memory for that. */
static const double *columns_of(factor_t *factor, int64_t f) {
    const int64_t twig = factor->tree->twigs[f];
    const int ready = twig < 0 || factor->twigs_kept || twig == factor->grown;
    return ready || grow_twig(factor, twig) == DONE ? panel_of(factor, f) : NULL;
}

/* A call of BLAS costs more than a small front does, so a few columns are substituted by plain loops. They work on a
 * copy (width, m) of the front's rows of x. */
static int by_loops(front_t s, int width) { return width <= 4 || s.p * width <= 96; }

static void forward_front(front_t s, const double *restrict panel, int k, double *restrict x, double *restrict rows) {
    for (int c = 0; c < k; c++) {
        for (int i = 0; i < s.p; i++) rows[c * s.m + i] = x[(s.first + i) * k + c];
        memset(rows + c * s.m + s.p, 0, (size_t)s.b * sizeof *rows);
    }
    for (int j = 0; j < s.p; j++, panel += s.m)
        for (int c = 0; c < k; c++) {
            double *restrict own = rows + c * s.m;
            const double solved = x[(s.first + j) * k + c] = own[j] / panel[j];
            int i = j + 1;
            for (; i + 4 <= s.m; i += 4) AT(own + i) -= solved * AT(panel + i);
            for (; i < s.m; i++) own[i] -= solved * panel[i];
        }
    for (int i = 0; i < s.b; i++)
        for (int c = 0; c < k; c++) x[(int64_t)s.border[i] * k + c] += rows[c * s.m + s.p + i];
}

static void backward_front(front_t s, const double *restrict panel, int k, double *restrict x, double *restrict rows) {
    for (int i = 0; i < s.b; i++)
        for (int c = 0; c < k; c++) rows[c * s.m + s.p + i] = x[(int64_t)s.border[i] * k + c];
    for (int j = s.p - 1; j >= 0; j--)
        for (int c = 0; c < k; c++) {
            const double *restrict column = panel + (int64_t)j * s.m;
            double *restrict own = rows + c * s.m, left = x[(s.first + j) * k + c];
            four_t sums = {0, 0, 0, 0};
            int i = s.m;
            for (; i - 4 > j; i -= 4) sums += AT(column + i - 4) * AT(own + i - 4);
            left -= (sums[0] + sums[1]) + (sums[2] + sums[3]);
            while (--i > j) left -= column[i] * own[i];
            x[(s.first + j) * k + c] = own[j] = left / column[j];
        }
}

/* Overwrite x (n, width) with L^-1 x. `work` holds the widest front's rows. */
EXPORT
int64_t forward(factor_t *factor, int64_t width, double *x, double *work) {
    const tree_t *t = factor->tree;
    const blas_t *blas = factor->blas;
    const int k = (int)width;
    for (int64_t f = 0; f < t->fronts; f++) {
        const front_t s = front_of(t, f);
        if (!s.p) continue;
        const double *panel = columns_of(factor, f);
        if (!panel) return NO_MEMORY;
        if (by_loops(s, k)) {
            forward_front(s, panel, k, x, work);
            continue;
        }
        blas->dtrsm("R", "L", "T", "N", &k, &s.p, &ONE, panel, &s.m, x + s.first * k, &k);
        if (s.b) blas->dgemm("N", "T", &k, &s.b, &s.p, &ONE, x + s.first * k, &k, panel + s.p, &s.m, &ZERO, work, &k);
        for (int64_t i = 0; i < s.b; i++)
            for (int64_t c = 0; c < k; c++) x[s.border[i] * width + c] -= work[i * k + c];
    }
    return DONE;
}

/* Overwrite x (n, width) with L'^-1 x. */
EXPORT
int64_t backward(factor_t *factor, int64_t width, double *x, double *work) {
    const tree_t *t = factor->tree;
    const blas_t *blas = factor->blas;
    const int k = (int)width;
    for (int64_t f = t->fronts - 1; f >= 0; f--) {
        const front_t s = front_of(t, f);
        if (!s.p) continue;
        const double *panel = columns_of(factor, f);
        if (!panel) return NO_MEMORY;
        if (by_loops(s, k)) {
            backward_front(s, panel, k, x, work);
            continue;
        }
        for (int64_t i = 0; i < s.b; i++)
            for (int64_t c = 0; c < k; c++) work[i * k + c] = x[s.border[i] * width + c];
        if (s.b)
            blas->dgemm("N", "N", &k, &s.p, &s.b, &MINUS_ONE, work, &k, panel + s.p, &s.m, &ONE, x + s.first * k, &k);
        blas->dtrsm("R", "L", "N", "N", &k, &s.p, &ONE, panel, &s.m, x + s.first * k, &k);
    }
    return DONE;
}

/* Complete a front's block Z (m, m) of the inverse from its border's part. With Y = L_bp L_pp^-1,
 * Z_bp = -Z_bb Y and Z_pp = (L_pp L_pp')^-1 - Y' Z_bp. */
static void invert_large(const blas_t *blas, front_t s, const double *panel, double *Z, double *Y) {
    int failed;
    for (int64_t j = 0; j < s.p; j++) {
        memcpy(Z + j * s.m + j, panel + j * s.m + j, (size_t)(s.p - j) * sizeof *Z);
        memcpy(Y + j * s.b, panel + j * s.m + s.p, (size_t)s.b * sizeof *Z);
    }
    blas->dpotri("L", &s.p, Z, &s.m, &failed);
    if (!s.b) return;
    blas->dtrsm("R", "L", "N", "N", &s.b, &s.p, &ONE, panel, &s.m, Y, &s.b);
    blas->dsymm("L", "L", &s.b, &s.p, &MINUS_ONE, Z + (int64_t)s.p * (s.m + 1), &s.m, Y, &s.b, &ZERO, Z + s.p, &s.m);
    for (int j = 0; j < s.p; j += 128) { /* the lower triangle alone */
        const int rows = s.p - j, width = rows < 128 ? rows : 128;
        double *column = Z + (int64_t)j * s.m;
        blas->dgemm("T", "N", &rows, &width, &s.b, &MINUS_ONE, Y + (int64_t)j * s.b, &s.b, column + s.p, &s.m, &ONE,
                    column + j, &s.m);
    }
}

static double dot(const double *a, const double *b, int from, int to) {
    four_t sums = {0, 0, 0, 0};
    for (; from + 4 <= to; from += 4) sums += AT(a + from) * AT(b + from);
    double sum = (sums[0] + sums[1]) + (sums[2] + sums[3]);
    for (; from < to; from++) sum += a[from] * b[from];
    return sum;
}

/* The same from the last pivot back, on both triangles: Z_ij L_jj = [i = j] / L_jj - the sum of Z_ik L_kj over k > j.
 * The pivot columns start as zeros, and a strip's room lies before the first. */
WIDE static void invert_small(front_t s, const double *panel, double *Z) {
    const int height = padded(s.m), tall = height / LANES;
    for (int end = s.p; end > 0; end -= STRIP) {
        const int first = end > STRIP ? end - STRIP : 0;
        const double *columns[STRIP];
        for (int c = 0, j = end - STRIP; c < STRIP; c++, j++) columns[c] = panel + (j > 0 ? j : 0) * s.m + end;
        subtract_products(Z + (end - STRIP) * height, Z + end * height, height, end, s.m - end, columns, 1);
        for (int j = end - 1; j >= first; j--) {
            const double *column = panel + j * s.m, shrink = 1 / column[j];
            double *own = Z + j * height;
            for (int v = end / LANES; v < tall; v++) {
                vec sum = ((vec *)own)[v];
                for (int k = j + 1; k < end; k++) sum -= column[k] * ((vec *)(Z + k * height))[v];
                ((vec *)own)[v] = sum * shrink;
            }
            for (int i = j + 1; i < end; i++)
                Z[i * height + j] = own[i] = -dot(Z + i * height, column, j + 1, s.m) * shrink;
            own[j] = (shrink - dot(own, column, j + 1, s.m)) * shrink;
        }
        for (int i = end; i < s.m; i++)
            for (int j = first; j < end; j++) Z[i * height + j] = Z[j * height + i];
    }
}

/* Put a front's block of the inverse on the stack, above its parent's and the room that `invert_small` needs. */
static int push_inverse(const tree_t *t, int64_t f, pending_t *stack, int top) {
    const front_t s = front_of(t, f);
    while (top && stack[top].front != t->parents[f]) top--;
    const int64_t height = height_of(s), start = (stack[top].end + LANES - 1) / LANES * LANES + STRIP * padded(s.m);
    stack[top + 1] = (pending_t){f, start, start + height * s.m};
    return top + 1;
}

/* Copy the border's part of a front's block of the inverse from its parent's. */
static void inherit(front_t s, double *restrict Z, front_t parent, const double *restrict above, int32_t *places) {
    const int64_t height = height_of(s);
    const int both = parent.m <= SMALL_FRONT && s.m <= SMALL_FRONT, mirrored = s.m <= SMALL_FRONT && !both;
    places_in(parent, s, places);
    Z += s.p * (height + 1);
    for (int64_t j = 0; j < s.b; j++) {
        const double *from = above + (int64_t)places[j] * height_of(parent);
        for (int64_t i = both ? 0 : j; i < s.b; i++) Z[j * height + i] = from[places[i]];
        for (int64_t i = j; mirrored && i < s.b; i++) Z[i * height + j] = from[places[i]];
    }
}

/* Write the inverse into `values` at those entries of a pattern whose column is not eliminated before their row. */
EXPORT
int64_t invert(factor_t *factor, const int64_t *starts, const int32_t *columns, double *values) {
    const tree_t *t = factor->tree;
    pending_t stack[DEEPEST + 4] = {{0}};
    int64_t room = 0;
    int top = 0, status = DONE;
    for (int64_t f = t->fronts - 1; f >= 0; f--) {
        top = push_inverse(t, f, stack, top);
        const int64_t end = stack[top].end + (int64_t)front_of(t, f).b * front_of(t, f).p;
        room = end > room ? end : room;
    }
    double *blocks = new_block((size_t)room);
    if (!blocks) return NO_MEMORY;
    for (int64_t f = t->fronts - 1; f >= 0 && status == DONE; f--) {
        const front_t s = front_of(t, f);
        const int small = s.m <= SMALL_FRONT;
        const int64_t height = height_of(s);
        const double *panel = columns_of(factor, f);
        if (!panel) {
            status = NO_MEMORY;
            break;
        }
        top = push_inverse(t, f, stack, top);
        double *Z = blocks + stack[top].start;
        memset(Z - STRIP * height, 0, (size_t)(height * (STRIP + (small ? s.m : s.p))) * sizeof *Z);
        if (top > 1) inherit(s, Z, front_of(t, t->parents[f]), blocks + stack[top - 1].start, factor->work + t->n);
        if (small) invert_small(s, panel, Z);
        else if (s.p) invert_large(factor->blas, s, panel, Z, blocks + stack[top].end);
        status = exchange(t, s, starts, columns, factor->work, Z, height, NULL, values);
    }
    free_block(blocks);
    return status;
}
