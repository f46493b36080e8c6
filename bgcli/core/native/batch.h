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
enum { RESIDUAL, VALUES, DRIFT, FOLLOWERS };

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

INLINE void gather_sized(const batch_t *s, const data_t *data, int64_t columns, int64_t p, const int64_t *rows,
                         const vec *origin) {
    for (int64_t i = 0; i < s->n; i++) {
        ivec listed;
        int64_t at[LANES];
        memcpy(&listed, rows + i * LANES, sizeof listed);
        for (int l = 0; l < LANES; l++) at[l] = rows[i * LANES + l] < 0 ? 0 : rows[i * LANES + l];
        const vec present = s->present[i] = choose(listed >= 0, splat(1), splat(0));
        for (int64_t c = 0; c < COLUMNS; c++)
            s->points[i * COLUMNS + c] = c < columns ? column_at(data->points + c, columns, at) - origin[c] : splat(0);
        for (int64_t c = 0; c < p; c++) s->Q[c * s->n + i] = present * column_at(data->design + c, p, at);
        s->z[i] = present * column_at(data->values, 1, at), s->noise[i] = present * column_at(data->noise, 1, at);
        s->sites.variable[i] = (ivec){0};
        for (int l = 0; data->variable && l < LANES; l++) s->sites.variable[i][l] = data->variable[at[l]];
    }
}

/* Fill each lane with the data in its column of rows (n, LANES), where -1 is padding, as seen from its target. */
static void gather(const batch_t *batch, const data_t *from, int64_t columns, const int64_t *rows, const vec *origin) {
    const batch_t s = *batch;
    const data_t data = *from;
    if (columns == 2 && s.p == 1) gather_sized(&s, &data, 2, 1, rows, origin);
    else if (columns == 3 && s.p == 1) gather_sized(&s, &data, 3, 1, rows, origin);
    else gather_sized(&s, &data, columns, s.p, rows, origin);
}

INLINE void map_data(const batch_t *s, const kernel_t *kernel) {
    for (int64_t i = 0; i < s->n; i++)
        map_point(kernel, s->points + i * COLUMNS, s->sites.coordinates + i, s->sites.stride);
}

/* Whether a kernel is a plain sum of factors, for one variable at points. */
INLINE int is_plain_sum(const kernel_t *kernel) {
    int plain = kernel->variables == 1 && kernel->shift_count == 1 && kernel->term_count > 0;
    for (int c = 0; plain && c <= COLUMNS; c++) plain = kernel->shifts[c] == (c == COLUMNS);
    for (int64_t t = 0; t < kernel->term_count; t++) plain &= kernel->terms[t].factor_count == 1;
    return plain;
}

/* Add a term of one factor with `size` rows to the lower triangle of K, or start K with it if it is the `first`. */
INLINE void add_triangle(const batch_t *s, const term_t *term, const vec *mapped, int64_t size, int first) {
    const table_t table = term->factors->table;
    int64_t places[RUN * LANES];
    vec within[RUN], point[COLUMNS];
    for (int64_t start = 0; start < s->n; start += RUN)
        for (int64_t i = start; i < s->n; i++) {
            const int64_t count = i - start < RUN ? i - start + 1 : RUN;
            const pairs_t pairs = {.a = point, .b = mapped + start, .stride = s->n};
            const vec weight = s->present[i] * term->weights[0];
            vec *row = s->K[i] + start;
            for (int64_t r = 0; r < size; r++) point[r] = mapped[r * s->n + i];
#define SQUARE square_at(term->factors, &pairs, MAPPED, size, j)
#define SO_FAR (first ? splat(0) : row[j])
            if (!table.pieces) {
                for (int64_t j = 0; j < count; j++) row[j] = SO_FAR + choose(SQUARE < 1.0, weight, splat(0));
                continue;
            }
            for (int64_t j = 0; j < count; j++) within[j] = locate(&table, SQUARE, places + j * LANES);
            for (int64_t j = 0; j < count; j++)
                row[j] = SO_FAR + weight * cubics_at(table.pieces, places + j * LANES, within[j], NULL);
#undef SQUARE
#undef SO_FAR
        }
}

/* The lower triangle of K for a plain sum, term by term: its rows are too short to pay for `add_covariances`. */
static void add_plain_sum(const batch_t *batch, const kernel_t *kernel) {
    const batch_t s = *batch;
    const vec *mapped = s.sites.coordinates;
    for (int64_t t = 0; t < kernel->term_count; t++) {
        const term_t *term = kernel->terms + t;
        const int64_t size = term->factors->rows;
        if (size == 2 && t) add_triangle(&s, term, mapped, 2, 0);
        else if (size == 2) add_triangle(&s, term, mapped, 2, 1);
        else if (size == 3 && t) add_triangle(&s, term, mapped, 3, 0);
        else if (size == 3) add_triangle(&s, term, mapped, 3, 1);
        else add_triangle(&s, term, mapped, size, !t);
        mapped += size * s.n;
    }
}

/* Fill K, noise included, and return the size of its entries. */
static vec assemble(const batch_t *s, const kernel_t *among) {
    vec magnitude = {0}, least_noise = splat(INFINITY);
    map_data(s, among);
    const int plain = is_plain_sum(among);
    if (plain) add_plain_sum(s, among);
    else memset(s->K[0], 0, (size_t)(s->K[s->n] - s->K[0]) * sizeof(vec));
    for (int64_t i = 0; i < s->n; i++) {
        vec *row = s->K[i];
        if (!plain)
            add_covariances(among, s->points + i * COLUMNS, s->sites.variable[i], s->present[i], &s->sites, MAPPED,
                            i + 1, s->spare, row, 0);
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
            const vec *rows[BLOCK];
            vec own[BLOCK], sums[BLOCK] = {0};
            EACH(r) rows[r] = s->K[i + r], own[r] = q[i + r];
            for (int64_t j = 0; j < i; j++) {
                vec column = m[j];
                EACH(r) sums[r] += rows[r][j] * q[j], column += rows[r][j] * own[r];
                m[j] = column;
            }
            EACH(r) EACH(c) sums[r] += (c <= r ? rows[r][i + c] : rows[c][i + r]) * own[c];
            EACH(r) m[i + r] = sums[r];
        }
        subtract(drift, -s->q0[a], m, n);
    }
    const vec *c = s->c, *z = s->z;
    for (int64_t i = 0; i < n; i++) residual[i] = c[i] - drift[i], values[i] = z[i];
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

/* What the projection and the columns before j leave of the block at (i, j), which has `height` rows.
 * Of a `diagonal` block only the lower triangle is found. */
INLINE void reduce_block(const batch_t *s, int64_t i, int64_t j, int height, int diagonal, vec block[BLOCK][BLOCK]) {
#define ENTRIES EACH(a) EACH(b) if (a < height && (!diagonal || b <= a))
    const vec *upper[BLOCK], *lower[BLOCK];
    EACH(a) lower[a] = s->K[i + a], upper[a] = diagonal ? lower[a] : s->K[j + a];
    ENTRIES block[a][b] = lower[a][j + b];
    for (const vec *q = s->Q, *m = s->M; i < s->n && q < s->Q + s->p * s->n; q += s->n, m += s->n) {
        ENTRIES block[a][b] -= q[i + a] * m[j + b];
        ENTRIES block[a][b] -= m[i + a] * q[j + b];
    }
    for (int64_t k = 0; k < j; k++) ENTRIES block[a][b] -= lower[a][k] * upper[b][k];
#undef ENTRIES
}

/* Factorise the diagonal block at j, and return the smaller of `least` and its pivots. */
INLINE vec factorise_block(const batch_t *s, int64_t j, vec magnitude, vec least) {
    vec block[BLOCK][BLOCK] = {0};
    reduce_block(s, j, j, BLOCK, 1, block);
#pragma GCC unroll 4
    EACH(b) {
        const ivec positive = block[b][b] > 1e-30 * magnitude;
        least = choose(positive, choose(block[b][b] < least, block[b][b], least), splat(0));
        const vec inverse = s->inverse[j + b] = choose(positive, inverse_root(block[b][b]), splat(0));
        EACH(a) if (a >= b) s->K[j + a][j + b] = block[a][b] *= inverse;
        EACH(c) EACH(a) if (c > b && a >= c) block[a][c] -= block[a][b] * block[c][b];
    }
    return least;
}

INLINE void solve_block(const batch_t *s, int64_t i, int64_t j, int height) {
    vec block[BLOCK][BLOCK] = {0};
    reduce_block(s, i, j, height, 0, block);
#pragma GCC unroll 4
    EACH(b) {
        EACH(a) if (a < height) block[a][b] *= s->inverse[j + b];
        EACH(c) EACH(a) if (c > b && a < height) block[a][c] -= block[a][b] * s->K[j + c][j + b];
    }
    EACH(a) if (a < height) {
        vec *row = s->K[i + a] + j;
        EACH(b) row[b] = block[a][b];
    }
}

/* Cholesky of K - Q M' - M Q' by blocks, with the rows below K solved on the way. The blocks of a column do not wait
 * for each other. Returns the smallest pivot, or 0 if one failed. */
static vec factorise(const batch_t *batch, vec magnitude) {
    const batch_t s = *batch; /* A store of a vector could change the original, for all that the compiler knows. */
    vec least = magnitude;
    for (int64_t j = 0; j < s.n; j += BLOCK) {
        least = factorise_block(&s, j, magnitude, least);
        for (int64_t i = j + BLOCK; i < s.n; i += BLOCK) solve_block(&s, i, j, BLOCK);
        solve_block(&s, s.n, j, FOLLOWERS);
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
        const int64_t *own = neighbours + target[l] * k;
        int64_t signs = 0;
        for (int64_t j = 0; j < k; j++) signs |= own[j];
        if (signs >= 0) {
#pragma clang loop vectorize(disable) /* Single stores are faster than a scatter. */
            for (; count < k; count++) rows[count * LANES + l] = own[count];
        } else {
            for (int64_t j = 0; j < k; j++) rows[count * LANES + l] = own[j], count += own[j] >= 0;
        }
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
