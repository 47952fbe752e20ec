/* When the certificates in use expire, for the stats document. Control thread only. */
#ifndef ADMIN_CERTIFICATES_H
#define ADMIN_CERTIFICATES_H

#include <jansson.h>

#include "config/config.h"

/* A list with an entry for each setting that names a file of them. NULL when memory is short. */
json_t *certificates_document(const struct config *config);

#endif
