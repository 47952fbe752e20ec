/* From a file on disk to text, whichever editor saved it. */
#ifndef CONFIG_SOURCE_H
#define CONFIG_SOURCE_H

#include "config/loader.h"

enum { SOURCE_SIZE_MAX = 4 << 20 };

/* The bytes of the loader's file. The caller passes them to free(). */
char *source_read(struct loader *loader, size_t *len);

/* Turns UTF-16 and UTF-32 into UTF-8, drops the byte-order mark, and ends lines with LF alone.
 * Other bytes pass as they are, since a comment may be in any code page. */
char *source_decode(struct loader *loader, const char *bytes, size_t len);

#endif
