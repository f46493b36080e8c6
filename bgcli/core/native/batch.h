/* Many small kriging systems, one in each lane of a vector. The algebra and its letters are those of
 * bgcli/core/kriging/system.py. A lane with fewer neighbours is padded with data that nothing depends on. */
#ifndef BGCLI_BATCH_H
#define BGCLI_BATCH_H

#include <math.h>

#include "kernel.h"

#define BLOCK (LANES == 8 ? 4 : 3) /* as many rows and columns as the registers can update at once */
#define EACH(i) for (int i = 0; i < BLOCK; i++)

/* The columns of the output, and the rows that follow K through its factorisation. */
enum { MEAN, VARIANCE, CORRECTION, MAGNITUDE, CONDITION, MISFIT, OUTPUTS };
enum { RESIDUAL, VALUES, DRIFT };

typedef struct {
    const double *points, *design, *values, *noise;
    const int64_t *variable;
} data_t;

typedef struct {
    int64_t n, p;  /* n is a multiple of BLOCK */
    vec **K;       /* n rows of the lower triangle, each to the end of its block, then BLOCK whole rows */
    vec *points;   /* (n, COLUMNS), from the target */
    vec *present;  /* (n): 1, or 0 for padding */
    vec *noise, *z, *c, *inverse; /* (n) */
    vec *Q, *M;    /* (p, n) */
    vec *q0, *row; /* (p) */
    vec *spare;
    sites_t sites;
} batch_t;

INLINE vec larger(vec a, vec b) { return choose(a > b, a, b); }
INLINE vec absolute(vec a) { return (vec)((ivec)a & INT64_MAX); }

INLINE vec inverse_root(vec a) {
    for (int l = 0; l < LANES; l++) a[l] = __builtin_sqrt(a[l]);
    return 1.0 / a;
}

INLINE vec dot(const vec *a, const vec *b, int64_t n) {
    vec sums[BLOCK] = {0};
    for (int64_t i = 0; i < n; i += BLOCK) EACH(s) sums[s] += a[i + s] * b[i + s];
    for (int s = 1; s < BLOCK; s++) sums[0] += sums[s];
    return sums[0];
}

INLINE void subtract(vec *restrict a, vec times, const vec *restrict b, int64_t n) {
    for (int64_t i = 0; i < n; i++) a[i] -= times * b[i];
}

INLINE vec column_at(const double *column, int64_t width, const int64_t *rows) {
    vec entries = {0};
    for (int l = 0; l < LANES; l++) entries[l] = column[rows[l] * width];
    return entries;
}

/* Fill each lane with the data in its column of rows (n, LANES), where -1 is padding, as seen from its target. */
static void gather(const batch_t *s, const data_t *data, int64_t columns, const int64_t *rows, const vec *origin) {
    for (int64_t i = 0; i < s->n; i++) {
        ivec listed;
        int64_t at[LANES];
        memcpy(&listed, rows + i * LANES, sizeof listed);
        for (int l = 0; l < LANES; l++) at[l] = rows[i * LANES + l] < 0 ? 0 : rows[i * LANES + l];
        const vec present = s->present[i] = choose(listed >= 0, splat(1), splat(0));
        for (int64_t c = 0; c < COLUMNS; c++)
            s->points[i * COLUMNS + c] = c < columns ? column_at(data->points + c, columns, at) - origin[c] : splat(0);
        for (int64_t c = 0; c < s->p; c++) s->Q[c * s->n + i] = present * column_at(data->design + c, s->p, at);
        s->z[i] = present * column_at(data->values, 1, at), s->noise[i] = present * column_at(data->noise, 1, at);
        s->sites.variable[i] = (ivec){0};
        for (int l = 0; data->variable && l < LANES; l++) s->sites.variable[i][l] = data->variable[at[l]];
    }
}

INLINE void map_data(const batch_t *s, const kernel_t *kernel) {
    for (int64_t i = 0; i < s->n; i++)
        map_point(kernel, s->points + i * COLUMNS, s->sites.coordinates + i, s->sites.stride);
}

/* Fill K, noise included, and return the size of its entries. */
static vec assemble(const batch_t *s, const kernel_t *among) {
    vec magnitude = {0}, least_noise = splat(INFINITY);
    map_data(s, among);
    memset(s->K[0], 0, (size_t)(s->K[s->n] - s->K[0]) * sizeof(vec));
    for (int64_t i = 0; i < s->n; i++) {
        vec *row = s->K[i];
        add_covariances(among, s->points + i * COLUMNS, s->sites.variable[i], s->present[i], &s->sites, MAPPED, i + 1,
                        s->spare, row, 0);
        magnitude = larger(magnitude, larger(absolute(row[0]), absolute(row[i])));
        least_noise = choose((s->present[i] > 0) & (s->noise[i] < least_noise), s->noise[i], least_noise);
    }
    magnitude += choose(least_noise < INFINITY, least_noise, splat(0));
    magnitude = choose(magnitude > 0, magnitude, splat(1));
    for (int64_t i = 0; i < s->n; i++) s->K[i][i] += s->noise[i] + (1.0 - s->present[i]) * magnitude;
    return magnitude;
}

/* Make Q orthonormal by Gram-Schmidt, twice over, and carry q0 along. A dependent column becomes zero.
 * Returns how far the target's design is from obeying the same dependence. */
static vec orthonormalise(const batch_t *s, double dependent) {
    vec misfit = {0};
    for (int64_t a = 0; a < s->p; a++) {
        vec *column = s->Q + a * s->n;
        for (int pass = 0; pass < 2; pass++)
            for (int64_t b = 0; b < a; b++) {
                const vec along = dot(column, s->Q + b * s->n, s->n);
                subtract(column, along, s->Q + b * s->n, s->n);
                s->q0[a] -= along * s->q0[b];
            }
        const vec square = dot(column, column, s->n);
        const ivec kept = square > dependent * dependent * (double)s->n;
        const vec scale = choose(kept, inverse_root(square), splat(0));
        misfit = larger(misfit, choose(kept, splat(0), absolute(s->q0[a])));
        for (int64_t i = 0; i < s->n; i++) column[i] *= scale;
        s->q0[a] *= scale;
    }
    return misfit;
}

/* Reduce the system to contrasts: M becomes such that K - Q M' - M Q' is P K P + magnitude Q Q', and the three rows
 * below K become P (c - K w0), P z and P K w0. `out` gets what the weights w0 = Q q0 alone would give. */
static void project(const batch_t *s, vec magnitude, vec *out) {
    const int64_t n = s->n, p = s->p;
    vec *residual = s->K[n + RESIDUAL], *values = s->K[n + VALUES], *drift = s->K[n + DRIFT];
    memset(residual, 0, (size_t)(BLOCK * n) * sizeof(vec));
    for (int64_t a = 0; a < p; a++) {
        const vec *restrict q = s->Q + a * n;
        vec *restrict m = s->M + a * n;
        for (int64_t i = 0; i < n; i += BLOCK) {
            vec *const *rows = s->K + i, sums[BLOCK] = {0};
            for (int64_t j = 0; j < i; j++) {
                vec column = m[j];
                EACH(r) sums[r] += rows[r][j] * q[j], column += rows[r][j] * q[i + r];
                m[j] = column;
            }
            EACH(r) EACH(c) sums[r] += (c <= r ? rows[r][i + c] : rows[c][i + r]) * q[i + c];
            EACH(r) m[i + r] = sums[r];
        }
        subtract(drift, -s->q0[a], m, n);
    }
    for (int64_t i = 0; i < n; i++) residual[i] = s->c[i] - drift[i], values[i] = s->z[i];
    for (int64_t a = 0; a < p; a++) {
        const vec *q = s->Q + a * n;
        vec *m = s->M + a * n;
        const vec of_residual = dot(q, residual, n), of_values = dot(q, values, n), of_drift = dot(q, drift, n);
        out[MEAN] += s->q0[a] * of_values;
        out[VARIANCE] -= s->q0[a] * (2.0 * of_residual + of_drift);
        out[CORRECTION] += s->q0[a] * of_residual;
        subtract(residual, of_residual, q, n), subtract(values, of_values, q, n), subtract(drift, of_drift, q, n);
        for (int64_t b = 0; b < p; b++) s->row[b] = dot(s->Q + b * n, m, n);
        s->row[a] += magnitude;
        for (int64_t b = 0; b < p; b++) subtract(m, 0.5 * s->row[b], s->Q + b * n, n);
    }
}

/* Cholesky of K - Q M' - M Q' by blocks, with the rows below K solved on the way.
 * Returns the smallest pivot, or 0 if one failed. */
static vec factorise(const batch_t *s, vec magnitude) {
    vec least = magnitude;
    for (int64_t i = 0; i <= s->n; i += BLOCK)
        for (int64_t j = 0; j <= i && j < s->n; j += BLOCK) {
            vec *upper[BLOCK], *lower[BLOCK], block[BLOCK][BLOCK];
            EACH(a) lower[a] = s->K[i + a], upper[a] = s->K[j + a];
            EACH(a) EACH(b) block[a][b] = lower[a][j + b];
            for (const vec *q = s->Q, *m = s->M; i < s->n && q < s->Q + s->p * s->n; q += s->n, m += s->n) {
                EACH(a) EACH(b) block[a][b] -= q[i + a] * m[j + b];
                EACH(a) EACH(b) block[a][b] -= m[i + a] * q[j + b];
            }
            for (int64_t k = 0; k < j; k++) EACH(a) EACH(b) block[a][b] -= lower[a][k] * upper[b][k];
#pragma GCC unroll 4
            EACH(b) {
                if (i == j) {
                    const ivec positive = block[b][b] > 1e-30 * magnitude;
                    least = choose(positive, choose(block[b][b] < least, block[b][b], least), splat(0));
                    s->inverse[j + b] = choose(positive, inverse_root(block[b][b]), splat(0));
                }
                EACH(a) lower[a][j + b] = block[a][b] *= s->inverse[j + b];
                EACH(c) if (c > b) EACH(a) block[a][c] -= block[a][b] * upper[c][j + b];
            }
        }
    return least;
}

static int64_t whole_blocks(int64_t count) { return count < 1 ? BLOCK : (count + BLOCK - 1) / BLOCK * BLOCK; }

/* Give each lane a target from `first` on, and its neighbours as a column of rows. Returns the most that one has. */
INLINE int64_t list_neighbours(const int64_t *neighbours, int64_t first, int64_t m, int64_t k, int64_t *rows,
                               int64_t *target) {
    int64_t most = 0;
    memset(rows, -1, (size_t)whole_blocks(k) * sizeof(vec));
    for (int l = 0; l < LANES; l++) {
        int64_t count = 0;
        target[l] = first + l < m ? first + l : m - 1;
        for (const int64_t *row = neighbours + target[l] * k, *end = row + k; row < end; row++)
            rows[count * LANES + l] = *row, count += *row >= 0;
        most = count > most ? count : most;
    }
    return most;
}

/* Lay out a batch of n neighbours in `memory`, if it is given; returns the vectors that it takes. */
static int64_t lay_out(batch_t *s, vec *memory, int64_t n, int64_t width) {
    int64_t used = 0;
#define TAKE(count) (used += (count), memory ? memory + used - (count) : NULL)
    s->n = s->sites.stride = n;
    for (int64_t i = 0; i < n + BLOCK; i++) s->K[i] = TAKE(i < n ? whole_blocks(i + 1) : n);
    s->points = TAKE(n * COLUMNS), s->present = TAKE(n), s->noise = TAKE(n), s->z = TAKE(n), s->c = TAKE(n);
    s->inverse = TAKE(n), s->Q = TAKE(s->p * n), s->M = TAKE(s->p * n), s->q0 = TAKE(s->p), s->row = TAKE(s->p);
    s->spare = TAKE(width), s->sites.coordinates = TAKE(width * n), s->sites.variable = (ivec *)TAKE(n);
    return used;
}

/* c = each lane's mean covariance between its data and its target's points. */
static inline void cross_covariances(const batch_t *s, const kernel_t *cross, const int64_t *target,
                                     const double *centres, const double *members, const int64_t *starts,
                                     const int64_t *wanted) {
    const int64_t columns = cross->columns;
    int64_t sizes[LANES], largest = 0;
    ivec variable = {0};
    for (int l = 0; l < LANES; l++) {
        sizes[l] = starts ? starts[target[l] + 1] - starts[target[l]] : 1;
        largest = sizes[l] > largest ? sizes[l] : largest;
        variable[l] = wanted ? wanted[target[l]] : 0;
    }
    map_data(s, cross);
    memset(s->c, 0, (size_t)s->n * sizeof(vec));
    for (int64_t member = 0; member < largest; member++) {
        vec point[COLUMNS] = {0}, share = {0};
        for (int l = 0; l < LANES; l++) {
            if (member >= sizes[l]) continue;
            share[l] = 1.0 / (double)sizes[l];
            for (int64_t c = 0; starts && c < columns; c++)
                point[c][l] = members[(starts[target[l]] + member) * columns + c] - centres[target[l] * columns + c];
        }
        add_covariances(cross, point, variable, share, &s->sites, MAPPED, s->n, s->spare, s->c, 0);
    }
    for (int64_t i = 0; i < s->n; i++) s->c[i] *= s->present[i];
}

#endif
