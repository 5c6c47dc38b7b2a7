/* What HDF5 and netCDF share. A reading either lists the variables, or reads those in r->wanted. */
#ifndef SK_IO_VARIABLES_H
#define SK_IO_VARIABLES_H

#include "io/contents.h"
#include "io/elements.h"

enum { SK_ATTRIBUTE_NUMBERS = 16, SK_ATTRIBUTE_TEXT = 256 };

/* All is zero if there is no such attribute. */
typedef struct {
    size_t count; /* of numbers */
    double numbers[SK_ATTRIBUTE_NUMBERS];
    bool is_float;
    char text[SK_ATTRIBUTE_TEXT];
} sk_attribute;

typedef struct sk_variable {
    const char *name;
    sk_stored stored;
    sk_element type; /* of the numbers in the file */
    double fill;     /* what stands for a value that was never written, or NaN */
    sk_attribute (*attribute)(const struct sk_variable *v, const char *name); /* NULL if it has none */
    const void *user;
} sk_variable;

bool sk_variable_is_wanted(const sk_reading *r, const char *name);

/* Lists a variable that cannot be read, and why. */
sk_status sk_variable_refuse(sk_reading *r, const char *name, const char *why);

/* Adds the entry of a variable. *entry is NULL unless it is to be read now; it then has the count of strings
 * or a flat array for the part r->part, or for the whole. */
sk_status sk_variable_add(sk_reading *r, const sk_variable *v, sk_entry **entry);

/* Turns stored numbers into values by the attributes of the netCDF and CF conventions: _Unsigned, then
 * _FillValue, missing_value and the valid range (all to NaN), then scale_factor and add_offset. */
void sk_variable_unpack(const sk_variable *v, const sk_array *a);

/* Whether a compound type with just these two fields is a complex number. */
bool sk_variable_is_complex(const char *first_field, const char *second_field);

/* Gives an entry its strings: `items` holds pointers if `width` is 0, and otherwise padded characters. */
sk_status sk_variable_text(sk_reading *r, sk_entry *entry, const void *items, size_t width);

#endif
