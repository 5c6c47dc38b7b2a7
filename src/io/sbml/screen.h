/* A first pass over an SBML file, so that libSBML sees nothing that could make it read another file or
 * overflow its stack, whichever XML parser it was built with. */
#ifndef SK_IO_SBML_SCREEN_H
#define SK_IO_SBML_SCREEN_H

#include "io/csv/lines.h"

/* Appends r->file to `xml` as UTF-8, with each line in its place, and without notes and annotations, which
 * are no part of the mathematics. It refuses XML that is malformed, too large or too deep, a document type,
 * and a model that needs a package. */
sk_status sk_sbml_screen(sk_reading *r, sk_text_buffer *xml);

#endif
