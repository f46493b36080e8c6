/* The evaluator: a covariance that is a sum of products of tables, and its derivatives, for several pairs of points
 * side by side. See bgcli/core/native/kernel.py, which fills these structures and says what they mean. */
#ifndef BGCLI_KERNEL_H
#define BGCLI_KERNEL_H

#include "table.h"

#define COLUMNS 4 /* the most that a point has: three of space and one of time */
#define RUN 64    /* the most vectors that one pass of a factor takes */

/* f(q), with q = |matrix lag|^2. */
typedef struct {
    table_t table; /* without pieces, a nugget: 1 for q < 1, else 0 */
    int64_t rows;
    double matrix[COLUMNS][COLUMNS];
} factor_t;

/* A part of a term's derivative: the term with other weights, and with one factor f replaced, as `change` says, with
 * f itself; q f'(q); lag' metric lag f'(q); or table(q) - f. */
enum { WEIGHT, STRETCH, METRIC, SHAPE };
typedef struct {
    const double *weights;
    int64_t output, change, factor;
    double metric[COLUMNS][COLUMNS];
    table_t table;
} slope_t;

typedef struct {
    const double *weights; /* (variables, variables) */
    const factor_t *factors;
    const slope_t *slopes;
    int64_t factor_count, slope_count;
} term_t;

/* Output 0 is C(a, b) = the sum over shifts of share * terms(a + shift - b). The others are its derivatives. */
typedef struct {
    const term_t *terms;
    const double *shifts; /* (shift_count, COLUMNS + 1): a shift, then its share */
    int64_t term_count, shift_count, columns, variables, outputs;
    int64_t width; /* room for a point: its columns or the rows of all factors, whichever are more */
} kernel_t;

/* Coordinate r of point j is coordinates[r * stride + j]. MAPPED ones have been through every factor's matrix, which
 * spares each pair that work but needs an origin nearby. PLAIN ones keep a lag's digits anywhere, and give slopes. */
typedef enum { PLAIN, MAPPED } form_t;
typedef struct {
    vec *coordinates;
    ivec *variable;
    int64_t stride;
} sites_t;

/* One point paired with each of `count` <= RUN others: as mapped points a and b, or else as their lags. */
typedef struct {
    const vec *a, *b;
    const vec *lags; /* (columns, RUN) */
    const ivec *variable, *other_variables;
    const vec *share;
    int64_t stride, columns, count;
} pairs_t;

/* What a factor is at a run of pairs. */
typedef struct {
    vec q[RUN], value[RUN], slope[RUN];
} values_t;

/* Columns that a point does not have must be zero. */
INLINE void map_point(const kernel_t *kernel, const vec *point, vec *mapped, int64_t stride) {
    for (const term_t *term = kernel->terms; term < kernel->terms + kernel->term_count; term++)
        for (const factor_t *f = term->factors; f < term->factors + term->factor_count; f++)
            for (int64_t r = 0; r < f->rows; r++, mapped += stride) {
                vec sum = {0};
                for (int64_t c = 0; c < COLUMNS; c++) sum += f->matrix[r][c] * point[c];
                *mapped = sum;
            }
}

/* sum + a * b, never fused. Fusing it would move the last digits of every recorded fit. */
INLINE vec plus_rounded(vec sum, vec a, vec b) {
#pragma clang fp contract(off)
    return sum + a * b;
}

INLINE vec times_lag(const double *row, const vec *lags, int64_t columns, int64_t j) {
    vec sum = {0};
    for (int64_t c = 0; c < columns; c++) sum += row[c] * lags[c * RUN + j];
    return sum;
}

/* q at pair j. `size` is the factor's rows for mapped points, and the columns for plain ones. */
INLINE vec square_at(const factor_t *f, const pairs_t *pairs, form_t form, int64_t size, int64_t j) {
    vec q = {0};
    for (int64_t r = 0; form == MAPPED && r < size; r++) {
        const vec along = pairs->a[r] - pairs->b[r * pairs->stride + j];
        q += along * along;
    }
    for (int64_t r = 0; form == PLAIN && r < f->rows; r++) {
        const vec along = times_lag(f->matrix[r], pairs->lags, size, j);
        q = plus_rounded(q, along, along);
    }
    return q;
}

INLINE void evaluate_sized(const factor_t *f, pairs_t pairs, form_t form, int64_t size, vec weight, vec *restrict sums,
                           values_t *restrict kept) {
    const table_t table = f->table;
    int64_t places[RUN * LANES];
    vec within[RUN];
    if (!table.pieces) {
        for (int64_t j = 0; j < pairs.count; j++) {
            const vec value = choose(square_at(f, &pairs, form, size, j) < 1.0, weight, splat(0));
            if (kept) kept->value[j] = value;
            else sums[j] += value;
        }
        return;
    }
    for (int64_t j = 0; j < pairs.count; j++) {
        const vec q = square_at(f, &pairs, form, size, j);
        if (kept && form == PLAIN) kept->q[j] = q;
        within[j] = locate(&table, q, places + j * LANES);
    }
    for (int64_t j = 0; j < pairs.count; j++) {
        vec *slope = kept && form == PLAIN ? kept->slope + j : NULL;
        const vec value = cubics_at(table.pieces, places + j * LANES, within[j], slope);
        if (kept) kept->value[j] = value;
        else sums[j] += weight * value;
    }
}

/* Add weight * the factor to `sums`; or, with a weight of 1, store it in `kept`. Moves on to the next factor's rows. */
INLINE void evaluate(const factor_t *f, pairs_t *pairs, form_t form, vec weight, vec *sums, values_t *kept) {
    const int64_t size = form == MAPPED ? f->rows : pairs->columns;
    if (size == 1) evaluate_sized(f, *pairs, form, 1, weight, sums, kept);
    else if (size == 2) evaluate_sized(f, *pairs, form, 2, weight, sums, kept);
    else if (size == 3) evaluate_sized(f, *pairs, form, 3, weight, sums, kept);
    else evaluate_sized(f, *pairs, form, 4, weight, sums, kept);
    if (form == MAPPED) pairs->a += f->rows, pairs->b += f->rows * pairs->stride;
}

/* What replaces a slope's factor. It is left in `spare` unless it is the factor itself. */
INLINE const vec *replacement(const slope_t *slope, const values_t *factor, const pairs_t *pairs, vec *restrict spare) {
    const int64_t count = pairs->count, columns = pairs->columns;
    if (slope->change == WEIGHT) return factor->value;
    if (slope->change == STRETCH) {
        for (int64_t j = 0; j < count; j++) spare[j] = factor->q[j] * factor->slope[j];
    } else if (slope->change == METRIC) {
        for (int64_t j = 0; j < count; j++) {
            vec sum = {0};
            for (int64_t r = 0; r < columns; r++) {
                const vec part = times_lag(slope->metric[r], pairs->lags, columns, j) * pairs->lags[r * RUN + j];
                sum = plus_rounded(sum, part, factor->slope[j]);
            }
            spare[j] = sum;
        }
    } else {
        const table_t table = slope->table;
        int64_t places[RUN * LANES];
        for (int64_t j = 0; j < count; j++) spare[j] = locate(&table, factor->q[j], places + j * LANES);
        for (int64_t j = 0; j < count; j++)
            spare[j] = cubics_at(table.pieces, places + j * LANES, spare[j], NULL) - factor->value[j];
    }
    return spare;
}

/* sums[j] += share * the weight of pair j's variables * all the factors, with `own` in place of factor `replaced`. */
INLINE void add_product(const double *weights, int64_t variables, const values_t *factors, int64_t factor_count,
                        int64_t replaced, const vec *own, const pairs_t *pairs, vec *restrict sums) {
    const int64_t count = pairs->count;
    const vec first_weight = *pairs->share * weights[0];
    if (variables == 1 && factor_count == 1) {
        for (int64_t j = 0; j < count; j++) sums[j] += first_weight * own[j];
        return;
    }
    vec product[RUN];
    for (int64_t j = 0; j < count; j++) product[j] = first_weight;
    for (int64_t v = 0; variables > 1 && v < variables; v++) {
        vec weight = {0};
        for (int l = 0; l < LANES; l++) weight[l] = weights[(*pairs->variable)[l] * variables + v];
        weight *= *pairs->share;
        for (int64_t j = 0; j < count; j++) product[j] = choose(pairs->other_variables[j] == v, weight, product[j]);
    }
    for (int64_t k = 0; k < factor_count; k++) {
        const vec *factor = k == replaced ? own : factors[k].value;
        for (int64_t j = 0; j < count; j++) product[j] *= factor[j];
    }
    for (int64_t j = 0; j < count; j++) sums[j] += product[j];
}

/* Add a term to output 0 and its slopes to theirs. Output k starts at out[k * out_stride]. */
INLINE void add_term(const term_t *term, int64_t variables, pairs_t *pairs, form_t form, vec *out, int64_t out_stride) {
    if (term->factor_count == 1 && variables == 1 && !term->slope_count) {
        evaluate(term->factors, pairs, form, *pairs->share * term->weights[0], out, NULL);
        return;
    }
    values_t factors[term->factor_count + 1];
    vec spare[RUN];
    for (int64_t k = 0; k < term->factor_count; k++)
        evaluate(term->factors + k, pairs, form, splat(1), NULL, factors + k);
    add_product(term->weights, variables, factors, term->factor_count, 0, factors->value, pairs, out);
    for (int64_t s = 0; form == PLAIN && s < term->slope_count; s++) {
        const slope_t *slope = term->slopes + s;
        const vec *own = replacement(slope, factors + slope->factor, pairs, spare);
        add_product(slope->weights, variables, factors, term->factor_count, slope->factor, own, pairs,
                    out + slope->output * out_stride);
    }
}

/* out[k * out_stride + j] += share * output k at (point, b[j]), for j < count.
 * `spare` has room for kernel->width vectors if b is mapped. */
INLINE void add_covariances(const kernel_t *kernel, const vec *point, ivec variable, vec share, const sites_t *b,
                            form_t form, int64_t count, vec *spare, vec *out, int64_t out_stride) {
    vec moved[COLUMNS], lags[COLUMNS * RUN];
    for (int64_t s = 0; s < kernel->shift_count; s++) {
        const double *shift = kernel->shifts + s * (COLUMNS + 1);
        const vec weight = share * shift[COLUMNS];
        if (form == MAPPED) {
            for (int64_t c = 0; c < COLUMNS; c++) moved[c] = point[c] + shift[c];
            map_point(kernel, moved, spare, 1);
        }
        for (int64_t start = 0; start < count; start += RUN) {
            const int64_t run = count - start < RUN ? count - start : RUN;
            const vec *others = b->coordinates + start;
            pairs_t pairs = {.a = spare, .b = others, .lags = lags, .variable = &variable,
                             .other_variables = b->variable + start, .share = &weight, .stride = b->stride,
                             .columns = kernel->columns, .count = run};
            for (int64_t c = 0; form == PLAIN && c < kernel->columns; c++) {
                const vec own = point[c], offset = splat(shift[c]), *other = others + c * b->stride;
                for (int64_t j = 0; j < run; j++) lags[c * RUN + j] = own - other[j] + offset;
            }
            for (const term_t *term = kernel->terms; term < kernel->terms + kernel->term_count; term++)
                add_term(term, kernel->variables, &pairs, form, out + start, out_stride);
        }
    }
}

#endif
