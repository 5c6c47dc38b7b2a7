#include "io/csv/rows.h"

#include <math.h>
#include <string.h>

#include "io/csv/cell.h"

sk_status sk_rows_open(sk_rows *rows, sk_reading *r) {
    *rows = (sk_rows){0};
    return sk_lines_open(&rows->lines, r);
}

void sk_rows_close(sk_rows *rows) {
    sk_lines_close(&rows->lines);
}

sk_status sk_rows_start(sk_rows *rows, char delimiter, size_t skip) {
    rows->delimiter = delimiter;
    rows->block_rows = 0;
    SK_TRY(sk_lines_rewind(&rows->lines));
    for (size_t i = 0; i < skip && (i == 0 || rows->lines.text); i++)
        SK_TRY(sk_lines_next(&rows->lines));
    return SK_OK;
}

/* The length of the blank (a space, a tab or a no-break space) that starts `size` bytes, or 0. */
static size_t blank_length(const char *at, size_t size) {
    if (size > 0 && (*at == ' ' || *at == '\t'))
        return 1;
    return size > 1 && at[0] == '\xC2' && at[1] == '\xA0' ? 2 : 0;
}

static sk_status store_cell(sk_rows *rows, const char *text, size_t size) {
    sk_arena *arena = rows->lines.reading->arena;
    if (rows->width == SK_MAX_ENTRIES)
        return sk_fail(arena->cx, SK_INVALID, "line %zu has more than %d cells", rows->line, SK_MAX_ENTRIES);
    for (size_t blank; (blank = blank_length(text, size)); size -= blank)
        text += blank;
    while (size > 0 &&
           (blank_length(text + size - 1, 1) || (size > 1 && blank_length(text + size - 2, 2) == 2)))
        size -= text[size - 1] == '\xA0' ? 2 : 1;
    SK_TRY(sk_text_reserve(arena, &rows->cells, size));
    rows->offsets = sk_reserve(arena, rows->offsets, &rows->capacity, rows->width + 1, sizeof *rows->offsets);
    if (!rows->offsets)
        return SK_NO_MEMORY;
    rows->offsets[rows->width++] = rows->cells.end;
    if (size > 0) {
        rows->used = rows->width;
        memcpy(rows->cells.data + rows->cells.end, text, size);
    }
    rows->cells.end += size;
    rows->cells.data[rows->cells.end++] = '\0';
    return SK_OK;
}

/* Leaves one space between cells, and none around them. */
static void squeeze_blanks(char *text, bool quoted) {
    char *to = text;
    for (const char *from = text; *from; from++) {
        quoted ^= *from == '"';
        if (quoted || (*from != ' ' && *from != '\t'))
            *to++ = *from;
        else if (to > text && to[-1] != ' ')
            *to++ = ' ';
    }
    to -= !quoted && to > text && to[-1] == ' ';
    *to = '\0';
}

/* Returns where the cells of the line start, having noted whether it is a comment. */
static char *skip_comment_mark(sk_rows *rows, char *text) {
    const char *marks = rows->lines.reading->csv.comment;
    char *mark = text + strspn(text, " ");
    if (!*mark || !strchr(marks ? marks : "#%", *mark))
        return text;
    /* A spreadsheet's #N/A is a cell, and so is a lone # that names a column. */
    char *end = mark + strcspn(mark, (char[]){rows->delimiter, ' ', '\t', '\0'}), after = *end;
    *end = '\0';
    bool is_cell = sk_cell_classify(mark, NULL) == SK_CELL_MISSING ||
                   (end == mark + 1 && (after == ',' || after == ';') && end[1] && end[1] != after);
    *end = after;
    if (is_cell)
        return text;
    rows->is_comment = true;
    rows->is_marked = mark[1] != ' ' && mark[1] != *mark;
    return mark + strspn(mark, (char[]){*mark, ' ', '\t', '\0'});
}

static const char *after_blanks(const sk_rows *rows, const char *at) {
    while ((*at == ' ' || *at == '\t') && *at != rows->delimiter)
        at++;
    return at;
}

static sk_status close_quoted(sk_rows *rows) {
    rows->is_inside = false;
    return store_cell(rows, rows->quoted.data, rows->quoted.end);
}

/* Takes the text of a quoted cell, and moves *at to the delimiter after it or to the end of the line. */
static sk_status take_quoted(sk_rows *rows, const char **at) {
    sk_arena *arena = rows->lines.reading->arena;
    for (;;) {
        size_t size = strcspn(*at, "\"");
        SK_TRY(sk_text_append(arena, &rows->quoted, *at, size));
        *at += size;
        if (!**at)
            return SK_OK;
        const char *next = after_blanks(rows, *at + 1);
        if (!*next || *next == rows->delimiter) {
            *at = next;
            return close_quoted(rows);
        }
        SK_TRY(sk_text_append(arena, &rows->quoted, "\"", 1));
        *at += (*at)[1] == '"' ? 2 : 1;
    }
}

/* Adds the cells of a line. A blank line has none. */
static sk_status split_line(sk_rows *rows, const char *at) {
    if (!rows->is_inside && !*after_blanks(rows, at))
        return SK_OK;
    do {
        if (!rows->is_inside && *(at = after_blanks(rows, at)) == '"') {
            rows->is_inside = true;
            rows->quoted.end = 0;
            at++;
        }
        if (rows->is_inside) {
            SK_TRY(take_quoted(rows, &at));
            continue;
        }
        const char *start = at;
        while (*at && *at != rows->delimiter)
            at++;
        SK_TRY(store_cell(rows, start, (size_t)(at - start)));
    } while (*at++);
    return SK_OK;
}

/* Splits lines until the row ends. Only an odd number of quotation marks lets it run on, so that text such as
 * `"Alpha" station` cannot swallow the lines below it. */
static sk_status parse_row(sk_rows *rows, char *text) {
    sk_lines *lines = &rows->lines;
    bool open = false;
    for (size_t total = 0; total <= SK_MAX_LINE && text; text = lines->text) {
        if (rows->delimiter == ' ')
            squeeze_blanks(text, open);
        for (const char *quote = text; (quote = strchr(quote, '"')); quote++) {
            open = !open;
            rows->is_quoted = true;
        }
        SK_TRY(split_line(rows, text));
        if (!rows->is_inside)
            return SK_OK;
        if (!open || rows->is_comment)
            return close_quoted(rows);
        SK_TRY(sk_text_append(lines->reading->arena, &rows->quoted, "\n", 1));
        total += strlen(text) + 1;
        SK_TRY(sk_lines_next(lines));
    }
    return sk_fail(lines->reading->arena->cx, SK_INVALID, "the quotation mark on line %zu is never closed",
                   rows->line);
}

/* Takes the current row as the lead of a block: its second cell counts the rows. */
static sk_status start_block(sk_rows *rows) {
    sk_arena *arena = rows->lines.reading->arena;
    const double most = 0x1p53;
    double count;
    if (!sk_cell_number(sk_rows_cell(rows, 1), '.', &count) || count < 0 || count > most ||
        count != floor(count))
        return sk_fail(arena->cx, SK_INVALID,
                       "line %zu should start a block with its step and its number of rows", rows->line);
    rows->block_rows = (size_t)count;
    rows->lead.end = 0;
    SK_TRY(sk_text_reserve(arena, &rows->lead, rows->cells.end));
    memcpy(rows->lead.data, rows->cells.data, rows->cells.end);
    rows->lead.end = rows->cells.end;
    rows->width = rows->used = rows->cells.end = 0;
    return SK_OK;
}

/* A line of a bare table has no quotes, and blanks between its cells. The lead of a block counts as empty. */
static sk_status split_bare(sk_rows *rows, const char *text) {
    const sk_csv_options *options = &rows->lines.reading->csv;
    const char *blanks = options->blanks ? options->blanks : " \t";
    text += strspn(text, blanks);
    if (!*text)
        return SK_OK;
    rows->comment = text;
    rows->is_comment = strchr(options->comment ? options->comment : "#", *text);
    if (rows->is_comment)
        return SK_OK;
    for (size_t at = 0, size; rows->block_rows > 0 && at < rows->lead.end; at += size + 1) {
        size = strlen(rows->lead.data + at);
        SK_TRY(store_cell(rows, rows->lead.data + at, size));
    }
    for (size_t size; (size = strcspn(text, blanks)); text += size + strspn(text + size, blanks))
        SK_TRY(store_cell(rows, text, size));
    if (options->has_blocks && rows->block_rows == 0)
        return start_block(rows);
    rows->block_rows -= options->has_blocks;
    return SK_OK;
}

sk_status sk_rows_next(sk_rows *rows) {
    rows->width = rows->used = rows->cells.end = 0;
    rows->is_comment = rows->is_marked = rows->is_quoted = rows->is_inside = false;
    SK_TRY(sk_lines_next(&rows->lines));
    rows->line = rows->lines.number;
    rows->found = rows->lines.text != NULL;
    if (!rows->found)
        return SK_OK;
    return rows->lines.reading->csv.is_bare ? split_bare(rows, rows->lines.text)
                                            : parse_row(rows, skip_comment_mark(rows, rows->lines.text));
}
