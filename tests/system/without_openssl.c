/* Comes before the proxy's library, and so keeps the linker from taking security/openssl/. */
#undef HAVE_OPENSSL
#include "security/tls_absent.c" /* NOLINT(bugprone-suspicious-include) */
