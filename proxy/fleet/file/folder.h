/* A pool's folder in the state directory:
 *
 *     state.json        the keys without a lease, always on disk
 *     leased.json       the keys with one, which mean nothing after a reboot
 *     lease-ID          empty; a lease lasts while its holder has this file locked
 *     state.json.bad-*  a state.json that could not be used, kept for people
 *
 * A lock on the folder itself keeps reads and commits apart. Control thread only. */
#ifndef FLEET_FILE_FOLDER_H
#define FLEET_FILE_FOLDER_H

#include "config/config.h"

#define LASTING_FILE "state.json"
#define LEASED_FILE "leased.json"
#define LEASE_FILE_PREFIX "lease-"

struct file_folder {
    int fd;
    char *path;
    char problem[CONFIG_ERROR_SIZE]; /* of the latest failure of any function given the folder */
};

/* Creates what is missing. The folder needs file_folder_close even after a failure. */
bool file_folder_open(struct file_folder *folder, const char *state_dir, const char *pool_name);
void file_folder_close(struct file_folder *folder);

/* Sets the problem to "cannot ACTION PATH/NAME: errno's text". */
void file_folder_explain(struct file_folder *folder, const char *action, const char *name);

/* file_folder_explain, as an expression that is false. */
#define file_folder_fail(folder, action, name) (file_folder_explain(folder, action, name), false)

/* A lease's ID or a revision, above 0 and exact as a JSON number. It is random, as a counter
 * would start again when its file is lost, and let an old condition pass. */
int64_t file_unique_number(void);

#endif
