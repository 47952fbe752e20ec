/* What each path of the admin port answers. No sockets. Control thread only. */
#ifndef ADMIN_ROUTES_H
#define ADMIN_ROUTES_H

#include <event2/buffer.h>

#include "admin/report.h"

struct answer {
    int status;
    const char *content_type; /* in static memory */
};

/* Fills body, which starts empty. query is still URL-encoded. It and path may be NULL. */
struct answer routes_answer(const char *path, const char *query, struct report_source source,
                            struct evbuffer *body);

#endif
