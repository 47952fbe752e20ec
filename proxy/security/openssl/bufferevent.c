#include "security/tls.h"

#ifdef HAVE_OPENSSL

#include <event2/bufferevent.h>
#include <event2/bufferevent_ssl.h>

#include "security/openssl/connection.h"

struct bufferevent *tls_bufferevent_create(struct tls_context *context, const char *peer_name,
                                           struct event_base *base)
{
    SSL *ssl = tls_connection_create(context, peer_name);
    if (!ssl)
        return NULL;
    /* With this mode one SSL_read goes on for as long as the peer keeps sending records without
     * data, such as key updates, and the thread's other work waits. */
    SSL_clear_mode(ssl, SSL_MODE_AUTO_RETRY);
    /* It takes the connection over even if it fails. */
    struct bufferevent *stream = bufferevent_openssl_socket_new(
        base, -1, ssl, context->dials ? BUFFEREVENT_SSL_CONNECTING : BUFFEREVENT_SSL_ACCEPTING,
        BEV_OPT_CLOSE_ON_FREE);
    if (stream)
        bufferevent_openssl_set_allow_dirty_shutdown(stream, true);
    return stream;
}

bool tls_bufferevent_is_encrypted(struct bufferevent *stream)
{
    return bufferevent_openssl_get_ssl(stream) != NULL;
}

const char *tls_bufferevent_problem(struct bufferevent *stream)
{
    SSL *ssl = bufferevent_openssl_get_ssl(stream);
    for (unsigned long error; ssl && (error = bufferevent_get_openssl_error(stream));) {
        if (ERR_GET_LIB(error) == ERR_LIB_SSL) {
            tls_connection_explain(ssl, error);
            return tls_problem();
        }
    }
    return NULL;
}

#endif
