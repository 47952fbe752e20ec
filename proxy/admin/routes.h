/* What each path of the admin port answers. No sockets. Control thread only. */
#ifndef ADMIN_ROUTES_H
#define ADMIN_ROUTES_H

#include <event2/buffer.h>

#include "admin/inspection.h"
#include "admin/report.h"

struct answer {
    int status;
    const char *content_type; /* in static memory */
};

/* The status of an answer that needs an inspection first. */
enum { ANSWER_AFTER_INSPECTION = 0 };

/* Fills body, which starts empty, or else says in `wanted` what is to be inspected. query is still
 * URL-encoded. It and path may be NULL. */
struct answer routes_answer(const char *path, const char *query, struct report_source source,
                            struct evbuffer *body, struct inspection_query *wanted);

/* Fills body then. The inspection is NULL if there could be none. */
struct answer routes_answer_inspected(const struct inspection *inspection, struct evbuffer *body);

#endif
