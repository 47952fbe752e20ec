/* The settings for TLS and logins: whether they agree, and loading the files that they name. */
#ifndef CONFIG_SECURITY_H
#define CONFIG_SECURITY_H

#include "config/document.h"

/* Refuses a setting that lacks another, or that would protect nothing. It opens no file. */
bool security_check(struct loader *loader, const struct document *document, struct config *config);

/* Reads the certificates, keys and users. Until then a config must not be shared with another
 * thread, nor used for connections. On failure returns false and says why. */
bool security_load(struct config *config, char error[CONFIG_ERROR_SIZE]);

/* For config_release. */
void security_unload(struct config *config);

/* They last as long as the config, whose files must have been loaded. NULL if there are none. */
struct credentials *security_credentials(const struct security *security);

/* One kind of peer's settings. */
struct security_side {
    const struct security *security;
    const char *pool; /* or NULL */
    const char *cert_setting;
    const char *ca_setting;
};

/* Counts from 0, and returns false past the last. */
bool security_side_at(const struct config *config, size_t number, struct security_side *side);

#endif
