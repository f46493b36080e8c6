/* Quadratic forms: building one from a triangular matrix, and taking it at many points. See quadratic.py.
 * The functions return 0, or -1 if memory ran out. */
#include "lanes.h"

#define ROWS (LANES == 8 ? 8 : 6) /* of a tile, whose sums fill the registers */
#define TILE (LANES == 8 ? 3 : 2) /* vectors across it */
#define PANEL 24                  /* columns of a panel, which is stored row after row; a multiple of ROWS */
#define WIDTH (PANEL / LANES)     /* vectors across it */
#define BAND (8 * PANEL)          /* rows of the triangle that are multiplied at a time */
#define DEPTH (10 * PANEL)        /* and columns, so that they stay in the cache from panel to panel */
#ifdef __clang__                  /* which would otherwise split each vector in two, and run out of registers */
#define WIDE __attribute__((min_vector_width(64 * LANES)))
#else
#define WIDE
#endif

INLINE int64_t least(int64_t a, int64_t b) { return a < b ? a : b; }
INLINE int64_t groups(int64_t count, int64_t size) { return (count + size - 1) / size; }

static vec *zeros(int64_t count) {
    vec *block = vectors(count);
    if (block) memset(block, 0, (size_t)count * sizeof(vec));
    return block;
}

/* Where a column starts, in consecutive panels of `height` rows. Its entries lie PANEL apart. */
INLINE double *column_of(vec *panels, int64_t height, int64_t column) {
    return (double *)(panels + column / PANEL * height * WIDTH) + column % PANEL;
}

/* Point at ROWS rows of a square matrix, from an entry on. The last row stands in for those below it. */
INLINE void point_at(const double *matrix, int64_t n, int64_t row, int64_t column, const double **rows) {
    for (int r = 0; r < ROWS; r++) rows[r] = matrix + least(row + r, n - 1) * n + column;
}

INLINE void add_tile(int width, const double *const *rows, int64_t step, const vec *panel, int64_t count, vec *out) {
    vec sums[ROWS][TILE];
    for (int r = 0; r < ROWS; r++)
        for (int w = 0; w < width; w++) sums[r][w] = out[r * WIDTH + w];
    for (int64_t k = 0; k < count; k++)
        for (int r = 0; r < ROWS; r++)
            for (int w = 0; w < width; w++) sums[r][w] += rows[r][k * step] * panel[k * WIDTH + w];
    for (int r = 0; r < ROWS; r++)
        for (int w = 0; w < width; w++) out[r * WIDTH + w] = sums[r][w];
}

/* To row r of the panel `out` add the first `count` rows of `panel`, of which the k-th counts rows[r][k step] times.
 * Vectors past the first `columns` are left alone. */
WIDE static void add_products(const double *const *rows, int64_t step, const vec *panel, int64_t count,
                              int64_t columns, vec *out) {
    for (int w = 0; w < WIDTH && w * LANES < columns; w += TILE) {
        const int64_t width = groups(columns, LANES) - w;
        if (width >= TILE) add_tile(TILE, rows, step, panel + w, count, out + w);
        else if (width == 2) add_tile(2, rows, step, panel + w, count, out + w);
        else add_tile(1, rows, step, panel + w, count, out + w);
    }
}

/* Add to the panels `band` the rows first..end of lower (n, n) times the t columns of the panels `given`. */
static void multiply_band(const double *lower, int64_t n, int64_t first, int64_t end, const vec *given, int64_t t,
                          vec *band) {
    const double *rows[ROWS];
    for (int64_t k = 0; k < end; k += DEPTH)
        for (int64_t p = 0; p * PANEL < t; p++)
            for (int64_t i = first > k ? first : k; i < end; i += ROWS) {
                point_at(lower, n, i, k, rows);
                add_products(rows, 1, given + (p * n + k) * WIDTH, least(least(i + ROWS, n) - k, DEPTH), t - p * PANEL,
                             band + (p * BAND + i - first) * WIDTH);
            }
}

/* Add to the lower triangle of `sums`, in panels of `height` rows, the products of the band's first `columns`. */
static void add_band(vec *band, int64_t count, int64_t columns, vec *sums, int64_t height) {
    const double *rows[ROWS];
    for (int64_t p = 0; p * PANEL < columns; p++)
        for (int64_t i = p * PANEL; i < columns; i += ROWS) {
            for (int r = 0; r < ROWS; r++) rows[r] = column_of(band, BAND, i) + r;
            add_products(rows, PANEL, band + p * BAND * WIDTH, count, i + ROWS - p * PANEL,
                         sums + (p * height + i) * WIDTH);
        }
}

/* The lower triangle of out (t + q, t + q) gets Z'Z. The columns of Z are lower (n, n) times each row of
 * dense (t, n), and then the q `chosen` columns of lower. Those rise, so a band of Z ends in zeros that are skipped. */
EXPORT
int64_t triangular_gram(const double *lower, int64_t n, const double *dense, int64_t t, const int64_t *chosen,
                        int64_t q, double *out) {
    const int64_t size = t + q, panels = groups(size, PANEL), height = panels * PANEL;
    vec *given = zeros((groups(t, PANEL) * n + panels * (BAND + height)) * WIDTH);
    if (!given) return -1;
    vec *band = given + groups(t, PANEL) * n * WIDTH, *sums = band + panels * BAND * WIDTH;
    for (int64_t first = 0; first < n; first += BAND)
        for (int64_t j = 0; j < t; j++) {
            double *column = column_of(given, n, j);
            for (int64_t k = first; k < least(first + BAND, n); k++) column[k * PANEL] = dense[j * n + k];
        }
    for (int64_t first = 0, begun = 0; first < n; first += BAND) {
        const int64_t end = least(first + BAND, n);
        memset(band, 0, (size_t)(groups(t, PANEL) * BAND * WIDTH) * sizeof(vec));
        multiply_band(lower, n, first, end, given, t, band);
        while (begun < q && chosen[begun] < end) begun++;
        for (int64_t i = first; i < end; i += ROWS) {
            const double *rows[ROWS];
            point_at(lower, n, i, 0, rows);
            for (int64_t j = 0; j < begun; j++) {
                double *column = column_of(band, BAND, t + j) + (i - first) * PANEL;
                for (int r = 0; r < ROWS; r++) column[r * PANEL] = rows[r][chosen[j]];
            }
        }
        add_band(band, end - first, t + begun, sums, height);
    }
    for (int64_t i = 0; i < size; i++)
        for (int64_t j = 0; j <= i; j += PANEL)
            memcpy(out + i * size + j, column_of(sums, height, j) + i * PANEL,
                   (size_t)least(PANEL, i + 1 - j) * sizeof *out);
    free_vectors(given);
    return 0;
}

/* out (m): x' lower x, where x is a column of leading (t, m) followed by a row of trailing (m, q). */
EXPORT
WIDE int64_t quadratic_forms(const double *lower, const double *leading, int64_t t, const double *trailing, int64_t q,
                             int64_t m, double *out) {
    const int64_t size = t + q;
    vec *panel = zeros((size + ROWS) * WIDTH);
    if (!panel) return -1;
    for (int64_t first = 0; first < m; first += PANEL) {
        const int64_t count = least(PANEL, m - first);
        for (int64_t k = 0; k < t; k++) memcpy(panel + k * WIDTH, leading + k * m + first, (size_t)count * sizeof *out);
        for (int64_t k = 0; k < q; k++) {
            double *row = (double *)(panel + (t + k) * WIDTH);
            for (int64_t j = 0; j < count; j++) row[j] = trailing[(first + j) * q + k];
        }
        vec forms[WIDTH] = {{0}};
        for (int64_t i = 0; i < size; i += ROWS) {
            const double *rows[ROWS];
            vec sums[ROWS * WIDTH] = {{0}};
            point_at(lower, size, i, 0, rows);
            add_products(rows, 1, panel, least(i + ROWS, size), count, sums);
            for (int r = 0; r < ROWS; r++)
                for (int w = 0; w < WIDTH; w++) forms[w] += sums[r * WIDTH + w] * panel[(i + r) * WIDTH + w];
        }
        memcpy(out + first, forms, (size_t)count * sizeof *out);
    }
    free_vectors(panel);
    return 0;
}
