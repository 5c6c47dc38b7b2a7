#include "io/sbml/screen.h"

#include "io/format.h"
#include "io/xml.h"

/* libSBML takes some 30 bytes of memory for a byte of the file, and a frame of stack for each level. */
enum { CHUNK = 1 << 15, MAX_MEGABYTES = 64, MAX_DEPTH = 500 };

typedef struct {
    sk_reading *reading;
    sk_expat expat;
    XML_Parser parser;
    sk_text_buffer *xml;
    sk_status status;
    int depth;
    int skipped; /* the depth of the element that is being left out, or 0 */
} screening;

static void settle(screening *s, sk_status status) {
    s->status = status;
    if (status != SK_OK)
        (void)s->expat.XML_StopParser(s->parser, XML_FALSE);
}

static void on_markup(void *user, const char *text, int size) {
    screening *s = user;
    if (s->status == SK_OK)
        settle(s, sk_text_reserve(s->reading->arena, s->xml, (size_t)size));
    if (s->status != SK_OK)
        return;
    bool is_kept = s->depth > 0 && !s->skipped;
    for (int i = 0; i < size; i++)
        if (is_kept || text[i] == '\n')
            s->xml->data[s->xml->end++] = text[i];
    s->xml->data[s->xml->end] = '\0';
}

static sk_status check_root(sk_context *cx, const char *name, const char **attributes) {
    if (strcmp(sk_xml_unprefixed(name), "sbml") != 0)
        return sk_fail(cx, SK_INVALID, "it is not SBML: its outermost element is <%.40s>", name);
    for (; *attributes; attributes += 2) {
        const char *key = sk_xml_unprefixed(attributes[0]);
        bool is_false = strstr(attributes[1], "false") || strchr(attributes[1], '0');
        if (key != attributes[0] && strcmp(key, "required") == 0 && !is_false)
            return sk_fail(cx, SK_INVALID, "it needs the SBML package '%.*s', which is not supported",
                           (int)(key - attributes[0] - 1), attributes[0]);
    }
    return SK_OK;
}

static void on_open(void *user, const char *name, const char **attributes) {
    screening *s = user;
    sk_context *cx = s->reading->arena->cx;
    s->depth++;
    if (s->status == SK_OK && s->depth == 1)
        settle(s, check_root(cx, name, attributes));
    if (s->status == SK_OK && s->depth > MAX_DEPTH)
        settle(s, sk_fail(cx, SK_INVALID, "its elements are nested more than %d deep", MAX_DEPTH));
    name = sk_xml_unprefixed(name);
    if (!s->skipped && (strcmp(name, "notes") == 0 || strcmp(name, "annotation") == 0))
        s->skipped = s->depth;
    s->expat.XML_DefaultCurrent(s->parser);
}

static void on_close(void *user, const char *name) {
    (void)name;
    screening *s = user;
    s->expat.XML_DefaultCurrent(s->parser);
    if (s->skipped == s->depth)
        s->skipped = 0;
    s->depth--;
}

static void on_doctype(void *user, const char *name, const char *system, const char *public, int has_subset) {
    (void)name, (void)system, (void)public, (void)has_subset;
    screening *s = user;
    settle(s,
           sk_fail(s->reading->arena->cx, SK_INVALID,
                   "it has a DOCTYPE, which could name other files and which SBML does not use; remove it"));
}

static sk_status feed(screening *s) {
    sk_context *cx = s->reading->arena->cx;
    char bytes[CHUNK];
    for (bool is_last = false; !is_last;) {
        SK_TRY(sk_poll(cx));
        size_t size = fread(bytes, 1, sizeof bytes, s->reading->file);
        is_last = size < sizeof bytes;
        if (ferror(s->reading->file))
            return sk_fail_errno(cx, "read it");
        if (s->expat.XML_Parse(s->parser, bytes, (int)size, is_last) == XML_STATUS_OK)
            continue;
        SK_TRY(s->status);
        return sk_fail(cx, SK_INVALID, "line %lu: it is not well-formed XML: %s",
                       (unsigned long)s->expat.XML_GetCurrentLineNumber(s->parser),
                       s->expat.XML_ErrorString(s->expat.XML_GetErrorCode(s->parser)));
    }
    return s->status;
}

sk_status sk_sbml_screen(sk_reading *r, sk_text_buffer *xml) {
    static const char declaration[] = "<?xml version=\"1.0\" encoding=\"UTF-8\"?>";
    sk_context *cx = r->arena->cx;
    if (r->file_size > (size_t)MAX_MEGABYTES << 20)
        return sk_fail(cx, SK_INVALID, "it is larger than %d MiB, the most for a model", MAX_MEGABYTES);
    if (sk_format_recognise(r->file))
        return sk_fail(cx, SK_INVALID, "it is not XML; if it is an archive, unpack the model first");
    screening s = {.reading = r, .xml = xml};
    SK_TRY(sk_expat_load(cx, &s.expat));
    SK_TRY(sk_text_append(r->arena, xml, declaration, sizeof declaration - 1));
    s.parser = s.expat.XML_ParserCreate(NULL);
    if (!s.parser)
        return sk_fail(cx, SK_NO_MEMORY, "not enough memory to parse it");
    s.expat.XML_SetUserData(s.parser, &s);
    s.expat.XML_SetElementHandler(s.parser, on_open, on_close);
    s.expat.XML_SetDefaultHandler(s.parser, on_markup);
    s.expat.XML_SetStartDoctypeDeclHandler(s.parser, on_doctype);
    sk_status status = feed(&s);
    s.expat.XML_ParserFree(s.parser);
    return status;
}
