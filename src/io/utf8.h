/* Single characters of UTF-8. */
#ifndef SK_IO_UTF8_H
#define SK_IO_UTF8_H

#include <stddef.h>
#include <stdint.h>

enum { SK_UTF8_MAX = 4, SK_REPLACEMENT_CHARACTER = 0xFFFD };

/* Decodes the character that starts a zero-terminated string and returns its length. A byte that starts no
 * valid character has length 1 and gives the replacement character. */
size_t sk_utf8_decode(const char *text, uint32_t *code);

/* Writes a character, or the replacement character for what is none, and returns its length. */
size_t sk_utf8_encode(uint32_t code, char *out);

/* The number of characters of a zero-terminated string. */
size_t sk_utf8_length(const char *text);

#endif
