#include "security/tls.h"

#ifdef HAVE_OPENSSL

#include <assert.h>
#include <pthread.h>
#include <stdlib.h>
#include <sys/param.h>

#include "os/socket.h"
#include "security/openssl/connection.h"

/* A peer can make a session write, by asking for new keys, and then not read. */
enum { HANDSHAKE_BYTES_MAX = 64 * 1024, UNSENT_MAX = 1 << 20, DATALESS_BYTES_MAX = 4096 };

struct tls_session {
    SSL *ssl;
    struct output *records;
    int fd;
    int error;        /* an errno value, once it has failed */
    size_t allowance; /* bytes that may still be taken from the socket */
    size_t dataless;  /* under tls_limit_dataless: bytes of the records that gave no plain text */
    size_t latest;    /* the size of the latest record, until it gives some */
    bool is_drained;  /* the socket gave less than was asked, which spares asking again */
    bool is_at_end;
};

/* The BIO */

static int bio_read(BIO *bio, char *to, int room)
{
    struct tls_session *session = BIO_get_data(bio);
    size_t wanted = MIN((size_t)room, session->allowance);
    BIO_set_retry_read(bio);
    if (session->is_drained || wanted == 0 || session->error)
        return -1;
    ssize_t got = socket_receive(session->fd, to, wanted);
    session->is_drained = got < (ssize_t)wanted;
    if (got < 0 && (errno == EAGAIN || errno == EINTR))
        return -1;
    BIO_clear_retry_flags(bio);
    if (got < 0)
        session->error = errno;
    else
        session->allowance -= (size_t)got;
    session->is_at_end = got == 0;
    return (int)got;
}

static int bio_write(BIO *bio, const char *bytes, int len)
{
    struct tls_session *session = BIO_get_data(bio);
    BIO_clear_retry_flags(bio);
    if (session->records->len > UNSENT_MAX) {
        session->error = ENOBUFS;
        return -1;
    }
    output_append(session->records, bytes, (size_t)len);
    return len;
}

static long bio_control(BIO *bio, int command, long number, void *pointer)
{
    (void)number, (void)pointer;
    const struct tls_session *session = BIO_get_data(bio);
    return command == BIO_CTRL_EOF ? session->is_at_end : command == BIO_CTRL_FLUSH;
}

static BIO_METHOD *bio_method; /* lasts as long as the process */

static void create_bio_method(void)
{
    bio_method = BIO_meth_new(BIO_get_new_index() | BIO_TYPE_SOURCE_SINK, "ringway");
    if (!bio_method)
        return;
    BIO_meth_set_read(bio_method, bio_read);
    BIO_meth_set_write(bio_method, bio_write);
    BIO_meth_set_ctrl(bio_method, bio_control);
}

/* Sessions */

struct tls_session *tls_session_create(struct tls_context *context, const char *peer_name, int fd,
                                       struct output *records)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, create_bio_method);
    struct tls_session *session = bio_method ? malloc(sizeof *session) : NULL;
    if (!session)
        return NULL;
    *session = (struct tls_session){.ssl = tls_connection_create(context, peer_name),
                                    .records = records,
                                    .fd = fd,
                                    .allowance = HANDSHAKE_BYTES_MAX};
    BIO *bio = session->ssl ? BIO_new(bio_method) : NULL;
    if (!bio) {
        tls_session_destroy(&session);
        return NULL;
    }
    BIO_set_data(bio, session);
    SSL_set_bio(session->ssl, bio, bio);
    SSL_set_read_ahead(session->ssl, true);
    return session;
}

void tls_session_destroy(struct tls_session **session)
{
    if (*session)
        SSL_free((*session)->ssl);
    free(*session);
    *session = NULL;
}

static enum tls_result fail(struct tls_session *session)
{
    if (!session->error) {
        tls_connection_explain(session->ssl, ERR_peek_last_error());
        session->error = EPROTO;
    }
    ERR_clear_error();
    errno = session->error;
    return TLS_FAILED;
}

/* The thread's queue of errors was empty before the call, or an older one would count as its. */
static enum tls_result result_of_stop(struct tls_session *session, int returned)
{
    int cause = session->error ? SSL_ERROR_SYSCALL : SSL_get_error(session->ssl, returned);
    if (cause == SSL_ERROR_WANT_READ)
        return TLS_WAITING;
    return cause == SSL_ERROR_ZERO_RETURN ? TLS_ENDED : fail(session);
}

enum tls_result tls_handshake(struct tls_session *session)
{
    session->is_drained = false;
    ERR_clear_error();
    int returned = SSL_do_handshake(session->ssl);
    if (returned == 1)
        return TLS_DONE;
    if (session->allowance == 0)
        session->error = EMSGSIZE;
    return result_of_stop(session, returned);
}

/* A record holds less than it takes on the wire, so all that the allowance lets in will fit. */
enum tls_result tls_read(struct tls_session *session, char *to, size_t room, size_t *len)
{
    assert(room > TLS_READ_SLACK);
    *len = 0;
    if (session->error)
        return fail(session);
    session->allowance = room - TLS_READ_SLACK;
    session->is_drained = false;
    ERR_clear_error();
    for (size_t got; SSL_read_ex(session->ssl, to + *len, room - *len, &got);) {
        if (session->error)
            break;
        *len += got;
        session->latest = 0;
        if (session->is_drained && !SSL_has_pending(session->ssl))
            return TLS_WAITING;
    }
    enum tls_result result = result_of_stop(session, 0);
    return result == TLS_WAITING && !session->is_drained ? TLS_DONE : result;
}

/* That a record gave nothing is known when the next one's header comes. */
static void count_record(int is_sent, int version, int type, const void *bytes, size_t len,
                         SSL *ssl, void *context)
{
    (void)version, (void)ssl;
    struct tls_session *session = context;
    const unsigned char *header = bytes;
    if (is_sent || type != SSL3_RT_HEADER || len != SSL3_RT_HEADER_LENGTH)
        return;
    session->dataless += session->latest;
    session->latest = len + ((size_t)header[3] << 8 | header[4]);
    if (session->dataless > DATALESS_BYTES_MAX)
        session->error = EMSGSIZE;
}

void tls_limit_dataless(struct tls_session *session, bool is_limited)
{
    SSL_set_msg_callback(session->ssl, is_limited ? count_record : NULL);
    SSL_set_msg_callback_arg(session->ssl, session);
}

bool tls_is_mid_record(const struct tls_session *session)
{
    return SSL_has_pending(session->ssl);
}

bool tls_write(struct tls_session *session, const char *bytes, size_t len)
{
    size_t written;
    if (!session->error && SSL_write_ex(session->ssl, bytes, len, &written))
        return true;
    fail(session);
    return false;
}

void tls_end(struct tls_session *session)
{
    if (session->error || !SSL_is_init_finished(session->ssl) ||
        SSL_get_shutdown(session->ssl) & SSL_SENT_SHUTDOWN)
        return;
    SSL_shutdown(session->ssl);
    ERR_clear_error();
}

#endif
