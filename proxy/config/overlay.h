/* Settings from the command line, laid over what a file says or in place of one. */
#ifndef CONFIG_OVERLAY_H
#define CONFIG_OVERLAY_H

#include "config/document.h"

/* Adds the loader's flags to the document. Without a file they make the pool `main`. With one they
 * may only be settings of [proxy], and replace the file's lines of the same name. */
bool overlay_flags(struct loader *loader, struct document *document, bool has_file);

#endif
