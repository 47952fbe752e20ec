/* The settings that may repeat: addresses with commas between them, then options such as
 * `weight=2`. Each function adds to an array of the pool that has room. */
#ifndef CONFIG_ADDRESS_LINE_H
#define CONFIG_ADDRESS_LINE_H

#include "config/loader.h"

bool address_line_listen(struct loader *loader, const char *value, struct pool_config *pool);
bool address_line_server(struct loader *loader, const char *value, struct pool_config *pool);
bool address_line_spare(struct loader *loader, const char *value, struct pool_config *pool);
bool address_line_discover(struct loader *loader, const char *value, struct pool_config *pool);

#endif
