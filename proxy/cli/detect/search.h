/* Looks through the distributions, hashes, names, orders and weights. */
#ifndef CLI_DETECT_SEARCH_H
#define CLI_DETECT_SEARCH_H

#include "cli/detect/guess.h"

/* The guess that explains the most keys; of equals, the most usual. The sample is not empty. */
void search_best(struct guess *best, const struct sample *sample);

/* The programs that are known to place keys so, or NULL. */
const char *search_known_as(const struct placement_config *placement);

#endif
