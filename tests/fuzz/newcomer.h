/* A client that has just connected, served by the proxy's own net/ over a pair of sockets. */
#ifndef TESTS_FUZZ_NEWCOMER_H
#define TESTS_FUZZ_NEWCOMER_H

#include "security/credentials.h"

/* With the one user, app:secret. */
struct credentials *newcomer_credentials(void);

/* Sends the bytes in pieces, and hangs up. With `dialing` they go through TLS. No command may be
 * taken unless they hold a right login, and the connection must end with nothing left behind. */
void newcomer_run(struct credentials *credentials, struct tls_context *dialing, const uint8_t *data,
                  size_t size);

#endif
