#include <string.h>

#include "io/csv/lines.h"
#include "io/format.h"

/* OpenFOAM writes a line for each of what may be thousands of probes. */
enum { MAX_HEAD = 1 << 23 };

static sk_status take_lines(sk_lines *lines, sk_entry *entry) {
    sk_text_buffer head = {0};
    for (bool is_comment = true; is_comment && head.end < MAX_HEAD; entry->count++) {
        SK_TRY(sk_lines_next(lines));
        if (!lines->text)
            break;
        SK_TRY(sk_text_reserve(lines->reading->arena, &head, lines->size));
        memcpy(head.data + head.end, lines->text, lines->size + 1);
        head.end += lines->size + 1;
        is_comment = strchr("#@", lines->text[strspn(lines->text, " \t")]);
    }
    entry->text = head.data;
    entry->text_size = head.end;
    return SK_OK;
}

static sk_status read_head(sk_reading *r) {
    const sk_signature *found = sk_format_recognise(r->file);
    sk_entry *entry;
    bool is_binary = found && found->format && found->format != &sk_format_csv;
    if (is_binary && found->format == &sk_format_hdf5)
        return sk_hdf5_tell_format(r);
    SK_TRY(sk_reading_add(r, is_binary ? found->format->name : sk_format_csv.name, &entry));
    if (is_binary)
        return SK_OK;
    sk_lines lines;
    sk_status status = sk_lines_open(&lines, r);
    if (status == SK_OK)
        status = take_lines(&lines, entry);
    sk_lines_close(&lines);
    return status;
}

const sk_format sk_format_head = {"head", "", read_head, NULL};
