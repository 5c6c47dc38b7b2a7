#include <string.h>

#include "io/xlsx/book.h"

enum { CHUNK = 1 << 15, MAX_DEPTH = 64 };

typedef struct {
    sk_book *book;
    const char *member;
    sk_xml_handlers handlers;
    XML_Parser parser;
    sk_status status;
    int depth;
    bool in_text, in_hint;
} parsing;

const char *sk_xml_attribute(const char **attributes, const char *name) {
    for (; *attributes; attributes += 2)
        if (strcmp(sk_xml_unprefixed(attributes[0]), name) == 0)
            return attributes[1];
    return "";
}

static sk_status damaged(const parsing *p, const char *reason) {
    return sk_fail(p->book->reading->arena->cx, SK_INVALID, "it is damaged: %.100s: %s", p->member, reason);
}

static void settle(parsing *p, sk_status status) {
    p->status = status;
    if (status != SK_OK)
        (void)p->book->expat.XML_StopParser(p->parser, XML_FALSE);
}

static void on_open(void *user, const char *name, const char **attributes) {
    parsing *p = user;
    name = sk_xml_unprefixed(name);
    p->in_hint |= strcmp(name, "rPh") == 0;
    p->in_text = !p->in_hint && (strcmp(name, "t") == 0 || strcmp(name, "v") == 0);
    if (p->status == SK_OK && ++p->depth > MAX_DEPTH)
        settle(p, damaged(p, "its elements are nested too deeply"));
    if (p->status == SK_OK && p->handlers.open)
        settle(p, p->handlers.open(p->handlers.user, name, attributes));
}

static void on_close(void *user, const char *name) {
    parsing *p = user;
    name = sk_xml_unprefixed(name);
    p->in_hint &= strcmp(name, "rPh") != 0;
    p->in_text = false;
    p->depth--;
    if (p->status == SK_OK && p->handlers.close)
        settle(p, p->handlers.close(p->handlers.user, name));
}

static void on_text(void *user, const char *text, int size) {
    parsing *p = user;
    sk_text_buffer *pool = &p->book->pool;
    size_t start = pool->end;
    if (p->status == SK_OK && p->in_text)
        settle(p, sk_text_append(p->book->reading->arena, pool, text, (size_t)size));
    for (size_t i = start; i < pool->end; i++)
        if ((unsigned char)pool->data[i] < ' ')
            pool->data[i] = ' ';
}

static void on_doctype(void *user, const char *name, const char *system, const char *public, int has_subset) {
    (void)name, (void)system, (void)public, (void)has_subset;
    settle(user, damaged(user, "it declares a document type, which no spreadsheet program does"));
}

static sk_status feed(parsing *p, zip_file_t *file) {
    const sk_book *book = p->book;
    if (!p->parser)
        return sk_fail(book->reading->arena->cx, SK_NO_MEMORY, "not enough memory to parse it");
    char bytes[CHUNK];
    for (zip_int64_t got = 1, total = 0; got > 0; total += got) {
        SK_TRY(sk_poll(book->reading->arena->cx));
        got = book->zip->zip_fread(file, bytes, sizeof bytes);
        if (got < 0)
            return damaged(p, book->zip->zip_file_strerror(file));
        SK_TRY(sk_reading_allow_unpacked(book->reading, (double)(total + got)));
        if (book->expat.XML_Parse(p->parser, bytes, (int)got, got == 0) != XML_STATUS_OK)
            return p->status != SK_OK
                       ? p->status
                       : damaged(p, book->expat.XML_ErrorString(book->expat.XML_GetErrorCode(p->parser)));
    }
    return SK_OK;
}

sk_status sk_book_parse(sk_book *book, const char *member, sk_xml_handlers handlers) {
    parsing p = {.book = book, .member = member, .handlers = handlers};
    zip_file_t *file = book->zip->zip_fopen(book->archive, member, ZIP_FL_NOCASE);
    if (!file)
        return sk_fail(book->reading->arena->cx, SK_INVALID,
                       "it is not a .xlsx workbook, or it is damaged: %.100s: %s", member,
                       book->zip->zip_strerror(book->archive));
    p.parser = book->expat.XML_ParserCreate(NULL);
    if (p.parser) {
        book->expat.XML_SetUserData(p.parser, &p);
        book->expat.XML_SetElementHandler(p.parser, on_open, on_close);
        book->expat.XML_SetCharacterDataHandler(p.parser, on_text);
        book->expat.XML_SetStartDoctypeDeclHandler(p.parser, on_doctype);
    }
    sk_status status = feed(&p, file);
    book->expat.XML_ParserFree(p.parser);
    (void)book->zip->zip_fclose(file);
    return status;
}
