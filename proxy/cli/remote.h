/* Asks a running proxy's admin port. It blocks, and is for the command line alone. */
#ifndef CLI_REMOTE_H
#define CLI_REMOTE_H

#include <jansson.h>

#include "config/loader.h"
#include "security/tls.h"
#include "security/users.h"

/* For a port with TLS or a password. Each is a path, or NULL. */
struct remote_options {
    const char *tls_ca;
    const char *auth_file;
};

/* Their entries for getopt_long, and what it then returns. */
enum { OPTION_TLS_CA = 256, OPTION_AUTH_FILE };
#define REMOTE_OPTIONS                                                                             \
    {"tls-ca", required_argument, NULL, OPTION_TLS_CA},                                            \
    {                                                                                              \
        "auth-file", required_argument, NULL, OPTION_AUTH_FILE                                     \
    }
#define REMOTE_USAGE "[--tls-ca FILE] [--auth-file FILE]"

/* False if the option is neither of them. */
bool remote_take_option(struct remote_options *options, int option, const char *argument);

struct remote {
    struct loader loader; /* holds the endpoint's texts */
    struct endpoint endpoint;
    struct tls_context *tls;       /* or NULL */
    char login[2 * USER_LINE_MAX]; /* in base64, or empty */
    int patience_seconds;          /* with a silent port; the caller may lower it */
    bool has_answered;             /* the last question, if only with a refusal */
    bool has_spoken_http;          /* in reply to it, whatever the status */
    char error[CONFIG_ERROR_SIZE];
};

/* Takes an address as the setting `admin` does, or a URL. On failure returns false and sets the
 * error. It must be closed either way. */
bool remote_open(struct remote *remote, const char *address, const struct remote_options *options);
void remote_close(struct remote *remote);

/* From now on speaks TLS and takes any certificate, so it is not for a remote with a login. On
 * failure returns false and sets the error. */
bool remote_trust_anyone(struct remote *remote);

/* The JSON object at a path, which the caller owns. On failure returns NULL and sets the error. */
json_t *remote_get(struct remote *remote, const char *path);

/* Whether a path gives just that text. If not, sets the error. */
bool remote_says(struct remote *remote, const char *path, const char *text);

#endif
