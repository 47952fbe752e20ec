/* Puts a config into force: the first, and one more for each SIGHUP. Whatever can fail is done
 * aside before anything changes. Control thread only. */
#ifndef CONTROL_RELOAD_H
#define CONTROL_RELOAD_H

#include "control/proxy.h"

/* Takes over the reference to config. */
void reload_with(struct proxy *proxy, struct config *config);

void reload_from_file(struct proxy *proxy);

/* To be called often. If the first config fails, this stops the proxy and sets its status. */
void reload_poll(struct proxy *proxy);

#endif
