/* Searches among so few points that it is quickest to look at them all, for several targets side by side. */
#include <float.h>
#include <math.h>

#include "lanes.h"

#define MOST 256 /* points; few.py has the same number */
#define COLUMNS 4

/* Targets t.. across the lanes; the last of the m fills the final vector. */
INLINE void gather(const double *targets, int64_t m, int64_t d, int64_t t, vec *place) {
    for (int64_t c = 0; c < d; c++)
        for (int l = 0; l < LANES; l++) place[c][l] = targets[(t + l < m ? t + l : m - 1) * d + c];
}

INLINE vec square_to(const double *point, int64_t d, const vec *place) {
    vec square = {0};
    for (int64_t c = 0; c < d; c++) square += (place[c] - point[c]) * (place[c] - point[c]);
    return square;
}

INLINE void nearest_sized(const double *points, int64_t n, int64_t d, const double *targets, int64_t m, int64_t *rows,
                          double *distances) {
    for (int64_t t = 0; t < m; t += LANES) {
        vec place[COLUMNS], least = splat(INFINITY), next = least, row = {0};
        gather(targets, m, d, t, place);
        for (int64_t i = 0; i < n; i++) {
            const vec square = square_to(points + i * d, d, place);
            const ivec nearer = square < least;
            next = choose(nearer, least, choose(square < next, square, next));
            least = choose(nearer, square, least), row = choose(nearer, splat((double)i), row);
        }
        for (int l = 0; l < LANES; l++) least[l] = sqrt(least[l]), next[l] = sqrt(next[l]);
        for (int l = 0; l < LANES && t + l < m; l++)
            rows[t + l] = (int64_t)row[l], distances[t + l] = least[l], distances[m + t + l] = next[l];
    }
}

/* rows (m): each target's nearest of the points (n, d). distances (2, m): to that, and to the next nearest. */
EXPORT
void few_nearest(const double *points, int64_t n, int64_t d, const double *targets, int64_t m, int64_t *rows,
                 double *distances) {
    if (d == 2) nearest_sized(points, n, 2, targets, m, rows, distances);
    else nearest_sized(points, n, d, targets, m, rows, distances);
}

/* The `rank`-th greatest of n squares, in each lane. */
INLINE vec ranked(const vec *squares, int64_t n, int64_t rank) {
    vec greatest[MOST];
    for (int64_t i = 0; i < n; i++) {
        vec square = squares[i];
        for (int64_t j = 0; j < i && j < rank; j++) {
            const vec held = greatest[j];
            const ivec greater = square > held;
            greatest[j] = choose(greater, square, held), square = choose(greater, held, square);
        }
        if (i < rank) greatest[i] = square;
    }
    return greatest[rank - 1];
}

/* out (2, m): the sums of w and of w values, where w = (1 - (distance / radius)^2)^2 within the radius at which a
 * target has its k-th nearest point, not counting the row `skip`. 0 < k < n. */
EXPORT
void few_biweights(const double *points, const double *values, int64_t n, int64_t d, const double *targets,
                   const int64_t *skip, int64_t m, int64_t k, double *out) {
    for (int64_t t = 0; t < m; t += LANES) {
        vec place[COLUMNS], squares[MOST], total = {0}, sum = {0};
        gather(targets, m, d, t, place);
        for (int64_t i = 0; i < n; i++)
            squares[i] = d == 2 ? square_to(points + 2 * i, 2, place) : square_to(points + d * i, d, place);
        for (int l = 0; l < LANES && t + l < m; l++)
            if (0 <= skip[t + l] && skip[t + l] < n) squares[skip[t + l]][l] = INFINITY;
        const vec edge = ranked(squares, n, n - k + 1), inverse = 1.0 / choose(edge > DBL_MIN, edge, splat(DBL_MIN));
        for (int64_t i = 0; i < n; i++) {
            const vec slack = 1.0 - squares[i] * inverse, weight = choose(slack > 0.0, slack * slack, splat(0));
            total += weight, sum += weight * values[i];
        }
        for (int l = 0; l < LANES && t + l < m; l++) out[t + l] = total[l], out[m + t + l] = sum[l];
    }
}
