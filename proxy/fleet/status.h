/* What the admin port shows of a member and its fleet. Control thread only. */
#ifndef FLEET_STATUS_H
#define FLEET_STATUS_H

#include "fleet/member.h"

/* Each overwrites what the record has a say in. The reports borrow from the member. */
void status_of_pool(struct pool_report *report, const struct member *member);
void status_of_server(struct server_report *report, const struct member *member,
                      const struct managed_server *managed);

#endif
