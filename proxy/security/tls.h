/* TLS 1.2 and 1.3. security/openssl/ implements this, and nothing outside it knows of OpenSSL. In a
 * build without, tls_absent.c takes its place and makes no context.
 *
 * A context never changes, so any thread may use it. A session stays on one thread, and may outlive
 * its context. */
#ifndef SECURITY_TLS_H
#define SECURITY_TLS_H

#include <time.h>

#include "base/output.h"
#include "security/file.h"

struct bufferevent;
struct event_base;

/* Contexts */

struct tls_context;

struct tls_options {
    bool dials;       /* as opposed to accepting */
    bool verifies;    /* the peer must show a certificate that leads to an authority */
    const char *cert; /* a PEM file: ours, then any intermediates; or NULL */
    const char *key;
    const char *ca; /* a PEM file of authorities, or NULL for the system's */
};

/* When the first certificate of each file expires; 0 without a file. */
struct tls_expiry {
    time_t cert;
    time_t ca;
};

/* On failure returns NULL and says why. */
struct tls_context *tls_context_create(const struct tls_options *options, struct tls_expiry *expiry,
                                       char error[SECURITY_ERROR_SIZE]);

/* Frees *context, which may be NULL, and clears it. */
void tls_context_destroy(struct tls_context **context);

/* Sessions */

struct tls_session;

enum tls_result {
    TLS_DONE,
    TLS_WAITING, /* for the socket to turn readable */
    TLS_ENDED,   /* the peer has closed */
    TLS_FAILED,  /* errno says why; if it is EPROTO, tls_problem does */
};

/* tls_read takes this many bytes fewer from the socket than it has room for. OpenSSL may hold the
 * start of a record from an earlier read, and the whole of that record must fit too. */
enum { TLS_READ_SLACK = 36 * 1024 };

/* The session reads the socket itself, but only appends to `records` what has to be sent, so it
 * never waits to write. A dialing one needs the host name or IP address that the peer must prove.
 * NULL when memory is short. */
struct tls_session *tls_session_create(struct tls_context *context, const char *peer_name, int fd,
                                       struct output *records);

/* Frees *session, which may be NULL, and clears it. */
void tls_session_destroy(struct tls_session **session);

/* Data may have come with the handshake's last message, so follow TLS_DONE with tls_read. */
enum tls_result tls_handshake(struct tls_session *session);

/* room is more than TLS_READ_SLACK. No whole record stays behind, so the socket alone tells when to
 * read again. TLS_DONE means that it may have more now. Whatever the result, *len bytes were read.
 * An end or a failure is reported again by the next call. */
enum tls_result tls_read(struct tls_session *session, char *to, size_t room, size_t *len);

/* After the handshake. While this is on, records that give no plain text, such as key updates, may
 * take a few KB in all. Then tls_read fails with EMSGSIZE. */
void tls_limit_dataless(struct tls_session *session, bool is_limited);

/* Whether a part of a record has come. */
bool tls_is_mid_record(const struct tls_session *session);

bool tls_write(struct tls_session *session, const char *bytes, size_t len);

/* Tells the peer, if the session is sound, that nothing more will be written. */
void tls_end(struct tls_session *session);

/* The cause of this thread's last EPROTO, with the peer as "it". It lasts until the next. */
const char *tls_problem(void);

/* For libevent's HTTP client and server */

/* Has no socket yet, and closes the one that it is given. NULL when memory is short. */
struct bufferevent *tls_bufferevent_create(struct tls_context *context, const char *peer_name,
                                           struct event_base *base);

bool tls_bufferevent_is_encrypted(struct bufferevent *stream);

/* Like tls_problem, or NULL if TLS has not failed on it. */
const char *tls_bufferevent_problem(struct bufferevent *stream);

#endif
