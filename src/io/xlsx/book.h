/* A workbook is a zip archive of XML parts (ECMA-376). One sheet becomes CSV text, and is read as that. */
#ifndef SK_IO_XLSX_BOOK_H
#define SK_IO_XLSX_BOOK_H

#include "io/archive.h"
#include "io/csv/lines.h"
#include "io/xml.h"

typedef enum { SK_SHOWN_AS_NUMBER, SK_SHOWN_AS_DATE, SK_SHOWN_AS_TIME } sk_shown;

typedef struct {
    sk_reading *reading;
    const sk_libzip *zip;
    zip_t *archive;
    sk_expat expat;

    bool counts_from_1904;
    bool awaits_calculation; /* the values that are kept with its formulas cannot be relied on */
    sk_text_buffer styles;   /* an sk_shown for each style of cell */
    sk_text_buffer pool;     /* strings end to end: the shared ones, then those of the sheet's cells */
    size_t *shared, shared_count, shared_capacity; /* where each shared string starts */
} sk_book;

/* Names come without their prefix. The characters of <t> and <v> elements are appended to the book's pool,
 * with spaces for control characters; those of a phonetic hint (<rPh>) are not. Either handler may be NULL.
 */
typedef struct {
    sk_status (*open)(void *user, const char *name, const char **attributes);
    sk_status (*close)(void *user, const char *name);
    void *user;
} sk_xml_handlers;

/* Parses a member of the archive, which may inflate to the limit of the reading. A DOCTYPE is refused. */
sk_status sk_book_parse(sk_book *book, const char *member, sk_xml_handlers handlers);

/* The value of an attribute, whatever its prefix; or "". */
const char *sk_xml_attribute(const char **attributes, const char *name);

/* Replaces `csv` by the text of a sheet: row n on line n, without the columns that are empty throughout. */
sk_status sk_book_sheet(sk_book *book, const char *member, sk_text_buffer *csv, bool *has_numbers);

#endif
