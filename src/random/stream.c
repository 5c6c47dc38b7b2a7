#include "random/stream.h"

#include <stddef.h>

const char *const sk_purpose_names[] = {"paths", "rows", "pilot", "bias", "lift", "points", NULL};
