/* One run: connect, fill, measure, and wait for the last replies. It decides when each request is
 * due and which connection takes it. */
#ifndef LOAD_RUN_H
#define LOAD_RUN_H

#include "options.h"

enum exit_status { EXIT_CLEAN, EXIT_BAD_VALUES, EXIT_COULD_NOT_RUN };

/* Prints as it goes. SIGINT and SIGTERM end it early, with a summary. */
enum exit_status run_load(const struct options *options);

#endif
