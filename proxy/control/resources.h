/* The process's file descriptors and heap. Control thread only. */
#ifndef CONTROL_RESOURCES_H
#define CONTROL_RESOURCES_H

#include <stddef.h>

/* Before any other thread starts: takes all the descriptors allowed, and sets up malloc. */
void resources_claim(void);

/* How many clients leave this many descriptors for everything else. */
size_t resources_client_limit(size_t reserved);

/* To be called a few times a second with a rough measure of the heap in use. Gives memory back to
 * the system once that has fallen. */
void resources_give_back(size_t in_use);

#endif
