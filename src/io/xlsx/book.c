#include "io/xlsx/book.h"

#include <stdlib.h>
#include <string.h>

#include "io/csv/cell.h"
#include "io/csv/table.h"
#include "io/format.h"

/* Excel itself allows about 250 number formats; the rest bounds searches through lists. */
enum { MAX_PATH = 512, MAX_FORMATS = 1 << 16, MAX_LINKS = 1 << 12 };

/* From a part to another one. A link to a sheet also holds what the workbook says of it. */
typedef struct {
    const char *id, *type, *member;
    size_t position; /* of the sheet, from 1 */
    bool is_hidden;
} part_link;

typedef struct {
    sk_book book;
    char folder[MAX_PATH]; /* of the part whose links are read */
    part_link *links;
    size_t link_count, link_capacity, sheet_count;
    char *formats; /* an sk_shown for each number format */
    bool in_formats, in_cell_styles;
} workbook;

static sk_status open_link(void *user, const char *name, const char **attributes) {
    workbook *w = user;
    sk_reading *r = w->book.reading;
    const char *type = strrchr(sk_xml_attribute(attributes, "Type"), '/');
    const char *target = sk_xml_attribute(attributes, "Target");
    if (strcmp(name, "Relationship") != 0 || !type)
        return SK_OK;
    if (w->link_count == MAX_LINKS)
        return sk_fail(r->arena->cx, SK_INVALID, "it has more than %d sheets and other parts", MAX_LINKS);
    w->links = sk_reserve(r->arena, w->links, &w->link_capacity, w->link_count + 1, sizeof *w->links);
    if (!w->links)
        return SK_NO_MEMORY;
    part_link *link = &w->links[w->link_count++];
    char member[2 * MAX_PATH];
    (void)snprintf(member, sizeof member, "%s%s", *target == '/' ? "" : w->folder, target + (*target == '/'));
    *link = (part_link){0};
    SK_TRY(sk_reading_keep(r, sk_xml_attribute(attributes, "Id"), &link->id));
    SK_TRY(sk_reading_keep(r, type + 1, &link->type));
    return sk_reading_keep(r, member, &link->member);
}

/* The links of "xl/workbook.xml" are in "xl/_rels/workbook.xml.rels"; those of "" are the archive's own. */
static sk_status read_links(workbook *w, const char *part) {
    const char *slash = strrchr(part, '/'), *name = slash ? slash + 1 : part;
    char member[2 * MAX_PATH];
    (void)snprintf(w->folder, sizeof w->folder, "%.*s", (int)(name - part), part);
    (void)snprintf(member, sizeof member, "%s_rels/%.400s.rels", w->folder, name);
    w->link_count = 0;
    return sk_book_parse(&w->book, member, (sk_xml_handlers){open_link, NULL, w});
}

static const char *linked(const workbook *w, const char *type) {
    for (size_t i = 0; i < w->link_count; i++)
        if (strcmp(w->links[i].type, type) == 0)
            return w->links[i].member;
    return NULL;
}

static bool is_among(const char **attributes, const char *name, const char *values) {
    return sk_cell_is_listed(sk_xml_attribute(attributes, name), values, true);
}

static sk_status open_workbook(void *user, const char *name, const char **attributes) {
    workbook *w = user;
    if (strcmp(name, "workbookPr") == 0 && is_among(attributes, "date1904", "1\0true\0"))
        w->book.counts_from_1904 = true;
    if (strcmp(name, "calcPr") == 0)
        w->book.awaits_calculation = is_among(attributes, "fullCalcOnLoad", "1\0true\0") ||
                                     is_among(attributes, "calcCompleted", "0\0false\0") ||
                                     (is_among(attributes, "calcMode", "manual\0") &&
                                      is_among(attributes, "calcOnSave", "0\0false\0"));
    for (size_t i = 0; strcmp(name, "sheet") == 0 && i < w->link_count; i++) {
        part_link *link = &w->links[i];
        if (strcmp(link->id, sk_xml_attribute(attributes, "id")) != 0 || strcmp(link->type, "worksheet") != 0)
            continue;
        if (link->position)
            return sk_fail(w->book.reading->arena->cx, SK_INVALID, "it is damaged: it lists a sheet twice");
        link->position = ++w->sheet_count;
        link->is_hidden = is_among(attributes, "state", "hidden\0veryhidden\0");
        return sk_reading_remark(w->book.reading, (sk_remark){.text = sk_xml_attribute(attributes, "name")});
    }
    return SK_OK;
}

/* What a format code shows, by its letters outside quotes and brackets. [h] counts hours without end. */
static sk_shown shown_by(const char *code) {
    bool date = false, time = false, month = false;
    for (const char *at = code; *at && *at != ';'; at++) {
        if (*at == '"' || *at == '[') {
            time |= *at == '[' && at[1] && at[1 + strspn(at + 1, "hHmMsS")] == ']';
            at = strchr(at + 1, *at == '"' ? '"' : ']');
            if (!at)
                break;
        } else if (strchr("\\_*", *at)) {
            at += at[1] != '\0';
        } else {
            date |= strchr("yYdD", *at) != NULL;
            time |= strchr("hHsS", *at) != NULL;
            month |= strchr("mM", *at) != NULL;
        }
    }
    return date || (month && !time) ? SK_SHOWN_AS_DATE : time ? SK_SHOWN_AS_TIME : SK_SHOWN_AS_NUMBER;
}

static sk_status open_style(void *user, const char *name, const char **attributes) {
    workbook *w = user;
    size_t id = strtoul(sk_xml_attribute(attributes, "numFmtId"), NULL, 10);
    w->in_formats |= strcmp(name, "numFmts") == 0;
    w->in_cell_styles |= strcmp(name, "cellXfs") == 0;
    if (w->in_formats && strcmp(name, "numFmt") == 0 && id < MAX_FORMATS)
        w->formats[id] = (char)shown_by(sk_xml_attribute(attributes, "formatCode"));
    if (w->in_cell_styles && strcmp(name, "xf") == 0)
        return sk_text_append(w->book.reading->arena, &w->book.styles, &w->formats[id < MAX_FORMATS ? id : 0],
                              1);
    return SK_OK;
}

static sk_status close_style(void *user, const char *name) {
    workbook *w = user;
    w->in_formats &= strcmp(name, "numFmts") != 0;
    w->in_cell_styles &= strcmp(name, "cellXfs") != 0;
    return SK_OK;
}

static sk_status read_styles(workbook *w, const char *member) {
    /* The built-in formats (ECMA-376, 18.8.30); those from 27 to 36 and from 50 on are East Asian. */
    static const struct {
        size_t first, last;
        sk_shown shown;
    } built_in[] = {{14, 22, SK_SHOWN_AS_DATE}, {18, 21, SK_SHOWN_AS_TIME}, {27, 36, SK_SHOWN_AS_DATE},
                    {32, 33, SK_SHOWN_AS_TIME}, {45, 47, SK_SHOWN_AS_TIME}, {50, 58, SK_SHOWN_AS_DATE}};
    w->formats = sk_arena_take(w->book.reading->arena, MAX_FORMATS, 1);
    if (!w->formats)
        return SK_NO_MEMORY;
    for (size_t i = 0; i < sizeof built_in / sizeof *built_in; i++)
        memset(w->formats + built_in[i].first, (int)built_in[i].shown,
               built_in[i].last - built_in[i].first + 1);
    return sk_book_parse(&w->book, member, (sk_xml_handlers){open_style, close_style, w});
}

/* pool.start is where the next shared string starts. */
static sk_status close_string(void *user, const char *name) {
    sk_book *book = user;
    if (strcmp(name, "si") != 0)
        return SK_OK;
    book->shared = sk_reserve(book->reading->arena, book->shared, &book->shared_capacity,
                              book->shared_count + 1, sizeof *book->shared);
    if (!book->shared)
        return SK_NO_MEMORY;
    book->shared[book->shared_count++] = book->pool.start;
    book->pool.start = book->pool.end + 1;
    return sk_text_append(book->reading->arena, &book->pool, "", 1);
}

static sk_status read_parts(workbook *w) {
    sk_book *book = &w->book;
    SK_TRY(read_links(w, ""));
    const char *main = linked(w, "officeDocument");
    if (!main || strstr(main, ".bin"))
        return sk_fail(book->reading->arena->cx, SK_INVALID,
                       "it is not a .xlsx workbook; save it as one, or as CSV");
    SK_TRY(read_links(w, main));
    SK_TRY(sk_book_parse(book, main, (sk_xml_handlers){open_workbook, NULL, w}));
    const char *styles = linked(w, "styles"), *strings = linked(w, "sharedStrings");
    if (styles)
        SK_TRY(read_styles(w, styles));
    book->pool.end = 0;
    return strings ? sk_book_parse(book, strings, (sk_xml_handlers){NULL, close_string, book}) : SK_OK;
}

static const part_link *sheet_at(const workbook *w, size_t position) {
    const part_link *link = w->links;
    while (link->position != position)
        link++;
    return link;
}

static sk_status find_named(const workbook *w, size_t *position) {
    const sk_reading *r = w->book.reading;
    char names[SK_MESSAGE_SIZE / 2] = "", *end;
    for (*position = 1; *position <= w->sheet_count; ++*position) {
        const char *name = r->remarks[*position - 1].text;
        if (strcmp(name, r->sheet) == 0)
            return SK_OK;
        size_t used = strlen(names);
        (void)snprintf(names + used, sizeof names - used, "%s'%s'", used ? ", " : "", name);
    }
    *position = strtoul(r->sheet, &end, 10);
    if (!*end && *position >= 1 && *position <= w->sheet_count)
        return SK_OK;
    return sk_fail(r->arena->cx, SK_INVALID, "it has no sheet '%.100s', but only %s", r->sheet, names);
}

/* Unless one is named: the first visible sheet with a number on it, or else the first sheet. */
static sk_status choose_sheet(workbook *w, sk_text_buffer *csv, size_t *position) {
    sk_reading *r = w->book.reading;
    bool has_numbers = false;
    for (*position = 1; !r->sheet && *position <= w->sheet_count; ++*position) {
        const part_link *link = sheet_at(w, *position);
        if (!link->is_hidden)
            SK_TRY(sk_book_sheet(&w->book, link->member, csv, &has_numbers));
        if (has_numbers)
            return SK_OK;
        r->warning_count = 0;
    }
    *position = 1;
    if (r->sheet)
        SK_TRY(find_named(w, position));
    return sk_book_sheet(&w->book, sheet_at(w, *position)->member, csv, &has_numbers);
}

static sk_status read_text(sk_reading *r, const sk_text_buffer *csv) {
    if (csv->end == 0)
        return sk_fail(r->arena->cx, SK_INVALID, "it is empty");
    FILE *archive = r->file, *text = fmemopen(csv->data, csv->end, "r");
    if (!text)
        return sk_fail_errno(r->arena->cx, "read it");
    r->file = text;
    r->csv.delimiter = ',';
    sk_status status = sk_csv_read(r);
    r->file = archive;
    (void)fclose(text);
    return status;
}

static sk_status read_workbook(sk_reading *r, const sk_libzip *zip, zip_t *archive) {
    sk_context *cx = r->arena->cx;
    workbook w = {.book = {.reading = r, .zip = zip, .archive = archive}};
    SK_TRY(sk_expat_load(cx, &w.book.expat));
    SK_TRY(read_parts(&w));
    if (w.sheet_count == 0)
        return sk_fail(cx, SK_INVALID, "it is not a .xlsx workbook, or it has no sheet of cells");
    sk_text_buffer csv = {0};
    size_t position;
    SK_TRY(choose_sheet(&w, &csv, &position));
    r->remarks[position - 1].rows = 1;
    sk_status status = read_text(r, &csv);
    if (status != SK_INVALID)
        return status;
    char reason[SK_MESSAGE_SIZE];
    memcpy(reason, cx->message, sizeof reason);
    return sk_fail(cx, status, "sheet '%.100s': %.800s%s", r->remarks[position - 1].text, reason,
                   w.sheet_count > 1 && !r->sheet ? "; the option sheet chooses another" : "");
}

sk_status sk_read_xlsx(sk_reading *r) {
    return sk_archive_read(r, "a .xlsx workbook without a password", read_workbook);
}
