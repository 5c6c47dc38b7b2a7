/* The two directions of the CSV format, as in sk_format. */
#ifndef SK_IO_CSV_TABLE_H
#define SK_IO_CSV_TABLE_H

#include "io/contents.h"

/* One entry a column. The file is read twice, to size the columns and to fill them, and is never held whole.
 */
sk_status sk_csv_read(sk_reading *r);

/* Entries are real, of one or two axes, or text, and have equally many rows. */
sk_status sk_csv_write(const sk_writing *w, const char *path);

#endif
