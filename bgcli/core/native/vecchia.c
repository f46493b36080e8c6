/* The sums of Vecchia's likelihood and the rows of its factor, with derivatives. vecchia.py lays out the data.
 * Eight small systems go side by side on every processor, so that the sums are added up in the same order. */
#include <math.h>

#define LANES 8
#include "kernel.h"

/* Lower triangles are packed by rows. */
static inline int64_t row_start(int64_t i) { return i * (i + 1) / 2; }

/* Cholesky in place, leaving the reciprocal on the diagonal. Returns 0 if a pivot is not above `least`. */
static int factorise(vec *matrix, int64_t size, double least) {
    for (int64_t j = 0; j < size; j++) {
        vec *const pivot_row = matrix + row_start(j);
        vec pivot = pivot_row[j], scale;
        for (int64_t k = 0; k < j; k++) pivot -= pivot_row[k] * pivot_row[k];
        int sound = 1;
        for (int l = 0; l < LANES; l++) sound &= pivot[l] > least;
        if (!sound) return 0;
        for (int l = 0; l < LANES; l++) scale[l] = sqrt(pivot[l]);
        pivot_row[j] = scale = 1 / scale;
        int64_t i = j + 1;
        for (; i + 4 <= size; i += 4) { /* four rows at once, to hide the latency of the sums */
            vec *r0 = matrix + row_start(i), *r1 = r0 + i + 1, *r2 = r1 + i + 2, *r3 = r2 + i + 3;
            vec s0 = r0[j], s1 = r1[j], s2 = r2[j], s3 = r3[j];
            for (int64_t k = 0; k < j; k++) {
                s0 -= r0[k] * pivot_row[k], s1 -= r1[k] * pivot_row[k];
                s2 -= r2[k] * pivot_row[k], s3 -= r3[k] * pivot_row[k];
            }
            r0[j] = s0 * scale, r1[j] = s1 * scale, r2[j] = s2 * scale, r3[j] = s3 * scale;
        }
        for (; i < size; i++) {
            vec *row = matrix + row_start(i), sum = row[j];
            for (int64_t k = 0; k < j; k++) sum -= row[k] * pivot_row[k];
            row[j] = sum * scale;
        }
    }
    return 1;
}

static void solve_forward(const vec *factor, int64_t size, vec *restrict x) {
    for (int64_t i = 0; i < size; i++) {
        const vec *row = factor + row_start(i);
        vec sum = x[i];
        for (int64_t k = 0; k < i; k++) sum -= row[k] * x[k];
        x[i] = sum * row[i];
    }
}

static void solve_backward(const vec *factor, int64_t size, vec *restrict x) {
    for (int64_t i = size - 1; i >= 0; i--) {
        const vec *row = factor + row_start(i);
        x[i] *= row[i];
        for (int64_t k = 0; k < i; k++) x[k] -= row[k] * x[i];
    }
}

static void last_row_of_inverse(const vec *factor, int64_t size, vec *restrict x) {
    for (int64_t i = 0; i < size; i++) x[i] = splat(i == size - 1 ? 1.0 : 0.0);
    solve_backward(factor, size, x);
}

static void symmetric_product(const vec *matrix, int64_t size, const vec *x, vec *restrict out) {
    for (int64_t i = 0; i < size; i++) {
        const vec *row = matrix + row_start(i);
        vec sum = row[i] * x[i];
        for (int64_t k = 0; k < i; k++) sum += row[k] * x[k], out[k] += row[k] * x[i];
        out[i] = sum;
    }
}

/* The inner product with its last term halved. */
static inline void inner(const vec *a, const vec *b, int64_t size, vec *out) {
    vec sum = 0.5 * a[size - 1] * b[size - 1];
    for (int64_t i = 0; i < size - 1; i++) sum += a[i] * b[i];
    *out = sum;
}

typedef struct {
    const double *records; /* (n, fields): a place, an error variance and the responses */
    const int64_t *variable;
    const int32_t *neighbours;
    int64_t fields;
} data_t;

typedef struct {
    int64_t size, width; /* the members of a system, and the responses of a member */
    vec *members;        /* (fields, size) */
    ivec *variable;      /* (size) */
    vec *live, *last_row, *solved, *matrices;
} batch_t;

/* A system is a point's neighbours and then the point. A missing member has live = 0, and so has a spare lane.
 * Returns whether all are live. */
static int load(const batch_t *batch, const data_t *data, const int64_t *rows, int64_t count) {
    const int64_t size = batch->size, fields = data->fields;
    const double *records = data->records;
    const int32_t *neighbours = data->neighbours;
    const int64_t *variable = data->variable;
    double *live = (double *)batch->live, *members = (double *)batch->members;
    int64_t *variables = (int64_t *)batch->variable;
    int whole_batch = 1;
    for (int l = 0; l < LANES; l++)
        for (int64_t i = 0; i < size; i++) {
            const int64_t member = l >= count ? -1 : i == size - 1 ? rows[l] : neighbours[rows[l] * (size - 1) + i];
            whole_batch &= member >= 0;
            live[i * LANES + l] = member >= 0;
            if (variable) variables[i * LANES + l] = member >= 0 ? variable[member] : 0;
            for (int64_t f = 0; f < fields; f++)
                members[(f * size + i) * LANES + l] = member >= 0 ? records[member * fields + f] : 0;
        }
    return whole_batch;
}

/* Fill the covariance matrices and their derivatives. `errors` (outputs, variables) goes on the diagonals. */
static void assemble(const kernel_t *kernel, const batch_t *batch, const double *errors, int whole_batch,
                     double least) {
    const int64_t size = batch->size, stride = row_start(size), variables = kernel->variables;
    const sites_t members = {batch->members, batch->variable, size};
    for (int64_t i = 0; i < size; i++) {
        vec *row = batch->matrices + row_start(i), point[COLUMNS];
        for (int64_t k = 0; k < kernel->outputs; k++) memset(row + k * stride, 0, (size_t)(i + 1) * sizeof(vec));
        for (int64_t c = 0; c < kernel->columns; c++) point[c] = batch->members[c * size + i];
        add_covariances(kernel, point, batch->variable[i], splat(1), &members, PLAIN, i + 1, NULL, row, stride);
        row[i] += batch->members[kernel->columns * size + i];
        for (int64_t k = 0; k < kernel->outputs; k++) {
            vec error = splat(errors[k * variables]);
            for (int64_t v = 1; v < variables; v++)
                error = choose(batch->variable[i] == v, splat(errors[k * variables + v]), error);
            row[k * stride + i] += error;
        }
        if (whole_batch) continue;
        for (int64_t k = 0; k < kernel->outputs; k++)
            for (int64_t j = 0; j <= i; j++) row[k * stride + j] *= batch->live[i] * batch->live[j];
        row[i] += (1 - batch->live[i]) * (2 * least);
    }
}

/* Guinness (2021), section 3. With L the factor, b the last row of its inverse, Z = L^-1 responses and
 * a_k = L^-1 dC_k b, every sum is a product of Z and the a_k. The sums keep their lanes apart. */
static void accumulate(const batch_t *batch, int64_t outputs, vec *responses, vec *log_det, vec *products,
                       vec *information) {
    const int64_t size = batch->size, width = batch->width, last = size - 1;
    const vec *factor = batch->matrices;
    for (int l = 0; l < LANES; l++) log_det[0][l] -= 2 * batch->live[last][l] * log(factor[row_start(size) - 1][l]);
    for (int64_t r = 0; r < width; r++) solve_forward(factor, size, responses + r * size);
    for (int64_t r = 0; r < width; r++)
        for (int64_t s = 0; s < width; s++)
            products[r * width + s] += responses[r * size + last] * responses[s * size + last];
    if (outputs > 1) last_row_of_inverse(factor, size, batch->last_row);
    for (int64_t k = 1; k < outputs; k++) {
        vec *a = batch->solved + k * size, product;
        symmetric_product(batch->matrices + k * row_start(size), size, batch->last_row, a);
        solve_forward(factor, size, a);
        log_det[k] += a[last];
        for (int64_t r = 0; r < width; r++) {
            inner(a, responses + r * size, size, &product);
            for (int64_t s = 0; s < width; s++) {
                products[(k * width + r) * width + s] -= product * responses[s * size + last];
                products[(k * width + s) * width + r] -= product * responses[s * size + last];
            }
        }
        for (int64_t j = 1; j <= k; j++) {
            inner(a, batch->solved + j * size, size, &product);
            information[k * outputs + j] += product;
        }
    }
}

/* The sums over `rows`, still spread over the lanes. Returns 0, 1 if a system is singular, or -1 without memory. */
EXPORT
int64_t vecchia_sums(const kernel_t *kernel, const double *errors, double least, const double *records, int64_t fields,
                     const int64_t *variable, const int32_t *neighbours, int64_t m, const int64_t *rows, int64_t count,
                     double *log_det, double *products, double *information) {
    const data_t data = {records, variable, neighbours, fields};
    const int64_t size = m + 1, width = fields - kernel->columns - 1, outputs = kernel->outputs;
    const int64_t product_count = outputs * width * width, sum_count = outputs + product_count + outputs * outputs;
    vec *sums = vectors(sum_count + (3 + fields + outputs) * size + outputs * row_start(size));
    if (!sums) return -1;
    vec *product_sums = sums + outputs, *information_sums = product_sums + product_count;
    batch_t batch = {.size = size, .width = width, .variable = (ivec *)(sums + sum_count)};
    batch.live = sums + sum_count + size;
    batch.last_row = batch.live + size;
    batch.members = batch.last_row + size;
    batch.solved = batch.members + fields * size;
    batch.matrices = batch.solved + outputs * size;
    memset(sums, 0, (size_t)(sum_count + size) * sizeof(vec)); /* the variables too */
    for (int64_t start = 0; start < count; start += LANES) {
        const int whole_batch = load(&batch, &data, rows + start, count - start);
        assemble(kernel, &batch, errors, whole_batch, least);
        if (!factorise(batch.matrices, size, least)) return free_vectors(sums), 1;
        accumulate(&batch, outputs, batch.members + (kernel->columns + 1) * size, sums, product_sums, information_sums);
    }
    memcpy(log_det, sums, (size_t)outputs * sizeof(vec));
    memcpy(products, product_sums, (size_t)product_count * sizeof(vec));
    memcpy(information, information_sums, (size_t)(outputs * outputs) * sizeof(vec));
    free_vectors(sums);
    return 0;
}

/* For each of `rows`, the last row b of the inverse factor and its derivatives, -L^-T a_k with a_k's last term halved.
 * `out` is (outputs, count, m + 1). Returns as vecchia_sums does. */
EXPORT
int64_t vecchia_rows(const kernel_t *kernel, const double *errors, double least, const double *records, int64_t fields,
                     const int32_t *neighbours, int64_t m, const int64_t *rows, int64_t count, double *out) {
    const data_t data = {records, NULL, neighbours, fields};
    const int64_t size = m + 1, outputs = kernel->outputs;
    vec *work = vectors((2 + fields + outputs) * size + outputs * row_start(size));
    if (!work) return -1;
    batch_t batch = {.size = size, .variable = (ivec *)work, .live = work + size, .members = work + 2 * size};
    batch.solved = batch.last_row = batch.members + fields * size;
    batch.matrices = batch.solved + outputs * size;
    memset(work, 0, (size_t)size * sizeof(vec));
    for (int64_t start = 0; start < count; start += LANES) {
        const int whole_batch = load(&batch, &data, rows + start, count - start);
        assemble(kernel, &batch, errors, whole_batch, least);
        if (!factorise(batch.matrices, size, least)) return free_vectors(work), 1;
        last_row_of_inverse(batch.matrices, size, batch.last_row);
        for (int64_t k = 1; k < outputs; k++) {
            vec *a = batch.solved + k * size;
            symmetric_product(batch.matrices + k * row_start(size), size, batch.last_row, a);
            solve_forward(batch.matrices, size, a);
            for (int64_t i = 0; i < size; i++) a[i] *= i == size - 1 ? -0.5 : -1.0;
            solve_backward(batch.matrices, size, a);
        }
        for (int64_t k = 0; k < outputs; k++)
            for (int l = 0; l < LANES && start + l < count; l++)
                for (int64_t i = 0; i < size; i++) out[(k * count + start + l) * size + i] = batch.solved[k * size + i][l];
    }
    free_vectors(work);
    return 0;
}
