/* From a document to a config. */
#ifndef CONFIG_ASSEMBLE_H
#define CONFIG_ASSEMBLE_H

#include "config/document.h"

/* Fills a zeroed config, which then points into the loader's arena, and checks all of it.
 * Replaces the variables in the document. */
bool assemble_config(struct loader *loader, struct document *document, struct config *config);

#endif
