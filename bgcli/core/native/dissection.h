/* Nested dissection: the order in which sparse.c eliminates a matrix's rows, and the tree of its fronts. */
#ifndef BGCLI_DISSECTION_H
#define BGCLI_DISSECTION_H

#include <math.h>
#include <stdint.h>
#include <string.h>

#define DEEPEST 200 /* cuts; a part that needs more is nearly a clique */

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

#endif
