/* ringway's own format. */
#ifndef CONFIG_INI_FILE_H
#define CONFIG_INI_FILE_H

#include <stdio.h>

#include "config/document.h"

/* Overwrites text. */
bool ini_file_read(struct loader *loader, char *text, struct document *document);

/* Prints what ini_file_read would read as the same document, with the remarks as comments. */
bool ini_file_print(struct loader *loader, const struct document *document, FILE *out);

#endif
