/* The evaluator for processors with AVX-512. The build gives this file the flags for it. */
#ifdef __x86_64__
#include "kernel/isa/evaluator.h"
#include "kernel/isa/lanes.h"

const sk_isa sk_isa_avx512 = {"avx512",       run,        seed_lanes, may_be_nonfinite,
                              positive_lanes, accumulate, combine};
#else
typedef int sk_no_such_instruction_set;
#endif
