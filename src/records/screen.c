#include "records/screen.h"

#include <float.h>
#include <gsl/gsl_statistics_double.h>
#include <math.h>
#include <stdint.h>
#include <string.h>

/* Half-widths, in samples: of the running median, and of the two stretches whose moves a spike is held
 * against. The near one protects a short, fast transient; the far one steadies the estimate. */
enum { MEDIAN = 3, NEAR = 5, FAR = 30 };

/* The highest order of difference; and the most passes, each of which finds spikes that larger ones hid. */
enum { DIFFERENCES = 4, PASSES = 4 };

/* Fewer moves than this may be multiples of one by chance. */
enum { FEWEST_MOVES = 16 };

/* Entries pile up at a value that is this many times as common as the next. At the crest of a rounded sine
 * the ratio is 1 / (sqrt 2 - 1) = 2.4. */
enum { PILE = 4 };

/* The chance that a sound column is found stuck somewhere. */
static const double false_alarm = 0.002;

/* A spike is this many median moves high, which for white noise is 7.6 deviations. */
static const double spike_height = 8;

/* The finite entries of one column in one piece, with the rows that they came from. */
typedef struct {
    double *x;
    size_t *rows, count;
} column;

/* The median size of the moves within `reach` of entry i, but for those to and from it. */
static double median_move(const double *x, size_t count, size_t i, size_t reach) {
    double moves[2 * FAR];
    size_t n = 0;
    for (size_t k = i > reach ? i - reach : 0; k < i + reach && k + 1 < count; k++)
        if (k != i && k + 1 != i)
            moves[n++] = fabs(x[k + 1] - x[k]);
    return n > 0 ? gsl_stats_select(moves, 1, n, n / 2) : INFINITY;
}

static bool is_spike(const double *x, size_t count, size_t i, double least) {
    size_t half = i < MEDIAN ? i : MEDIAN;
    half = count - 1 - i < half ? count - 1 - i : half;
    /* It is above the median by more than `least` if most of the window is that far below it. */
    size_t above = 0, below = 0;
    for (size_t k = i - half; k <= i + half; k++) {
        above += x[k] > x[i] + least;
        below += x[k] < x[i] - least;
    }
    if (above <= half && below <= half)
        return false;
    double window[2 * MEDIAN + 1];
    memcpy(window, x + i - half, (2 * half + 1) * sizeof *x);
    double height = fabs(x[i] - gsl_stats_select(window, 1, 2 * half + 1, half));
    return height > spike_height * median_move(x, count, i, NEAR) &&
           height > spike_height * median_move(x, count, i, FAR);
}

static bool moves_by_multiples(const column *c, double quantum) {
    for (size_t i = 1; i < c->count; i++) {
        double steps = (c->x[i] - c->x[i - 1]) / quantum;
        if (!(fabs(steps - rint(steps)) < 0.01))
            return false;
    }
    return true;
}

/* The least move, or else a power of ten below it, if every move is a multiple and it is well above rounding.
 */
static double quantum_of(const column *c) {
    double least = INFINITY, largest = 0;
    for (size_t i = 1; i < c->count; i++) {
        double move = fabs(c->x[i] - c->x[i - 1]);
        least = move > 0 && move < least ? move : least;
        largest = fabs(c->x[i]) > largest ? fabs(c->x[i]) : largest;
    }
    double quantum = least;
    while (c->count >= FEWEST_MOVES && quantum < INFINITY && quantum > fmax(1e-11 * largest, DBL_MIN)) {
        if (moves_by_multiples(c, quantum))
            return quantum;
        quantum = pow(10, ceil(log10(quantum) - 1.001));
    }
    return 0;
}

/* Closes the column over the entries that have become NaN in the record; returns how many they are. */
static size_t compact(const sk_record *r, size_t j, column *c) {
    size_t width = sk_record_width(r), kept = 0, count = c->count;
    for (size_t i = 0; i < count; i++)
        if (!isnan(r->y->data[c->rows[i] * width + j])) {
            c->x[kept] = c->x[i];
            c->rows[kept++] = c->rows[i];
        }
    c->count = kept;
    return count - kept;
}

static bool has_many_values(const column *c) {
    double seen[FEWEST_MOVES];
    size_t count = 0;
    for (size_t i = 0; i < c->count && count < FEWEST_MOVES; i++) {
        size_t k = 0;
        while (k < count && seen[k] != c->x[i])
            k++;
        if (k == count)
            seen[count++] = c->x[i];
    }
    return count == FEWEST_MOVES;
}

/* How many entries equal a value, if they pile up there, and otherwise 0. `gap` is the way to the next. */
static size_t pile_at(const column *c, double value, double quantum, double *gap) {
    size_t count = 0, next = 0;
    double rounding = 1e-11 * fmax(fabs(value), fabs(c->x[0]));
    *gap = INFINITY;
    for (size_t i = 0; i < c->count; i++) {
        double distance = fabs(c->x[i] - value);
        count += distance == 0;
        *gap = distance > rounding && distance < *gap ? distance : *gap;
    }
    for (size_t i = 0; i < c->count; i++)
        next += c->x[i] != value && fabs(c->x[i] - value) <= *gap + rounding;
    /* The counts of neighbouring levels of a rounded column scatter. */
    size_t least = PILE * (next + (*gap < 1.5 * quantum));
    return next > 0 && count >= least ? count : 0;
}

/* The least and the greatest value, or NaN for one that is no limit of the instrument; returns the count at
 * both. A pile that lies apart from all other values is a filling, and no limit. */
static size_t find_limits(const column *c, double quantum, double limits[2]) {
    gsl_stats_minmax(&limits[0], &limits[1], c->x, 1, c->count);
    double gaps[2];
    size_t counts[] = {pile_at(c, limits[0], quantum, &gaps[0]), pile_at(c, limits[1], quantum, &gaps[1])},
           total = 0;
    double inner = limits[1] - limits[0] - gaps[0] - gaps[1];
    for (size_t side = 0; side < 2; side++) {
        if (counts[side] > 0 && gaps[side] < inner / FEWEST_MOVES)
            total += counts[side];
        else
            limits[side] = NAN;
    }
    return total;
}

/* Whether the equal entries from `first` to `end` are more than rounding would give: each repeat has the
 * chance of a quantum over the moves around them. */
static bool is_stuck(const column *c, size_t first, size_t end, double quantum, bool is_filling) {
    double moves[2 * NEAR];
    size_t n = 0;
    if (end - first < 3 && !is_filling)
        return false;
    for (size_t k = 0; k < NEAR; k++) {
        if (first > k)
            moves[n++] = fabs(c->x[first - k] - c->x[first - k - 1]);
        if (end + k < c->count)
            moves[n++] = fabs(c->x[end + k] - c->x[end + k - 1]);
    }
    double move = n > 0 ? gsl_stats_select(moves, 1, n, (n - 1) / 2) : 0;
    if (!(move > 2.5 * quantum))
        return false;
    return is_filling || pow(quantum / move, (double)(end - first - 1)) * (double)c->count < false_alarm;
}

/* Takes the stuck entries, and perhaps the clipped ones, out of the column and the record. */
static void remove_flats(const sk_record *r, size_t j, column *c, sk_screening screening, double *facts) {
    size_t width = sk_record_width(r);
    double limits[2], gap, quantum = facts[SK_QUANTUM * width];
    facts[SK_CLIPPED * width] = (double)find_limits(c, quantum, limits);
    bool is_zero_filled = pile_at(c, 0, quantum, &gap) > 0;
    for (size_t first = 0, end; first < c->count; first = end) {
        double value = c->x[first];
        for (end = first + 1; end < c->count && c->x[end] == value;)
            end++;
        bool is_bad = screening == SK_KEEP_NONE;
        if (value != limits[0] && value != limits[1]) {
            is_bad = is_stuck(c, first, end, quantum, is_zero_filled && value == 0);
            facts[SK_STUCK * width] += is_bad ? (double)(end - first) : 0;
        }
        for (size_t i = first; is_bad && i < end; i++)
            r->y->data[c->rows[i] * width + j] = NAN;
    }
    compact(r, j, c);
}

/* Takes the spikes out of the column and the record; returns how many. */
static size_t remove_spikes(const sk_record *r, size_t j, column *c, double quantum) {
    size_t width = sk_record_width(r), count = c->count;
    double moves = 0;
    for (size_t i = 1; i < count; i++)
        moves += fabs(c->x[i] - c->x[i - 1]) / (double)count;
    double least = 3 * fmax(moves, quantum);
    for (size_t first = 0, end; first < count; first = end) {
        size_t last_row = sk_record_trajectory_end(r, c->rows[first]);
        for (end = first; end < count && c->rows[end] < last_row;)
            end++;
        for (size_t i = first; i < end; i++)
            if (is_spike(c->x + first, end - first, i - first, least))
                r->y->data[c->rows[i] * width + j] = NAN;
    }
    return compact(r, j, c);
}

/* Overwrites the column. */
static void describe(const column *c, double *mean, double *spread, double *noise) {
    double *x = c->x, n = (double)c->count, largest = 0, shift = 0;
    for (size_t i = 0; i < c->count; i++)
        shift += (x[i] - x[0]) / n;
    *mean = x[0] + shift;
    for (size_t i = 0; i < c->count; i++) {
        x[i] -= *mean;
        largest = fabs(x[i]) > largest ? fabs(x[i]) : largest;
    }
    if (!(largest > 4 * DBL_EPSILON * fabs(*mean)))
        return;
    for (size_t i = 0; i < c->count; i++)
        x[i] /= largest;
    double gain = 1; /* of white noise's variance: the central binomial coefficient */
    for (size_t order = 0; order <= DIFFERENCES && 2 * order < c->count; order++) {
        size_t count = c->count - order;
        double squares = 0;
        for (size_t i = 0; i < count; i++) {
            x[i] -= order > 0 ? x[i + 1] : 0;
            squares += x[i] * x[i];
        }
        double size = largest * sqrt(squares / ((double)count * gain));
        *spread = order == 0 ? size : *spread;
        *noise = order == 0 ? size : fmin(*noise, size);
        gain *= (4 * (double)order + 2) / ((double)order + 1);
    }
}

sk_status sk_record_screen(sk_arena *arena, const sk_record *r, sk_screening screening, double *facts) {
    size_t width = sk_record_width(r);
    column c = {.x = sk_arena_take(arena, r->rows, sizeof *c.x)};
    c.rows = sk_arena_take(arena, r->rows, sizeof *c.rows);
    SK_TRY(arena->status);
    for (size_t j = 0; j < width; j++, facts++) {
        SK_TRY(sk_poll(arena->cx));
        c.count = 0;
        for (size_t i = 0; i < r->rows; i++)
            if (isfinite(r->y->data[i * width + j])) {
                c.x[c.count] = r->y->data[i * width + j];
                c.rows[c.count++] = i;
            }
        facts[SK_MISSING * width] = (double)(r->rows - c.count);
        if (c.count == 0)
            continue;
        facts[SK_QUANTUM * width] = quantum_of(&c);
        if (screening != SK_KEEP_ALL && has_many_values(&c))
            remove_flats(r, j, &c, screening, facts);
        if (c.count == 0)
            continue;
        size_t found = screening != SK_KEEP_ALL;
        for (size_t pass = 0; pass < PASSES && found > 0; pass++) {
            found = remove_spikes(r, j, &c, facts[SK_QUANTUM * width]);
            facts[SK_SPIKES * width] += (double)found;
        }
        describe(&c, &facts[SK_MEAN * width], &facts[SK_SPREAD * width], &facts[SK_NOISE * width]);
    }
    return SK_OK;
}

/* Uniform, of variance 1, and fixed by its place: the finaliser of SplitMix64. */
static double dither_at(uint64_t place) {
    uint64_t z = (place + 1) * 0x9E3779B97F4A7C15U;
    z = (z ^ (z >> 30)) * 0xBF58476D1CE4E5B9U;
    z = (z ^ (z >> 27)) * 0x94D049BB133111EBU;
    return ((double)(z >> 11) * 0x1p-53 - 0.5) * 3.4641016151377544;
}

void sk_record_standardise(const sk_record *r, const double *means, const double *factors, double dither,
                           double *missing) {
    size_t width = sk_record_width(r);
    double *y = r->y->data;
    for (size_t i = 0; i < r->rows; i++)
        for (size_t j = 0; j < width; j++, y++) {
            *y = factors[j] == 0 ? 0
                 : isfinite(*y)  ? (*y - means[j]) * factors[j] + dither * dither_at(i * width + j)
                                 : NAN;
            missing[i] += isnan(*y) ? 1 : 0;
        }
}

/* Fills one column of one trajectory. */
static void fill_column(double *y, size_t stride, const double *t, size_t count) {
    for (size_t i = 0; i < count; i++) {
        size_t first = i;
        while (i < count && isnan(y[i * stride]))
            i++;
        for (size_t k = first; k < i; k++) {
            double left = first > 0 ? y[(first - 1) * stride] : i < count ? y[i * stride] : 0;
            double share = first > 0 && i < count ? (t[k] - t[first - 1]) / (t[i] - t[first - 1]) : 0;
            y[k * stride] = share > 0 ? left + share * (y[i * stride] - left) : left;
        }
    }
}

void sk_record_fill(const sk_record *r) {
    size_t width = sk_record_width(r);
    for (size_t first = 0, end; first < r->rows; first = end) {
        end = sk_record_trajectory_end(r, first);
        for (size_t j = 0; j < width; j++)
            fill_column(r->y->data + first * width + j, width, r->t + first, end - first);
    }
}

size_t sk_record_resample(const sk_record *r, double *y, double *t) {
    size_t width = sk_record_width(r), count = 0;
    for (size_t i = 0; i < r->rows; i++) {
        bool joined = sk_record_continues(r, i);
        double now = r->t[i], before = joined ? r->t[i - 1] : now;
        double first = joined ? floor(before) + 1 : ceil(now);
        for (size_t k = 0; first + (double)k <= now; k++, count++) {
            if (!y)
                continue;
            t[count] = first + (double)k;
            double back = joined ? (now - t[count]) / (now - before) : 0;
            const double *later = r->y->data + i * width, *earlier = joined ? later - width : later;
            for (size_t j = 0; j < width; j++)
                y[count * width + j] = later[j] + back * (earlier[j] - later[j]);
        }
    }
    return count;
}
