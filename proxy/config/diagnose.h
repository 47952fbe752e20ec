/* Causes that a parser does not see: the file is another program's, or came through a web page or
 * a word processor. */
#ifndef CONFIG_DIAGNOSE_H
#define CONFIG_DIAGNOSE_H

#include "config/loader.h"

/* Improves the error of a loader that has failed on text, if it can. */
void diagnose_failure(struct loader *loader, const char *text, bool is_yaml);

/* What to use for a setting that other programs have, or NULL. */
const char *diagnose_setting(const char *name);

#endif
