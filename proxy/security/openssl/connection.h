/* What a session and a bufferevent have in common. Any thread. */
#ifndef SECURITY_OPENSSL_CONNECTION_H
#define SECURITY_OPENSSL_CONNECTION_H

#include <openssl/err.h>
#include <openssl/ssl.h>

#include "security/tls.h"

struct tls_context {
    SSL_CTX *ssl;
    bool dials;
};

/* Set to dial or to accept, and still without a BIO. NULL when memory is short. */
SSL *tls_connection_create(const struct tls_context *context, const char *peer_name);

/* Makes one of OpenSSL's error codes the thread's tls_problem. */
void tls_connection_explain(const SSL *ssl, unsigned long error);

#endif
