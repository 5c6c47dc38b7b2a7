#include <locale.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "io/csv/cell.h"
#include "io/csv/table.h"
#include "io/replace.h"

static size_t row_count(const sk_entry *entry) {
    return entry->text ? entry->count : entry->array.shape[0];
}

static size_t column_count(const sk_entry *entry) {
    return entry->text ? 1 : sk_array_span(&entry->array, 1, entry->array.axes);
}

static sk_status check_entries(const sk_writing *w) {
    sk_context *cx = w->arena->cx;
    for (const sk_entry *entry = w->entries; entry < w->entries + w->count; entry++) {
        if (entry->array.is_complex)
            return sk_fail(cx, SK_INVALID,
                           "'%s' is complex, and CSV holds real numbers; write its .re and .im, or use .npz",
                           entry->name);
        if (entry->array.axes > 2)
            return sk_fail(cx, SK_INVALID, "'%s' has %d axes, and CSV holds two; use .npy or .npz",
                           entry->name, entry->array.axes);
        if (column_count(entry) == 0)
            return sk_fail(cx, SK_INVALID, "'%s' has no columns", entry->name);
        if (row_count(entry) != row_count(w->entries))
            return sk_fail(cx, SK_INVALID,
                           "columns must be equally long, but '%s' has %zu rows and '%s' has %zu",
                           w->entries->name, row_count(w->entries), entry->name, row_count(entry));
    }
    return SK_OK;
}

/* 15 digits if they give the number back, as they do for one that was typed; else as many as it takes. */
static void write_number(FILE *file, double x) {
    char text[32];
    for (int digits = 15; isfinite(x) && digits <= 17; digits++) {
        (void)snprintf(text, sizeof text, "%.*g", digits, x);
        if (digits == 17 || strtod(text, NULL) == x)
            break;
    }
    (void)fputs(isfinite(x) ? text : isnan(x) ? "NaN" : x > 0 ? "Inf" : "-Inf", file);
}

/* Writes text, followed by "_index" unless that is 0. It is quoted if it holds what any reader could take for
 * a delimiter, so that no spreadsheet splits a formula off it. */
static void write_text(FILE *file, const char *text, size_t index) {
    bool guarded = sk_cell_needs_guard(text);
    bool quoted = guarded || !*text || *text == '#' || *text == '%' || strpbrk(text, "\",;|\t\r\n ");
    (void)fputs(guarded ? "\"'" : quoted ? "\"" : "", file);
    for (; *text; text++) {
        if (*text == '"')
            (void)putc('"', file);
        (void)putc(*text, file);
    }
    if (index > 0)
        (void)fprintf(file, "_%zu", index);
    (void)fputs(quoted ? "\"" : "", file);
}

static bool is_ascii(const char *text, size_t size) {
    for (size_t i = 0; i < size; i++)
        if (text[i] & 0x80)
            return false;
    return true;
}

static void write_header(const sk_writing *w, FILE *file) {
    bool ascii = true;
    for (const sk_entry *entry = w->entries; entry < w->entries + w->count; entry++)
        ascii =
            ascii && is_ascii(entry->name, strlen(entry->name)) && is_ascii(entry->text, entry->text_size);
    /* Without this mark, Excel reads the file in the system's code page. */
    (void)fputs(ascii ? "" : "\uFEFF", file);
    for (size_t k = 0; k < w->count && w->header; k++)
        for (size_t j = 0, n = column_count(&w->entries[k]); j < n; j++) {
            write_text(file, w->entries[k].name, n > 1 ? j + 1 : 0);
            (void)putc(k + 1 == w->count && j + 1 == n ? '\n' : w->delimiter, file);
        }
}

static sk_status write_rows(const sk_writing *w, FILE *file) {
    size_t *offsets = sk_arena_take(w->arena, w->count, sizeof *offsets);
    if (!offsets)
        return SK_NO_MEMORY;
    write_header(w, file);
    for (size_t i = 0; i < row_count(w->entries); i++) {
        for (size_t k = 0; k < w->count; k++) {
            const sk_entry *entry = &w->entries[k];
            for (size_t j = 0, n = column_count(entry); j < n; j++) {
                SK_TRY(sk_poll(w->arena->cx));
                if (entry->text) {
                    write_text(file, entry->text + offsets[k], 0);
                    offsets[k] += strlen(entry->text + offsets[k]) + 1;
                } else {
                    write_number(file, entry->array.data[i * n + j]);
                }
                (void)putc(k + 1 == w->count && j + 1 == n ? '\n' : w->delimiter, file);
            }
        }
        if (ferror(file))
            return sk_fail_errno(w->arena->cx, "write it");
    }
    return SK_OK;
}

sk_status sk_csv_write(const sk_writing *w, const char *path) {
    sk_context *cx = w->arena->cx;
    SK_TRY(check_entries(w));
    locale_t plain = newlocale(LC_ALL_MASK, "C", (locale_t)0);
    if (!plain)
        return sk_fail(cx, SK_NO_MEMORY, "not enough memory");
    locale_t before = uselocale(plain);
    FILE *file = fopen(path, "wb");
    sk_status status = file ? sk_close_written(cx, file, write_rows(w, file)) : sk_fail_errno(cx, "write it");
    (void)uselocale(before);
    freelocale(plain);
    return status;
}
