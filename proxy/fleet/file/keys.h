/* All of a folder's keys, loaded for one call. To see them as of one moment, or to commit, hold
 * the folder's lock from before loading. Control thread only. */
#ifndef FLEET_FILE_KEYS_H
#define FLEET_FILE_KEYS_H

#include <jansson.h>

#include "config/arena.h"
#include "fleet/file/folder.h"
#include "fleet/store.h"

struct file_keys {
    struct file_folder *folder;
    json_t *lasting, *leased; /* as format.h has them; no key is in both */
    bool lasting_changed, leased_changed;
    bool is_damaged; /* the folder's problem says how */
    struct arena arena;
};

/* Leaves out the keys of dead leases. The keys need file_keys_free even after a failure. */
bool file_keys_load(struct file_keys *keys, struct file_folder *folder);
void file_keys_free(struct file_keys *keys);

/* Sets the result's entries and count, which last as long as the keys. */
bool file_keys_list(struct file_keys *keys, const char *prefix, struct store_result *result);

enum store_status file_keys_commit(struct file_keys *keys, const struct store_call *call);

#endif
