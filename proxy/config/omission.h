/* Tells whether one file could be the first part of a successor to another. */
#ifndef CONFIG_OMISSION_H
#define CONFIG_OMISSION_H

#include "config/document.h"

/* Fails, and names it, if `next` lacks a section, a setting or a server that `last` has. Each
 * config is what its document says. */
bool omission_check(struct loader *loader, const struct document *next_document,
                    const struct config *next, const struct document *last_document,
                    const struct config *last);

#endif
