/* Gives a new client to a worker, or turns it away. Control thread only. */
#ifndef CONTROL_ADMISSION_H
#define CONTROL_ADMISSION_H

#include "control/proxy.h"

/* The `accepted` of a proxy's listeners. */
void admit_client(struct listeners *listeners, size_t pool, int fd);

#endif
