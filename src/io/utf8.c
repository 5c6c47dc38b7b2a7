#include "io/utf8.h"

#include <stdbool.h>

static bool is_character(uint32_t code) {
    return code <= 0x10FFFF && (code < 0xD800 || code > 0xDFFF);
}

static size_t encoded_length(uint32_t code) {
    return code < 0x80 ? 1 : code < 0x800 ? 2 : code < 0x10000 ? 3 : 4;
}

size_t sk_utf8_decode(const char *text, uint32_t *code) {
    const unsigned char *bytes = (const unsigned char *)text;
    *code = bytes[0];
    if (*code < 0x80)
        return 1;
    size_t length = *code >= 0xF0 ? 4 : *code >= 0xE0 ? 3 : 2, i = 1;
    *code &= 0x7Fu >> length;
    for (; i < length && (bytes[i] & 0xC0) == 0x80; i++)
        *code = *code << 6 | (bytes[i] & 0x3Fu);
    if (bytes[0] >= 0xC0 && bytes[0] < 0xF8 && i == length && is_character(*code) &&
        encoded_length(*code) == length)
        return length;
    *code = SK_REPLACEMENT_CHARACTER;
    return 1;
}

size_t sk_utf8_encode(uint32_t code, char *out) {
    static const unsigned char first[] = {0, 0, 0xC0, 0xE0, 0xF0};
    if (!is_character(code))
        code = SK_REPLACEMENT_CHARACTER;
    size_t length = encoded_length(code);
    for (size_t i = length - 1; i > 0; i--, code >>= 6)
        out[i] = (char)(0x80 | (code & 0x3F));
    out[0] = (char)(first[length] | code);
    return length;
}

size_t sk_utf8_length(const char *text) {
    size_t count = 0;
    for (uint32_t code; *text; count++)
        text += sk_utf8_decode(text, &code);
    return count;
}
