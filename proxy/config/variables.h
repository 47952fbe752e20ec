/* References to the environment in values: ${NAME} and ${NAME:-default}. */
#ifndef CONFIG_VARIABLES_H
#define CONFIG_VARIABLES_H

#include "config/loader.h"

/* Whether a value, as an INI file has it, holds a reference outside single quotes. */
bool variables_occur(const char *value);

/* The value with its references replaced. A variable's quotes and dollar signs stay text. The
 * result is empty only if an empty default applied. */
const char *variables_expand(struct loader *loader, const char *value);

#endif
