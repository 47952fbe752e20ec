/* security/tls.h in a build without OpenSSL. No context can be made, so nothing that takes one, or
 * a session, can be called. */
#include "security/tls.h"

#ifndef HAVE_OPENSSL

#include <stdio.h>
#include <stdlib.h>

#pragma GCC diagnostic ignored "-Wunused-parameter"

/* NOLINTBEGIN(readability-non-const-parameter) */

struct tls_context *tls_context_create(const struct tls_options *options, struct tls_expiry *expiry,
                                       char error[SECURITY_ERROR_SIZE])
{
    snprintf(error, SECURITY_ERROR_SIZE, "this ringway was built without OpenSSL");
    return NULL;
}

void tls_context_destroy(struct tls_context **context)
{
}

struct tls_session *tls_session_create(struct tls_context *context, const char *peer_name, int fd,
                                       struct output *records)
{
    abort();
}

void tls_session_destroy(struct tls_session **session)
{
    abort();
}

enum tls_result tls_handshake(struct tls_session *session)
{
    abort();
}

enum tls_result tls_read(struct tls_session *session, char *to, size_t room, size_t *len)
{
    abort();
}

void tls_limit_dataless(struct tls_session *session, bool is_limited)
{
    abort();
}

bool tls_is_mid_record(const struct tls_session *session)
{
    abort();
}

bool tls_write(struct tls_session *session, const char *bytes, size_t len)
{
    abort();
}

void tls_end(struct tls_session *session)
{
    abort();
}

const char *tls_problem(void)
{
    return "a protocol error";
}

struct bufferevent *tls_bufferevent_create(struct tls_context *context, const char *peer_name,
                                           struct event_base *base)
{
    abort();
}

bool tls_bufferevent_is_encrypted(struct bufferevent *stream)
{
    return false;
}

const char *tls_bufferevent_problem(struct bufferevent *stream)
{
    return NULL;
}

/* NOLINTEND(readability-non-const-parameter) */

#endif
