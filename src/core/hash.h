/* FNV-1a, to tell whether two processes hold the same bytes. */
#ifndef SK_CORE_HASH_H
#define SK_CORE_HASH_H

#include <stddef.h>
#include <stdint.h>

#define SK_HASH_START UINT64_C(0xcbf29ce484222325)

/* The hash of what `hash` stood for, followed by these bytes. */
static inline uint64_t sk_hash(uint64_t hash, const void *bytes, size_t size) {
    for (size_t i = 0; i < size; i++)
        hash = (hash ^ ((const unsigned char *)bytes)[i]) * UINT64_C(0x100000001b3);
    return hash;
}

#endif
