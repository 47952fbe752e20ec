/* A report as the document that /stats serves. /metrics is rendered from the same document, so
 * the two cannot disagree. Control thread only. */
#ifndef ADMIN_STATS_H
#define ADMIN_STATS_H

#include <jansson.h>

#include "admin/report.h"

/* The caller owns the result. NULL when memory is short. */
json_t *stats_document(const struct report *report);

#endif
