#include "table.h"

/* out[i] = the table at q[i], for i < n. */
EXPORT
void table_lookup(const table_t *table, const double *q, int64_t n, double *out) {
    for (int64_t i = 0; i < n; i += LANES) {
        const size_t bytes = (size_t)(n - i < LANES ? n - i : LANES) * sizeof(double);
        int64_t place[LANES];
        vec squares = {0};
        memcpy(&squares, q + i, bytes);
        const vec within = locate(table, squares, place), values = cubics_at(table->pieces, place, within, NULL);
        memcpy(out + i, &values, bytes);
    }
}
