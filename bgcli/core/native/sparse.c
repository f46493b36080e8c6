/* Sparse Cholesky factorisation: nested dissection, multifrontal elimination and selected inversion.
 * See bgcli/core/lattice/cholesky.py for the terms. Dense blocks are in Fortran order, and only their lower
 * triangles count. */
#include <math.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include "export.h"

#define DEEPEST 200 /* cuts; a part that needs more is nearly a clique */

enum { DONE, NO_MEMORY, NOT_POSITIVE, OFF_PATTERN };

typedef struct {
    const int64_t *starts;
    const int32_t *columns;
    const double *keys; /* (n, width) */
    int64_t width, leaf, fronts, stamp;
    int32_t *order, *spare;
    int64_t *mark, *ends, *parents;
    double *value, *scratch; /* by vertex, and by place */
    char *rim;
} cutter_t;

static double median(double *a, int64_t n) {
    for (int64_t low = 0, high = n - 1; low < high;) {
        const double pivot = a[n / 2];
        int64_t i = low, j = high;
        while (i <= j) {
            while (a[i] < pivot) i++;
            while (pivot < a[j]) j--;
            if (i > j) break;
            const double kept = a[i];
            a[i++] = a[j], a[j--] = kept;
        }
        if (j < n / 2) low = i;
        if (n / 2 < i) high = j;
    }
    return a[n / 2];
}

/* Give each vertex its key of widest range. False if they all coincide. */
static int by_keys(cutter_t *c, const int32_t *part, int64_t n) {
    int64_t best = 0;
    double widest = 0;
    for (int64_t k = 0; k < c->width; k++) {
        double low = INFINITY, high = -INFINITY;
        for (int64_t i = 0; i < n; i++) {
            const double key = c->keys[part[i] * c->width + k];
            low = key < low ? key : low, high = key > high ? key : high;
        }
        if (high - low > widest) widest = high - low, best = k;
    }
    for (int64_t i = 0; widest > 0 && i < n; i++) c->value[part[i]] = c->keys[part[i] * c->width + best];
    return widest > 0;
}

/* Give each vertex its distance in links from a remote one; further components continue the count.
 * False for a clique. */
static int by_levels(cutter_t *c, const int32_t *part, int64_t n) {
    int32_t *queue = c->spare, root = part[0];
    for (int sweep = 0; sweep < 3; sweep++) {
        const int64_t waiting = ++c->stamp;
        for (int64_t i = 0; i < n; i++) c->mark[part[i]] = waiting;
        queue[0] = root, c->mark[root] = 0, c->value[root] = 0;
        for (int64_t head = 0, tail = 1, next = 0; head < n; head++) {
            if (head == tail) {
                while (c->mark[part[next]] != waiting) next++;
                queue[tail++] = part[next], c->mark[part[next]] = 0;
                c->value[part[next]] = c->value[queue[head - 1]] + 1;
            }
            const int32_t v = queue[head];
            for (int64_t e = c->starts[v]; e < c->starts[v + 1]; e++) {
                const int32_t w = c->columns[e];
                if (c->mark[w] == waiting) queue[tail++] = w, c->mark[w] = 0, c->value[w] = c->value[v] + 1;
            }
        }
        root = queue[n - 1];
    }
    return c->value[root] > 1 || c->starts[queue[0] + 1] - c->starts[queue[0]] < n - 1;
}

/* Sort a part into two sides and, last, the smaller of their rims, which separates them. */
static void cut(cutter_t *c, int32_t *part, int64_t n, int64_t *sizes) {
    int64_t below = 0, up_to = 0, rims[2] = {0, 0};
    for (int64_t i = 0; i < n; i++) c->scratch[i] = c->value[part[i]];
    const double middle = median(c->scratch, n);
    for (int64_t i = 0; i < n; i++) below += c->scratch[i] < middle, up_to += c->scratch[i] <= middle;
    const int ties_go_up = below >= n - up_to;
    const int64_t first = c->stamp + 1;
    c->stamp += 2;
    for (int64_t i = 0; i < n; i++)
        c->mark[part[i]] = first + (ties_go_up ? c->value[part[i]] >= middle : c->value[part[i]] > middle);
    for (int64_t i = 0; i < n; i++) {
        const int64_t v = part[i], side = c->mark[v] - first;
        char touches = 0;
        for (int64_t e = c->starts[v]; e < c->starts[v + 1]; e++) touches |= c->mark[c->columns[e]] == first + 1 - side;
        c->rim[i] = touches, rims[side] += touches;
    }
    const int giver = rims[0] == rims[1] ? ties_go_up : rims[1] < rims[0];
    sizes[0] = ties_go_up ? below : up_to, sizes[1] = n - sizes[0], sizes[giver] -= rims[giver];
    int64_t next[3] = {0, sizes[0], sizes[0] + sizes[1]};
    for (int64_t i = 0; i < n; i++) {
        const int64_t side = c->mark[part[i]] - first;
        c->spare[next[side == giver && c->rim[i] ? 2 : side]++] = part[i];
    }
    memcpy(part, c->spare, (size_t)n * sizeof *part);
}

static int64_t dissect_part(cutter_t *c, int64_t start, int64_t n, int depth) {
    int64_t sizes[2] = {0, 0}, children[2] = {-1, -1};
    int32_t *part = c->order + start;
    if (n > c->leaf && depth < DEEPEST && (by_keys(c, part, n) || by_levels(c, part, n))) cut(c, part, n, sizes);
    for (int k = 0; k < 2; k++)
        if (sizes[k]) children[k] = dissect_part(c, start + k * sizes[0], sizes[k], depth + 1);
    const int64_t front = c->fronts++;
    c->ends[front + 1] = start + n, c->parents[front] = -1;
    for (int k = 0; k < 2; k++)
        if (sizes[k]) c->parents[children[k]] = front;
    return front;
}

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
    const int64_t *ends, *parents, *border_starts, *offsets;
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

/* For a matrix's entries in a front's pivot columns: add those `given` to the block or, if there are none, copy the
 * block's to `taken`. `local` (n) is work space that is never negative. */
static int exchange(const tree_t *t, front_t s, const int64_t *starts, const int32_t *columns, int32_t *local,
                    double *block, const double *given, double *taken) {
    for (int i = 0; i < s.b; i++) local[s.border[i]] = i;
    for (int64_t j = 0; j < s.p; j++)
        for (int64_t v = t->order[s.first + j], e = starts[v]; e < starts[v + 1]; e++) {
            const int64_t i = t->position[columns[e]], pivot = i - s.first;
            if (pivot < j) continue;
            if (pivot >= s.p && (local[i] >= s.b || s.border[local[i]] != i)) return OFF_PATTERN;
            double *entry = block + j * s.m + (pivot < s.p ? pivot : s.p + local[i]);
            if (given) *entry += given[e];
            else taken[e] = *entry;
        }
    return DONE;
}

static void extend_add(front_t s, double *panel, double *update, int b, const double *child, const int32_t *places) {
    for (int64_t j = 0; j < b; j++) {
        const int64_t column = places[j], skipped = column < s.p ? 0 : s.p;
        double *restrict to = column < s.p ? panel + column * s.m : update + (column - s.p) * s.b;
        for (int64_t i = j; i < b; i++) to[places[i] - skipped] += child[j * b + i];
    }
}

typedef struct {
    int64_t front;
    double *block;
} pending_t;

#define SMALL_FRONT 64 /* rows; up to here loops are faster than three calls of BLAS */

/* Take from the rows `from` to `to` of a column the products of the panel's first `count` columns with their entries in
 * row `from`. `out` is that column, from row `from` on. */
static inline void subtract_products(const double *panel, int m, int count, int from, double *out) {
    const double *first = panel + from;
    const int rows = m - from;
    int i = 0;
    for (; i + 16 <= rows; i += 16) {
        four_t a = AT(out + i), b = AT(out + i + 4), c = AT(out + i + 8), d = AT(out + i + 12);
        for (const double *own = first; own < first + count * m; own += m)
            a -= *own * AT(own + i), b -= *own * AT(own + i + 4), c -= *own * AT(own + i + 8), d -= *own * AT(own + i + 12);
        AT(out + i) = a, AT(out + i + 4) = b, AT(out + i + 8) = c, AT(out + i + 12) = d;
    }
    for (; i + 4 <= rows; i += 4) {
        four_t a = AT(out + i);
        for (const double *own = first; own < first + count * m; own += m) a -= *own * AT(own + i);
        AT(out + i) = a;
    }
    for (; i < rows; i++) {
        double a = out[i];
        for (const double *own = first; own < first + count * m; own += m) a -= *own * own[i];
        out[i] = a;
    }
}

static int eliminate_small(front_t s, double *panel, double *update, double *diagonal) {
    for (int j = 0; j < s.p; j++) {
        double *column = panel + j * s.m;
        subtract_products(panel, s.m, j, j, column + j);
        if (!(column[j] > 0)) return NOT_POSITIVE;
        const double shrink = 1 / (diagonal[s.first + j] = column[j] = sqrt(column[j]));
        for (int i = j + 1; i < s.m; i++) column[i] *= shrink;
    }
    for (int j = 0; j < s.b; j++) subtract_products(panel, s.m, s.p, s.p + j, update + j * s.b + j);
    return DONE;
}

/* `work` is (2, n), of zeros. `diagonal` (n) gets that of L. */
EXPORT
int64_t factorise(const tree_t *t, const blas_t *blas, const int64_t *starts, const int32_t *columns,
                  const double *values, double *panels, double *diagonal, int32_t *work) {
    pending_t stack[DEEPEST + 3];
    int top = 0, status = DONE;
    for (int64_t f = 0; f < t->fronts && status == DONE; f++) {
        const front_t s = front_of(t, f);
        double *panel = panels + t->offsets[f], *update = calloc((size_t)s.b * s.b + 1, sizeof *update);
        if (!update) {
            status = NO_MEMORY;
            break;
        }
        memset(panel, 0, (size_t)s.m * s.p * sizeof *panel);
        status = exchange(t, s, starts, columns, work, panel, values, NULL);
        for (; top && t->parents[stack[top - 1].front] == f; free(stack[--top].block)) {
            const front_t child = front_of(t, stack[top - 1].front);
            places_in(s, child, work + t->n);
            extend_add(s, panel, update, child.b, stack[top - 1].block, work + t->n);
        }
        stack[top++] = (pending_t){f, update};
        if (!s.p || status != DONE) continue;
        if (s.m <= SMALL_FRONT) {
            status = eliminate_small(s, panel, update, diagonal);
            continue;
        }
        int failed;
        blas->dpotrf("L", &s.p, panel, &s.m, &failed);
        if (failed) status = NOT_POSITIVE;
        for (int64_t j = 0; j < s.p; j++) diagonal[s.first + j] = panel[j * s.m + j];
        if (!s.b || failed) continue;
        blas->dtrsm("R", "L", "T", "N", &s.b, &s.p, &ONE, panel, &s.m, panel + s.p, &s.m);
        blas->dsyrk("L", "N", &s.b, &s.p, &MINUS_ONE, panel + s.p, &s.m, &ONE, update, &s.b);
    }
    while (top) free(stack[--top].block);
    return status;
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
void forward(const tree_t *t, const blas_t *blas, const double *panels, int64_t width, double *x, double *work) {
    const int k = (int)width;
    for (int64_t f = 0; f < t->fronts; f++) {
        const front_t s = front_of(t, f);
        if (!s.p) continue;
        const double *panel = panels + t->offsets[f];
        if (by_loops(s, k)) {
            forward_front(s, panel, k, x, work);
            continue;
        }
        blas->dtrsm("R", "L", "T", "N", &k, &s.p, &ONE, panel, &s.m, x + s.first * k, &k);
        if (s.b) blas->dgemm("N", "T", &k, &s.b, &s.p, &ONE, x + s.first * k, &k, panel + s.p, &s.m, &ZERO, work, &k);
        for (int64_t i = 0; i < s.b; i++)
            for (int64_t c = 0; c < k; c++) x[s.border[i] * width + c] -= work[i * k + c];
    }
}

/* Overwrite x (n, width) with L'^-1 x. */
EXPORT
void backward(const tree_t *t, const blas_t *blas, const double *panels, int64_t width, double *x, double *work) {
    const int k = (int)width;
    for (int64_t f = t->fronts - 1; f >= 0; f--) {
        const front_t s = front_of(t, f);
        if (!s.p) continue;
        const double *panel = panels + t->offsets[f];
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
}

/* Complete a front's block Z (m, m) of the inverse from its border's part. With Y = L_bp L_pp^-1,
 * Z_bp = -Z_bb Y and Z_pp = (L_pp L_pp')^-1 - Y' Z_bp. */
static void invert_front(const blas_t *blas, front_t s, const double *panel, double *Z, double *Y) {
    int failed;
    for (int64_t j = 0; j < s.p; j++) {
        memcpy(Z + j * s.m, panel + j * s.m, (size_t)s.p * sizeof *Z);
        memcpy(Y + j * s.b, panel + j * s.m + s.p, (size_t)s.b * sizeof *Z);
    }
    blas->dpotri("L", &s.p, Z, &s.m, &failed);
    if (!s.b) return;
    blas->dtrsm("R", "L", "N", "N", &s.b, &s.p, &ONE, panel, &s.m, Y, &s.b);
    blas->dsymm("L", "L", &s.b, &s.p, &MINUS_ONE, Z + (int64_t)s.p * (s.m + 1), &s.m, Y, &s.b, &ZERO, Z + s.p, &s.m);
    blas->dgemm("T", "N", &s.p, &s.p, &s.b, &MINUS_ONE, Y, &s.b, Z + s.p, &s.m, &ONE, Z, &s.m);
}

/* Write the inverse into `values` at those entries of a pattern whose column is not eliminated before their row. */
EXPORT
int64_t invert(const tree_t *t, const blas_t *blas, const int64_t *starts, const int32_t *columns,
               const double *panels, double *values, int32_t *work) {
    pending_t stack[DEEPEST + 3];
    int top = 0, status = DONE;
    for (int64_t f = t->fronts - 1; f >= 0 && status == DONE; f--) {
        const front_t s = front_of(t, f);
        while (top && stack[top - 1].front != t->parents[f]) free(stack[--top].block);
        double *Z = malloc(((size_t)s.m * s.m + (size_t)s.b * s.p + 1) * sizeof *Z);
        if (!Z) {
            status = NO_MEMORY;
            break;
        }
        if (top) {
            const front_t parent = front_of(t, t->parents[f]);
            int32_t *places = work + t->n;
            places_in(parent, s, places);
            for (int64_t j = 0; j < s.b; j++) {
                const double *from = stack[top - 1].block + (int64_t)places[j] * parent.m;
                for (int64_t i = j; i < s.b; i++) Z[(s.p + j) * s.m + s.p + i] = from[places[i]];
            }
        }
        stack[top++] = (pending_t){f, Z};
        if (s.p) invert_front(blas, s, panels + t->offsets[f], Z, Z + (int64_t)s.m * s.m);
        status = exchange(t, s, starts, columns, work, Z, NULL, values);
    }
    while (top) free(stack[--top].block);
    return status;
}
