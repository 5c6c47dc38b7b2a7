/* Lines of text as rows of cells, as in RFC 4180. A quotation mark counts only at the start of a cell, and
 * closes it only before a delimiter or the end of a line; any other is text. */
#ifndef SK_IO_CSV_ROWS_H
#define SK_IO_CSV_ROWS_H

#include "io/csv/lines.h"

/* The delimiter of a table of one column: no line holds it. */
#define SK_NO_DELIMITER '\x1A'

typedef struct {
    sk_lines lines;
    char delimiter; /* a space stands for any run of blanks */

    bool found;          /* false after the last row */
    size_t line;         /* where the current row starts */
    size_t width;        /* its cells; 0 for a blank line */
    size_t used;         /* its cells up to the last that is not empty */
    bool is_comment;     /* the cells are then those after the mark */
    const char *comment; /* in a bare table: the comment as it stands, with no cells */
    bool is_marked;      /* a comment with no space after its mark, which could be data such as "#12" */
    bool is_quoted;      /* there is a quotation mark in it */

    sk_text_buffer lead; /* the line that leads the current block */
    size_t block_rows;   /* that are still to come */

    bool is_inside;        /* a quoted cell has not been closed yet */
    sk_text_buffer quoted; /* its text so far */
    sk_text_buffer cells;
    size_t *offsets, capacity;
} sk_rows;

/* Close the rows whatever this returns. Call sk_rows_start before the first sk_rows_next. */
sk_status sk_rows_open(sk_rows *rows, sk_reading *r);
void sk_rows_close(sk_rows *rows);

/* Goes to where the next row starts after `skip` lines. */
sk_status sk_rows_start(sk_rows *rows, char delimiter, size_t skip);

sk_status sk_rows_next(sk_rows *rows);

/* Cell j of the current row, without quotes and surrounding blanks; empty beyond the row's width. */
static inline const char *sk_rows_cell(const sk_rows *rows, size_t j) {
    return j < rows->width ? rows->cells.data + rows->offsets[j] : "";
}

#endif
