#include "io/variables.h"

#include <float.h>
#include <math.h>
#include <string.h>

#include "io/apart.h"
#include "io/csv/cell.h"

static sk_attribute attribute_of(const sk_variable *v, const char *name) {
    sk_attribute a = v->attribute ? v->attribute(v, name) : (sk_attribute){0};
    if (a.count == 0 && sk_cell_number(a.text, '.', a.numbers))
        a.count = 1;
    return a;
}

bool sk_variable_is_wanted(const sk_reading *r, const char *name) {
    return !r->wanted || sk_cell_is_listed(name, r->wanted, false);
}

sk_status sk_variable_refuse(sk_reading *r, const char *name, const char *why) {
    sk_entry *entry;
    SK_TRY(sk_reading_add(r, name, &entry));
    return sk_reading_note(r, entry, "%s", why);
}

/* One that the file defines itself is named by the days of its year, as files/calendars.lua takes it. */
static sk_attribute calendar_of(const sk_variable *v) {
    sk_attribute name = attribute_of(v, "calendar"), months = attribute_of(v, "month_lengths");
    double days = 0;
    for (size_t k = 0; k < months.count; k++)
        days += months.numbers[k];
    if (days > 0)
        (void)snprintf(name.text, sizeof name.text, "%.0f days%s", days,
                       attribute_of(v, "leap_year").count ? ", leap" : "");
    return name;
}

sk_status sk_variable_add(sk_reading *r, const sk_variable *v, sk_entry **entry) {
    *entry = NULL;
    if (!sk_variable_is_wanted(r, v->name))
        return SK_OK;
    sk_entry *added;
    SK_TRY(sk_reading_add(r, v->name, &added));
    if (!r->wanted) {
        added->stored = v->stored;
        sk_attribute units = attribute_of(v, "units"), calendar = calendar_of(v);
        if (*calendar.text)
            SK_TRY(sk_reading_keep(r, calendar.text, &added->calendar));
        return *units.text ? sk_reading_keep(r, units.text, &added->units) : SK_OK;
    }
    if (r->part && (r->part_axes != v->stored.axes || !v->stored.is_sliceable))
        return sk_fail(r->arena->cx, SK_IO, "it changed while it was read");
    size_t count = 1, whole = 1;
    for (int k = 0; k < v->stored.axes; k++) {
        whole = sk_product(whole, v->stored.shape[k]);
        count = sk_product(count, r->part ? r->part[k].count : v->stored.shape[k]);
    }
    sk_apart_allow(r, (double)whole * sizeof(double));
    *entry = added;
    if (!v->stored.is_text)
        return sk_reading_array(r, added,
                                &(sk_array){.axes = 1, .shape = {count}, .is_complex = v->stored.is_complex});
    added->count = count;
    return sk_reading_allow(r, (double)count * sizeof(char *));
}

/* Whether the stored integers are signed, which is not always what their type says. */
static bool is_signed(const sk_variable *v, const sk_attribute *range, const sk_attribute *most) {
    const sk_attribute sign = attribute_of(v, "_Unsigned");
    if (sk_cell_is_listed(sign.text, "true\0false\0", true))
        return sk_cell_is_listed(sign.text, "false\0", true);
    /* Before _Unsigned, a valid range that only unsigned numbers could fill said so, as 0 to 255 does. */
    const sk_attribute *top = range->count == 2 ? range : most;
    double high = top->count ? top->numbers[top->count - 1] : 0, span = ldexp(1, 8 * v->type.size);
    bool fills_unsigned = !top->is_float && high >= span / 2 && high < span && range->numbers[0] >= 0;
    return v->type.kind == 'i' && !fills_unsigned;
}

/* The numbers that a variable can hold. An integer beyond them, but within the same bits, wraps round. */
typedef struct {
    double least, span; /* span is 0 unless the sign of the type is overruled */
    bool is_single;
} storage;

static double as_stored(storage s, double x) {
    if (s.is_single && fabs(x) <= FLT_MAX)
        return (float)x;
    if (x < s.least && x >= s.least - s.span / 2)
        return x + s.span;
    return x >= s.least + s.span && x < s.least + 1.5 * s.span ? x - s.span : x;
}

static double number_or(const sk_attribute *a, size_t i, double otherwise) {
    return i < a->count ? a->numbers[i] : otherwise;
}

void sk_variable_unpack(const sk_variable *v, const sk_array *a) {
    const sk_attribute fill = attribute_of(v, "_FillValue"), missing = attribute_of(v, "missing_value"),
                       range = attribute_of(v, "valid_range"), least = attribute_of(v, "valid_min"),
                       most = attribute_of(v, "valid_max"), scale = attribute_of(v, "scale_factor"),
                       offset = attribute_of(v, "add_offset");
    storage s = {.is_single = v->type.kind == 'f' && v->type.size == sizeof(float)};
    if (v->type.kind != 'f' && is_signed(v, &range, &most) != (v->type.kind == 'i')) {
        s.span = ldexp(1, 8 * v->type.size);
        s.least = v->type.kind == 'i' ? 0 : -s.span / 2;
    }
    double marks[SK_ATTRIBUTE_NUMBERS + 1] = {as_stored(s, number_or(&fill, 0, v->fill))};
    for (size_t k = 0; k < missing.count; k++)
        marks[k + 1] = as_stored(s, missing.numbers[k]);
    /* The conventions want the range in stored numbers, but floats beside packed integers mean values. */
    bool is_packed = scale.count + offset.count > 0;
    bool has_float_limit = range.is_float || least.is_float || most.is_float;
    bool limits_values = is_packed && v->type.kind != 'f' && has_float_limit;
    double factor = number_or(&scale, 0, 1), shift = number_or(&offset, 0, 0);
    double low = number_or(&range, 0, number_or(&least, 0, NAN));
    double high = number_or(&range, 1, number_or(&most, 0, NAN));
    if (limits_values) {
        low -= fabs(factor) / 2;
        high += fabs(factor) / 2;
    } else if (v->type.kind == 'f' || !has_float_limit) {
        low = as_stored(s, low);
        high = as_stored(s, high);
    }
    if (low > high) /* such a range is a slip of the writer, and would leave nothing */
        low = high = NAN;
    for (size_t i = 0, count = sk_array_count(a) * sk_array_width(a); i < count; i++) {
        double x = s.span > 0 ? as_stored(s, a->data[i]) : a->data[i];
        bool is_imaginary = a->is_complex && i % 2 == 1;
        double value = is_packed ? x * factor + (is_imaginary ? 0 : shift) : x;
        double limited = limits_values ? value : x;
        bool is_missing = limited < low || limited > high;
        for (size_t k = 0; k <= missing.count; k++)
            is_missing |= x == marks[k];
        a->data[i] = is_missing && !a->is_complex ? NAN : value;
    }
}

bool sk_variable_is_complex(const char *first_field, const char *second_field) {
    return sk_cell_is_listed(first_field, "r\0re\0real\0", true) &&
           sk_cell_is_listed(second_field, "i\0im\0imag\0imaginary\0", true);
}

static size_t string_at(const void *items, size_t width, size_t i, const char **string) {
    *string = width ? (const char *)items + i * width : ((const char *const *)items)[i];
    if (!*string)
        *string = "";
    size_t length = width ? strnlen(*string, width) : strlen(*string);
    while (width && length > 0 && (*string)[length - 1] == ' ')
        length--;
    return length;
}

sk_status sk_variable_text(sk_reading *r, sk_entry *entry, const void *items, size_t width) {
    const char *string;
    char *text;
    for (size_t i = 0; i < entry->count; i++)
        entry->text_size += string_at(items, width, i, &string) + 1;
    SK_TRY(sk_reading_text(r, entry, entry->text_size, &text));
    for (size_t i = 0; i < entry->count; i++) {
        size_t length = string_at(items, width, i, &string);
        text = (char *)memcpy(text, string, length) + length + 1;
    }
    return SK_OK;
}
