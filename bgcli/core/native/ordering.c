/* Max-min ordering, and each point's nearest earlier points, on the k-d tree that tree.c builds.
 * See bgcli/core/geometry/ordering.py. A point's place is its position in the tree's order. */
#include <math.h>
#include <stdint.h>

#include "leaves.h"

typedef struct {
    const double *coordinates, *boxes; /* (d, n); (nodes, 2, d) */
    const int64_t *rows;
    int64_t n, d;
} tree_t;

typedef struct {
    int64_t id, start, count;
} node_t;

static inline node_t child(node_t node, int side) {
    const int64_t left = left_share(node.count, LEAF);
    return (node_t){2 * node.id + side, node.start + side * left, side ? node.count - left : left};
}

/* Squared distances from the point in `place`: to a node's box, and to each point of a leaf. */
static inline double to_box(const tree_t *tree, int64_t place, node_t node) {
    const double *corners = tree->boxes + 2 * node.id * tree->d;
    double sum = 0;
    for (int64_t c = 0; c < tree->d; c++) {
        const double x = tree->coordinates[c * tree->n + place];
        const double below = corners[c] - x, above = x - corners[tree->d + c];
        const double signed_gap = below > above ? below : above, gap = signed_gap > 0 ? signed_gap : 0;
        sum += gap * gap;
    }
    return sum;
}

static inline void to_leaf(const tree_t *tree, int64_t place, node_t leaf, double *restrict squares) {
    for (int64_t c = 0; c < tree->d; c++) {
        const double *axis = tree->coordinates + c * tree->n;
        for (int64_t i = 0; i < leaf.count; i++) {
            const double gap = axis[leaf.start + i] - axis[place];
            squares[i] = gap * gap + (c ? squares[i] : 0);
        }
    }
}

/* gaps: each place's squared distance to the chosen points, -1 once chosen. widest: each node's place of largest gap. */
static void narrow(const tree_t *tree, double *gaps, int64_t *widest, int64_t chosen, node_t node) {
    const int inside = node.start <= chosen && chosen < node.start + node.count;
    if (!inside && widest[node.id] >= 0 && to_box(tree, chosen, node) >= gaps[widest[node.id]]) return;
    if (node.count > LEAF) {
        for (int side = 0; side < 2; side++) narrow(tree, gaps, widest, chosen, child(node, side));
        const int64_t left = widest[2 * node.id], right = widest[2 * node.id + 1];
        widest[node.id] = gaps[right] > gaps[left] ? right : left;
        return;
    }
    double squares[LEAF], *own = gaps + node.start, largest = -2;
    to_leaf(tree, chosen, node, squares);
    for (int64_t i = 0; i < node.count; i++) own[i] = squares[i] < own[i] ? squares[i] : own[i];
    for (int64_t i = 0; i < node.count; i++)
        if (own[i] > largest) largest = own[i], widest[node.id] = node.start + i;
}

/* `gaps` come filled with infinity and `widest` with -1. */
EXPORT
void max_min(const double *coordinates, const int64_t *rows, const double *boxes, int64_t n, int64_t d, int64_t first,
             double *gaps, int64_t *widest, int64_t *order) {
    const tree_t tree = {coordinates, boxes, rows, n, d};
    for (int64_t k = 0, chosen = first; k < n; k++, chosen = widest[1]) {
        order[k] = rows[chosen];
        gaps[chosen] = -1;
        narrow(&tree, gaps, widest, chosen, (node_t){1, 0, n});
    }
}

static int64_t lowest_row(const int64_t *rows, int64_t *earliest, node_t node) {
    int64_t lowest = INT64_MAX;
    for (int64_t i = 0; i < (node.count > LEAF ? 2 : node.count); i++) {
        const int64_t row = node.count > LEAF ? lowest_row(rows, earliest, child(node, (int)i)) : rows[node.start + i];
        lowest = row < lowest ? row : lowest;
    }
    return earliest[node.id] = lowest;
}

/* Each node's lowest row. */
EXPORT
void find_earliest(const int64_t *rows, int64_t n, int64_t *earliest) { lowest_row(rows, earliest, (node_t){1, 0, n}); }

/* The `wanted` nearest so far, by ascending `squares`, which are infinite where none is found yet. */
typedef struct {
    const int64_t *earliest;
    int64_t place, wanted, found;
    double *squares;
    int32_t *nearest;
} query_t;

static inline void offer(query_t *query, double square, int64_t row) {
    if (square >= query->squares[query->wanted - 1]) return;
    int64_t slot = query->found < query->wanted ? query->found++ : query->wanted - 1;
    for (; slot > 0 && query->squares[slot - 1] > square; slot--)
        query->squares[slot] = query->squares[slot - 1], query->nearest[slot] = query->nearest[slot - 1];
    query->squares[slot] = square, query->nearest[slot] = (int32_t)row;
}

static void visit(const tree_t *tree, query_t *query, node_t node) {
    const int64_t own = tree->rows[query->place], *rows = tree->rows + node.start;
    const double *const radius = query->squares + query->wanted - 1;
    if (node.count > LEAF) {
        double away[2];
        for (int side = 0; side < 2; side++)
            away[side] = query->earliest[2 * node.id + side] < own ? to_box(tree, query->place, child(node, side)) : INFINITY;
        for (int turn = 0, side = away[1] < away[0]; turn < 2; turn++, side = !side)
            if (away[side] < *radius) visit(tree, query, child(node, side));
        return;
    }
    double squares[LEAF];
    to_leaf(tree, query->place, node, squares);
    uint64_t hopeful = 0;
    for (int64_t i = 0; i < node.count; i++) hopeful |= (uint64_t)((rows[i] < own) & (squares[i] < *radius)) << i;
    for (; hopeful; hopeful &= hopeful - 1) offer(query, squares[__builtin_ctzll(hopeful)], rows[__builtin_ctzll(hopeful)]);
}

/* Row r of `nearest` (count, m) gets the nearest points of lower row than the one in place first + r, then -1. */
EXPORT
void earlier_neighbours(const double *coordinates, const int64_t *rows, const double *boxes, int64_t n, int64_t d,
                        const int64_t *earliest, int64_t first, int64_t count, int64_t m, double *squares,
                        int32_t *nearest) {
    const tree_t tree = {coordinates, boxes, rows, n, d};
    for (int64_t r = 0; r < count; r++) {
        query_t query = {earliest, first + r, m, 0, squares, nearest + r * m};
        for (int64_t k = 0; k < m; k++) squares[k] = INFINITY, query.nearest[k] = -1;
        visit(&tree, &query, (node_t){1, 0, n});
    }
}
