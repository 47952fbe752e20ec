/* Clients that send pipelines of every kind of command to any proxy, and give what they hear to
 * the history. They speak the text and meta protocols. */
#ifndef SIM_CLIENT_H
#define SIM_CLIENT_H

#include "commands.h"
#include "scenario.h"

/* They first store every key once. */
void clients_begin(const struct scenario *chosen);

/* They begin nothing more, and hang up when they have been answered. */
void clients_stop(void);

/* One more client, which begins at that proxy, goes through every key once, and leaves. */
void clients_add_visitor(unsigned proxy, enum mix mix);

bool clients_are_done(void);

#endif
