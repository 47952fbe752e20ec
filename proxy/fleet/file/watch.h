/* Calls a store's `changed` when the keys with a prefix differ from when it last looked. inotify
 * says when to look, so an idle store makes no system call. Where the kernel has no more of those
 * to give, it looks every 40 ms. Control thread only. */
#ifndef FLEET_FILE_WATCH_H
#define FLEET_FILE_WATCH_H

#include "fleet/file/folder.h"
#include "fleet/store.h"
#include "fleet/store_timer.h"

struct file_watch {
    struct store *store;
    struct file_folder *folder;
    const char *prefix; /* NULL until it is set */
    uint64_t seen;      /* a hash of the keys, or 0 when they are not known */
    struct store_timer timer;
    int64_t next_look; /* the pause before another look, or 0 if none is due */
    int descriptor;    /* inotify's, or -1 */
    LIST_ENTRY(file_watch) link;
};

void file_watch_init(struct file_watch *watch, struct store *store, struct loop *loop,
                     struct file_folder *folder);
void file_watch_deinit(struct file_watch *watch);

void file_watch_set(struct file_watch *watch, const char *prefix);

/* Looks now, and may call `changed` before it returns. */
void file_watch_look(struct file_watch *watch);

#endif
