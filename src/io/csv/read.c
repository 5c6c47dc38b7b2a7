#include <string.h>

#include "io/csv/cell.h"
#include "io/csv/sniff.h"
#include "io/csv/table.h"
#include "io/format.h"

/* Text beyond this much is kept only on request, so that dates do not outweigh the numbers beside them. */
enum { TEXT_BUDGET = 1 << 22, MAX_FOOTER = 20, MAX_REMARKS = 1 << 20 };

#define KIND(name) (1u << SK_CELL_##name)
#define TEXT_KINDS (KIND(FIGURES) | KIND(WORD))

typedef struct {
    unsigned kinds; /* a bit for each kind of cell met */
    size_t numbers, missing, bytes;
    size_t filled, numeric_looking;
    char decimal; /* 0 if it cannot be told */
    bool is_text; /* by request */
    char *text;
} column;

typedef struct {
    sk_reading *reading;
    sk_rows rows;
    sk_csv_layout layout;
    column *columns;
    size_t count; /* of rows so far */
    size_t marked_line;
} table;

static sk_status read_names(table *t) {
    sk_reading *r = t->reading;
    r->unnamed = t->layout.header_line == 0;
    if (!r->unnamed) {
        SK_TRY(sk_rows_start(&t->rows, t->layout.delimiter, t->layout.header_line - 1));
        SK_TRY(sk_rows_next(&t->rows));
    }
    t->columns = sk_arena_take(r->arena, t->layout.width, sizeof *t->columns);
    if (!t->columns)
        return SK_NO_MEMORY;
    for (size_t j = 0; j < t->layout.width; j++) {
        sk_entry *entry;
        char position[24];
        (void)snprintf(position, sizeof position, "%zu", j + 1);
        SK_TRY(sk_reading_add(r, r->unnamed ? "" : sk_cell_text(sk_rows_cell(&t->rows, j)), &entry));
        t->columns[j].is_text = sk_cell_is_listed(*entry->name ? entry->name : position, r->csv.text, false);
    }
    return SK_OK;
}

static bool is_empty(const table *t) {
    return t->rows.used == 0 && !(t->layout.width == 1 && t->rows.is_quoted);
}

static bool fits(const table *t) {
    return t->rows.width >= t->layout.least && t->rows.used <= t->layout.width;
}

/* Whether text that starts with a digit has too many letters for a date: "1 Provisional figures". */
static bool is_footnote(const char *cell) {
    size_t letters = 0, digits = 0;
    for (; *cell; cell++) {
        digits += *cell >= '0' && *cell <= '9';
        letters += (*cell | 32) >= 'a' && (*cell | 32) <= 'z';
    }
    return letters > 2 * digits;
}

/* Whether the row would be a note or a total if nothing but such rows followed it. */
static bool could_be_footer(const table *t) {
    const char *first = sk_rows_cell(&t->rows, 0);
    if (*first >= '0' && *first <= '9' ? t->rows.used > 1 || !strchr(first, ' ') || !is_footnote(first)
                                       : sk_cell_classify(first, t->reading->csv.na) != SK_CELL_WORD)
        return false;
    if (!fits(t))
        return !(t->columns[0].kinds & KIND(WORD)) || t->rows.used == 1;
    if (t->layout.least > 1 && t->rows.used == 1 && t->count > 0 && !(t->columns[0].kinds & KIND(WORD)))
        return true;
    return t->count > 0 && sk_cell_is_listed(first,
                                             "total\0totals\0total:\0grand total\0sum\0summe\0mean\0"
                                             "average\0median\0std\0stdev\0```\0",
                                             true);
}

static sk_status refuse_width(const table *t) {
    bool is_long = t->rows.used > t->layout.width;
    if (t->reading->csv.is_bare)
        return sk_fail(
            t->reading->arena->cx, SK_INVALID,
            "line %zu has %zu cells where the table has %zu: it is cut short or damaged, or another run "
            "starts there; rows = %zu reads what is above it",
            t->rows.line, t->rows.width, t->layout.width, t->count);
    return sk_fail(
        t->reading->arena->cx, SK_INVALID,
        "line %zu has %zu cell%s where the table has %zu; mend it, or pass delimiter, skip or rows",
        t->rows.line, is_long ? t->rows.used : t->rows.width, t->rows.width == 1 ? "" : "s",
        is_long ? t->layout.width : t->layout.least);
}

/* Reads on to the end, and says whether the current row and all after it are a footer. If not, it goes back
 * to the current row. */
static sk_status find_footer(table *t, bool *is_footer) {
    size_t line = t->rows.line, count = 0;
    while (t->rows.found && count <= MAX_FOOTER &&
           (t->rows.is_comment || is_empty(t) || could_be_footer(t))) {
        count += !t->rows.is_comment && !is_empty(t);
        SK_TRY(sk_rows_next(&t->rows));
    }
    *is_footer = !t->rows.found;
    if (*is_footer)
        return sk_reading_warn(t->reading, "line %zu and what follows were left out, as notes or totals",
                               line);
    SK_TRY(sk_rows_start(&t->rows, t->layout.delimiter, line - 1));
    return sk_rows_next(&t->rows);
}

static void survey_row(table *t) {
    for (size_t j = 0; j < t->layout.width; j++) {
        const char *cell = sk_rows_cell(&t->rows, j);
        sk_cell_kind kind = sk_cell_classify(cell, t->reading->csv.na);
        t->columns[j].kinds |= 1u << kind;
        t->columns[j].numbers += sk_cell_is_number(kind);
        t->columns[j].missing += kind == SK_CELL_MISSING;
        t->columns[j].filled += kind > SK_CELL_MISSING;
        t->columns[j].numeric_looking += sk_cell_is_text(kind) && sk_cell_looks_numeric(cell);
        t->columns[j].bytes += strlen(cell);
    }
    t->count++;
}

/* Empty rows with data above and below: dropping one from a time series would shift all that follows. */
static sk_status settle_gap(table *t, size_t line, bool has_cells, bool *warned) {
    if (t->reading->csv.empty_is_row != SK_GUESS || t->count == 0)
        return SK_OK;
    if (t->layout.width == 1)
        return sk_fail(
            t->reading->arena->cx, SK_INVALID,
            "line %zu is empty, which in a single column may be a missing value; pass empty_rows = "
            "\"missing\" or \"skip\"",
            line);
    if (!has_cells || *warned)
        return SK_OK;
    *warned = true;
    return sk_reading_warn(t->reading,
                           "line %zu has only empty cells and was left out; pass empty_rows = \"missing\" or "
                           "\"skip\" to be sure",
                           line);
}

static sk_status note_comment(table *t) {
    sk_reading *r = t->reading;
    if (t->rows.is_marked && fits(t) && t->layout.width > 1 && !t->marked_line)
        t->marked_line = t->rows.line;
    if (!r->csv.is_bare)
        return SK_OK;
    if (r->remark_count == MAX_REMARKS)
        return sk_fail(r->arena->cx, SK_INVALID, "it has over %d lines of comment; pass format = \"csv\"",
                       MAX_REMARKS);
    return sk_reading_remark(r, (sk_remark){t->rows.comment, t->rows.line, t->count});
}

/* The first pass: counts the rows, checks their width, and notes the kinds of cell in each column. */
static sk_status survey(table *t) {
    const sk_csv_options *options = &t->reading->csv;
    size_t gap = 0, gap_line = 0;
    bool gap_has_cells = false, warned = false, look_for_footer = options->rows == 0 && !options->is_bare;
    SK_TRY(sk_rows_start(&t->rows, t->layout.delimiter, t->layout.skip));
    while (options->rows == 0 || t->count < options->rows) {
        SK_TRY(sk_rows_next(&t->rows));
        if (!t->rows.found)
            break;
        if (t->rows.is_comment) {
            SK_TRY(note_comment(t));
            continue;
        }
        if (is_empty(t)) {
            gap_line = gap++ ? gap_line : t->rows.line;
            gap_has_cells |= t->rows.width > 1;
            continue;
        }
        if (look_for_footer && could_be_footer(t)) {
            bool is_footer;
            SK_TRY(find_footer(t, &is_footer));
            if (is_footer)
                break;
            look_for_footer = false; /* going back more than once would not be linear */
        }
        if (!fits(t))
            return refuse_width(t);
        if (gap > 0)
            SK_TRY(settle_gap(t, gap_line, gap_has_cells, &warned));
        t->count += options->empty_is_row == SK_YES ? gap : 0;
        gap = 0;
        gap_has_cells = false;
        if (options->rows && t->count >= options->rows) {
            t->count = options->rows;
            break;
        }
        survey_row(t);
    }
    return t->count > 0 ? SK_OK : sk_fail(t->reading->arena->cx, SK_INVALID, "it holds no rows of data");
}

static char decimal_shown_by(unsigned kinds) {
    bool point = kinds & KIND(POINT), comma = kinds & KIND(COMMA);
    return (char)(point == comma ? 0 : point ? '.' : ',');
}

/* A column's own numbers decide, and failing that those of the others. */
static sk_status choose_decimal(table *t, size_t j, unsigned all_kinds) {
    column *c = &t->columns[j];
    c->decimal = t->reading->csv.decimal;
    if (c->decimal || c->is_text)
        return SK_OK;
    if (c->kinds & (KIND(POINT) | KIND(COMMA)) || !(c->kinds & (KIND(MAYBE_POINT) | KIND(MAYBE_COMMA)))) {
        c->decimal = decimal_shown_by(c->kinds) == ',' ? ',' : '.';
        return SK_OK;
    }
    c->decimal = decimal_shown_by(all_kinds);
    bool doubtful = c->decimal == ',' || (!c->decimal && t->layout.delimiter == ';');
    if (!c->decimal && !(c->kinds & KIND(MAYBE_COMMA)))
        c->decimal = '.';
    if (!c->decimal || !doubtful || !(c->kinds & KIND(MAYBE_POINT)) || (c->kinds & TEXT_KINDS))
        return SK_OK;
    return sk_reading_warn(t->reading,
                           "in column %zu, points as in 1.234 were taken %s; pass decimal = \".\" or "
                           "\",\" to be sure",
                           j + 1, c->decimal == ',' ? "to group thousands" : "for decimal marks");
}

static bool holds_numbers(const column *c) {
    unsigned other = c->decimal == '.' ? KIND(COMMA) : KIND(POINT);
    return !c->is_text && c->decimal && !(c->kinds & (TEXT_KINDS | other));
}

static sk_status make_columns(table *t) {
    sk_reading *r = t->reading;
    while (r->count > 1 && !*r->entries[r->count - 1].name && t->columns[r->count - 1].kinds == KIND(EMPTY))
        r->count--;
    unsigned all_kinds = 0;
    for (size_t j = 0; j < r->count; j++)
        all_kinds |= t->columns[j].kinds & TEXT_KINDS || t->columns[j].is_text ? 0 : t->columns[j].kinds;
    size_t budget = TEXT_BUDGET;
    for (size_t j = 0; j < r->count; j++) {
        column *c = &t->columns[j];
        size_t size = c->bytes + t->count;
        SK_TRY(choose_decimal(t, j, all_kinds));
        if (holds_numbers(c)) {
            SK_TRY(sk_reading_array(r, &r->entries[j], &(sk_array){.axes = 1, .shape = {t->count}}));
            continue;
        }
        r->entries[j].is_damaged = !c->is_text && c->numbers > 0 && 2 * c->numbers >= t->count - c->missing;
        /* A stray number among labels is not enough; one cell in ten is. */
        r->entries[j].looks_numeric = !c->is_text && 10 * (c->numbers + c->numeric_looking) >= c->filled;
        r->entries[j].count = t->count;
        if (c->is_text || size <= budget) {
            budget -= c->is_text ? 0 : size;
            SK_TRY(sk_reading_text(r, &r->entries[j], size, &c->text));
        }
    }
    return SK_OK;
}

/* Notes why a column is not numeric, if this cell shows it. */
static sk_status explain(table *t, size_t j, const char *cell) {
    sk_reading *r = t->reading;
    sk_entry *entry = &r->entries[j];
    sk_cell_kind kind = sk_cell_classify(cell, r->csv.na);
    double value;
    int shown = (int)strnlen(cell, 40);
    while (shown > 0 && (cell[shown] & 0xC0) == 0x80)
        shown--;
    size_t line = t->rows.line;
    if (sk_cell_is_text(kind) && !entry->is_damaged)
        return sk_reading_note(r, entry, "holds text, such as \"%.*s\" on line %zu", shown, cell, line);
    if (sk_cell_is_text(kind))
        return sk_reading_note(
            r, entry,
            "has \"%.*s\" on line %zu, which is not a number; if it marks a missing value, "
            "read the file with na = { \"%.*s\" }",
            shown, cell, line, shown, cell);
    if (t->columns[j].kinds & TEXT_KINDS)
        return SK_OK;
    if (!t->columns[j].decimal && kind == SK_CELL_MAYBE_COMMA)
        return sk_reading_note(
            r, entry,
            "has \"%.*s\" on line %zu, whose comma may be a decimal mark or group thousands; "
            "read the file with decimal = \",\" or \".\"",
            shown, cell, line);
    if (t->columns[j].decimal && !sk_cell_value(cell, t->columns[j].decimal, r->csv.na, &value))
        return sk_reading_note(r, entry, "has \"%.*s\" on line %zu, but its decimal mark is \"%c\"", shown,
                               cell, line, t->columns[j].decimal);
    return SK_OK;
}

static sk_status changed(const table *t) {
    return sk_fail(t->reading->arena->cx, SK_IO, "it changed while it was read");
}

static sk_status fill_row(table *t, size_t i) {
    sk_reading *r = t->reading;
    for (size_t j = 0; j < r->count; j++) {
        const column *c = &t->columns[j];
        sk_entry *entry = &r->entries[j];
        const char *cell = sk_rows_cell(&t->rows, j);
        if (entry->array.axes > 0) {
            if (!sk_cell_value(cell, c->decimal, r->csv.na, &entry->array.data[i]))
                return changed(t);
            continue;
        }
        if (!entry->note && !c->is_text)
            SK_TRY(explain(t, j, cell));
        if (c->text) {
            cell = sk_cell_text(cell);
            size_t size = strlen(cell) + 1;
            if (entry->text_size + size > c->bytes + t->count)
                return changed(t);
            memcpy(c->text + entry->text_size, cell, size);
            entry->text_size += size;
        }
    }
    return SK_OK;
}

/* The second pass. */
static sk_status fill(table *t) {
    SK_TRY(sk_rows_start(&t->rows, t->layout.delimiter, t->layout.skip));
    for (size_t i = 0; i < t->count;) {
        SK_TRY(sk_rows_next(&t->rows));
        if (!t->rows.found)
            return changed(t);
        if (!t->rows.is_comment && (!is_empty(t) || t->reading->csv.empty_is_row == SK_YES))
            SK_TRY(fill_row(t, i++));
    }
    return SK_OK;
}

static sk_status read_table(table *t) {
    sk_reading *r = t->reading;
    SK_TRY(sk_csv_sniff(&t->rows, &t->layout));
    SK_TRY(read_names(t));
    SK_TRY(survey(t));
    SK_TRY(make_columns(t));
    SK_TRY(fill(t));
    if (t->marked_line && (t->columns[0].kinds & KIND(WORD)) && !r->csv.comment)
        SK_TRY(sk_reading_warn(r, "line %zu was taken for a comment; if it is data, pass comment = \"\"",
                               t->marked_line));
    if (r->csv.is_bare && t->rows.line == t->rows.lines.open_line)
        SK_TRY(sk_reading_warn(
            r, "line %zu has no end, so its last number may be cut short; rows = %zu leaves it out",
            t->rows.line, t->count - 1));
    if (t->rows.lines.legacy_line && !r->csv.is_bare)
        SK_TRY(sk_reading_warn(r,
                               "line %zu is not UTF-8, so names and text were read as Windows-1252; pass "
                               "encoding, such as \"CP1252\" or \"GBK\", to be sure",
                               t->rows.lines.legacy_line));
    return SK_OK;
}

sk_status sk_csv_read(sk_reading *r) {
    table t = {.reading = r};
    sk_status status = sk_rows_open(&t.rows, r);
    if (status == SK_OK)
        status = read_table(&t);
    sk_rows_close(&t.rows);
    return status;
}

const sk_format sk_format_csv = {"csv", "csv tsv tab txt dat", sk_csv_read, sk_csv_write};
