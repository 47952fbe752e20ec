#include "security/tls.h"

#ifdef HAVE_OPENSSL

#include <assert.h>
#include <openssl/x509v3.h>

#include "security/openssl/connection.h"

static _Thread_local char problem[160];

/* An IP address is matched against the certificate's addresses, and is not sent as a name. An empty
 * name would turn the check off. */
static bool expect_name(SSL *ssl, const char *name)
{
    char host[256];
    size_t len = strlen(name);
    len -= len > 0 && name[len - 1] == '.';
    if (len == 0 || len >= sizeof host)
        return false;
    memcpy(host, name, len);
    host[len] = '\0';
    if (X509_VERIFY_PARAM_set1_ip_asc(SSL_get0_param(ssl), host))
        return true;
    SSL_set_hostflags(ssl, X509_CHECK_FLAG_NO_PARTIAL_WILDCARDS);
    return SSL_set1_host(ssl, host) && SSL_set_tlsext_host_name(ssl, host);
}

SSL *tls_connection_create(const struct tls_context *context, const char *peer_name)
{
    assert(context->dials == (peer_name != NULL));
    SSL *ssl = SSL_new(context->ssl);
    if (ssl && peer_name && !expect_name(ssl, peer_name)) {
        SSL_free(ssl);
        ssl = NULL;
    }
    if (ssl && context->dials)
        SSL_set_connect_state(ssl);
    else if (ssl)
        SSL_set_accept_state(ssl);
    ERR_clear_error();
    return ssl;
}

static const char *describe_refusal(int reason)
{
    switch (reason - SSL_AD_REASON_OFFSET) {
    case SSL_AD_CERTIFICATE_REQUIRED:
        return "it wants a certificate";
    case SSL_AD_UNKNOWN_CA:
        return "it refused our certificate: unknown authority";
    case SSL_AD_CERTIFICATE_EXPIRED:
        return "it refused our certificate: expired";
    case SSL_AD_BAD_CERTIFICATE:
    case SSL_AD_UNSUPPORTED_CERTIFICATE:
    case SSL_AD_CERTIFICATE_REVOKED:
    case SSL_AD_CERTIFICATE_UNKNOWN:
        return "it refused our certificate";
    default:
        return NULL;
    }
}

/* In plain words, for the mistakes that people make. Otherwise NULL. */
static const char *describe(int reason)
{
    switch (reason) {
    case SSL_R_WRONG_VERSION_NUMBER:
    case SSL_R_HTTP_REQUEST:
        return "it does not speak TLS";
    case SSL_R_PEER_DID_NOT_RETURN_A_CERTIFICATE:
        return "it showed no certificate";
    default:
        return describe_refusal(reason);
    }
}

void tls_connection_explain(const SSL *ssl, unsigned long error)
{
    int reason = ERR_GET_LIB(error) == ERR_LIB_SSL ? ERR_GET_REASON(error) : 0;
    const char *detail = ERR_reason_error_string(error);
    if (reason == SSL_R_CERTIFICATE_VERIFY_FAILED)
        snprintf(problem, sizeof problem, "its certificate is refused: %s",
                 X509_verify_cert_error_string(SSL_get_verify_result(ssl)));
    else if (describe(reason))
        snprintf(problem, sizeof problem, "%s", describe(reason));
    else
        snprintf(problem, sizeof problem, "TLS failed: %s", detail ? detail : "no cause is known");
}

const char *tls_problem(void)
{
    return problem;
}

#endif
