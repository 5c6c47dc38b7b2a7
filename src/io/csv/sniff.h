/* Finds out, from the first rows of a file, how its table is laid out. */
#ifndef SK_IO_CSV_SNIFF_H
#define SK_IO_CSV_SNIFF_H

#include "io/csv/rows.h"

typedef struct {
    char delimiter;
    size_t width;       /* no row may fill more cells */
    size_t least;       /* no row may have fewer; those beyond were empty in the first rows */
    size_t header_line; /* of the names, which may be in a comment; 0 if there are none */
    size_t skip;        /* the lines above the data */
} sk_csv_layout;

/* Follows the options of the reading where they are given. Warns of a close guess, and fails, naming the
 * option that would settle it, where a wrong guess would change the numbers. */
sk_status sk_csv_sniff(sk_rows *rows, sk_csv_layout *layout);

#endif
