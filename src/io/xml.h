/* Expat, loaded at its first use. */
#ifndef SK_IO_XML_H
#define SK_IO_XML_H

#include <expat.h>
#include <string.h>

#include "io/library.h"

// clang-format off
#define SK_EXPAT_FUNCTIONS(X)                                                                                \
    X(XML_ParserCreate) X(XML_ParserFree) X(XML_SetUserData) X(XML_SetElementHandler) X(XML_Parse)           \
    X(XML_SetCharacterDataHandler) X(XML_SetStartDoctypeDeclHandler) X(XML_GetErrorCode) X(XML_ErrorString)  \
    X(XML_StopParser) X(XML_SetDefaultHandler) X(XML_DefaultCurrent) X(XML_GetCurrentLineNumber)
// clang-format on

typedef struct {
    SK_EXPAT_FUNCTIONS(SK_LIBRARY_FIELD)
} sk_expat;

static inline sk_status sk_expat_load(sk_context *cx, sk_expat *lib) {
    return sk_library_load(cx, SK_expat_SONAME, SK_expat_PACKAGE, SK_EXPAT_FUNCTIONS(SK_LIBRARY_NAME), lib);
}

/* The name of an element or attribute without the prefix of its namespace. */
static inline const char *sk_xml_unprefixed(const char *name) {
    const char *colon = strrchr(name, ':');
    return colon ? colon + 1 : name;
}

#endif
