/* Gives a new client to a worker, on its pool's terms, or turns it away. Control thread only. */
#ifndef CONTROL_ADMISSION_H
#define CONTROL_ADMISSION_H

#include "control/proxy.h"

/* The `accepted` of a proxy's listeners. */
void admit_client(struct listeners *listeners, size_t pool, const struct endpoint *listener,
                  int fd);

/* After a reload. Has the workers close the clients that came in on weaker terms than the config in
 * force has. */
void admission_review(struct proxy *proxy);

#endif
