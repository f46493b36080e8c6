/* One stretch of a spatial birth and death process in which neighbours hinder a birth. */
#include <stdint.h>

#include "export.h"

/* Points arrive in order. Point k is admitted if at most tolerated[k] admitted points within `radius` outlive its
 * birth. It lies in square cells[k] of a grid with a blank margin, `columns` wide, whose side is at least `radius`.
 * Each cell has a linked list of its points, from `heads`, which arrive as -1; the dead are unlinked as they are met. */
EXPORT
void births_admit(const double *points, const int64_t *cells, const double *births, const double *deaths,
                  const double *tolerated, int64_t n, double radius, int64_t columns, int64_t *heads, int64_t *next,
                  int64_t *admitted) {
    for (int64_t k = 0; k < n; k++) {
        double neighbours = 0;
        for (int around = 0; around < 9 && neighbours <= tolerated[k]; around++) {
            int64_t *link = heads + cells[k] + (around / 3 - 1) * columns + around % 3 - 1;
            for (int64_t j = *link; j >= 0; j = *link) {
                if (deaths[j] <= births[k]) {
                    *link = next[j];
                    continue;
                }
                const double dx = points[2 * j] - points[2 * k], dy = points[2 * j + 1] - points[2 * k + 1];
                neighbours += dx * dx + dy * dy <= radius * radius;
                link = next + j;
            }
        }
        admitted[k] = neighbours <= tolerated[k];
        if (admitted[k]) next[k] = heads[cells[k]], heads[cells[k]] = k;
    }
}
