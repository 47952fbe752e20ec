/* From a document to a config. */
#ifndef CONFIG_ASSEMBLE_H
#define CONFIG_ASSEMBLE_H

#include "config/document.h"

/* Fills a zeroed config, which then points into the loader's arena, and checks all of it. */
bool assemble_config(struct loader *loader, const struct document *document, struct config *config);

#endif
