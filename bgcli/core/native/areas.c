/* Local kriging of all the points of small areas together: each area's system is one lane of a batch.
 * The algebra is that of System.solve_jointly in bgcli/core/kriging/system.py. */
#include "batch.h"

#define SIDES 4      /* how many right-hand sides are solved at once */
#define DOUBTFUL 0.01 /* below this, the least pivot may be far above the system's condition */

/* Beside the batch. With M as `project` leaves it, Q'K Q = 2 Q'M + magnitude I. */
typedef struct {
    vec *X;           /* (p, n): the trend before it became Q */
    vec *R, *QM;      /* (p, p): Q'X and Q'M */
    vec *Qz;          /* (p) */
    vec *drift;       /* (p, n): L^-1 P K Q */
    vec *units;       /* (SIDES, n) */
    vec *white;       /* (size, n): L^-1 r of each point */
    vec *q0, *half;   /* (size, p): each point's trend, and Q'c - Q'K Q q0 / 2 */
    vec *points;      /* (size, COLUMNS), from the area's centre */
    vec *row;         /* (size) */
    vec *own;         /* the lower triangle of the points' covariances, which areas of one shape share */
    sites_t sites;
} area_t;

static int64_t whole_sides(int64_t count) { return (count + SIDES - 1) / SIDES * SIDES; }

static int64_t lay_out_area(area_t *w, vec *memory, int64_t n, int64_t p, int64_t size, int64_t width) {
    int64_t used = 0;
    w->X = TAKE(p * n), w->R = TAKE(p * p), w->QM = TAKE(p * p), w->Qz = TAKE(p), w->drift = TAKE(whole_sides(p) * n);
    w->units = TAKE(SIDES * n), w->white = TAKE(whole_sides(size) * n), w->q0 = TAKE(size * p);
    w->half = TAKE(size * p), w->points = TAKE(size * COLUMNS), w->row = TAKE(size);
    w->own = TAKE(size * (size + 1) / 2);
    w->sites = (sites_t){TAKE(width * size), NULL, size};
    w->sites.variable = (ivec *)TAKE(size);
    return used;
}

/* Overwrite `count` rows (n), which have room up to whole SIDES and are zero before `start`, with L^-1 row. */
static void whiten(const batch_t *s, vec *rows, int64_t count, int64_t start) {
    const int64_t n = s->n;
    memset(rows + count * n, 0, (size_t)((whole_sides(count) - count) * n) * sizeof(vec));
    for (vec *x = rows; x < rows + count * n; x += SIDES * n)
        for (int64_t i = start; i < n; i++) {
            vec sums[SIDES];
            for (int r = 0; r < SIDES; r++) sums[r] = x[r * n + i];
            for (int64_t j = start; j < i; j++)
                for (int r = 0; r < SIDES; r++) sums[r] -= s->K[i][j] * x[r * n + j];
            for (int r = 0; r < SIDES; r++) x[r * n + i] = sums[r] * s->inverse[i];
        }
}

/* The least variance of a datum given all the others, over the magnitude; the least pivot stands for a large one. */
static vec condition_of(const batch_t *s, const area_t *w, vec pivot, vec magnitude) {
    const ivec doubtful = (pivot > 0) & (pivot < DOUBTFUL * magnitude);
    int64_t any = 0;
    for (int l = 0; l < LANES; l++) any |= doubtful[l];
    vec precision = {0};
    for (int64_t i = 0; any && i < s->n; i += SIDES) {
        const int64_t count = s->n - i < SIDES ? s->n - i : SIDES;
        memset(w->units, 0, (size_t)(count * s->n) * sizeof(vec));
        for (int64_t r = 0; r < count; r++) w->units[r * s->n + i + r] = splat(1);
        whiten(s, w->units, count, i);
        for (vec *x = w->units; x < w->units + count * s->n; x += s->n) precision = larger(precision, dot(x, x, s->n));
    }
    return choose(doubtful, 1.0 / precision, pivot) / magnitude;
}

/* What the points of an area share, once its system is factorised. */
static void prepare(const batch_t *s, const area_t *w) {
    const int64_t n = s->n, p = s->p;
    memcpy(w->drift, s->M, (size_t)(p * n) * sizeof(vec));
    for (int64_t a = 0; a < p; a++) {
        const vec *q = s->Q + a * n;
        w->Qz[a] = dot(q, s->z, n);
        for (int64_t b = 0; b < p; b++) {
            w->R[a * p + b] = dot(q, w->X + b * n, n), w->QM[a * p + b] = dot(q, s->M + b * n, n);
            subtract(w->drift + b * n, w->QM[a * p + b], q, n);
        }
    }
    whiten(s, w->drift, p, 0);
}

/* Turn a point's design into q0, by R'q0 = x0. Returns how far it is from obeying the data's dependences. */
static vec to_basis(const area_t *w, int64_t p, vec *q0) {
    vec misfit = {0};
    for (int64_t a = 0; a < p; a++) {
        for (int64_t b = 0; b < a; b++) q0[a] -= w->R[b * p + a] * q0[b];
        const ivec kept = w->R[a * p + a] != 0;
        misfit = larger(misfit, choose(kept, splat(0), absolute(q0[a])));
        q0[a] = choose(kept, q0[a] / w->R[a * p + a], splat(0));
    }
    return misfit;
}

/* Leave r = P (c - K Q q0) of point i in its row of `white`, and fill its `half`. */
static void residual(const batch_t *s, const area_t *w, const kernel_t *cross, int64_t i, vec magnitude) {
    const int64_t n = s->n, p = s->p;
    vec *r = w->white + i * n, *q0 = w->q0 + i * p, *half = w->half + i * p;
    memset(r, 0, (size_t)n * sizeof(vec));
    add_covariances(cross, w->points + i * COLUMNS, w->sites.variable[i], splat(1), &s->sites, MAPPED, n, s->spare,
                    r, 0);
    for (int64_t j = 0; j < n; j++) r[j] *= s->present[j];
    for (int64_t a = 0; a < p; a++) subtract(r, q0[a], s->M + a * n, n);
    for (int64_t a = 0; a < p; a++) {
        const vec along = dot(s->Q + a * n, r, n);
        subtract(r, along, s->Q + a * n, n);
        half[a] = along - 0.5 * magnitude * q0[a];
    }
}

static void fill_own(const batch_t *s, const area_t *w, const kernel_t *field, int64_t size) {
    memset(w->own, 0, (size_t)(size * (size + 1) / 2) * sizeof(vec));
    for (int64_t i = 0; i < size; i++)
        add_covariances(field, w->points + i * COLUMNS, w->sites.variable[i], splat(1), &w->sites, MAPPED, i + 1,
                        s->spare, w->own + i * (i + 1) / 2, 0);
}

/* Point i's mean and correction, and in `row` its error's covariances with those of the points up to it. */
static void answer(const batch_t *s, const area_t *w, int64_t i, vec *result) {
    const int64_t n = s->n, p = s->p;
    const vec *white = w->white + i * n, *q0 = w->q0 + i * p, *half = w->half + i * p;
    result[MEAN] = dot(white, s->K[n + VALUES], n), result[CORRECTION] = splat(0);
    for (int64_t a = 0; a < p; a++) {
        vec multiplier = half[a] - 0.5 * result[MAGNITUDE] * q0[a] - dot(white, w->drift + a * n, n);
        for (int64_t b = 0; b < p; b++) multiplier -= w->QM[a * p + b] * q0[b];
        result[MEAN] += q0[a] * w->Qz[a], result[CORRECTION] += q0[a] * multiplier;
    }
    for (int64_t j = 0; j <= i; j++) {
        vec entry = w->own[i * (i + 1) / 2 + j] - dot(white, w->white + j * n, n);
        for (int64_t a = 0; a < p; a++) entry -= q0[a] * w->half[j * p + a] + half[a] * w->q0[j * p + a];
        w->row[j] = entry;
    }
    result[VARIANCE] = w->row[i];
}

/* Kriging of the `size` members of each of m areas, from the area's rows of the data in neighbours (m, k).
 * out (OUTPUTS, m, size) gets the points' answers, and joint (m, size, size) the covariances of their errors.
 * Returns 0, or -1 if memory ran out. */
EXPORT
int64_t krige_areas(const kernel_t *among, const kernel_t *cross, const kernel_t *field, const double *points,
                    const double *design, const double *values, const double *noise, const int64_t *variable, int64_t p,
                    const double *centres, const double *members, const double *member_design, const int64_t *wanted,
                    const int64_t *neighbours, int64_t m, int64_t size, int64_t k, double dependent, double *out,
                    double *joint) {
    const data_t data = {points, design, values, noise, variable};
    const int64_t columns = among->columns, room = whole_blocks(k);
    int64_t width = among->width > cross->width ? among->width : cross->width;
    width = field->width > width ? field->width : width;
    batch_t s = {.p = p, .K = malloc((size_t)(room + BLOCK) * sizeof(vec *))};
    area_t w;
    const int64_t own = lay_out_area(&w, NULL, room, p, size, width);
    vec *memory = s.K ? vectors(room + own + lay_out(&s, NULL, room, width)) : NULL;
    if (!memory) return free(s.K), -1;
    int64_t *rows = (int64_t *)memory;
    lay_out_area(&w, memory + room, room, p, size, width);
    s.n = 0;
    for (int64_t first = 0; first < m; first += LANES) {
        int64_t area[LANES];
        const int64_t most = list_neighbours(neighbours, first, m, k, rows, area);
        if (s.n != whole_blocks(most)) lay_out(&s, memory + room + own, whole_blocks(most), width);
        vec origin[COLUMNS], result[OUTPUTS] = {0};
        for (int64_t c = 0; c < columns; c++) origin[c] = column_at(centres + c, columns, area);
        gather(&s, &data, columns, rows, origin);
        memcpy(w.X, s.Q, (size_t)(p * s.n) * sizeof(vec));
        memset(s.q0, 0, (size_t)p * sizeof(vec)), memset(s.c, 0, (size_t)s.n * sizeof(vec));
        const vec magnitude = result[MAGNITUDE] = assemble(&s, among);
        orthonormalise(&s, dependent);
        project(&s, magnitude, result);
        result[CONDITION] = condition_of(&s, &w, factorise(&s, magnitude), magnitude);
        prepare(&s, &w);
        map_data(&s, cross);
        int alike = first > 0;
        for (int64_t i = 0; i < size; i++) {
            vec point[COLUMNS] = {0};
            ivec which = {0};
            for (int64_t c = 0; c < columns; c++)
                point[c] = column_at(members + i * columns + c, size * columns, area) - origin[c];
            for (int l = 0; wanted && l < LANES; l++) which[l] = wanted[area[l]];
            alike = alike && !memcmp(w.points + i * COLUMNS, point, sizeof point) &&
                    !memcmp(w.sites.variable + i, &which, sizeof which);
            memcpy(w.points + i * COLUMNS, point, sizeof point), w.sites.variable[i] = which;
            map_point(field, point, w.sites.coordinates + i, size);
            for (int64_t a = 0; a < p; a++) w.q0[i * p + a] = column_at(member_design + i * p + a, size * p, area);
            const vec misfit = to_basis(&w, p, w.q0 + i * p);
            for (int l = 0; l < LANES; l++) out[(MISFIT * m + area[l]) * size + i] = misfit[l];
            residual(&s, &w, cross, i, magnitude);
        }
        whiten(&s, w.white, size, 0);
        if (!alike) fill_own(&s, &w, field, size);
        for (int64_t i = 0; i < size; i++) {
            answer(&s, &w, i, result);
            for (int l = 0; l < LANES; l++) {
                double *matrix = joint + area[l] * size * size;
                for (int o = 0; o < MISFIT; o++) out[(o * m + area[l]) * size + i] = result[o][l];
                for (int64_t j = 0; j <= i; j++) matrix[i * size + j] = matrix[j * size + i] = w.row[j][l];
            }
        }
    }
    free_vectors(memory), free(s.K);
    return 0;
}
