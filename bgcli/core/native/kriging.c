/* Local kriging: each target's system is one lane of a batch. */
#include "batch.h"

/* Data lie in the user's order, so a batch would wait for them. Nearby targets share most, so a few can ask for all. */
static void prefetch(const data_t *data, int64_t columns, int64_t p, const int64_t *rows, int64_t count) {
    for (int64_t i = 0; i < count; i++) {
        const int64_t row = rows[i] < 0 ? 0 : rows[i];
        __builtin_prefetch(data->points + row * columns, 0, 2), __builtin_prefetch(data->design + row * p, 0, 2);
        __builtin_prefetch(data->values + row, 0, 2), __builtin_prefetch(data->noise + row, 0, 2);
    }
}

/* out (OUTPUTS, m): kriging of m targets, each from its rows of the data in neighbours (m, k), where -1 is none.
 * A target is its centre, or the mean over members[starts[t]..starts[t + 1]]; its own variance is left to be added.
 * Returns 0, or -1 if memory ran out. */
EXPORT
int64_t krige_locally(const kernel_t *among, const kernel_t *cross, const double *points, const double *design,
                      const double *values, const double *noise, const int64_t *variable, int64_t p,
                      const double *centres, const double *members, const int64_t *starts, const double *target_design,
                      const int64_t *wanted, const int64_t *neighbours, int64_t m, int64_t k, double dependent,
                      double *out) {
    const data_t data = {points, design, values, noise, variable};
    const int64_t width = among->width > cross->width ? among->width : cross->width;
    batch_t s = {.p = p, .K = malloc((size_t)(whole_blocks(k) + BLOCK) * sizeof(vec *))};
    const int64_t room = whole_blocks(k);
    vec *memory = s.K ? vectors(room + lay_out(&s, NULL, room, width)) : NULL;
    if (!memory) return free(s.K), -1;
    int64_t *rows = (int64_t *)memory;
    s.n = 0;
    for (int64_t first = 0; first < m; first += LANES) {
        int64_t target[LANES];
        const int64_t most = list_neighbours(neighbours, first, m, k, rows, target);
        if (s.n != whole_blocks(most)) lay_out(&s, memory + room, whole_blocks(most), width);
        vec origin[COLUMNS];
        for (int64_t c = 0; c < among->columns; c++) origin[c] = column_at(centres + c, among->columns, target);
        for (int64_t a = 0; a < p; a++) s.q0[a] = column_at(target_design + a, p, target);
        gather(&s, &data, among->columns, rows, origin);
        for (int64_t t = first + LANES + 1; t < first + 2 * LANES && t < m; t += 3)
            prefetch(&data, among->columns, p, neighbours + t * k, k);
        vec result[OUTPUTS] = {0};
        const vec magnitude = result[MAGNITUDE] = assemble(&s, among);
        cross_covariances(&s, cross, target, centres, members, starts, wanted);
        result[MISFIT] = orthonormalise(&s, dependent);
        project(&s, magnitude, result);
        result[CONDITION] = factorise(&s, magnitude) / magnitude;
        const vec *residual = s.K[s.n + RESIDUAL];
        result[MEAN] += dot(residual, s.K[s.n + VALUES], s.n);
        result[VARIANCE] -= dot(residual, residual, s.n);
        result[CORRECTION] -= dot(residual, s.K[s.n + DRIFT], s.n);
        for (int o = 0; o < OUTPUTS; o++)
            for (int l = 0; l < LANES; l++) out[o * m + target[l]] = result[o][l];
    }
    free_vectors(memory), free(s.K);
    return 0;
}
