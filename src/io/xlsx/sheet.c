#include <math.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "io/csv/cell.h"
#include "io/xlsx/book.h"

enum { MAX_ROWS = 1 << 20, MAX_COLUMNS = 1 << 14, DAY = 86400 };

typedef struct {
    size_t text; /* where it starts in the pool */
    uint32_t row;
    uint16_t column; /* both from 1 */
    bool is_number;
} cell;

typedef struct {
    sk_book *book;
    cell *cells;
    size_t count, capacity;
    bool has_numbers;
    uint16_t *places; /* for each column, its place among those that hold anything; or 0 */

    cell current;
    char type[sizeof "inlineStr"];
    sk_shown shown;
    bool has_formula;
    size_t uncomputed_row; /* of the first formula that has no value, or 0 */
    size_t stale_row;      /* of the first whose value may be out of date, or 0 */
} sheet;

static sk_status damaged(const sheet *s, const char *reason) {
    return sk_fail(s->book->reading->arena->cx, SK_INVALID, "it is damaged: row %u %s", s->current.row,
                   reason);
}

static sk_status open_cell(sheet *s, const char **attributes) {
    const sk_book *book = s->book;
    size_t column = 0, style = strtoul(sk_xml_attribute(attributes, "s"), NULL, 10);
    for (const char *at = sk_xml_attribute(attributes, "r");
         *at >= 'A' && *at <= 'Z' && column <= MAX_COLUMNS; at++)
        column = 26 * column + (size_t)(*at - 'A' + 1);
    column = column ? column : s->current.column + 1u;
    if (column <= s->current.column || column > MAX_COLUMNS || s->current.row == 0)
        return damaged(s, "has a cell out of place");
    s->current.column = (uint16_t)column;
    s->current.text = book->pool.end;
    (void)snprintf(s->type, sizeof s->type, "%s", sk_xml_attribute(attributes, "t"));
    s->shown = style < book->styles.end ? (sk_shown)book->styles.data[style] : SK_SHOWN_AS_NUMBER;
    s->has_formula = false;
    return SK_OK;
}

static sk_status on_open(void *user, const char *name, const char **attributes) {
    sheet *s = user;
    if (strcmp(name, "c") == 0)
        return open_cell(s, attributes);
    s->has_formula |= strcmp(name, "f") == 0;
    if (strcmp(name, "row") != 0)
        return SK_OK;
    size_t row = strtoul(sk_xml_attribute(attributes, "r"), NULL, 10);
    row = row ? row : s->current.row + 1u;
    if (row <= s->current.row || row > MAX_ROWS)
        return damaged(s, "is followed by one out of place");
    s->current = (cell){.row = (uint32_t)row};
    return SK_OK;
}

/* Words a count of days as an ISO date, or as hours, minutes and seconds; to the millisecond, as Excel does.
 */
static bool word_days(const sheet *s, double days, char *text, size_t size) {
    const double last_day = 2958466, to_1970 = 25569, from_1904 = 1462, false_leap_day = 60;
    if (!(days >= 0 && days < last_day))
        return false;
    /* A format may hide the date. No duration is as long as the 27 years from the epoch to 1927. */
    const double longest_duration = 1e4;
    bool is_date = days >= longest_duration ||
                   (s->shown == SK_SHOWN_AS_DATE && (days >= 1 || s->book->counts_from_1904));
    if (is_date) /* Excel counts a 29 February 1900, which there was not */
        days += (s->book->counts_from_1904 ? from_1904 : days < false_leap_day) - to_1970;
    long long milliseconds = llround(days * DAY * 1000), fraction = (milliseconds % 1000 + 1000) % 1000;
    time_t seconds = (time_t)((milliseconds - fraction) / 1000);
    struct tm t;
    if (!gmtime_r(&seconds, &t))
        return false;
    int length =
        is_date ? (int)strftime(text, size, milliseconds % (DAY * 1000) ? "%FT%T" : "%F", &t)
                : snprintf(text, size, "%02lld:%02d:%02d", (long long)seconds / 3600, t.tm_min, t.tm_sec);
    if (fraction)
        (void)snprintf(text + length, size - (size_t)length, ".%03lld", fraction);
    return true;
}

/* Replaces the text of the current cell, which is the last in the pool. */
static sk_status reword(sheet *s, const char *text) {
    s->book->pool.end = s->current.text;
    return sk_text_append(s->book->reading->arena, &s->book->pool, text, strlen(text));
}

/* Leaves in the pool the text that stands for the cell's value. */
static sk_status settle_value(sheet *s, cell *c) {
    sk_book *book = s->book;
    const char *text = book->pool.data + c->text;
    if (strcmp(s->type, "s") == 0) {
        size_t index = strtoul(text, NULL, 10);
        if (index >= book->shared_count)
            return damaged(s, "refers to a string that is not there");
        book->pool.end = c->text;
        c->text = book->shared[index];
        return SK_OK;
    }
    double number;
    char date[64];
    c->is_number = (!*s->type || strcmp(s->type, "n") == 0) && sk_cell_number(text, '.', &number);
    if (strcmp(s->type, "e") == 0) {
        SK_TRY(reword(s, "#N/A"));
    } else if (c->is_number && s->shown != SK_SHOWN_AS_NUMBER && word_days(s, number, date, sizeof date)) {
        c->is_number = false;
        SK_TRY(reword(s, date));
    }
    return sk_text_append(book->reading->arena, &book->pool, "", 1);
}

static sk_status on_close(void *user, const char *name) {
    sheet *s = user;
    sk_book *book = s->book;
    if (strcmp(name, "c") != 0)
        return SK_OK;
    cell c = s->current;
    if (c.column == 0 ||
        (s->count > 0 && s->cells[s->count - 1].row == c.row && s->cells[s->count - 1].column == c.column))
        return damaged(s, "has a cell within a cell");
    if (s->has_formula && book->awaits_calculation && book->pool.end > c.text) {
        /* Programs that write formulas without computing them leave a 0. */
        if (strcmp(book->pool.data + c.text, "0") == 0)
            book->pool.end = c.text;
        else if (!s->stale_row)
            s->stale_row = c.row;
    }
    if (book->pool.end == c.text) {
        if (s->has_formula && strcmp(s->type, "str") != 0 && !s->uncomputed_row)
            s->uncomputed_row = c.row;
        return SK_OK;
    }
    SK_TRY(settle_value(s, &c));
    if (!book->pool.data[c.text])
        return SK_OK;
    s->cells = sk_reserve(book->reading->arena, s->cells, &s->capacity, s->count + 1, sizeof c);
    if (!s->cells)
        return SK_NO_MEMORY;
    s->cells[s->count++] = c;
    s->places[c.column] = 1;
    s->has_numbers = s->has_numbers || sk_cell_number(book->pool.data + c.text, '.', NULL);
    return SK_OK;
}

/* Every cell is quoted, so that none is a comment. A number keeps its value whatever decimal mark is guessed
 * or given for the numbers that were typed as text. */
static sk_status write_cell(const sheet *s, const cell *c, sk_text_buffer *csv) {
    const sk_reading *r = s->book->reading;
    const char *text = s->book->pool.data + c->text;
    SK_TRY(sk_text_reserve(r->arena, csv, 2 * strlen(text) + sizeof "\"0\""));
    char *to = csv->data + csv->end;
    *to++ = '"';
    for (const char *at = text; *at; at++) {
        if (strncmp(at, "_x000D_", sizeof "_x000D_" - 1) == 0) { /* Excel's escape for a carriage return */
            at += sizeof "_x000D_" - 2;
            continue;
        }
        if (*at == '"')
            *to++ = '"';
        *to++ = (char)(c->is_number && *at == '.' && r->csv.decimal ? r->csv.decimal : *at);
    }
    if (c->is_number && sk_cell_classify(text, NULL) == SK_CELL_MAYBE_POINT)
        *to++ = '0';
    *to++ = '"';
    csv->end = (size_t)(to - csv->data);
    return SK_OK;
}

static sk_status write_rows(sheet *s, sk_text_buffer *csv) {
    const sk_reading *r = s->book->reading;
    uint16_t width = 0;
    for (size_t j = 1; j <= MAX_COLUMNS; j++)
        if (s->places[j])
            s->places[j] = ++width;
    SK_TRY(sk_reading_allow(r, s->count ? (double)s->cells[s->count - 1].row * width : 0));
    csv->end = 0;
    for (size_t i = 0, row = 1; i < s->count; row++) {
        SK_TRY(sk_poll(r->arena->cx));
        for (size_t place = 1; place <= width; place++) {
            if (i < s->count && s->cells[i].row == row && s->places[s->cells[i].column] == place) {
                SK_TRY(write_cell(s, &s->cells[i++], csv));
                SK_TRY(sk_reading_allow(r, (double)csv->end));
            }
            SK_TRY(sk_text_append(s->book->reading->arena, csv, place < width ? "," : "\n", 1));
        }
    }
    return SK_OK;
}

sk_status sk_book_sheet(sk_book *book, const char *member, sk_text_buffer *csv, bool *has_numbers) {
    sheet s = {.book = book,
               .places = sk_arena_take(book->reading->arena, MAX_COLUMNS + 1, sizeof *s.places)};
    if (!s.places)
        return SK_NO_MEMORY;
    SK_TRY(sk_book_parse(book, member, (sk_xml_handlers){on_open, on_close, &s}));
    *has_numbers = s.has_numbers;
    if (s.uncomputed_row)
        SK_TRY(
            sk_reading_warn(book->reading,
                            "row %zu has a formula whose value was never computed, so it is read as empty; "
                            "open and save the file in a spreadsheet program",
                            s.uncomputed_row));
    if (s.stale_row)
        SK_TRY(sk_reading_warn(
            book->reading,
            "row %zu has a formula whose value may be out of date, since the workbook asks to "
            "be calculated again; open and save the file in a spreadsheet program",
            s.stale_row));
    return write_rows(&s, csv);
}
