#include "host/options.h"

#include <ctype.h>
#include <errno.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "core/context.h"

const char sk_usage[] =
    "usage: skoop [options] [script.lua [args]]\n"
    "\n"
    "Computes spectra of the stochastic Koopman operator. Without a script it opens a REPL,\n"
    "where help() lists what there is.\n"
    "\n"
    "  -e CODE        run CODE\n"
    "  -l MODULE      require MODULE into the global of that name (or -l NAME=MODULE)\n"
    "  -i             open the REPL after the script\n"
    "  -W             show the warnings of Lua's warn()\n"
    "  -              read the script from standard input\n"
    "  --             end the options\n"
    "  --threads N    use N threads (default: one for each processor)\n"
    "  --seed N       start the sequence of default seeds from N (default: 0)\n"
    "  --quiet        show no progress bar, warnings or greeting\n"
    "  --verbose      say what each call tries, at what size, and why it stops\n"
    "  --self-check   test on known problems that this processor computes correctly\n"
    "  --install-kernel\n"
    "                 register the Jupyter kernel \"skoop\" for this user\n"
    "  --kernel FILE  serve as that kernel, on Jupyter's connection file\n"
    "  -v, --version  show the version, and the code chosen for this processor\n"
    "  -h, --help     show this text\n"
    "\n"
    "Exit status: 0, or 1 for a script's error, 2 for bad usage, 130 on interrupt.\n";

#define COMPLAIN(options, format, ...)                                                                       \
    (snprintf((options)->complaint, sizeof(options)->complaint, format "; see skoop --help for the usage",   \
              __VA_ARGS__),                                                                                  \
     false)

/* Is `argument` the option `name`, alone or as "name=value"? */
static bool is_option(const char *argument, const char *name) {
    size_t length = strlen(name);
    return strncmp(argument, name, length) == 0 && (argument[length] == '\0' || argument[length] == '=');
}

/* The value of "name=value" or "name value" at argv[*at], or NULL. Moves *at past it. */
static const char *read_value(sk_options *options, int *at, const char *name) {
    const char *joined = options->argv[*at] + strlen(name);
    return *joined ? joined + 1 : options->argv[++*at];
}

static bool read_count(sk_options *options, int *at, const char *name, long long low, long long high,
                       long long *value) {
    const char *text = read_value(options, at, name);
    if (!text)
        return COMPLAIN(options, "%s needs a number", name);
    char *end;
    errno = 0;
    *value = strtoll(text, &end, 10);
    if (!isdigit((unsigned char)*text) || *end || errno || *value < low || *value > high)
        return COMPLAIN(options, "%s is '%.40s', expected a whole number from %lld to %lld", name, text, low,
                        high);
    return true;
}

static bool read_action(sk_options *options, int *at) {
    const char *argument = options->argv[*at];
    char letter = argument[1];
    const char *text = argument[2] ? argument + 2 : options->argv[++*at];
    if (!text)
        return COMPLAIN(options, "-%c needs %s", letter, letter == 'e' ? "some code" : "a module");
    options->actions[options->action_count++] = (sk_action){letter, text};
    options->evaluates |= letter == 'e';
    return true;
}

static bool read_option(sk_options *options, int *at) {
    const struct {
        const char *name;
        bool *value;
    } flags[] = {
        {"-i", &options->interactive},
        {"-W", &options->warnings},
        {"-h", &options->help},
        {"--help", &options->help},
        {"-v", &options->version},
        {"--version", &options->version},
        {"--quiet", &options->quiet},
        {"--verbose", &options->verbose},
        {"--self-check", &options->self_check},
        {"--install-kernel", &options->install_kernel},
    };
    const char *argument = options->argv[*at];
    for (size_t i = 0; i < sizeof flags / sizeof *flags; i++) {
        if (strcmp(argument, flags[i].name) == 0) {
            *flags[i].value = true;
            return true;
        }
    }
    if (argument[1] == 'e' || argument[1] == 'l')
        return read_action(options, at);
    if (is_option(argument, "--kernel")) {
        options->kernel = read_value(options, at, "--kernel");
        return options->kernel || COMPLAIN(options, "%s needs a connection file", argument);
    }
    if (is_option(argument, "--seed"))
        return read_count(options, at, "--seed", 0, LLONG_MAX, &options->seed);
    if (!is_option(argument, "--threads"))
        return COMPLAIN(options, "unknown option '%.100s'", argument);
    long long threads;
    if (!read_count(options, at, "--threads", 1, SK_MAX_THREADS, &threads))
        return false;
    options->threads = (int)threads;
    return true;
}

bool sk_options_parse(sk_options *options) {
    for (int at = 1; at < options->argc; at++) {
        const char *argument = options->argv[at];
        if (strcmp(argument, "--") == 0) {
            options->script = at + 1 < options->argc ? at + 1 : 0;
            break;
        }
        if (argument[0] != '-' || argument[1] == '\0') {
            options->script = at;
            options->script_is_stdin = argument[0] == '-';
            break;
        }
        if (!read_option(options, &at))
            return false;
    }
    return true;
}
