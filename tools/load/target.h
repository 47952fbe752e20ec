/* The address under load. */
#ifndef LOAD_TARGET_H
#define LOAD_TARGET_H

#include "options.h"

/* Takes host:port, [v6]:port, /unix/path or a loopback port. Prints the reason when it fails. */
bool target_resolve(const char *text, struct target *target);

#endif
