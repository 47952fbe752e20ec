/* A lease as a locked file. The kernel drops the lock when its holder dies, and no lock survives
 * a reboot. Nothing here needs the folder's lock. Control thread only. */
#ifndef FLEET_FILE_LEASE_H
#define FLEET_FILE_LEASE_H

#include <sys/queue.h>

#include "fleet/file/folder.h"

/* Those that one store holds. */
LIST_HEAD(file_leases, file_lease);

/* Returns the new lease's ID, or 0 on failure. */
int64_t file_lease_grant(struct file_folder *folder, struct file_leases *held);

/* False if the lease is not among those held. */
bool file_lease_revoke(struct file_folder *folder, struct file_leases *held, int64_t id);
void file_lease_revoke_all(struct file_folder *folder, struct file_leases *held);

/* Whether any process holds the lease. Removes the file of a dead one. False if it cannot tell. */
bool file_lease_check(struct file_folder *folder, int64_t id, bool *is_alive);

#endif
