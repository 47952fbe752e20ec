/* The stats document in Prometheus' text format. Any thread. */
#ifndef ADMIN_METRICS_H
#define ADMIN_METRICS_H

#include <event2/buffer.h>
#include <jansson.h>
#include <stdbool.h>

/* Appends to out. False when memory is short, and out is then incomplete. */
bool metrics_write(struct evbuffer *out, const json_t *stats);

#endif
