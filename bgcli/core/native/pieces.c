/* The mean and variance of f(y), where y is normal and f is made of parabolas and exponentials.
 * See bgcli/core/transforms/pieces.py for the pieces. */
#include <math.h>

#include "lanes.h"

#define FARTHEST 40.0  /* a standard score beyond which the normal law has no mass in floating point */
#define NEGLIGIBLE 9.0 /* a piece that lies beyond this standard score is passed over */
#define TERMS 24       /* of the series in `mills` */
#define PIVOT 5.0

/* An exponential if it has a sign, and otherwise a parabola. */
typedef struct {
    double end, level, slope, bend, origin, sign;
} piece_t;

/* Where pieces meet: the standard score, the density there, and the chance beyond it on its own side of 0. */
typedef struct {
    vec score, density, tail;
} edge_t;

INLINE vec size_of(vec x) { return (vec)((ivec)x & INT64_MAX); }
INLINE vec clipped(vec x, double most) { return choose(x < most, choose(x > -most, x, splat(-most)), splat(most)); }

INLINE int64_t any(ivec mask) {
    int64_t found = 0;
    for (int l = 0; l < LANES; l++) found |= mask[l];
    return found;
}

/* 2^k exp(r), with |r| <= ln(2) / 2 and Taylor's series to r^13. It is 0 below -700 and infinite above 709. */
INLINE vec exponential(vec x) {
    const double whole = 0x1.8p52, ln2_high = 0x1.62e42feep-1, ln2_low = 0x1.a39ef35793c76p-33;
    const ivec small = x < -700.0, large = x > 709.0;
    x = choose(small | large, splat(0), x);
    const vec shifted = x * 1.4426950408889634 + whole, k = shifted - whole;
    const vec r = x - k * ln2_high - k * ln2_low, power = (vec)(((uvec)shifted + 1023) << 52), s = r * r, q = s * s;
    const vec low = (1.0 / 2 + r * (1.0 / 6)) + s * (1.0 / 24 + r * (1.0 / 120));
    const vec middle = (1.0 / 720 + r * (1.0 / 5040)) + s * (1.0 / 40320 + r * (1.0 / 362880));
    const vec high = (1.0 / 3628800 + r * (1.0 / 39916800)) + s * (1.0 / 479001600 + r * (1.0 / 6227020800));
    const vec value = power * (1.0 + (r + s * (low + q * (middle + q * high))));
    return choose(small, splat(0), choose(large, splat(INFINITY), value));
}

/* Mills' ratio, the normal tail over the density, at x >= 0. Times 1 + x it is a short series in this t. */
INLINE vec mills(const double *series, vec x) {
    const vec t = (x - PIVOT) / (x + PIVOT), s = t * t;
    vec even = {0}, odd = {0};
    for (int k = TERMS - 2; k >= 0; k -= 2) even = even * s + series[k], odd = odd * s + series[k + 1];
    return (even + t * odd) / (1.0 + x);
}

INLINE edge_t edge_at(const double *series, vec score) {
    if (!any(size_of(score) < FARTHEST)) return (edge_t){.score = score};
    const vec density = 0.3989422804014327 * exponential(-0.5 * score * score);
    return (edge_t){score, density, density * mills(series, size_of(score))};
}

/* The integral between two edges of a bell with its top at `top`, from its tails there and its whole integral. */
INLINE vec between(const edge_t *start, const edge_t *stop, vec top, vec below, vec above, vec whole) {
    return choose(start->score > top, below - above, choose(stop->score > top, whole - below - above, above - below));
}

/* The integral of exp(offset + tilt x) against the normal density, between the edges. */
INLINE vec tilted(const double *series, const edge_t *start, const edge_t *stop, vec offset, vec tilt) {
    vec tails[2] = {{0}, {0}};
    for (int side = 0; side < 2; side++) {
        const vec x = side ? stop->score : start->score;
        const vec height = 0.3989422804014327 * exponential(offset + x * (tilt - 0.5 * x));
        if (any(height > 0.0)) tails[side] = height * mills(series, size_of(x - tilt));
    }
    return between(start, stop, tilt, tails[0], tails[1], exponential(offset + 0.5 * tilt * tilt));
}

INLINE vec value_at(const piece_t *piece, vec y) {
    const vec step = y - piece->origin;
    if (piece->sign) return piece->level + piece->sign * exponential(piece->sign * step);
    if (piece->bend) return piece->level + step * (piece->slope + piece->bend * step);
    return piece->slope ? piece->level + step * piece->slope : splat(piece->level);
}

/* The integrals of f - centre and of its square against the normal density, between the edges. */
INLINE void integrate(const double *series, const piece_t *piece, vec mean, vec deviation, vec centre,
                      const edge_t *start, const edge_t *stop, vec *first, vec *second) {
    const vec m0 = between(start, stop, splat(0), start->tail, stop->tail, splat(1));
    if (piece->sign) {
        const vec offset = piece->sign * (mean - piece->origin), tilt = piece->sign * deviation;
        const vec a = piece->level - centre, m1 = piece->sign * tilted(series, start, stop, offset, tilt);
        *first = a * m0 + m1, *second = a * (a * m0 + 2 * m1) + tilted(series, start, stop, 2 * offset, 2 * tilt);
        return;
    }
    const vec a = value_at(piece, mean) - centre, c = piece->bend * deviation * deviation;
    const vec b = (piece->slope + 2 * piece->bend * (mean - piece->origin)) * deviation;
    vec below = start->density, above = stop->density, m[5] = {m0, below - above};
    for (int k = 2; k < 5; k++)
        below *= start->score, above *= stop->score, m[k] = (double)(k - 1) * m[k - 2] + below - above;
    *first = a * m0 + b * m[1] + c * m[2];
    *second = a * (a * m0 + 2 * b * m[1]) + (b * b + 2 * a * c) * m[2] + c * (2 * b * m[3] + c * m[4]);
}

/* out (2, n): means and variances. They are summed about the median, so that a small variance is not lost. */
EXPORT
void piecewise_moments(const piece_t *pieces, int64_t count, const double *series, const double *means,
                       const double *deviations, int64_t n, double *out) {
    for (int64_t t = 0; t < n; t += LANES) {
        vec mean, deviation, shift = {0}, square = {0};
        for (int l = 0; l < LANES; l++)
            mean[l] = means[t + l < n ? t + l : t], deviation[l] = deviations[t + l < n ? t + l : t];
        vec median = value_at(pieces + count - 1, mean);
        for (int64_t k = count - 2; k >= 0; k--)
            median = choose(mean <= pieces[k].end, value_at(pieces + k, mean), median);
        const ivec uncertain = deviation > 0.0, blank = mean + deviation != mean + deviation;
        const vec scale = choose(uncertain, deviation, splat(1));
        edge_t start = {.score = splat(-FARTHEST)};
        for (const piece_t *piece = pieces; piece < pieces + count; piece++) {
            const edge_t stop = edge_at(series, clipped((piece->end - mean) / scale, FARTHEST));
            const ivec counts = uncertain & (start.score < NEGLIGIBLE) & (stop.score > -NEGLIGIBLE);
            if (any(counts)) {
                vec first, second;
                integrate(series, piece, mean, scale, median, &start, &stop, &first, &second);
                shift += choose(counts, first, splat(0)), square += choose(counts, second, splat(0));
            }
            start = stop;
        }
        shift = choose(blank, splat(NAN), shift), square -= shift * shift;
        median += shift, square = choose(square < 0.0, splat(0), square);
        for (int l = 0; l < LANES && t + l < n; l++) out[t + l] = median[l], out[n + t + l] = square[l];
    }
}
