/* The first rows are split by each delimiter in turn. For each we find the width of the table, which columns
 * hold values, and the header; the delimiter that explains the rows best is taken. */
#include "io/csv/sniff.h"

#include <string.h>

#include "io/csv/cell.h"

enum { MAX_ROWS = 1000, ENOUGH_ROWS = 100, FEWEST_ROWS = 4, ENOUGH_BYTES = 1 << 18, MAX_PREAMBLE = 50 };

typedef struct {
    size_t line, width, used;
    size_t first; /* its kinds start here in the sample's */
    size_t filled, numbers, words, units;
    size_t ones;         /* cells that are just 1, the unit of a pure number */
    size_t comment_line; /* of a comment of words alone that stands right above it, or 0 */
    size_t comment_width;
    bool after_gap; /* an empty row is right above it */
    bool foreign;   /* a cell of text has another delimiter next to a digit */
    bool labelled;  /* its first cell ends with a colon */
    bool bracketed; /* a cell is all in brackets, as units are */
    bool ruled;     /* its cells hold nothing but dashes or equals signs */
    bool numeral;   /* it starts as a number does */
    bool counting;  /* its cells, but for an empty first, are 0, 1, 2, ... */
    bool grouped;   /* its cells could be the thousands of one number, as in 1 234 */
} row;

/* The first rows that are neither empty nor comments, under one delimiter. */
typedef struct {
    row *rows;
    size_t count, capacity;
    sk_text_buffer kinds;
    sk_text_buffer columns; /* the usual kind of each: WHOLE for numbers, FIGURES or WORD */
    sk_csv_layout layout;
    size_t data;       /* the first row of data */
    size_t rival_line; /* another line that could be the header, or 0 */
    bool header_has_numbers;
} sample;

static sk_cell_kind kind_at(const sample *s, const row *r, size_t j) {
    return j < r->width ? (sk_cell_kind)s->kinds.data[r->first + j] : SK_CELL_EMPTY;
}

static bool has_foreign_delimiter(const char *cell, char delimiter) {
    for (const char *at = cell; (at = strpbrk(at, ",;|\t")); at++) {
        const char *next = at + 1 + strspn(at + 1, " +-");
        if (*at != delimiter &&
            ((at > cell && at[-1] >= '0' && at[-1] <= '9') || (*next >= '0' && *next <= '9')))
            return true;
    }
    return false;
}

static bool is_unit(const char *cell) {
    static const char usual[] =
        "s\0ms\0us\0ns\0sec\0min\0h\0m\0mm\0cm\0km\0g\0kg\0V\0mV\0mA\0Hz\0kHz\0N\0W\0kW\0Pa\0"
        "hPa\0kPa\0bar\0K\0deg\0degC\0rad\0rpm\0ppm\0%\0\u00B0C\0\u00B0F\0m/s\0km/h\0rad/s\0"
        "kN\0Nm\0MPa\0mbar\0J\0dB\0nm\0um\0\u00B5m\0\u00B5s\0\u00B5V\0\u00B5\u03B5\0\u00B0\0m/s2\0m/s^2\0"
        "m/s\u00B2\0mol\0mM\0mL\0ppb\0days\0years\0";
    return sk_cell_is_listed(cell, usual, false);
}

static bool could_be_group(const sk_rows *rows, size_t j) {
    const char *cell = sk_rows_cell(rows, j);
    cell += j == 0 && *cell == '-';
    size_t digits = strspn(cell, "0123456789");
    if (j == 0)
        return digits >= 1 && digits <= 3 && *cell != '0' && !cell[digits];
    return digits == 3 && (!cell[digits] || j + 1 == rows->width);
}

static sk_status describe_row(sample *s, const sk_rows *rows, row *r) {
    const sk_reading *reading = rows->lines.reading;
    SK_TRY(sk_text_reserve(reading->arena, &s->kinds, rows->width));
    *r = (row){.line = rows->line, .width = rows->width, .used = rows->used, .first = s->kinds.end};
    const char *start = sk_rows_cell(rows, 0);
    start += strspn(start, "<>~(+-.");
    r->numeral = *start >= '0' && *start <= '9';
    r->counting = r->ruled = r->grouped = true;
    for (size_t j = 0; j < rows->width; j++) {
        const char *cell = sk_rows_cell(rows, j);
        sk_cell_kind kind = sk_cell_classify(cell, reading->csv.na);
        s->kinds.data[r->first + j] = (char)kind;
        double value = -1;
        if (r->counting && (j > 0 || kind != SK_CELL_EMPTY))
            r->counting =
                kind == SK_CELL_WHOLE && sk_cell_number(cell, '.', &value) && value == (double)r->filled;
        r->ruled &= !cell[strspn(cell, "-=\u2013\u2014")];
        r->grouped &= could_be_group(rows, j);
        r->filled += kind != SK_CELL_EMPTY;
        r->numbers += sk_cell_is_number(kind);
        r->ones += strcmp(cell, "1") == 0;
        if (!sk_cell_is_text(kind))
            continue;
        char last = cell[strlen(cell) - 1];
        r->words++;
        r->units += is_unit(cell);
        r->foreign |= has_foreign_delimiter(cell, rows->delimiter);
        r->labelled |= j == 0 && last == ':';
        r->bracketed |= (*cell == '(' && last == ')') || (*cell == '[' && last == ']');
    }
    return SK_OK;
}

static sk_status take_sample(sample *s, sk_rows *rows, char delimiter, size_t skip) {
    sk_arena *arena = rows->lines.reading->arena;
    row comment = {0};
    bool gap = false;
    s->count = s->kinds.end = 0;
    SK_TRY(sk_rows_start(rows, delimiter, skip));
    for (size_t numeric = 0, bytes = 0; s->count < MAX_ROWS && numeric < ENOUGH_ROWS;) {
        SK_TRY(sk_rows_next(rows));
        if (!rows->found || (bytes > ENOUGH_BYTES && (numeric >= FEWEST_ROWS || s->count > MAX_PREAMBLE)))
            break;
        if (rows->used == 0) {
            gap |= !rows->is_comment;
        } else if (rows->is_comment) {
            SK_TRY(describe_row(s, rows, &comment));
            if (comment.words < comment.used || (comment.used == 1 && strchr(sk_rows_cell(rows, 0), ' ')))
                comment.line = 0;
        } else {
            s->rows = sk_reserve(arena, s->rows, &s->capacity, s->count + 1, sizeof *s->rows);
            if (!s->rows)
                return SK_NO_MEMORY;
            row *r = &s->rows[s->count++];
            SK_TRY(describe_row(s, rows, r));
            r->after_gap = gap;
            r->comment_line = comment.line;
            r->comment_width = comment.used;
            s->kinds.end += r->width;
            numeric += r->numbers > 0;
            bytes += rows->cells.end;
            gap = false;
            comment.line = 0;
        }
    }
    return SK_OK;
}

static bool fits(const sample *s, const row *r) {
    return r->width >= s->layout.least && r->used <= s->layout.width;
}

/* The width under which most numbers stand; in a table of text alone, the commonest. A lone row, however
 * long, does not outweigh a header and a row that agree. */
static void find_width(sample *s) {
    size_t most = 0;
    for (size_t i = 0; i < s->count; i++) {
        size_t weight = 0, rows = 0, numbers = 0, least = 0;
        for (const row *r = s->rows; r < s->rows + s->count; r++)
            if (r->width == s->rows[i].width) {
                rows++;
                numbers += r->numbers;
                least = r->used > least ? r->used : least;
            }
        weight = numbers == 0 ? rows : MAX_ROWS + (rows > 1 ? SK_MAX_ENTRIES + numbers + rows : 1);
        if (weight > most) {
            most = weight;
            s->layout.width = s->rows[i].width;
            s->layout.least = least;
        }
    }
}

/* Later rows count for more, since whatever is not data is at the top. */
static sk_status find_columns(sample *s, sk_arena *arena) {
    SK_TRY(sk_text_reserve(arena, &s->columns, s->layout.width));
    for (size_t j = 0; j < s->layout.width; j++) {
        size_t numbers = 0, figures = 0, words = 0;
        for (size_t i = 0, weight = 1; i < s->count; i++) {
            sk_cell_kind kind = fits(s, &s->rows[i]) ? kind_at(s, &s->rows[i], j) : SK_CELL_EMPTY;
            weight += s->rows[i].numbers > 0 ? MAX_PREAMBLE : 0;
            numbers += sk_cell_is_number(kind) || kind == SK_CELL_MISSING ? weight : 0;
            figures += kind == SK_CELL_FIGURES ? weight : 0;
            words += kind == SK_CELL_WORD ? weight : 0;
        }
        s->columns.data[j] = (char)(numbers + figures < words || numbers + figures == 0 ? SK_CELL_WORD
                                    : numbers >= figures                                ? SK_CELL_WHOLE
                                                                                        : SK_CELL_FIGURES);
    }
    return SK_OK;
}

/* Whether the row has text where the table has values. */
static bool is_wordy(const sample *s, const row *r) {
    for (size_t j = 0; j < s->layout.width && j < r->width; j++)
        if (sk_cell_is_text(kind_at(s, r, j)) && kind_at(s, r, j) > (sk_cell_kind)s->columns.data[j])
            return true;
    return false;
}

static bool is_names(const sample *s, const row *r) {
    bool is_units = r > s->rows && r->numbers == r->ones && r->units == r->words && r->units > 0;
    return fits(s, r) && (r->numbers == 0 || is_units) && !r->ruled && is_wordy(s, r);
}

/* Whether the row has a date or a time where the table has them, as a row of data would. */
static bool is_dated(const sample *s, const row *r) {
    for (size_t j = 0; j < s->layout.width; j++)
        if (kind_at(s, r, j) == SK_CELL_FIGURES && s->columns.data[j] == SK_CELL_FIGURES)
            return true;
    return false;
}

/* Whether the row reads like "Sample rate,100". */
static bool is_setting(const sample *s, const row *r) {
    return kind_at(s, r, 0) == SK_CELL_WORD && (r->filled <= 2 || r->labelled || !fits(s, r));
}

/* Whether a row at the top is no part of the table. Below the names, one with a number always is. */
static bool is_title(const sample *s, const row *r, bool named) {
    /* In a single column a dash is a missing value; below several names, dashes alone are a rule or a lack of
     * units. */
    if (r->ruled && (r->words > 0 || (named && s->layout.least > 1)))
        return true;
    if (!fits(s, r))
        return r->words > 0 && (!named || r->numbers == 0);
    return !named && is_wordy(s, r) && r->filled < s->layout.least;
}

/* The first row of data, or of something that must not be dropped unseen. */
static size_t find_data(const sample *s) {
    size_t first = 0;
    bool named = false; /* a full row of names has been passed */
    for (size_t i = 0; i < s->count; i++) {
        const row *r = &s->rows[i];
        if (is_names(s, r) && !(named && is_dated(s, r))) {
            /* Settings above the names are dropped, unless they could well be rows of this table. */
            bool alike = s->layout.least <= 2 && s->columns.data[0] == SK_CELL_WORD && !r->after_gap &&
                         !s->rows[first].labelled;
            if (first < i && alike)
                break;
            first = i + 1;
            named |= r->filled >= s->layout.least && !r->labelled && r->words > 0 && !r->foreign &&
                     (i + 1 == s->count || !s->rows[i + 1].after_gap);
        } else if (first == i && is_title(s, r, named)) {
            first = i + 1;
        } else if (!is_setting(s, r) || i >= MAX_PREAMBLE || (named && !is_wordy(s, r) && !r->labelled)) {
            break;
        }
    }
    return first;
}

/* Among the rows of names above the data, and not cut off from the last of them by an empty row, the fullest.
 * Of equals the last, since titles come first; but units come after the names. */
static void find_header(sample *s, sk_choice header) {
    const row *best = NULL;
    s->rival_line = 0;
    for (size_t i = s->data; i-- > 0;) {
        const row *r = &s->rows[i];
        if (is_names(s, r) && (!best || !r->labelled)) {
            bool is_rival = best && !best->bracketed && r->filled >= best->filled;
            bool better = !best || best->bracketed || r->filled > best->filled ||
                          (is_rival && (header == SK_YES || 2 * best->units >= best->filled));
            if (is_rival && header != SK_YES)
                s->rival_line = better ? best->line : r->line;
            best = better ? r : best;
        }
        if (best && (r->after_gap || !fits(s, r)))
            break;
    }
    s->layout.header_line = best ? best->line : 0;
    s->header_has_numbers =
        best && header == SK_GUESS && (is_dated(s, best) || (best->numeral && best->used == 1));
}

/* With no row of names above the data, the first row may still be one. */
static void find_other_header(sample *s, sk_choice header) {
    const row *r = &s->rows[s->data];
    bool has_values = false;
    for (size_t j = 0; j < s->layout.width; j++)
        has_values |= s->columns.data[j] != SK_CELL_WORD;
    bool indexed = r->counting && r->filled < r->used; /* pandas writes ",0,1,2" */
    s->header_has_numbers = header == SK_GUESS && r->numbers > 0 && is_wordy(s, r);
    if (fits(s, r) && (header == SK_YES || indexed || is_wordy(s, r) || !has_values)) {
        s->layout.header_line = r->line;
        s->data++;
    } else if (r->comment_width == s->layout.least) {
        s->layout.header_line = r->comment_line;
    }
}

static sk_status analyse(sample *s, sk_rows *rows, char delimiter, size_t skip) {
    sk_reading *reading = rows->lines.reading;
    s->layout = (sk_csv_layout){.delimiter = delimiter};
    s->data = 0;
    s->header_has_numbers = false;
    SK_TRY(take_sample(s, rows, delimiter, skip));
    find_width(s);
    SK_TRY(find_columns(s, reading->arena));
    s->data = find_data(s);
    find_header(s, reading->csv.header);
    if (reading->csv.header == SK_NO) {
        s->layout.header_line = s->rival_line = 0;
        while (s->data > 0 && fits(s, &s->rows[s->data - 1]) && !s->rows[s->data - 1].labelled &&
               (s->data == s->count || !s->rows[s->data].after_gap))
            s->data--;
    } else if (!s->layout.header_line && s->data < s->count) {
        find_other_header(s, reading->csv.header);
    }
    s->layout.skip = s->data > 0 ? s->rows[s->data - 1].line - 1 : skip;
    return SK_OK;
}

/* How well a delimiter explains the rows; the fields in falling order of weight. */
typedef struct {
    double has_numbers, is_clean, is_headed, numbers, few_words, is_even;
} merit;

static merit judge(const sample *s) {
    double rows = 0, fitting = 0, numbers = 0, words = 0, foreign = 0;
    for (size_t i = s->data; i < s->count; i++) {
        const row *r = &s->rows[i];
        rows++;
        foreign += r->foreign;
        fitting += fits(s, r);
        numbers += fits(s, r) ? (double)r->numbers : 0;
        words += fits(s, r) ? (double)r->words : 0;
    }
    bool headed = s->data > 0 && !s->rows[s->data - 1].foreign && s->layout.header_line >= s->rows[0].line &&
                  fits(s, &s->rows[s->data - 1]);
    if (rows == 0)
        return (merit){.is_even = s->layout.delimiter != ' '};
    if (numbers == 0)
        return (merit){.is_clean = fitting == rows, .is_even = s->layout.delimiter != ' '};
    /* Text may hold another delimiter now and then, but in a lone column that is the table's own. */
    bool clean = foreign <= (s->layout.width > 1 ? rows / 2 : 0);
    return (merit){1, clean, headed, numbers / rows, -words / rows, fitting / rows};
}

static bool is_better(const merit *a, const merit *b) {
    const double differences[] = {a->has_numbers - b->has_numbers, a->is_clean - b->is_clean,
                                  a->is_headed - b->is_headed,     a->numbers - b->numbers,
                                  a->few_words - b->few_words,     a->is_even - b->is_even};
    for (size_t i = 0; i < sizeof differences / sizeof *differences; i++)
        if (differences[i] != 0)
            return differences[i] > 0;
    return false;
}

static sk_status refuse_comma(const sample *s, const sk_reading *reading) {
    return sk_fail(reading->arena->cx, SK_INVALID,
                   "the comma on line %zu may be a decimal mark or may separate two columns; pass "
                   "decimal = \",\" or delimiter = \",\"",
                   s->rows[s->data].line);
}

/* Whether blanks find as many numbers as commas do, with no names to go by: "12:00 1,5". */
static bool rivals_commas(const merit *blanks, const merit *commas) {
    return blanks->has_numbers > 0 && blanks->is_clean == 1 && blanks->is_even == 1 &&
           blanks->is_headed + commas->is_headed == 0 && blanks->numbers == commas->numbers &&
           blanks->few_words < 0 && commas->few_words < 0;
}

static sk_status choose_delimiter(sample *s, sk_rows *rows, size_t skip, char *delimiter) {
    static const char candidates[] = {'\t', ';', '|', ',', ' ', SK_NO_DELIMITER};
    sk_reading *reading = rows->lines.reading;
    merit best = {.has_numbers = -1};
    bool commas_split = false, commas_named = false;
    *delimiter = ',';
    for (size_t i = 0; i < sizeof candidates; i++) {
        sk_status status = analyse(s, rows, candidates[i], skip);
        /* An open quotation mark may be the fault of this delimiter. If no other does well, it is
         * reported. */
        if (status == SK_INVALID && best.has_numbers * best.is_clean < 1 &&
            candidates[i] != SK_NO_DELIMITER) {
            best = (merit){.has_numbers = 1, .is_clean = 0.5};
            *delimiter = candidates[i];
        }
        if (status == SK_INVALID ||
            (status == SK_OK && s->layout.width < 2 && candidates[i] != SK_NO_DELIMITER))
            continue;
        SK_TRY(status);
        merit m = judge(s);
        if (candidates[i] == ',') {
            commas_named = s->layout.header_line != 0 || (s->data > 0 && s->rows[s->data - 1].filled > 1);
            commas_split = m.has_numbers > 0 && m.is_even == 1 && m.few_words == 0;
            if (reading->csv.decimal == ',' && !s->layout.header_line && commas_split)
                continue;
        }
        if (candidates[i] == SK_NO_DELIMITER && commas_split && commas_named && reading->csv.decimal != ',')
            continue;
        /* "1,5" under a name is one number; under a title it is two. */
        if (candidates[i] == SK_NO_DELIMITER && commas_split && m.is_headed > 0 && m.few_words == 0 &&
            reading->csv.decimal != ',')
            return refuse_comma(s, reading);
        bool tied = candidates[i] == ' ' && *delimiter == ',' && rivals_commas(&m, &best);
        if (tied && !reading->csv.decimal)
            return refuse_comma(s, reading);
        if (tied ? reading->csv.decimal == ',' : is_better(&m, &best)) {
            best = m;
            *delimiter = candidates[i];
        }
    }
    return SK_OK;
}

/* Excel's first line "sep=;". */
static sk_status read_hint(sk_rows *rows, size_t *skip, char *delimiter) {
    SK_TRY(sk_rows_start(rows, ',', *skip));
    SK_TRY(sk_lines_next(&rows->lines));
    const char *text = rows->lines.text;
    if (text && rows->lines.size == 5 && strncmp(text, "sep=", 4) == 0 && text[4] != '"') {
        ++*skip;
        if (!*delimiter)
            *delimiter = text[4];
    }
    return SK_OK;
}

/* Whether blanks were guessed to separate columns, but may as well group the digits of a single one. */
static bool may_be_thousands(const sample *s, const sk_reading *r) {
    bool grouped = s->layout.delimiter == ' ' && !r->csv.delimiter && !s->layout.header_line;
    for (size_t i = s->data; i < s->count; i++)
        grouped &= s->rows[i].grouped;
    return grouped;
}

static sk_status report_doubts(const sample *s, sk_reading *r) {
    const row *first = s->data < s->count ? &s->rows[s->data] : NULL;
    const row *above = s->data > 0 ? &s->rows[s->data - 1] : NULL;
    if (first && above && !s->layout.header_line && r->csv.header != SK_NO && !first->after_gap &&
        above->filled > 1 && !above->labelled && !fits(s, above) && s->layout.delimiter != ' ' &&
        s->layout.delimiter != SK_NO_DELIMITER)
        return sk_fail(r->arena->cx, SK_INVALID,
                       "line %zu has %zu cells, but line %zu has %zu; if the first is not part of the table, "
                       "pass skip = %zu",
                       above->line, above->used, first->line, first->width, above->line);
    if (first && above && above->numeral && above->line != s->layout.header_line &&
        (!first->after_gap || s->layout.header_line))
        return sk_reading_warn(r,
                               "line %zu starts with a number but does not fit the table, and was left out; "
                               "mend it, or pass skip = %zu",
                               above->line, above->line);
    if (first && may_be_thousands(s, r))
        return sk_reading_warn(
            r,
            "line %zu was read as %zu columns; if the spaces group thousands, remove them, "
            "and otherwise pass delimiter = \" \"",
            first->line, first->width);
    if (s->rival_line)
        return sk_reading_warn(
            r,
            "line %zu was taken for the names, and line %zu left out; to be sure, pass header = true "
            "and skip the lines above the names",
            s->layout.header_line, s->rival_line);
    if (s->header_has_numbers && s->layout.header_line)
        return sk_reading_warn(r, "line %zu was taken for the names; pass header = true or false to be sure",
                               s->layout.header_line);
    if (first && !s->layout.header_line && r->csv.header == SK_GUESS && first->counting && first->filled > 2)
        return sk_reading_warn(r, "line %zu was taken for data; pass header = true or false to be sure",
                               first->line);
    return SK_OK;
}

/* The first row of a bare table sets its width. */
static sk_status measure_bare(sk_rows *rows, sk_csv_layout *layout) {
    SK_TRY(sk_rows_start(rows, ' ', 0));
    do
        SK_TRY(sk_rows_next(rows));
    while (rows->found && rows->width == 0);
    *layout = (sk_csv_layout){.delimiter = ' ', .width = rows->width, .least = rows->width};
    return rows->found ? SK_OK
                       : sk_fail(rows->lines.reading->arena->cx, SK_INVALID, "it holds no rows of data");
}

sk_status sk_csv_sniff(sk_rows *rows, sk_csv_layout *layout) {
    sk_reading *r = rows->lines.reading;
    if (r->csv.is_bare)
        return measure_bare(rows, layout);
    sample s = {0};
    size_t skip = r->csv.skip;
    char delimiter = r->csv.delimiter;
    SK_TRY(read_hint(rows, &skip, &delimiter));
    if (!delimiter)
        SK_TRY(choose_delimiter(&s, rows, skip, &delimiter));
    SK_TRY(analyse(&s, rows, delimiter, skip));
    if (s.count == 0)
        return sk_fail(r->arena->cx, SK_INVALID, "it holds no rows");
    *layout = s.layout;
    /* The last row above the data may span lines, so read it to find its end. */
    SK_TRY(sk_rows_start(rows, delimiter, layout->skip));
    if (s.data > 0)
        SK_TRY(sk_rows_next(rows));
    layout->skip = rows->lines.number;
    return report_doubts(&s, r);
}
