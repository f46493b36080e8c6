/* The nearest points to each target when a sector or a hole may give only so many. Points are offered in order of
 * distance, by a best-first walk of the tree of tree.h that skips sectors once they are full. */
#include <stdlib.h>

#include "tree.h"

/* A node; or, once a leaf is opened, the position of the nearest point that it still has to offer. */
typedef struct {
    double square;
    int64_t node, start, count, nearest;
} entry_t;

typedef struct {
    int64_t sectors, axes, per_sector, per_hole;
    double tolerance, limit;
    const int64_t *holes; /* (n), in the tree's order */
    int64_t *from_hole, from_sector[8], size;
    unsigned full; /* a bit for each sector */
    entry_t *heap;
    double *squares; /* (n), of the points of opened leaves; infinite once a point is offered */
    uint8_t *sector; /* (n) */
} walk_t;

INLINE void push(walk_t *w, entry_t entry) {
    if (!(entry.square <= w->limit) || entry.square == INFINITY) return;
    int64_t at = w->size++;
    for (; at && w->heap[(at - 1) / 2].square > entry.square; at = (at - 1) / 2) w->heap[at] = w->heap[(at - 1) / 2];
    w->heap[at] = entry;
}

INLINE entry_t pop(walk_t *w) {
    const entry_t first = w->heap[0], last = w->heap[--w->size];
    int64_t at = 0;
    for (int64_t child = 1; child < w->size; at = child, child = 2 * at + 1) {
        child += child + 1 < w->size && w->heap[child + 1].square < w->heap[child].square;
        if (w->heap[child].square >= last.square) break;
        w->heap[at] = w->heap[child];
    }
    w->heap[at] = last;
    return first;
}

/* A bit for each of the first two axes says that the offset is negative. Of eight sectors, the third bit says the
 * same of the third axis, or in a plane that the offset is longer along the second axis than along the first. */
INLINE uint8_t sector_of(const walk_t *w, const tree_t *tree, const double *target, int64_t i) {
    const double *point = tree->coordinates + i, x = point[0] - target[0], y = point[tree->n] - target[1];
    const double z = w->sectors < 8 ? 0 : w->axes > 2 ? point[2 * tree->n] - target[2] : fabs(x) - fabs(y);
    return (uint8_t)((x < -w->tolerance) | (y < -w->tolerance) << 1 | (z < -w->tolerance) << 2);
}

/* A bit for each sector that a node's box may reach into. */
INLINE unsigned sectors_of(const walk_t *w, const tree_t *tree, int64_t d, const double *target, int64_t node) {
    const double *box = tree->boxes + 2 * node * d;
    const unsigned negative[3] = {0xAA, 0xCC, 0xF0};
    double low[3] = {0}, high[3] = {0};
    for (int c = 0; c < 2 + (w->sectors == 8 && w->axes > 2); c++)
        low[c] = box[c] - target[c], high[c] = box[d + c] - target[c];
    if (w->sectors == 8 && w->axes == 2) {
        low[2] = fmax(fmax(low[0], -high[0]), 0) - fmax(-low[1], high[1]);
        high[2] = fmax(-low[0], high[0]) - fmax(fmax(low[1], -high[1]), 0);
    }
    unsigned reached = 0xFF;
    for (int c = 0; c < 3; c++)
        reached &= (low[c] < -w->tolerance ? negative[c] : 0) | (high[c] < -w->tolerance ? 0 : ~negative[c]);
    return reached;
}

INLINE int has_room(const walk_t *w, int64_t i) {
    return !(w->full >> w->sector[i] & 1) & (w->from_hole[w->holes[i]] < w->per_hole);
}

/* Put an opened leaf back, at the distance of its nearest point that there is room for. */
INLINE void push_leaf(walk_t *w, entry_t leaf) {
    leaf.square = INFINITY;
    for (int64_t i = leaf.start; i < leaf.start + leaf.count; i++) {
        const double penalty[2] = {INFINITY, 0}, square = w->squares[i] + penalty[has_room(w, i)];
        leaf.nearest = square < leaf.square ? i : leaf.nearest;
        leaf.square = square < leaf.square ? square : leaf.square;
    }
    push(w, leaf);
}

/* Go down to the nearer child until a leaf, and open that. */
INLINE void descend(walk_t *w, const tree_t *tree, int64_t d, const double *target, entry_t at) {
    for (;;) {
        if (at.square > w->limit || (w->full && !(sectors_of(w, tree, d, target, at.node) & ~w->full))) return;
        if (at.count <= LEAF) break;
        const int64_t share = left_share(at.count, LEAF), node = 2 * at.node;
        const entry_t left = {square_to_box(tree, d, node, target), node, at.start, share, -1};
        const entry_t right = {square_to_box(tree, d, node + 1, target), node + 1, at.start + share,
                               at.count - share, -1};
        push(w, left.square <= right.square ? right : left);
        at = left.square <= right.square ? left : right;
    }
    leaf_squares(tree, d, target, at.start, at.count, w->squares + at.start);
    for (int64_t i = at.start; w->sectors > 1 && i < at.start + at.count; i++)
        w->sector[i] = sector_of(w, tree, target, i);
    push_leaf(w, at);
}

/* A point that waits until all those that are equally near are known, since the lowest row goes first. */
typedef struct {
    int64_t position;
    double distance;
} tie_t;

/* Write up to k positions in the tree and their distances, and return how many they are. */
INLINE int64_t walk(walk_t *w, const tree_t *tree, int64_t d, const double *target, int64_t skip, int64_t k,
                    tie_t *ties, int64_t *positions, double *distances) {
    int64_t taken = 0, tied = 0;
    double equal = 0;
    w->size = 0, w->full = 0;
    for (int s = 0; s < 8; s++) w->from_sector[s] = 0;
    push(w, (entry_t){0, 1, 0, tree->n, -1});
    while (taken < k && (w->size || tied)) {
        if (tied && (!w->size || w->heap[0].square > equal)) {
            for (const tie_t *tie = ties; tie < ties + tied && taken < k; tie++) {
                const int64_t i = tie->position;
                if (!has_room(w, i)) continue;
                positions[taken] = i, distances[taken++] = tie->distance, w->from_hole[w->holes[i]]++;
                w->full |= (unsigned)(++w->from_sector[w->sector[i]] == w->per_sector) << w->sector[i];
            }
            tied = 0;
            continue;
        }
        const entry_t at = pop(w);
        if (at.nearest < 0) {
            descend(w, tree, d, target, at);
            continue;
        }
        if (has_room(w, at.nearest) && tree->rows[at.nearest] != skip) {
            const double distance = sqrt(at.square);
            if (!tied) equal = fmax((distance + w->tolerance) * (distance + w->tolerance), at.square);
            int64_t place = tied++;
            for (; place && tree->rows[ties[place - 1].position] > tree->rows[at.nearest]; place--)
                ties[place] = ties[place - 1];
            ties[place] = (tie_t){at.nearest, distance};
        }
        w->squares[at.nearest] = INFINITY;
        push_leaf(w, at);
    }
    for (int64_t i = 0; i < taken; i++) w->from_hole[w->holes[positions[i]]] = 0;
    return taken;
}

/* found and distances (m, k): each target's k nearest points within `radius` other than skip[t], the nearest first,
 * with at most so many of each of 1, 4 or 8 `sectors` of the first `axes` columns, and of each hole. `holes` are
 * numbered below `hole_count`. Returns 0, or -1 if memory ran out. */
EXPORT
int64_t tree_capped(const double *coordinates, const int64_t *rows, const double *boxes, int64_t n, int64_t d,
                    const double *targets, int64_t m, double radius, double tolerance, const int64_t *skip, int64_t k,
                    int64_t sectors, int64_t axes, int64_t per_sector, const int64_t *holes, int64_t hole_count,
                    int64_t per_hole, int64_t *found, double *distances) {
    const tree_t tree = {coordinates, rows, boxes, n};
    const size_t room = (size_t)n + 1;
    walk_t w = {sectors, axes, per_sector, per_hole, tolerance, radius * radius, holes,
                .from_hole = calloc((size_t)hole_count + 1, sizeof(int64_t)),
                .heap = malloc((room / LEAF + 2) * sizeof(entry_t)), .squares = malloc(room * sizeof(double)),
                .sector = calloc(room, 1)};
    tie_t *ties = malloc(room * sizeof(tie_t));
    const int ready = w.from_hole && w.heap && w.squares && w.sector && ties;
    for (int64_t t = 0; ready && t < m; t++, found += k, distances += k) {
        const int64_t own = skip ? skip[t] : -1;
        const int64_t taken = d == 3 ? walk(&w, &tree, 3, targets + t * d, own, k, ties, found, distances)
                                     : walk(&w, &tree, d, targets + t * d, own, k, ties, found, distances);
        for (int64_t i = 0; i < taken; i++) found[i] = rows[found[i]];
        for (int64_t i = taken; i < k; i++) found[i] = -1, distances[i] = INFINITY;
    }
    free(w.from_hole), free(w.heap), free(w.squares), free(w.sector), free(ties);
    return ready ? 0 : -1;
}
