/* The variance of a sum of lognormal values. */
#include <math.h>

#include "lanes.h"

#define WITHIN 700.0 /* the most that `exp_less_one` takes, of either sign */

/* exp(x) - 1 = 2^k (exp(r) - 1) + (2^k - 1), with |r| <= ln(2) / 2 and Taylor's series to r^13. */
INLINE vec exp_less_one(vec x) {
    const double whole = 0x1.8p52, ln2_high = 0x1.62e42feep-1, ln2_low = 0x1.a39ef35793c76p-33;
    const vec shifted = x * 1.4426950408889634 + whole, k = shifted - whole;
    const vec r = x - k * ln2_high - k * ln2_low, power = (vec)(((uvec)shifted + 1023) << 52), s = r * r, q = s * s;
    const vec low = (1.0 / 2 + r * (1.0 / 6)) + s * (1.0 / 24 + r * (1.0 / 120));
    const vec middle = (1.0 / 720 + r * (1.0 / 5040)) + s * (1.0 / 40320 + r * (1.0 / 362880));
    const vec high = (1.0 / 3628800 + r * (1.0 / 39916800)) + s * (1.0 / 479001600 + r * (1.0 / 6227020800));
    return power * (r + s * (low + q * (middle + q * high))) + (power - 1.0);
}

/* The sum of weights[j] (exp(row[j]) - 1) over j < count. */
INLINE double weighted(const double *row, const double *weights, int64_t count) {
    vec sums = {0};
    ivec beyond = {0};
    for (int64_t j = 0; j < count; j += LANES) {
        vec x = {0}, weight = {0};
        if (j + LANES <= count) memcpy(&x, row + j, sizeof x), memcpy(&weight, weights + j, sizeof weight);
        else
            for (int l = 0; j + l < count; l++) x[l] = row[j + l], weight[l] = weights[j + l];
        sums += weight * exp_less_one(x), beyond |= (x > WITHIN) | (x < -WITHIN);
    }
    double sum = 0;
    int64_t any = 0;
    for (int l = 0; l < LANES; l++) sum += sums[l], any |= beyond[l];
    if (!any) return sum;
    sum = 0;
    for (int64_t j = 0; j < count; j++) sum += weights[j] * expm1(row[j]);
    return sum;
}

/* out (m): the sum over i and j of means[i] means[j] (exp(covariance[i, j]) - 1), for each of m symmetric matrices.
 * Each row is read to the end of the square of LANES on the diagonal, and what lies before that square counts twice. */
EXPORT
void lognormal_variances(const double *means, const double *covariance, int64_t m, int64_t size, double *weights,
                         double *out) {
    for (int64_t a = 0; a < m; a++, means += size, covariance += size * size) {
        double total = 0;
        memcpy(weights, means, (size_t)size * sizeof(double));
        for (int64_t start = 0; start < size; start += LANES) {
            const int64_t end = start + LANES < size ? start + LANES : size;
            for (int64_t i = start; i < end; i++) total += means[i] * weighted(covariance + i * size, weights, end);
            for (int64_t i = start; i < end; i++) weights[i] *= 2;
        }
        out[a] = total;
    }
}
