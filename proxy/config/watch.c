/* Changes are found by stat, which works on every file system. inotify only tells a rename from a
 * file that was deleted and is being written again: both leave a new inode. */
#include "config/watch.h"

#include <limits.h>
#include <stdalign.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/inotify.h>
#include <sys/stat.h>
#include <unistd.h>

struct config_watch {
    const char *path;
    char target[PATH_MAX]; /* where the links last led; empty if they never led anywhere */
    struct stat status;    /* zero while the file is missing */
    int inotify;           /* or -1 */
    int folder;            /* the watch on the target's folder, or -1 */
    bool is_whole;         /* the last thing that happened to it was a rename or a link's change */
    bool is_unreported;
};

static bool is_same_time(struct timespec a, struct timespec b)
{
    return a.tv_sec == b.tv_sec && a.tv_nsec == b.tv_nsec;
}

static bool is_same_status(const struct stat *a, const struct stat *b)
{
    return a->st_dev == b->st_dev && a->st_ino == b->st_ino && a->st_size == b->st_size &&
           is_same_time(a->st_mtim, b->st_mtim) && is_same_time(a->st_ctim, b->st_ctim);
}

static void watch_folder(struct config_watch *watch)
{
    char folder[PATH_MAX];
    snprintf(folder, sizeof folder, "%s", watch->target);
    strrchr(folder, '/')[1] = '\0';

    int next = inotify_add_watch(watch->inotify, folder, IN_MOVED_TO | IN_CREATE | IN_MODIFY);
    if (watch->folder >= 0 && watch->folder != next)
        inotify_rm_watch(watch->inotify, watch->folder);
    watch->folder = next;
}

static bool concerns_file(const struct config_watch *watch, const struct inotify_event *event)
{
    return (event->mask & IN_Q_OVERFLOW) ||
           (event->wd == watch->folder && event->len &&
            strcmp(event->name, strrchr(watch->target, '/') + 1) == 0);
}

static bool take_events(struct config_watch *watch)
{
    alignas(struct inotify_event) char buffer[4096];
    bool any = false;

    for (ssize_t len; (len = read(watch->inotify, buffer, sizeof buffer)) > 0;) {
        for (const char *at = buffer; at < buffer + len;) {
            const struct inotify_event *event = (const void *)at;
            if (concerns_file(watch, event)) {
                watch->is_whole = event->mask & IN_MOVED_TO;
                any = true;
            }
            at += sizeof *event + event->len;
        }
    }
    return any;
}

/* Returns whether anything has changed since the last look. */
static bool look(struct config_watch *watch)
{
    char target[PATH_MAX];
    struct stat status;
    bool exists = realpath(watch->path, target) && stat(target, &status) == 0;
    bool has_changed = take_events(watch);

    if (!exists) {
        status = (struct stat){0};
    } else {
        if (strcmp(target, watch->target) != 0) {
            watch->is_whole = watch->target[0] != '\0';
            snprintf(watch->target, sizeof watch->target, "%s", target);
            has_changed = true;
        }
        watch_folder(watch);
    }
    /* A write through another name of the file, such as a bind mount, raises no event here. */
    if (status.st_ino == watch->status.st_ino && status.st_dev == watch->status.st_dev &&
        (status.st_size != watch->status.st_size ||
         !is_same_time(status.st_mtim, watch->status.st_mtim)) &&
        !has_changed)
        watch->is_whole = false;
    has_changed = has_changed || !is_same_status(&status, &watch->status);
    watch->status = status;
    watch->is_unreported = watch->is_unreported || has_changed;
    return has_changed;
}

struct config_watch *config_watch_create(const char *path)
{
    struct config_watch *watch = calloc(1, sizeof *watch);
    if (!watch)
        return NULL;
    watch->path = path;
    watch->inotify = inotify_init1(IN_NONBLOCK | IN_CLOEXEC);
    watch->folder = -1;
    look(watch);
    return watch;
}

void config_watch_destroy(struct config_watch **watch)
{
    if (*watch && (*watch)->inotify >= 0)
        close((*watch)->inotify);
    free(*watch);
    *watch = NULL;
}

enum config_change config_watch_poll(struct config_watch *watch)
{
    if (look(watch) || !watch->is_unreported)
        return CONFIG_UNCHANGED;
    enum config_change change = watch->is_whole ? CONFIG_REPLACED : CONFIG_REWRITTEN;
    watch->is_unreported = watch->is_whole = false;
    return change;
}

bool config_watch_is_steady(struct config_watch *watch)
{
    return !look(watch);
}
