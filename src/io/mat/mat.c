#include "io/mat/mat.h"

#include <string.h>

/* matio tells of most damage only through its logging function, which takes no argument of ours. So, like
 * errno, the first complaint is kept for the thread. */
static _Thread_local char complaint[128];

/* What that function takes: a string that is constant only in newer versions. */
typedef __typeof__(_Generic(&Mat_LogInitFunc, int (*)(const char *, void (*)(int, char *))
                            : (char *)NULL, default
                            : (const char *)NULL)) log_message;

static void remember(int level, log_message message) {
    if ((level & (MATIO_LOG_LEVEL_ERROR | MATIO_LOG_LEVEL_CRITICAL)) && !*complaint && message)
        (void)snprintf(complaint, sizeof complaint, "%.*s", (int)strcspn(message, "\n"), message);
}

void sk_matio_forget(void) {
    *complaint = '\0';
}

sk_status sk_matio_load(sk_context *cx, sk_matio *lib) {
    SK_TRY(sk_library_load(cx, SK_matio_SONAME, SK_matio_PACKAGE, SK_MATIO_FUNCTIONS(SK_LIBRARY_NAME), lib));
    sk_matio_forget();
    (void)lib->Mat_LogInitFunc("skoop", remember);
    return SK_OK;
}

const char *sk_matio_complaint(void) {
    return complaint;
}
