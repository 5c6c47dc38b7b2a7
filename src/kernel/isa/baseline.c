/* The evaluator for any processor. */
#include "kernel/isa/evaluator.h"
#include "kernel/isa/lanes.h"

const sk_isa sk_isa_baseline = {"baseline",     run,        seed_lanes, may_be_nonfinite,
                                positive_lanes, accumulate, combine};
