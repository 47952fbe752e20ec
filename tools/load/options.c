#include "options.h"

#include <ctype.h>
#include <err.h>
#include <getopt.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/random.h>

#include "base/macros.h"
#include "security/tls.h"
#include "target.h"

static const char usage[] =
    "usage: ringway-load [OPTION...] ADDRESS...\n"
    "Puts load on a memcached server or proxy, and checks every value that it reads.\n"
    "An address is HOST:PORT, PORT or /SOCKET. Several must all lead to one cache.\n"
    "\n"
    "  -c, --connections N       in all, dealt out among the addresses [8]\n"
    "  -p, --depth N             requests sent together on a connection [1]\n"
    "  -r, --rate N              requests a second [as fast as replies come]\n"
    "  -t, --duration SECONDS    [10]\n"
    "  -n, --requests N          stop sooner, after this many\n"
    "  -T, --timeout SECONDS     [2]\n"
    "  -P, --protocol NAME       text, meta or binary [text]\n"
    "  -A, --tls FILE            speak TLS, and trust the authorities in this file\n"
    "  -k, --keys N              [10000]\n"
    "  -g, --keys-per-get N      [1]\n"
    "  -z, --zipf EXPONENT       0 draws keys uniformly; caches see about 1 [0]\n"
    "  -v, --value-size N[-MAX]  bytes [100]\n"
    "  -s, --sets PERCENT        [10]\n"
    "  -d, --deletes PERCENT     [0]\n"
    "  -x, --prefix TEXT         of every key [one unique to the run]\n"
    "  -S, --seed N              [1]\n"
    "  -F, --no-fill             do not store every key first\n"
    "  -R, --no-refill           do not store a key after a miss\n"
    "  -j, --json                print one JSON object a line\n"
    "  -h, --help\n"
    "\n"
    "Exits with 1 after a wrong or stale value, and with 2 if it could not run.\n";

static const struct option known[] = {
    {"connections", required_argument, NULL, 'c'},
    {"depth", required_argument, NULL, 'p'},
    {"rate", required_argument, NULL, 'r'},
    {"duration", required_argument, NULL, 't'},
    {"requests", required_argument, NULL, 'n'},
    {"timeout", required_argument, NULL, 'T'},
    {"protocol", required_argument, NULL, 'P'},
    {"tls", required_argument, NULL, 'A'},
    {"keys", required_argument, NULL, 'k'},
    {"keys-per-get", required_argument, NULL, 'g'},
    {"zipf", required_argument, NULL, 'z'},
    {"value-size", required_argument, NULL, 'v'},
    {"sets", required_argument, NULL, 's'},
    {"deletes", required_argument, NULL, 'd'},
    {"prefix", required_argument, NULL, 'x'},
    {"seed", required_argument, NULL, 'S'},
    {"no-fill", no_argument, NULL, 'F'},
    {"no-refill", no_argument, NULL, 'R'},
    {"json", no_argument, NULL, 'j'},
    {"help", no_argument, NULL, 'h'},
    {NULL, 0, NULL, 0},
};

enum { MAX_VALUE_SIZE = 1 << 27, A_WEEK = 7 * 24 * 3600 };

static const char *name_of(int letter)
{
    const struct option *option = known;
    while (option->val != letter)
        option++;
    return option->name;
}

static bool take_number(int letter, const char *text, double least, double most, double *number)
{
    char *end;
    *number = strtod(text, &end);
    if (end != text && !*end && *number >= least && *number <= most)
        return true;
    warnx("--%s takes a number from %.10g to %.10g, not '%s'", name_of(letter), least, most, text);
    return false;
}

static bool take_count(int letter, const char *text, double least, double most, uint32_t *count)
{
    double number;
    if (!take_number(letter, text, least, most, &number))
        return false;
    *count = (uint32_t)number;
    if (*count != number)
        warnx("--%s takes a whole number, not '%s'", name_of(letter), text);
    return *count == number;
}

static bool take_value_size(struct options *options, char *text)
{
    const char *least = strsep(&text, "-");
    return take_count('v', least, VALUE_MIN_SIZE, MAX_VALUE_SIZE, &options->min_value_size) &&
           take_count('v', text ? text : least, options->min_value_size, MAX_VALUE_SIZE,
                      &options->max_value_size);
}

static bool take_protocol(struct options *options, const char *name)
{
    const struct wire *const wires[] = {&wire_text, &wire_meta, &wire_binary};
    for (size_t i = 0; i < COUNT_OF(wires); i++) {
        options->wire = wires[i];
        if (strcmp(name, wires[i]->name) == 0)
            return true;
    }
    warnx("--protocol takes text, meta or binary, not '%s'", name);
    return false;
}

static bool take_prefix(struct options *options, const char *text)
{
    size_t size = 0;
    while (isgraph((unsigned char)text[size]))
        size++;
    if (text[size] || size >= sizeof options->prefix) {
        warnx("--prefix takes up to %zu ASCII characters, without spaces",
              sizeof options->prefix - 1);
        return false;
    }
    memcpy(options->prefix, text, size + 1);
    return true;
}

static bool take_tls(struct options *options, const char *path)
{
    char error[SECURITY_ERROR_SIZE];
    struct tls_options wanted = {.dials = true, .verifies = true, .ca = path};
    tls_context_destroy(&options->tls);
    options->tls = tls_context_create(&wanted, &(struct tls_expiry){0}, error);
    if (!options->tls)
        warnx("--tls: %s", error);
    return options->tls != NULL;
}

static bool take(struct options *options, int letter, char *text)
{
    switch (letter) {
    case 'c':
        return take_count(letter, text, 1, 60000, &options->connections);
    case 'p':
        return take_count(letter, text, 1, 10000, &options->depth);
    case 'r':
        return take_count(letter, text, 1, 1e8, &options->rate);
    case 't':
        return take_number(letter, text, 0, A_WEEK, &options->duration);
    case 'n':
        return take_count(letter, text, 1, UINT32_MAX, &options->requests);
    case 'T':
        return take_number(letter, text, 0.01, 3600, &options->timeout);
    case 'P':
        return take_protocol(options, text);
    case 'A':
        return take_tls(options, text);
    case 'k':
        return take_count(letter, text, 1, KEY_MAX_COUNT, &options->keys);
    case 'g':
        return take_count(letter, text, 1, 100000, &options->keys_per_get);
    case 'z':
        return take_number(letter, text, 0, 10, &options->zipf);
    case 'v':
        return take_value_size(options, text);
    case 's':
        return take_number(letter, text, 0, 100, &options->set_percent);
    case 'd':
        return take_number(letter, text, 0, 100, &options->delete_percent);
    case 'x':
        return take_prefix(options, text);
    case 'S':
        return take_count(letter, text, 0, UINT32_MAX, &options->seed);
    case 'F':
        options->fill = false;
        return true;
    case 'R':
        options->refill = false;
        return true;
    case 'j':
        options->json = true;
        return true;
    default: /* getopt has said what is wrong */
        return false;
    }
}

static bool take_targets(struct options *options, int count, char **names)
{
    if (count < 1 || count > MAX_TARGETS) {
        warnx("give from 1 to %d addresses; --help lists the options", MAX_TARGETS);
        return false;
    }
    options->target_count = (uint32_t)count;
    if (options->connections < options->target_count) {
        warnx("%d addresses need --connections of at least %d", count, count);
        return false;
    }
    for (int i = 0; i < count; i++) {
        if (!target_resolve(names[i], &options->targets[i]))
            return false;
    }
    return true;
}

static bool set_defaults(struct options *options)
{
    *options = (struct options){
        .wire = &wire_text,
        .connections = 8,
        .depth = 1,
        .duration = 10,
        .timeout = 2,
        .keys = 10000,
        .keys_per_get = 1,
        .min_value_size = 100,
        .max_value_size = 100,
        .set_percent = 10,
        .seed = 1,
        .fill = true,
        .refill = true,
    };
    if (getentropy(&options->run, sizeof options->run) != 0) {
        warn("cannot name the run");
        return false;
    }
    (void)snprintf(options->prefix, sizeof options->prefix, "load:%08x:", options->run);
    return true;
}

enum options_outcome options_parse(struct options *options, int argc, char **argv)
{
    if (!set_defaults(options))
        return OPTIONS_REFUSED;

    int letter;
    while ((letter = getopt_long(argc, argv, "c:p:r:t:n:T:P:A:k:g:z:v:s:d:x:S:FRjh", known,
                                 NULL)) != -1) {
        if (letter == 'h') {
            (void)fputs(usage, stdout);
            return OPTIONS_HELPED;
        }
        if (!take(options, letter, optarg))
            return OPTIONS_REFUSED;
    }
    if (options->set_percent + options->delete_percent > 100) {
        warnx("--sets and --deletes add up to more than 100");
        return OPTIONS_REFUSED;
    }
    return take_targets(options, argc - optind, argv + optind) ? OPTIONS_RUN : OPTIONS_REFUSED;
}
