/* Puts a config into force: the first, and one more for each SIGHUP. Whatever can fail is done
 * aside before anything changes. Control thread only. */
#ifndef CONTROL_RELOAD_H
#define CONTROL_RELOAD_H

#include "control/proxy.h"

/* Takes over the reference to config. */
void reload_with(struct proxy *proxy, struct config *config);

void reload_from_file(struct proxy *proxy);

/* The two ends of reload_from_file, for a caller that judges the config in between. */
struct config *reload_read(const struct proxy *proxy, char error[CONFIG_ERROR_SIZE]);
void reload_fail(struct proxy *proxy, const char *error);

/* To be called often. If the first config fails, this stops the proxy and sets its status. */
void reload_poll(struct proxy *proxy);

#endif
