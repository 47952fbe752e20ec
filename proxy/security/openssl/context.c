#include "security/tls.h"

#ifdef HAVE_OPENSSL

#include <stdlib.h>

#include "security/openssl/connection.h"

enum { PEER_CHAIN_MAX = 32 * 1024 };

/* Certificates */

static const char *last_reason(void)
{
    const char *reason = ERR_reason_error_string(ERR_peek_last_error());
    return reason ? reason : "no cause is known";
}

/* OpenSSL would otherwise ask at the terminal. */
/* NOLINTNEXTLINE(readability-non-const-parameter) */
static int give_no_passphrase(char *to, int room, int is_writing, void *context)
{
    (void)to, (void)room, (void)is_writing, (void)context;
    return -1;
}

/* Returns whether it came to the end of the file, and not to something damaged. */
static bool parse_certificates(const struct secret_file *file, STACK_OF(X509) * certificates)
{
    BIO *source = BIO_new_mem_buf(file->bytes, (int)file->len);
    X509 *next = NULL;
    ERR_clear_error();
    while (source && (next = PEM_read_bio_X509_AUX(source, NULL, give_no_passphrase, NULL)) &&
           sk_X509_push(certificates, next))
        continue;
    X509_free(next);
    BIO_free(source);
    return ERR_GET_REASON(ERR_peek_last_error()) == PEM_R_NO_START_LINE;
}

static time_t first_expiry(STACK_OF(X509) * certificates)
{
    time_t first = 0;
    for (int i = 0; i < sk_X509_num(certificates); i++) {
        struct tm fields;
        const ASN1_TIME *end = X509_get0_notAfter(sk_X509_value(certificates, i));
        time_t expiry = ASN1_TIME_to_tm(end, &fields) ? timegm(&fields) : 1;
        first = i == 0 || expiry < first ? expiry : first;
    }
    return first;
}

static bool use_as_own(SSL_CTX *ssl, STACK_OF(X509) * certificates)
{
    bool is_used = SSL_CTX_use_certificate(ssl, sk_X509_value(certificates, 0));
    for (int i = 1; is_used && i < sk_X509_num(certificates); i++)
        is_used = SSL_CTX_add1_chain_cert(ssl, sk_X509_value(certificates, i));
    return is_used;
}

static bool use_as_authorities(SSL_CTX *ssl, STACK_OF(X509) * certificates)
{
    X509_STORE *store = SSL_CTX_get_cert_store(ssl);
    bool is_used = true;
    for (int i = 0; is_used && i < sk_X509_num(certificates); i++)
        is_used = X509_STORE_add_cert(store, sk_X509_value(certificates, i));
    return is_used;
}

static bool load_certificates(SSL_CTX *ssl, const char *path,
                              bool (*use)(SSL_CTX *ssl, STACK_OF(X509) * certificates),
                              time_t *expiry, char error[SECURITY_ERROR_SIZE])
{
    struct secret_file file;
    if (!secret_file_read(&file, path, error))
        return false;
    STACK_OF(X509) *certificates = sk_X509_new_null();
    bool is_loaded = false;
    if (!certificates || !parse_certificates(&file, certificates))
        secret_file_explain(error, path, "has a damaged certificate: %s", last_reason());
    else if (sk_X509_num(certificates) == 0)
        secret_file_explain(error, path, "has no certificate in PEM form");
    else if (!use(ssl, certificates))
        secret_file_explain(error, path, "cannot be used: %s", last_reason());
    else
        is_loaded = true;
    *expiry = first_expiry(certificates);
    sk_X509_pop_free(certificates, X509_free);
    secret_file_forget(&file);
    return is_loaded;
}

static bool check_not_expired(const SSL_CTX *ssl, const char *path, char error[SECURITY_ERROR_SIZE])
{
    const ASN1_TIME *end = X509_get0_notAfter(SSL_CTX_get0_certificate(ssl));
    struct tm fields = {0};
    char date[32] = "";
    if (X509_cmp_current_time(end) > 0)
        return true;
    ASN1_TIME_to_tm(end, &fields);
    strftime(date, sizeof date, "%Y-%m-%d %H:%M", &fields);
    return secret_file_fail(error, path, "has a certificate that expired at %s UTC", date);
}

static bool load_key(SSL_CTX *ssl, const char *path, char error[SECURITY_ERROR_SIZE])
{
    struct secret_file file;
    if (!secret_file_read(&file, path, error))
        return false;
    BIO *source = BIO_new_mem_buf(file.bytes, (int)file.len);
    EVP_PKEY *key = source ? PEM_read_bio_PrivateKey(source, NULL, give_no_passphrase, NULL) : NULL;
    bool is_loaded = false;
    if (!key)
        secret_file_explain(error, path, "has no key in PEM form, or one that needs a passphrase");
    else if (!X509_check_private_key(SSL_CTX_get0_certificate(ssl), key))
        secret_file_explain(error, path, "is not the key of the certificate");
    else if (!SSL_CTX_use_PrivateKey(ssl, key))
        secret_file_explain(error, path, "cannot be used: %s", last_reason());
    else
        is_loaded = true;
    EVP_PKEY_free(key);
    BIO_free(source);
    secret_file_forget(&file);
    return is_loaded;
}

/* Contexts */

static bool load_files(SSL_CTX *ssl, const struct tls_options *options, struct tls_expiry *expiry,
                       char error[SECURITY_ERROR_SIZE])
{
    if (options->cert &&
        !(load_certificates(ssl, options->cert, use_as_own, &expiry->cert, error) &&
          check_not_expired(ssl, options->cert, error) && load_key(ssl, options->key, error)))
        return false;
    if (options->ca)
        return load_certificates(ssl, options->ca, use_as_authorities, &expiry->ca, error);
    return !options->verifies || SSL_CTX_set_default_verify_paths(ssl);
}

/* Ciphers and groups are left to the system's configuration. No session is resumed, so every
 * connection is checked against the present files. Each protocol frames its own messages, so an end
 * without notice can cut none short unseen. */
static bool set_rules(SSL_CTX *ssl, const struct tls_options *options)
{
    SSL_CTX_set_options(ssl,
                        SSL_OP_NO_RENEGOTIATION | SSL_OP_NO_TICKET | SSL_OP_IGNORE_UNEXPECTED_EOF);
    SSL_CTX_set_session_cache_mode(ssl, SSL_SESS_CACHE_OFF);
    SSL_CTX_set_mode(ssl, SSL_MODE_RELEASE_BUFFERS | SSL_MODE_NO_AUTO_CHAIN);
    SSL_CTX_set_max_cert_list(ssl, PEER_CHAIN_MAX);
    if (options->verifies)
        SSL_CTX_set_verify(ssl, SSL_VERIFY_PEER | SSL_VERIFY_FAIL_IF_NO_PEER_CERT, NULL);
    return SSL_CTX_set_num_tickets(ssl, 0) &&
           X509_VERIFY_PARAM_set_flags(SSL_CTX_get0_param(ssl), X509_V_FLAG_PARTIAL_CHAIN) &&
           (SSL_CTX_get_min_proto_version(ssl) >= TLS1_2_VERSION ||
            SSL_CTX_set_min_proto_version(ssl, TLS1_2_VERSION));
}

struct tls_context *tls_context_create(const struct tls_options *options, struct tls_expiry *expiry,
                                       char error[SECURITY_ERROR_SIZE])
{
    snprintf(error, SECURITY_ERROR_SIZE, "OpenSSL cannot be set up");
    *expiry = (struct tls_expiry){0};
    struct tls_context *context = malloc(sizeof *context);
    if (!context)
        return NULL;
    context->dials = options->dials;
    context->ssl = SSL_CTX_new(options->dials ? TLS_client_method() : TLS_server_method());
    if (!context->ssl || !set_rules(context->ssl, options) ||
        !load_files(context->ssl, options, expiry, error))
        tls_context_destroy(&context);
    ERR_clear_error();
    return context;
}

void tls_context_destroy(struct tls_context **context)
{
    if (*context)
        SSL_CTX_free((*context)->ssl);
    free(*context);
    *context = NULL;
}

#endif
