/* The command line. */
#ifndef SK_HOST_OPTIONS_H
#define SK_HOST_OPTIONS_H

#include <stdbool.h>

enum { SK_EXIT_OK = 0, SK_EXIT_ERROR = 1, SK_EXIT_USAGE = 2, SK_EXIT_INTERRUPT = 130 };

/* One -e or -l, in the order given. `text` points into argv. */
typedef struct sk_action {
    char letter;
    const char *text;
} sk_action;

typedef struct sk_options {
    int argc;
    char **argv;
    int script;           /* index of the script in argv, or 0 */
    bool script_is_stdin; /* the script is "-" */
    sk_action *actions;   /* the caller's, with room for argc entries */
    int action_count;
    int threads; /* 0 if not given */
    long long seed;
    const char *kernel; /* the connection file, or NULL */
    bool evaluates;     /* there is an -e */
    bool interactive, quiet, verbose, warnings, help, version, self_check, install_kernel;
    char complaint[256]; /* why parsing failed */
} sk_options;

/* Fills `options`, whose argc, argv and actions are set and whose other fields are zero. False on bad usage.
 */
bool sk_options_parse(sk_options *options);

/* The text of --help. */
extern const char sk_usage[];

#endif
