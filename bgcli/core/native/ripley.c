/* Sums over the close pairs of a planar pattern, with the edge corrections of any polygonal window.
 * Points are sorted into square cells, row by row, so that a point's partners lie in a few consecutive runs.
 * The window is a list of edges (x0, y0, x1, y1), each with the inside on its left. */
#include <math.h>
#include <stdint.h>

#include "export.h"

#define TURN 6.283185307179586
#define SHELLS 32
#define MOST_WEIGHT 100.0
#define LESSER(a, b) ((a) < (b) ? (a) : (b))
#define GREATER(a, b) ((a) > (b) ? (a) : (b))

enum { NONE, ISOTROPIC, TRANSLATION, BORDER };

typedef struct {
    double west, south, side;
    int64_t columns, rows;
} cells_t;

static inline int64_t slot(double place, int64_t count) {
    return place <= 0 ? 0 : place >= (double)count ? count - 1 : (int64_t)place;
}

static inline int64_t cell_of(const cells_t *c, double x, double y) {
    return slot((y - c->south) / c->side, c->rows) * c->columns + slot((x - c->west) / c->side, c->columns);
}

/* A counting sort. `starts` (cells + 2) arrives zeroed; cell k then holds places starts[k] to starts[k + 1]. */
EXPORT
void ripley_sort(const cells_t *cells, const double *points, int64_t n, int64_t *starts, int64_t *order, double *x,
                 double *y) {
    for (int64_t i = 0; i < n; i++) starts[cell_of(cells, points[2 * i], points[2 * i + 1]) + 2]++;
    for (int64_t k = 2; k < cells->rows * cells->columns + 2; k++) starts[k] += starts[k - 1];
    for (int64_t i = 0; i < n; i++) {
        const int64_t place = starts[cell_of(cells, points[2 * i], points[2 * i + 1]) + 1]++;
        order[place] = i, x[place] = points[2 * i], y[place] = points[2 * i + 1];
    }
}

/* List the points within `reach` of (px, py), but for point `self`, and their squared distances. */
static inline int64_t gather(const cells_t *c, const int64_t *starts, const double *x, const double *y, double px,
                             double py, double reach, int64_t self, int64_t *restrict partners,
                             double *restrict squares) {
    const double u = (px - c->west) / c->side, v = (py - c->south) / c->side, span = reach / c->side + 1e-6;
    const double limit = reach * reach * (1 + 1e-14);
    int64_t count = 0;
    for (int64_t row = slot(v - span, c->rows); row <= slot(v + span, c->rows); row++) {
        const double gap = GREATER(GREATER((double)row - v, v - (double)row - 1), 0);
        const double chord = sqrt(GREATER(span * span - gap * gap, 0));
        const int64_t *own = starts + row * c->columns, stop = own[slot(u + chord, c->columns) + 1];
        for (int64_t j = own[slot(u - chord, c->columns)]; j < stop; j++) {
            const double dx = x[j] - px, dy = y[j] - py, square = dx * dx + dy * dy;
            partners[count] = j, squares[count] = square;
            count += (square <= limit) & (j != self);
        }
    }
    return count;
}

/* Σ weight exp(-d² / 2σ²) at each target. If `own` is not negative, target t leaves out point own + t. */
EXPORT
void ripley_gaussians(const cells_t *cells, const int64_t *starts, const double *x, const double *y,
                      const double *weights, const double *targets, int64_t m, int64_t own, double sigma, double reach,
                      int64_t *partners, double *squares, double *sums) {
    const double rate = -0.5 / (sigma * sigma);
    for (int64_t t = 0; t < m; t++) {
        const int64_t count = gather(cells, starts, x, y, targets[2 * t], targets[2 * t + 1], reach,
                                     own < 0 ? -1 : own + t, partners, squares);
        double sum = 0;
        for (int64_t k = 0; k < count; k++) sum += weights[partners[k]] * exp(rate * squares[k]);
        sums[t] = sum;
    }
}

/* An edge as a point sees it: the distance to its line, positive from the inside, and its ends' places along it. */
typedef struct {
    double height, from, to;
} view_t;

static inline view_t view_of(const double *edge, double px, double py) {
    const double ex = edge[2] - edge[0], ey = edge[3] - edge[1], length = sqrt(ex * ex + ey * ey);
    const double ax = edge[0] - px, ay = edge[1] - py, from = (ax * ex + ay * ey) / length;
    return (view_t){(ax * ey - ay * ex) / length, from, from + length};
}

static inline double distance_of(view_t view) {
    const double along = GREATER(GREATER(view.from, -view.to), 0);
    return sqrt(view.height * view.height + along * along);
}

/* The edges within twice `reach` of an anchor, which serve every point within `reach` of it. */
typedef struct {
    const double *edges;
    int64_t total, *near, count;
    double reach, x, y;
} outline_t;

/* The distance to the border, or infinity beyond the outline's reach. */
static double border_distance(outline_t *o, double px, double py) {
    if (!((px - o->x) * (px - o->x) + (py - o->y) * (py - o->y) <= o->reach * o->reach)) {
        o->x = px, o->y = py, o->count = 0;
        for (int64_t e = 0; e < o->total; e++) {
            const double *edge = o->edges + 4 * e, margin = 2.001 * o->reach;
            o->near[o->count] = e;
            o->count += LESSER(edge[0], edge[2]) <= px + margin && GREATER(edge[0], edge[2]) >= px - margin &&
                        LESSER(edge[1], edge[3]) <= py + margin && GREATER(edge[1], edge[3]) >= py - margin;
        }
    }
    double least = INFINITY;
    for (int64_t k = 0; k < o->count; k++) {
        const double distance = distance_of(view_of(o->edges + 4 * o->near[k], px, py));
        least = LESSER(least, distance);
    }
    return least <= o->reach ? least : INFINITY;
}

EXPORT
void ripley_border(const double *edges, int64_t total, int64_t *near, const double *points, int64_t n, double reach,
                   double *distances) {
    outline_t outline = {edges, total, near, 0, reach, NAN, NAN};
    for (int64_t i = 0; i < n; i++) distances[i] = border_distance(&outline, points[2 * i], points[2 * i + 1]);
}

/* The window's angle at a point on its border: the sum of the signed angles of the edges that miss the point. */
static double angle_at_border(const outline_t *o, double px, double py, double tolerance) {
    double angle = 0;
    for (int64_t e = 0; e < o->total; e++) {
        const view_t view = view_of(o->edges + 4 * e, px, py);
        if (fabs(view.height) > tolerance) angle += atan(view.to / view.height) - atan(view.from / view.height);
    }
    return angle;
}

/* For each partner, the angle of the circle through it that the border hides: the sum of the signed angles of the
 * edges' parts inside the circle. Partners are sorted into shells, because an edge adds one constant to all the
 * shells beyond its far end. */
static void hidden_angles(const outline_t *o, double px, double py, double tolerance, const double *distances,
                          int64_t count, int64_t *ranked, double *hidden) {
    const double scale = SHELLS / o->reach;
    int64_t starts[SHELLS + 2] = {0};
    double beyond[SHELLS + 1] = {0};
    for (int64_t k = 0; k < count; k++) starts[slot(distances[k] * scale, SHELLS) + 2]++, hidden[k] = 0;
    for (int s = 2; s < SHELLS + 2; s++) starts[s] += starts[s - 1];
    for (int64_t k = 0; k < count; k++) ranked[starts[slot(distances[k] * scale, SHELLS) + 1]++] = k;
    for (int64_t e = 0; e < o->count; e++) {
        const view_t view = view_of(o->edges + 4 * o->near[e], px, py);
        const double height = fabs(view.height), nearest = distance_of(view), end = GREATER(-view.from, view.to);
        if (height <= tolerance || nearest > o->reach) continue;
        const double from = atan(view.from / height), to = atan(view.to / height), sign = view.height > 0 ? 1 : -1;
        const int64_t last = slot(sqrt(height * height + end * end) * scale, SHELLS);
        beyond[last + 1] += sign * (to - from);
        for (int64_t place = starts[slot(nearest * scale, SHELLS)]; place < starts[last + 1]; place++) {
            const int64_t k = ranked[place];
            if (distances[k] <= nearest + tolerance) continue;
            const double half = acos(height / distances[k]), angle = LESSER(to, half) - GREATER(from, -half);
            hidden[k] += sign * GREATER(angle, 0);
        }
    }
    double passed = 0;
    for (int s = 0; s < SHELLS; s++)
        if ((passed += beyond[s]) != 0)
            for (int64_t place = starts[s]; place < starts[s + 1]; place++) hidden[ranked[place]] += passed;
}

/* Bilinear interpolation in a table (across, up) whose middle is the lag 0 and whose border is 0. */
static inline double overlap_at(const double *table, int64_t across, int64_t up, double u, double v) {
    u += (double)(across / 2), v += (double)(up / 2);
    const int64_t i = slot(u, across - 1), j = slot(v, up - 1);
    const double *cell = table + i * up + j, a = u - (double)i, b = v - (double)j;
    return (1 - a) * ((1 - b) * cell[0] + b * cell[1]) + a * ((1 - b) * cell[up] + b * cell[up + 1]);
}

/* For each partner of point i, the share of the window that is left in it after the shift from i to that partner. */
static inline void translation_shares(const double *overlap, int64_t across, int64_t up, double step_x, double step_y,
                                      const double *x, const double *y, int64_t i, const int64_t *partners,
                                      int64_t count, double *shares) {
    const double px = x[i], py = y[i];
    for (int64_t k = 0; k < count; k++) {
        const int64_t j = partners[k];
        shares[k] = overlap_at(overlap, across, up, (x[j] - px) / step_x, (y[j] - py) / step_y);
    }
}

/* For each partner of a point that is `border` from the border, the share of the circle through it that is inside. */
static inline void circle_shares(const outline_t *o, double px, double py, double border, double tolerance,
                                 const double *distances, int64_t count, int64_t *ranked, double *shares) {
    const double whole = border > tolerance ? TURN : angle_at_border(o, px, py, tolerance);
    hidden_angles(o, px, py, tolerance, distances, count, ranked, shares);
    for (int64_t k = 0; k < count; k++) shares[k] = (whole - shares[k]) / TURN;
}

/* The first of the ascending `radii`, which end in infinity, that is not below the distance. */
static inline int64_t bin_of(const double *radii, const int32_t *guide, double scale, double distance) {
    int64_t bin = guide[(int64_t)(distance * scale)];
    while (distance > radii[bin]) bin++;
    return bin;
}

/* Add own[i] other[j] e(i, j) to the bin of d(i, j), for centres i in first..last and all their partners j. Missing
 * weights are 1. Under BORDER a centre's pairs are taken back from the bin of its distance to the border on, and its
 * own weight goes to that bin of `leaving`. Returns the number of corrections that were cut to MOST_WEIGHT. */
EXPORT
int64_t ripley_pairs(const cells_t *cells, const int64_t *starts, const double *x, const double *y, const double *own,
                     const double *other, int64_t first, int64_t last, const double *radii, int64_t bins,
                     const int32_t *guide, double scale, int64_t correction, const double *edges, int64_t total,
                     double tolerance, const double *overlap, int64_t across, int64_t up, double step_x, double step_y,
                     int64_t *near, int64_t *indices, double *numbers, int64_t room, double *sums, double *leaving) {
    const double reach = radii[bins - 2];
    int64_t *partners = indices, *ranked = indices + room, capped = 0;
    double *distances = numbers, *shares = numbers + room;
    outline_t outline = {edges, total, near, 0, reach, NAN, NAN};
    for (int64_t i = first; i < last; i++) {
        const double px = x[i], py = y[i], weight = own ? own[i] : 1;
        if (weight == 0) continue;
        const int64_t count = gather(cells, starts, x, y, px, py, reach, i, partners, distances);
        for (int64_t k = 0; k < count; k++) distances[k] = sqrt(distances[k]);
        const double border =
            correction == ISOTROPIC || correction == BORDER ? border_distance(&outline, px, py) : INFINITY;
        const int64_t exit = border <= reach ? bin_of(radii, guide, scale, border) : bins - 1;
        const int corrected = correction == TRANSLATION || (correction == ISOTROPIC && border <= reach);
        if (correction == TRANSLATION)
            translation_shares(overlap, across, up, step_x, step_y, x, y, i, partners, count, shares);
        else if (corrected)
            circle_shares(&outline, px, py, border, tolerance, distances, count, ranked, shares);
        double added = 0;
        for (int64_t k = 0; k < count; k++) {
            const int64_t bin = bin_of(radii, guide, scale, distances[k]);
            double term = other ? weight * other[partners[k]] : weight;
            if (correction == BORDER && bin >= exit) continue;
            if (corrected) capped += shares[k] < 1 / MOST_WEIGHT, term /= GREATER(shares[k], 1 / MOST_WEIGHT);
            sums[bin] += term, added += term;
        }
        if (correction == BORDER) sums[exit] -= added, leaving[exit] += weight;
    }
    return capped;
}

/* For each of several `orders` (orders, n) of the points' times, add e(i, j) to sums (orders, bins, steps) at the bin
 * of the pair's distance and the first of the ascending `lags` that holds its lag; twice if that lag is more than the
 * margin of i, which is its way to the nearer end of the times. There is no BORDER correction. */
EXPORT
void ripley_timed(const cells_t *cells, const int64_t *starts, const double *x, const double *y, int64_t n,
                  const double *times, const double *margins, int64_t orders, const double *lags, int64_t steps,
                  const double *radii, int64_t bins, const int32_t *guide, double scale, int64_t correction,
                  const double *edges, int64_t total, double tolerance, const double *overlap, int64_t across,
                  int64_t up, double step_x, double step_y, int64_t *near, int64_t *indices, double *numbers,
                  int64_t room, double *sums) {
    const double reach = radii[bins - 2];
    int64_t *partners = indices, *ranked = indices + room;
    double *distances = numbers, *weights = numbers + room;
    outline_t outline = {edges, total, near, 0, reach, NAN, NAN};
    for (int64_t i = 0; i < n; i++) {
        const int64_t count = gather(cells, starts, x, y, x[i], y[i], reach, i, partners, distances);
        for (int64_t k = 0; k < count; k++) distances[k] = sqrt(distances[k]), weights[k] = 1;
        const double border = correction == ISOTROPIC ? border_distance(&outline, x[i], y[i]) : INFINITY;
        if (correction == TRANSLATION)
            translation_shares(overlap, across, up, step_x, step_y, x, y, i, partners, count, weights);
        else if (border <= reach)
            circle_shares(&outline, x[i], y[i], border, tolerance, distances, count, ranked, weights);
        for (int64_t k = 0; k < count; k++) {
            weights[k] = 1 / GREATER(weights[k], 1 / MOST_WEIGHT);
            ranked[k] = bin_of(radii, guide, scale, distances[k]) * steps;
        }
        for (int64_t order = 0; order < orders; order++) {
            const double *own = times + order * n, margin = margins[order * n + i];
            double *table = sums + order * bins * steps;
            for (int64_t k = 0; k < count; k++) {
                const double lag = fabs(own[partners[k]] - own[i]);
                if (lag > lags[steps - 1]) continue;
                int64_t step = 0;
                for (int64_t s = 0; s < steps; s++) step += lag > lags[s];
                table[ranked[k] + step] += weights[k] * (1 + (lag > margin));
            }
        }
    }
}
