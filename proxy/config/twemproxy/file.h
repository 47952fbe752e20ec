/* twemproxy's YAML format. */
#ifndef CONFIG_TWEMPROXY_FILE_H
#define CONFIG_TWEMPROXY_FILE_H

#include "config/document.h"

/* Judges by the first line that is no comment: there, an INI file has a section. */
bool twemproxy_file_recognize(const char *text);

bool twemproxy_file_read(struct loader *loader, const char *text, struct document *document);

#endif
