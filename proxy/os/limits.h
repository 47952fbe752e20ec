/* The process's file descriptors and heap. Control thread only. */
#ifndef OS_LIMITS_H
#define OS_LIMITS_H

#include <stddef.h>

/* Before any other thread starts: takes all the descriptors allowed, and sets up malloc. */
void limits_raise(void);

/* How many clients leave this many descriptors for everything else. */
size_t limits_client_limit(size_t reserved);

/* To be called a few times a second with a rough measure of the heap in use. Gives memory back to
 * the system once that has fallen. */
void limits_give_back(size_t in_use);

#endif
