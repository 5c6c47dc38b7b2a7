/* What a file holds, whatever its format: named arrays and named lists of strings. */
#ifndef SK_IO_CONTENTS_H
#define SK_IO_CONTENTS_H

#include <stdio.h>

#include "core/arena.h"
#include "core/array.h"

enum { SK_MAX_RANK = 16 };

/* A variable that stays in its file until it is asked for. */
typedef struct {
    bool is_listed; /* false for any other entry */
    bool is_text, is_complex;
    bool is_sliceable; /* a part of it can be read alone */
    int axes;          /* 0 for a single value */
    size_t shape[SK_MAX_RANK];
} sk_stored;

/* A file that was read may hold entries with neither numbers nor text; `note` then says why. */
typedef struct {
    const char *name; /* UTF-8; empty if the file gives none */
    sk_array array;   /* no axes if the entry holds no numbers */
    const char *text; /* `count` UTF-8 strings end to end, each ended by a zero byte; or NULL */
    size_t text_size, count;
    bool is_scalar;     /* write one number or string, not a list of one, where the format can */
    const char *note;   /* why there are no numbers; may be NULL for text */
    bool is_damaged;    /* it was meant to hold numbers, so leaving it out must not pass unnoticed */
    bool looks_numeric; /* text such as "12%" or "(0.5" */
    sk_stored stored;
    const char *units, *calendar; /* of a stored variable, or NULL */
} sk_entry;

typedef enum { SK_GUESS, SK_YES, SK_NO } sk_choice;

/* Whatever is zero is found out from the file. Lists are strings end to end, closed by an empty one. */
typedef struct {
    const char *encoding;   /* a name that iconv knows */
    const char *comment;    /* the characters that start a comment line */
    const char *na;         /* a list of further spellings of a missing value */
    const char *text;       /* a list of the columns to keep as text */
    char delimiter;         /* a space stands for any run of blanks */
    char decimal;           /* '.' or ',' */
    sk_choice header;       /* whether a row holds names */
    sk_choice empty_is_row; /* whether an empty row is a row of missing values */
    size_t skip, rows;      /* lines to pass over first; the most rows to read */
    /* A simulation code's table has no titles, names or notes outside its comments. Nothing is guessed. */
    bool is_bare;
    bool has_blocks;    /* a row "step count ..." leads each block of rows, and is put in front of them */
    const char *blanks; /* characters to read as spaces, such as brackets */
} sk_csv_options;

/* What a file says beside its entries: a comment of a bare table, or the name of a sheet. */
typedef struct {
    const char *text;
    size_t line; /* of the comment */
    size_t rows; /* the rows of data above the comment; for a sheet, 1 if it is the one that was read */
} sk_remark;

enum { SK_MAX_ENTRIES = 1 << 20, SK_MAX_WARNINGS = 8 };

/* One reading of one file. The caller sets the first group; names, text and notes live in the arena. */
typedef struct {
    sk_arena *arena;
    const char *path;
    sk_csv_options csv;
    const char *sheet;    /* of a workbook: its name, or else its position; NULL for the first with numbers */
    const char *wanted;   /* a list of the stored variables to read; NULL to list them all */
    const sk_range *part; /* what to read of each, with positive steps; NULL for all */
    int part_axes;
    const char *expected_stamp; /* that of an earlier reading, or NULL */
    double max_bytes; /* of all arrays together; 0 for a limit that follows from the size of the file */
    /* Sets a->data to zeroed storage, which the caller owns, for the entry at `index`. */
    sk_status (*make_array)(void *user, size_t index, sk_array *a);
    void *user;

    FILE *file;
    size_t file_size;
    char stamp[96]; /* changes when the file does */
    double bytes;   /* claimed so far */

    sk_entry *entries;
    size_t count, capacity;
    bool unnamed; /* a table without a header */
    sk_remark *remarks;
    size_t remark_count, remark_capacity;
    const char *warnings[SK_MAX_WARNINGS];
    size_t warning_count;
} sk_reading;

/* One writing of one file. Every entry holds numbers or text. */
typedef struct {
    sk_arena *arena; /* for scratch */
    const sk_entry *entries;
    size_t count;
    char delimiter; /* CSV */
    bool header;    /* CSV */
    bool hdf5;      /* MAT: version 7.3 */
} sk_writing;

/* Appends an empty entry with a copy of `name`. The pointer holds until the next entry is added. */
sk_status sk_reading_add(sk_reading *r, const char *name, sk_entry **entry);

/* Copies a string into the arena. */
sk_status sk_reading_keep(sk_reading *r, const char *text, const char **kept);

/* Appends a remark, with a copy of its text. */
sk_status sk_reading_remark(sk_reading *r, sk_remark remark);

/* Fails if `bytes` pass the limit of this reading. For what is unpacked but never held. */
sk_status sk_reading_allow_unpacked(const sk_reading *r, double bytes);

/* Fails if `bytes` more would pass the limit of this reading or the memory of the process. */
sk_status sk_reading_allow(const sk_reading *r, double bytes);

/* Gives an entry a zeroed array with the shape and type of `layout`. */
sk_status sk_reading_array(sk_reading *r, sk_entry *entry, const sk_array *layout);

/* Gives an entry `size` zeroed bytes of text, to be filled through *text. */
sk_status sk_reading_text(sk_reading *r, sk_entry *entry, size_t size, char **text);

/* Sets an entry's note, printf-style. */
sk_status sk_reading_note(sk_reading *r, sk_entry *entry, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

/* Adds a warning, printf-style; those past SK_MAX_WARNINGS are dropped. */
sk_status sk_reading_warn(sk_reading *r, const char *format, ...) __attribute__((format(printf, 2, 3)));

/* Makes room for `count` items in a block of the arena, at least doubling it. NULL if that fails. */
void *sk_reserve(sk_arena *arena, void *block, size_t *capacity, size_t count, size_t size);

/* Fails with SK_IO: "cannot `action`: " and the text of errno. */
sk_status sk_fail_errno(sk_context *cx, const char *action);

#endif
