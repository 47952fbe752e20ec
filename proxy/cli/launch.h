/* Sets the process up as its flags say, and serves. */
#ifndef CLI_LAUNCH_H
#define CLI_LAUNCH_H

#include "cli/flags.h"

/* Returns the exit status. */
int launch(const struct flags *flags);

#endif
