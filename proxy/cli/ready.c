/* ringway ready: a health check for a place that has no shell and no HTTP client. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "cli/commands.h"
#include "cli/remote.h"

/* An image's health check cannot expand a variable without a shell. */
static const char *default_address(void)
{
    const char *port = getenv("RINGWAY_ADMIN_PORT");
    return port && *port ? port : "22222";
}

static bool says_ready(struct remote *remote)
{
    return remote_says(remote, "/readyz", "ready\n");
}

/* Plain text goes first, since a port with TLS drops it at once, while a plain port would wait for
 * the rest of what it takes for a request. Nothing secret is sent, and a certificate seldom names
 * loopback, so any will do. */
static bool is_ready(struct remote *remote)
{
    if (says_ready(remote))
        return true;
    if (remote->has_spoken_http || remote->tls)
        return false;

    char first_error[sizeof remote->error];
    memcpy(first_error, remote->error, sizeof first_error);
    if (remote_trust_anyone(remote) && says_ready(remote))
        return true;
    if (!remote->has_spoken_http) /* so TLS was a wrong guess, and its failure explains nothing */
        memcpy(remote->error, first_error, sizeof first_error);
    return false;
}

int command_ready(int argc, char **argv)
{
    if (argc > 2 || (argc == 2 && argv[1][0] == '-'))
        return command_fail("usage: ringway ready [ADDRESS]");

    struct remote remote;
    const char *address = argc == 2 ? argv[1] : default_address();
    int status = EXIT_SUCCESS;
    if (remote_open(&remote, address, &(struct remote_options){0}) && is_ready(&remote))
        puts("ready");
    else
        status = command_fail("%s", remote.error);
    remote_close(&remote);
    return status;
}
