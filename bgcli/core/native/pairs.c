/* Pairs of nearby points, sorted into bins. See pairs.py for the arguments.
 *
 * Points lie in strips, each sorted along one axis, so a point's partners in a strip are one run. Runs are
 * copied into a batch, where vectorised passes find distances and bins; only the adding up is scalar. */
#include <math.h>
#include <stdint.h>
#include <string.h>

#include "export.h"

enum { BATCH = 256, LANES = 8, COPIES = 4, PLAIN_WIDTH = 4, DIRECTED_WIDTH = 12, SERIES = 24 };
enum { SQUARE, ROOT, PRODUCT, ABSOLUTE };

#if defined(__clang__) && defined(__AVX512F__) /* or it would cut each vector of 8 in two */
#pragma clang attribute push(__attribute__((min_vector_width(512))), apply_to = function)
#endif
#define FOR_EACH(k, size) _Pragma("clang loop vectorize_width(8)") for (int k = 0; k < (size); k++)

typedef double lanes_t __attribute__((vector_size(LANES * sizeof(double))));
typedef double four_t __attribute__((vector_size(4 * sizeof(double))));

typedef struct {
    const double *limits;      /* (slots): a distance's slot is the number of these below it */
    const double *time_limits; /* (times, 2): the window of each time lag, open below */
    const double *frames;      /* (directions, 3, 3): the direction's axis, then those across it */
    int64_t slots, times, directions, axes, temporal, lowest;
    int64_t side;     /* of a map, whose squares take the place of the slots; else 0 */
    int64_t normal;   /* the axis that a map's plane lacks */
    double per_width; /* one over the limits' spacing if it is even, else 0 */
    double sine, cosine, slack;
    double radius; /* of the sphere, or 0 */
    double corridor; /* the most that a pair may lie off a direction's axis */
    double step, rise; /* the width of a map's square, which is also the plane's thickness, and its height */
} bins_t;

typedef struct {
    const double *points; /* (columns, n), of which the last LANES are padding */
    const double *values; /* (n) */
    const int64_t *links; /* (count, 4): a range of points, and the range of their possible partners */
    const double *widths; /* (count): how far along `sweep` a partner can be */
    int64_t n, count, sweep;
} strips_t;

typedef struct {
    _Alignas(64) double lag[4][BATCH + LANES]; /* three axes and the time */
    double middle[3][BATCH + LANES], term[BATCH + LANES], distance[BATCH];
    int32_t cell[BATCH], member[BATCH]; /* a cell is a time lag and a slot; one past the last is outside */
    int64_t first[BATCH], second[BATCH];
    int size;
} batch_t;

typedef struct job job_t;
struct job {
    void (*finish)(job_t *, const bins_t *, batch_t *);
    int64_t term, count, size;
    int bearings;
    double *out;
    int64_t *ends;
    const double *ranges;
};

static inline int32_t cells(const bins_t *bins) {
    return (int32_t)(bins->side ? bins->side * bins->side : bins->slots * bins->times);
}

/* The least whole number from 0 to `most` that is not below x, or else `most`. */
static inline int32_t ceiling(double x, double most) {
    x = x < most ? x : most;
    x = x > 0 ? x : 0;
    const int32_t whole = (int32_t)x;
    return whole + (x > whole);
}

/* below[k] = how many of the sorted limits are less than x[k]: bisection, in step for the whole batch. */
static void count_below(const double *restrict limits, int32_t count, const double *restrict x, int size,
                        int32_t *restrict below) {
    FOR_EACH(k, size) below[k] = 0;
    for (; count > 1; count -= count / 2) {
        const int32_t half = count / 2;
        FOR_EACH(k, size) below[k] += limits[below[k] + half - 1] < x[k] ? half : 0;
    }
    FOR_EACH(k, size) below[k] += limits[below[k]] < x[k];
}

/* Chords to arcs. The library's asin does not vectorise; its series does, and is exact to rounding up to 1/2. */
static void to_arcs(double radius, double *restrict distance, int size) {
    double x[BATCH], square[BATCH], sum[BATCH], series[SERIES] = {1};
    for (int j = 1; j < SERIES; j++) series[j] = series[j - 1] * ((2.0 * j - 1) * (2 * j - 1) / (2 * j * (2 * j + 1)));
    FOR_EACH(k, size) {
        const double sine = distance[k] * (0.5 / radius), rest = sqrt(fabs(1 - sine) / 2);
        x[k] = sine > 0.5 ? rest : sine;
        square[k] = x[k] * x[k];
        sum[k] = 0;
    }
    for (int j = SERIES - 4; j >= 0; j -= 4)
        FOR_EACH(k, size) {
            const double s = square[k];
            sum[k] = series[j] + s * (series[j + 1] + s * (series[j + 2] + s * (series[j + 3] + s * sum[k])));
        }
    FOR_EACH(k, size) {
        const double angle = x[k] * sum[k];
        distance[k] = 2 * radius * (distance[k] * (0.5 / radius) > 0.5 ? 1.5707963267948966 - 2 * angle : angle);
    }
}

/* Chords to (east, north, 0) halfway along the arc, with the arc's length. */
static void to_bearings(batch_t *b) {
    const int size = b->size;
    FOR_EACH(k, size) {
        const double x = b->middle[0][k], y = b->middle[1][k], z = b->middle[2][k];
        const double east = x * b->lag[1][k] - y * b->lag[0][k], north = b->lag[2][k] * sqrt(x * x + y * y + z * z);
        const double length = sqrt(east * east + north * north), scale = b->distance[k] / (length + 1e-100);
        b->lag[0][k] = east * scale;
        b->lag[1][k] = length > 0 ? north * scale : b->distance[k];
        b->lag[2][k] = 0;
    }
}

static void find_cells(const bins_t *bins, batch_t *b) {
    const int size = b->size;
    const int32_t slots = (int32_t)bins->slots, lowest = (int32_t)bins->lowest, outside = cells(bins);
    FOR_EACH(k, size)
        b->distance[k] = sqrt(b->lag[0][k] * b->lag[0][k] + b->lag[1][k] * b->lag[1][k] + b->lag[2][k] * b->lag[2][k]);
    if (bins->radius > 0) to_arcs(bins->radius, b->distance, size);
    if (bins->per_width > 0) {
        const double start = bins->limits[0], per_width = bins->per_width;
        FOR_EACH(k, size) b->cell[k] = ceiling((b->distance[k] - start) * per_width, slots);
    } else {
        count_below(bins->limits, slots, b->distance, size, b->cell);
    }
    FOR_EACH(k, size) b->cell[k] = b->cell[k] >= slots ? outside : b->cell[k] < lowest ? lowest : b->cell[k];
    if (!bins->temporal) return;
    double wait[BATCH];
    FOR_EACH(k, size) wait[k] = fabs(b->lag[3][k]);
    count_below(bins->time_limits, (int32_t)(2 * bins->times), wait, size, b->member);
    FOR_EACH(k, size)
        b->cell[k] = (b->member[k] & 1) && b->cell[k] < outside ? b->cell[k] + slots * (b->member[k] >> 1) : outside;
}

/* Move the pairs that have a cell to the map's squares. A lag on an edge goes to the square nearer the centre. */
static void find_squares(const bins_t *bins, batch_t *b) {
    const int size = b->size;
    const int32_t side = (int32_t)bins->side, half = side / 2, outside = cells(bins);
    const double edge = bins->step / 2 + bins->slack, per_step = 1 / bins->step;
    const double top = bins->rise / 2 + bins->slack, per_rise = 1 / bins->rise;
    const double *along = b->lag[bins->normal == 0], *up = b->lag[bins->normal == 2 ? 1 : 2];
    const double *off = b->lag[bins->normal];
    FOR_EACH(k, size) {
        const double x = along[k], y = up[k];
        const int32_t east = ceiling((fabs(x) - edge) * per_step, side);
        const int32_t north = ceiling((fabs(y) - top) * per_rise, side);
        const int inside = (b->cell[k] < outside) & (east <= half) & (north <= half) & (fabs(off[k]) <= edge);
        b->cell[k] = inside ? (half + (x < 0 ? -east : east)) * side + half + (y < 0 ? -north : north) : outside;
    }
}

/* List in `member` the pairs that have a cell and lie in direction `d`, and return their number. */
static int find_members(const bins_t *bins, batch_t *b, int64_t d) {
    int32_t inside[BATCH];
    const int32_t outside = cells(bins);
    const int size = b->size;
    FOR_EACH(k, size) inside[k] = b->cell[k] < outside;
    if (bins->directions) {
        double f[9];
        memcpy(f, bins->frames + 9 * d, sizeof f);
        const double sine = bins->sine, cosine = bins->cosine, slack = bins->slack;
        const double widest = bins->corridor * bins->corridor;
        FOR_EACH(k, size) {
            const double x = b->lag[0][k], y = b->lag[1][k], z = b->lag[2][k];
            const double room = fabs(f[0] * x + f[1] * y + f[2] * z) * sine + slack;
            const double u = f[3] * x + f[4] * y + f[5] * z, w = f[6] * x + f[7] * y + f[8] * z;
            const double off = u * u + w * w;
            inside[k] &= (off * (cosine * cosine) <= room * room) & (off <= widest);
        }
    }
    int count = 0;
    for (int k = 0; k < size; k++) {
        b->member[count] = k;
        count += inside[k];
    }
    return count;
}

static void flush(job_t *job, const bins_t *bins, batch_t *b) {
    const int size = b->size;
    if (job->term == SQUARE) FOR_EACH(k, size) b->term[k] *= b->term[k];
    if (job->term == ROOT) FOR_EACH(k, size) b->term[k] = sqrt(fabs(b->term[k]));
    if (job->term == ABSOLUTE) FOR_EACH(k, size) b->term[k] = fabs(b->term[k]);
    find_cells(bins, b);
    if (job->bearings) to_bearings(b);
    if (bins->side) find_squares(bins, b);
    job->finish(job, bins, b);
    b->size = 0;
}

/* out = from + own, or from * own, in whole vectors: up to LANES - 1 more than `size` are read and written. */
static inline void combine(double *out, const double *from, double own, int size, int multiply) {
    for (int k = 0; k < size; k += LANES) {
        lanes_t x;
        memcpy(&x, from + k, sizeof x);
        x = multiply ? x * own : x + own;
        memcpy(out + k, &x, sizeof x);
    }
}

/* Append to the batch the pairs of point i with `size` points from j on. */
static inline void gather(const job_t *job, const bins_t *bins, const strips_t *s, batch_t *restrict b, int64_t i,
                          int64_t j, int size) {
    const int at = b->size;
    for (int64_t c = 0; c < bins->axes + bins->temporal; c++) {
        const double *column = s->points + c * s->n;
        combine(b->lag[c < bins->axes ? c : 3] + at, column + j, -column[i], size, 0);
        if (job->bearings && c < 3) combine(b->middle[c] + at, column + j, column[i], size, 0);
    }
    if (job->term == PRODUCT) combine(b->term + at, s->values + j, s->values[i], size, 1);
    else combine(b->term + at, s->values + j, -s->values[i], size, 0);
    if (job->ends) for (int k = 0; k < size; k++) b->first[at + k] = i, b->second[at + k] = j + k;
    b->size += size;
}

/* The first place from `low` on, and before `high`, where x is above `bound`. */
static inline int64_t first_above(const double *x, int64_t low, int64_t high, double bound) {
    while (low < high) {
        const int64_t middle = low + (high - low) / 2;
        if (x[middle] > bound) high = middle;
        else low = middle + 1;
    }
    return low;
}

/* Count the candidate pairs of one link, and pass them through the batch if there is one. */
static int64_t walk_link(job_t *job, const bins_t *bins, const strips_t *s, batch_t *b, int64_t l) {
    const int64_t *link = s->links + 4 * l, end = link[3];
    const double *x = s->points + s->sweep * s->n, width = s->widths[l];
    int64_t low = first_above(x, link[2], end, x[link[0]] - width), high = first_above(x, low, end, x[link[0]] + width);
    int64_t count = 0;
    for (int64_t i = link[0]; i < link[1]; i++) {
        while (low < end && x[low] <= x[i] - width) low++;
        while (high < end && x[high] <= x[i] + width) high++;
        int64_t j = low > i ? low : i + 1;
        count += high > j ? high - j : 0;
        while (b && j < high) {
            const int size = (int)(high - j < BATCH - b->size ? high - j : BATCH - b->size);
            gather(job, bins, s, b, i, j, size);
            j += size;
            if (b->size == BATCH) flush(job, bins, b);
        }
    }
    return count;
}

static void walk(job_t *job, const bins_t *bins, const strips_t *s) {
    batch_t b;
    memset(&b, 0, sizeof b);
    job->bearings = bins->radius > 0 && (bins->directions || bins->side || job->ends);
    for (int64_t l = 0; l < s->count; l++) walk_link(job, bins, s, &b, l);
    flush(job, bins, &b);
}

EXPORT
void pairs_count(const strips_t *strips, int64_t *counts) {
    for (int64_t l = 0; l < strips->count; l++) counts[l] = walk_link(NULL, NULL, strips, NULL, l);
}

static inline void add_four(double *to, double a, double b, double c, double d) {
    four_t sum;
    memcpy(&sum, to, sizeof sum);
    sum += (four_t){a, b, c, d};
    memcpy(to, &sum, sizeof sum);
}

/* Neighbouring pairs often share a bin, so they add to different copies of it and need not wait for each other. */
static void add_plain(job_t *job, const bins_t *bins, batch_t *restrict b) {
    (void)bins;
    double *restrict out = job->out;
    for (int k = 0; k < b->size; k++) {
        double *row = out + ((int64_t)b->cell[k] * COPIES + (k & (COPIES - 1))) * PLAIN_WIDTH;
        add_four(row, 1, b->distance[k], b->term[k], 0);
    }
}

static void add_directed(job_t *job, const bins_t *bins, batch_t *restrict b) {
    const int solid = bins->axes == 3;
    for (int64_t d = 0; d < bins->directions; d++) {
        const int count = find_members(bins, b, d);
        double *out = job->out + d * cells(bins) * COPIES * DIRECTED_WIDTH;
        for (int m = 0; m < count; m++) {
            const int k = b->member[m];
            const double x = b->lag[0][k], y = b->lag[1][k], z = b->lag[2][k];
            double *row = out + ((int64_t)b->cell[k] * COPIES + (m & (COPIES - 1))) * DIRECTED_WIDTH;
            add_four(row, 1, b->distance[k], b->term[k], z * z);
            add_four(row + 4, x * x, x * y, y * y, x * z);
            if (solid) row[8] += y * z;
        }
    }
}

EXPORT
void pairs_add(const bins_t *bins, const strips_t *strips, int64_t term, double *sums) {
    job_t job = {.finish = bins->directions ? add_directed : add_plain, .term = term, .out = sums};
    walk(&job, bins, strips);
}

static void add_to_histograms(job_t *job, const bins_t *bins, batch_t *b) {
    for (int64_t d = 0; d < (bins->directions ? bins->directions : 1); d++) {
        const int count = find_members(bins, b, d);
        for (int m = 0; m < count; m++) {
            const int64_t row = d * cells(bins) + b->cell[b->member[m]];
            const double x = b->term[b->member[m]], low = job->ranges[2 * row], high = job->ranges[2 * row + 1];
            if (!((x >= low) & (x <= high))) continue;
            const int64_t last = job->size - 1;
            const int64_t place = x < high ? (int64_t)((x - low) / (high - low) * (double)last) : last;
            double *bucket = job->out + 3 * (row * job->size + place);
            bucket[0] += 1;
            bucket[1] = x < bucket[1] ? x : bucket[1];
            bucket[2] = x > bucket[2] ? x : bucket[2];
        }
    }
}

EXPORT
void pairs_histogram(const bins_t *bins, const strips_t *strips, const double *ranges, int64_t size, double *buckets) {
    job_t job = {.finish = add_to_histograms, .term = ABSOLUTE, .size = size, .out = buckets, .ranges = ranges};
    walk(&job, bins, strips);
}

static void add_to_list(job_t *job, const bins_t *bins, batch_t *b) {
    const int count = find_members(bins, b, 0);
    for (int m = 0; m < count && job->count < job->size; m++) {
        const int k = b->member[m];
        const int64_t at = job->count++;
        job->ends[at] = b->first[k];
        job->ends[job->size + at] = b->second[k];
        job->out[at] = b->term[k];
        job->out[job->size + at] = b->distance[k];
        for (int c = 0; c < 4; c++) job->out[(2 + c) * job->size + at] = b->lag[c][k];
    }
}

EXPORT
int64_t pairs_list(const bins_t *bins, const strips_t *strips, int64_t size, int64_t *ends, double *out) {
    job_t job = {.finish = add_to_list, .term = SQUARE, .size = size, .out = out, .ends = ends};
    walk(&job, bins, strips);
    return job.count;
}

/* rows[d, i] = the row of lags[:, i] in direction d; it is left as it was where there is none. */
EXPORT
void pairs_classify(const bins_t *bins, const double *lags, int64_t n, int64_t *rows) {
    batch_t b;
    for (int64_t start = 0; start < n; start += BATCH) {
        b.size = (int)(n - start < BATCH ? n - start : BATCH);
        for (int c = 0; c < 4; c++) memcpy(b.lag[c], lags + c * n + start, (size_t)b.size * sizeof(double));
        find_cells(bins, &b);
        if (bins->side) find_squares(bins, &b);
        for (int64_t d = 0; d < (bins->directions ? bins->directions : 1); d++) {
            const int count = find_members(bins, &b, d);
            for (int m = 0; m < count; m++) rows[d * n + start + b.member[m]] = d * cells(bins) + b.cell[b.member[m]];
        }
    }
}

#if defined(__clang__) && defined(__AVX512F__)
#pragma clang attribute pop
#endif
