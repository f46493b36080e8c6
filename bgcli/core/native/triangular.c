/* Sparse lower triangular matrices with m entries in each row, and then the diagonal. See triangular.py.
 * A row's columns rise. One that has fewer begins with columns of -1, whose entries are 0. */
#include <math.h>
#include <stdint.h>

#include "export.h"

#define UNLINKED 255
#define MOST 256

static inline int64_t first_live(const int32_t *columns, int64_t m) {
    int64_t a = 0;
    while (a < m && columns[a] < 0) a++;
    return a;
}

/* For each row, and each pair b < a of its columns: where the column b stands in the row that column a names. */
EXPORT
void find_links(const int32_t *columns, int64_t n, int64_t m, uint8_t *links) {
    for (int64_t k = 0; k < n; k++) {
        const int32_t *own = columns + k * m;
        for (int64_t a = 0; a < m; a++) {
            const int32_t *other = own[a] < 0 ? own : columns + own[a] * m;
            for (int64_t b = 0, at = 0; b < a; b++) {
                while (at < m - 1 && other[at] < own[b]) at++;
                *links++ = own[b] >= 0 && other[at] == own[b] ? (uint8_t)at : UNLINKED;
            }
        }
    }
}

EXPORT
void multiply(const int32_t *columns, int64_t n, int64_t m, const double *rows, int64_t transposed, const double *x,
              double *out) {
    for (int64_t k = 0; k < n; k++) {
        const int32_t *own = columns + k * m;
        const double *row = rows + k * (m + 1);
        double sum = row[m] * x[k];
        if (transposed)
            for (int64_t a = first_live(own, m); a < m; a++) out[own[a]] += row[a] * x[k];
        else
            for (int64_t a = first_live(own, m); a < m; a++) sum += row[a] * x[own[a]];
        out[k] = sum;
    }
}

EXPORT
void substitute(const int32_t *columns, int64_t n, int64_t m, const double *rows, int64_t transposed, double *x) {
    for (int64_t step = 0; step < n; step++) {
        const int64_t k = transposed ? n - 1 - step : step;
        const int32_t *own = columns + k * m;
        const double *row = rows + k * (m + 1);
        double value = x[k];
        if (!transposed)
            for (int64_t a = first_live(own, m); a < m; a++) value -= row[a] * x[own[a]];
        x[k] = value /= row[m];
        if (transposed)
            for (int64_t a = first_live(own, m); a < m; a++) x[own[a]] -= row[a] * value;
    }
}

/* L with L'L = U'U + diag(weights) on the pattern of U. `factor` comes as zeros. Until a row's turn, it gathers what
 * the later rows of U have put on it and those of L have not taken off. That is never negative on the diagonal of the
 * complete factor, and is not allowed to be here, so the factorisation cannot break down. */
EXPORT
void factorise(const int32_t *columns, int64_t n, int64_t m, const uint8_t *links, const double *prior,
               const double *weights, double *factor) {
    for (int64_t k = n - 1; k >= 0; k--) {
        const int32_t *own = columns + k * m;
        const double *u = prior + k * (m + 1);
        double *l = factor + k * (m + 1);
        const int64_t first = first_live(own, m);
        l[m] = sqrt(u[m] * u[m] + weights[k] + fmax(l[m], 0));
        for (int64_t a = first; a < m; a++) l[a] = (u[m] * u[a] + l[a]) / l[m];
        for (int64_t a = first; a < m; a++) {
            const uint8_t *link = links + k * (m * (m - 1) / 2) + a * (a - 1) / 2;
            double *other = factor + own[a] * (m + 1), lost;
            for (int64_t b = first; b < a; b++)
                *(link[b] == UNLINKED ? &lost : other + link[b]) += u[a] * u[b] - l[a] * l[b];
            other[m] += u[a] * u[a] - l[a] * l[a];
        }
    }
}

/* The factorisation in reverse: S, the inverse of L'L on the pattern, and `pulls`, the rows of U S on it. */
EXPORT
void invert(const int32_t *columns, int64_t n, int64_t m, const uint8_t *links, const double *prior,
            const double *factor, double *inverse, double *pulls) {
    for (int64_t k = 0; k < n; k++) {
        const int32_t *own = columns + k * m;
        const double *u = prior + k * (m + 1), *l = factor + k * (m + 1);
        double *s = inverse + k * (m + 1), *pull = pulls + k * (m + 1), by_l[MOST], by_u[MOST];
        const int64_t first = first_live(own, m);
        for (int64_t a = first; a < m; a++) {
            const uint8_t *link = links + k * (m * (m - 1) / 2) + a * (a - 1) / 2;
            const double *other = inverse + own[a] * (m + 1), none = 0;
            double sum_l = other[m] * l[a], sum_u = other[m] * u[a];
            for (int64_t b = first; b < a; b++) {
                const double entry = *(link[b] == UNLINKED ? &none : other + link[b]);
                sum_l += entry * l[b], sum_u += entry * u[b];
                by_l[b] += entry * l[a], by_u[b] += entry * u[a];
            }
            by_l[a] = sum_l, by_u[a] = sum_u;
        }
        double explained = 0, crossed = 0;
        for (int64_t a = first; a < m; a++) {
            s[a] = -by_l[a] / l[m];
            explained += l[a] * by_l[a], crossed += s[a] * u[a];
            pull[a] = by_u[a] + s[a] * u[m];
        }
        s[m] = (1 + fmax(explained, 0)) / (l[m] * l[m]);
        pull[m] = crossed + s[m] * u[m];
    }
}
