#include "kernel/machine.h"

#include <stdlib.h>
#include <string.h>

extern const sk_isa sk_isa_baseline, sk_isa_avx2, sk_isa_avx512;

const sk_isa *sk_isa_available(size_t index) {
    const sk_isa *found[3];
    size_t count = 0;
#ifdef __x86_64__
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq"))
        found[count++] = &sk_isa_avx512;
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
        found[count++] = &sk_isa_avx2;
#endif
    found[count++] = &sk_isa_baseline;
    return index < count ? found[index] : NULL;
}

sk_status sk_isa_choose(sk_context *cx, const sk_isa **isa) {
    const char *wanted = getenv("SKOOP_ISA");
    for (size_t i = 0; (*isa = sk_isa_available(i)) != NULL; i++)
        if (!wanted || !*wanted || strcmp(wanted, (*isa)->name) == 0)
            return SK_OK;
    return sk_fail(cx, SK_INVALID,
                   "SKOOP_ISA must be baseline, avx2 or avx512, and at most %s on this processor, got '%s'",
                   sk_isa_available(0)->name, wanted);
}
