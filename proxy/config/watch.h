/* Notices that a config file has changed, and whether the new one arrived whole. It follows links
 * afresh each time, so it sees Kubernetes swap the link to a mounted folder. One thread at
 * a time. */
#ifndef CONFIG_WATCH_H
#define CONFIG_WATCH_H

#include <stdbool.h>

struct config_watch;

enum config_change {
    CONFIG_UNCHANGED,
    CONFIG_REWRITTEN, /* in place, or nobody can tell: its writer may not have finished */
    CONFIG_REPLACED,  /* by a rename, or by a change of a link */
};

/* path must outlive the watch. The file counts as rewritten at first, since it may have been since
 * the caller read it. NULL when memory is short. */
struct config_watch *config_watch_create(const char *path);
void config_watch_destroy(struct config_watch **watch);

/* Reports a change once the file has stayed the same from one call to the next. */
enum config_change config_watch_poll(struct config_watch *watch);

/* Whether the file is still as the last poll found it. If not, a later poll reports it again. */
bool config_watch_is_steady(struct config_watch *watch);

#endif
