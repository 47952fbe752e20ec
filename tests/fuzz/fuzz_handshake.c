/* A TLS listener. After a first byte of '+' the input is sent through a real handshake. Otherwise
 * it stands for the handshake itself. */
#include "fuzz.h"

#include <openssl/pem.h>
#include <sys/mman.h>

#include "newcomer.h"

static void write_certificate(FILE *file)
{
    EVP_PKEY *key = EVP_PKEY_Q_keygen(NULL, NULL, "EC", "P-256");
    X509 *certificate = X509_new();
    REQUIRE(key && certificate && X509_set_pubkey(certificate, key) &&
            X509_gmtime_adj(X509_getm_notBefore(certificate), 0) &&
            X509_gmtime_adj(X509_getm_notAfter(certificate), 3600) &&
            X509_sign(certificate, key, EVP_sha256()) && PEM_write_X509(file, certificate) &&
            PEM_write_PrivateKey(file, key, NULL, NULL, 0, NULL, NULL) && fflush(file) == 0);
    X509_free(certificate);
    EVP_PKEY_free(key);
}

static struct tls_context *create_context(bool dials)
{
    char path[32], error[SECURITY_ERROR_SIZE];
    FILE *file = fdopen(memfd_create("certificate", 0), "w");
    REQUIRE(file);
    write_certificate(file);
    (void)snprintf(path, sizeof path, "/proc/self/fd/%d", fileno(file));
    struct tls_options options = {.dials = dials, .cert = path, .key = path};
    struct tls_context *context = tls_context_create(&options, &(struct tls_expiry){0}, error);
    REQUIRE(context && fclose(file) == 0);
    return context;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static struct credentials *credentials;
    static struct tls_context *dialing;
    if (!credentials) {
        credentials = newcomer_credentials();
        credentials->tls = create_context(false);
        dialing = create_context(true);
    }
    if (size > 0 && data[0] == '+')
        newcomer_run(credentials, dialing, data + 1, size - 1);
    else
        newcomer_run(credentials, NULL, data, size);
    return 0;
}
