/* Covariance matrices. Coordinates are mapped if there is an origin to take them from, and plain if it is NULL.
 * The functions return 0, or -1 if memory ran out. A NULL variable is variable 0. */
#include "kernel.h"

typedef struct {
    sites_t sites;
    vec *sums; /* (outputs, sites.stride) */
    vec *spare;
} work_t;

static work_t allocate(const kernel_t *kernel, int64_t points) {
    const int64_t count = (points + LANES - 1) / LANES;
    vec *sums = vectors((kernel->outputs + 1 + kernel->width) * count + kernel->width);
    if (!sums) return (work_t){0};
    vec *variable = sums + kernel->outputs * count, *spare = variable + count;
    return (work_t){{spare + kernel->width, (ivec *)variable, count}, sums, spare};
}

INLINE double coordinate(const kernel_t *kernel, const double *origin, const double *points, int64_t row, int64_t c) {
    return points[row * kernel->columns + c] - (origin ? origin[c] : 0);
}

/* Lay n points across the lanes; the last one fills the final vector. */
static void pack(const kernel_t *kernel, const double *origin, const double *points, const int64_t *variable,
                 int64_t n, const sites_t *sites) {
    for (int64_t j = 0; j * LANES < n; j++) {
        vec point[COLUMNS] = {0};
        for (int l = 0; l < LANES; l++) {
            const int64_t row = j * LANES + l < n ? j * LANES + l : n - 1;
            for (int64_t c = 0; c < kernel->columns; c++) point[c][l] = coordinate(kernel, origin, points, row, c);
            sites->variable[j][l] = variable ? variable[row] : 0;
        }
        if (origin) map_point(kernel, point, sites->coordinates + j, sites->stride);
        else for (int64_t c = 0; c < kernel->columns; c++) sites->coordinates[c * sites->stride + j] = point[c];
    }
}

/* Leave in the sums each output's mean over points first..end, for the first n packed ones. Returns output 0. */
static const double *mean_row(const kernel_t *kernel, const double *origin, const double *points, int64_t first,
                              int64_t end, int64_t variable, const work_t *work, int64_t n) {
    const int64_t count = (n + LANES - 1) / LANES, stride = work->sites.stride;
    const ivec own = variable + (ivec){0};
    const vec share = splat(1.0 / (double)(end - first));
    for (int64_t k = 0; k < kernel->outputs; k++) memset(work->sums + k * stride, 0, (size_t)count * sizeof(vec));
    for (int64_t i = first; i < end; i++) {
        vec point[COLUMNS] = {0};
        for (int64_t c = 0; c < kernel->columns; c++) point[c] = splat(coordinate(kernel, origin, points, i, c));
        if (origin) add_covariances(kernel, point, own, share, &work->sites, MAPPED, count, work->spare, work->sums, 0);
        else add_covariances(kernel, point, own, share, &work->sites, PLAIN, count, NULL, work->sums, stride);
    }
    return (const double *)work->sums;
}

/* out (outputs, m, n): the outputs for b[j] and a[i] or, given starts, the mean over a[starts[i]..starts[i + 1]].
 * If `lower`, only j <= i is written. */
EXPORT
int64_t kernel_matrices(const kernel_t *kernel, const double *origin, const double *a, const int64_t *starts,
                        const int64_t *first, int64_t m, const double *b, const int64_t *second, int64_t n,
                        int64_t lower, double *out) {
    const work_t work = allocate(kernel, n);
    if (!work.sums) return -1;
    pack(kernel, origin, b, second, n, &work.sites);
    for (int64_t i = 0; i < m; i++) {
        const int64_t start = starts ? starts[i] : i, end = starts ? starts[i + 1] : i + 1;
        const int64_t length = lower && i < n ? i + 1 : n;
        mean_row(kernel, origin, a, start, end, first ? first[i] : 0, &work, length);
        for (int64_t k = 0; k < kernel->outputs; k++)
            memcpy(out + (k * m + i) * n, work.sums + k * work.sites.stride, (size_t)length * sizeof *out);
    }
    free_vectors(work.sums);
    return 0;
}

/* out (m, r): the covariances of a[i] with all of b, summed with each row of weights (r, n). No matrix is kept. */
EXPORT
int64_t kernel_products(const kernel_t *kernel, const double *origin, const double *a, const int64_t *first, int64_t m,
                        const double *b, const int64_t *second, int64_t n, const double *weights, int64_t r,
                        double *out) {
    const work_t work = allocate(kernel, n);
    const int64_t count = work.sites.stride;
    vec *padded = work.sums ? vectors(r * count) : NULL;
    if (!padded) return free_vectors(work.sums), -1;
    memset(padded, 0, (size_t)(r * count) * sizeof(vec));
    for (int64_t k = 0; k < r; k++) memcpy(padded + k * count, weights + k * n, (size_t)n * sizeof *weights);
    pack(kernel, origin, b, second, n, &work.sites);
    for (int64_t i = 0; i < m; i++) {
        mean_row(kernel, origin, a, i, i + 1, first ? first[i] : 0, &work, n);
        for (int64_t k = 0; k < r; k++) {
            const vec *row = padded + k * count;
            vec even = {0}, odd = count % 2 ? work.sums[count - 1] * row[count - 1] : even;
            for (int64_t j = 0; j + 1 < count; j += 2)
                even += work.sums[j] * row[j], odd += work.sums[j + 1] * row[j + 1];
            double sum = 0;
            for (int l = 0; l < LANES; l++) sum += even[l] + odd[l];
            out[i * r + k] = sum;
        }
    }
    free_vectors(work.sums), free_vectors(padded);
    return 0;
}

/* out (m): the variance of the mean over a[starts[i]..starts[i + 1]], of which there are at most `largest`. */
EXPORT
int64_t kernel_variances(const kernel_t *kernel, const double *a, const int64_t *starts, const int64_t *variable,
                         int64_t m, int64_t largest, double *out) {
    const work_t work = allocate(kernel, largest);
    if (!work.sums) return -1;
    for (int64_t i = 0; i < m; i++) {
        const int64_t n = starts[i + 1] - starts[i], own = variable ? variable[i] : 0;
        const double *points = a + starts[i] * kernel->columns;
        pack(kernel, points, points, NULL, n, &work.sites);
        for (int64_t j = 0; j * LANES < n; j++) work.sites.variable[j] += own;
        const double *row = mean_row(kernel, points, points, 0, n, own, &work, n);
        out[i] = 0;
        for (int64_t j = 0; j < n; j++) out[i] += row[j] / (double)n;
    }
    free_vectors(work.sums);
    return 0;
}

/* out (outputs, count): the outputs for the means over polygons first[i] and second[i], which have `size` of the
 * members each. Those are mapped only if there are no derivatives. */
EXPORT
int64_t kernel_pairs(const kernel_t *kernel, const double *members, int64_t size, const int64_t *variable,
                     const int64_t *first, const int64_t *second, int64_t count, double *out) {
    const work_t work = allocate(kernel, size);
    if (!work.sums) return -1;
    for (int64_t i = 0; i < count; i++) {
        const double *packed = members + first[i] * size * kernel->columns;
        const double *origin = kernel->outputs == 1 ? packed : NULL;
        if (i == 0 || first[i] != first[i - 1]) {
            pack(kernel, origin, packed, NULL, size, &work.sites);
            for (int64_t j = 0; variable && j * LANES < size; j++) work.sites.variable[j] += variable[first[i]];
        }
        const int64_t start = second[i] * size;
        mean_row(kernel, origin, members, start, start + size, variable ? variable[second[i]] : 0, &work, size);
        for (int64_t k = 0; k < kernel->outputs; k++) {
            const double *row = (const double *)(work.sums + k * work.sites.stride);
            double sum = 0;
            for (int64_t j = 0; j < size; j++) sum += row[j];
            out[k * count + i] = sum / (double)size;
        }
    }
    free_vectors(work.sums);
    return 0;
}

#define ROWS 4                    /* of a map, that are multiplied together */
#define WIDE (LANES == 8 ? 4 : 3) /* vectors of targets, likewise: the sums fill the registers */
#define SPAN (4 * WIDE)           /* vectors of targets whose covariances are held at a time */
#define PITCH (SPAN + 1)          /* a row of them, padded so that rows do not share the cache's sets */

/* sums = ROWS rows of a map, from column `first` on, times the columns of u. */
INLINE void map_rows(const double *rows, int64_t first, int64_t size, const vec *u, vec sums[ROWS][WIDE]) {
    for (int r = 0; r < ROWS; r++)
        for (int w = 0; w < WIDE; w++) sums[r][w] = splat(0);
    for (int64_t j = first; j < size; j++)
        for (int r = 0; r < ROWS; r++)
            for (int w = 0; w < WIDE; w++) sums[r][w] += rows[r * size + j] * u[j * PITCH + w];
}

/* Let u be a[i]'s covariances with all of b, followed by its row of design (m, p). Then out (r + 1, m) holds maps u,
 * and last |triangle u|^2. maps (r, n + p) and the upper triangle (t, n + p) have multiples of ROWS rows.
 * The targets lie across the lanes, so the kernel must have no shifts. */
EXPORT
int64_t kernel_forms(const kernel_t *kernel, const double *origin, const double *a, const int64_t *first,
                     const double *design, int64_t m, int64_t p, const double *b, const int64_t *second, int64_t n,
                     const double *maps, int64_t r, const double *triangle, int64_t t, double *out) {
    work_t work = allocate(kernel, SPAN * LANES);
    vec *u = work.sums ? vectors((n + p) * PITCH) : NULL, *owned = work.sums;
    if (!u) return free_vectors(owned), -1;
    for (int64_t start = 0; start < m; start += SPAN * LANES) {
        const int64_t count = m - start < SPAN * LANES ? m - start : SPAN * LANES;
        if (count < SPAN * LANES) memset(u, 0, (size_t)((n + p) * PITCH) * sizeof(vec));
        pack(kernel, origin, a + start * kernel->columns, first ? first + start : NULL, count, &work.sites);
        for (int64_t j = 0; j < n; j++)
            work.sums = u + j * PITCH, mean_row(kernel, origin, b, j, j + 1, second ? second[j] : 0, &work, count);
        for (int64_t c = 0; c < p; c++)
            for (int64_t i = 0; i < count; i++) u[(n + c) * PITCH + i / LANES][i % LANES] = design[(start + i) * p + c];
        for (int64_t i = 0; i < count; i += WIDE * LANES) {
            const size_t bytes = (size_t)(count - i < WIDE * LANES ? count - i : WIDE * LANES) * sizeof *out;
            vec squares[WIDE] = {{0}};
            for (int64_t k = 0; k < r; k += ROWS) {
                vec sums[ROWS][WIDE];
                map_rows(maps + k * (n + p), 0, n + p, u + i / LANES, sums);
                for (int row = 0; row < ROWS; row++) memcpy(out + (k + row) * m + start + i, sums[row], bytes);
            }
            for (int64_t k = 0; k < t; k += ROWS) {
                vec sums[ROWS][WIDE];
                map_rows(triangle + k * (n + p), k, n + p, u + i / LANES, sums);
                for (int row = 0; row < ROWS; row++)
                    for (int w = 0; w < WIDE; w++) squares[w] += sums[row][w] * sums[row][w];
            }
            memcpy(out + r * m + start + i, squares, bytes);
        }
    }
    free_vectors(owned), free_vectors(u);
    return 0;
}
