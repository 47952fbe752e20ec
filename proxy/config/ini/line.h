/* One line of an INI file, as people type it and as editors and web pages leave it. */
#ifndef CONFIG_INI_LINE_H
#define CONFIG_INI_LINE_H

#include "config/loader.h"

/* Drops the comment and the space at both ends, in place. Outside quotes, turns tabs and other
 * lookalikes into plain spaces and quotes. Refuses an open quote or a doubtful comment. */
bool ini_line_tidy(struct loader *loader, char *line);

#endif
