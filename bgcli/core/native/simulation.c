/* The weights of the small kriging systems of batch.h, and their use on one field after another. */
#include "batch.h"

enum { OWN_VARIANCE, OWN_CONDITION, OWN_MISFIT };

/* Turn the residual row of a factorised batch, which is L^-1 r, into the weights w = Q q0 + L'^-1 L^-1 r. */
static const vec *substitute_back(const batch_t *s) {
    vec *w = s->K[s->n + RESIDUAL];
    for (int64_t i = s->n - 1; i >= 0; i--) subtract(w, w[i] *= s->inverse[i], s->K[i], i);
    for (int64_t a = 0; a < s->p; a++) subtract(w, -s->q0[a], s->Q + a * s->n, s->n);
    return w;
}

/* weights (m, k): those of each point target's neighbours (m, k), where -1 is none and has weight 0.
 * out (3, m): the variance less the target's own, the condition and the misfit. Returns 0, or -1 without memory. */
EXPORT
int64_t kriging_weights(const kernel_t *among, const kernel_t *cross, const double *points, const double *design,
                        const double *noise, const int64_t *variable, int64_t p, const double *centres,
                        const double *target_design, const int64_t *wanted, const int32_t *neighbours, int64_t m,
                        int64_t k, double dependent, double *weights, double *out) {
    const data_t data = {points, design, noise, noise, variable}; /* any values will do */
    const int64_t n = whole_blocks(k), width = among->width + cross->width;
    batch_t s = {.p = p, .K = malloc((size_t)(n + BLOCK) * sizeof(vec *))};
    vec *memory = s.K ? vectors(n + lay_out(&s, NULL, n, width)) : NULL;
    if (!memory) return free(s.K), -1;
    int64_t *rows = (int64_t *)memory;
    lay_out(&s, memory + n, n, width);
    for (int64_t first = 0; first < m; first += LANES) {
        int64_t target[LANES];
        vec origin[COLUMNS], sums[OUTPUTS] = {0};
        memset(rows, -1, (size_t)n * sizeof(vec));
        for (int l = 0; l < LANES; l++) {
            target[l] = first + l < m ? first + l : m - 1;
            for (int64_t j = 0, i = 0; j < k; j++) i += (rows[i * LANES + l] = neighbours[target[l] * k + j]) >= 0;
        }
        for (int64_t a = 0; a < p; a++) s.q0[a] = column_at(target_design + a, p, target);
        for (int64_t c = 0; c < cross->columns; c++) origin[c] = column_at(centres + c, cross->columns, target);
        gather(&s, &data, cross->columns, rows, origin);
        const vec magnitude = assemble(&s, among), misfit = orthonormalise(&s, dependent);
        cross_covariances(&s, cross, target, centres, NULL, NULL, wanted);
        project(&s, magnitude, sums);
        const vec condition = factorise(&s, magnitude) / magnitude;
        const vec variance = sums[VARIANCE] - dot(s.K[n + RESIDUAL], s.K[n + RESIDUAL], n);
        const vec *w = substitute_back(&s);
        for (int l = 0; l < LANES; l++) {
            const int64_t t = target[l];
            for (int64_t j = 0, i = 0; j < k; j++) weights[t * k + j] = neighbours[t * k + j] < 0 ? 0 : w[i++][l];
            out[OWN_VARIANCE * m + t] = variance[l], out[OWN_CONDITION * m + t] = condition[l];
            out[OWN_MISFIT * m + t] = misfit[l];
        }
    }
    free_vectors(memory), free(s.K);
    return 0;
}

/* Add to each of the last m of the values in turn the weighted sum of its neighbours, which come before it. */
EXPORT
void sweep(const int32_t *neighbours, const double *weights, int64_t m, int64_t k, double *values, int64_t count) {
    for (double *value = values + count - m; value < values + count; value++, neighbours += k, weights += k) {
        double sums[2] = {*value, 0};
        int64_t j = 0;
#define TERM(j) weights[j] * values[neighbours[j] < 0 ? 0 : neighbours[j]]
        for (; j + 1 < k; j += 2) sums[0] += TERM(j), sums[1] += TERM(j + 1);
        if (j < k) sums[0] += TERM(j);
        *value = sums[0] + sums[1];
    }
}

/* The transpose of a sweep over all m values: from the last on, each is added, weighted, to its neighbours. */
EXPORT
void sweep_back(const int32_t *neighbours, const double *weights, int64_t m, int64_t k, double *values) {
    for (int64_t i = m - 1; i >= 0; i--)
        for (int64_t j = i * k; values[i] != 0 && j < (i + 1) * k; j++)
            if (neighbours[j] >= 0) values[neighbours[j]] += weights[j] * values[i];
}
