#include "fleet/file/watch.h"

#include <stdalign.h>
#include <string.h>
#include <sys/inotify.h>
#include <unistd.h>
#include <xxhash.h>

#include "base/macros.h"
#include "fleet/file/keys.h"

#define POLL_INTERVAL (40 * MILLISECOND)
#define SECOND_LOOK_FIRST (5 * MILLISECOND)
#define SECOND_LOOK_LAST SECOND

/* One for all pools, since a user may have only 128 by default. Open while it has watches. */
static struct {
    struct event event;
    LIST_HEAD(, file_watch) watches;
} inotify;

/* 0 if the keys cannot be loaded. */
static uint64_t hash_keys(const struct file_watch *watch)
{
    struct file_keys keys;
    struct store_result result = {0};
    bool is_read =
        file_keys_load(&keys, watch->folder) && file_keys_list(&keys, watch->prefix, &result);
    uint64_t hash = keys.is_damaged ? 2 : 0;

    for (size_t i = 0; i < result.count; i++) {
        const struct store_entry *entry = &result.entries[i];
        hash = XXH64(entry->key, strlen(entry->key), hash + (uint64_t)entry->revision);
    }
    file_keys_free(&keys);
    return is_read ? hash | 1 : 0;
}

static void plan_next_look(struct file_watch *watch)
{
    if (watch->descriptor < 0 || !watch->seen) {
        store_timer_set(&watch->timer, POLL_INTERVAL);
    } else if (watch->next_look) {
        store_timer_set(&watch->timer, watch->next_look);
        watch->next_look = watch->next_look < SECOND_LOOK_LAST ? 2 * watch->next_look : 0;
    }
}

/* It takes no lock. If it sees half of a commit, the other half brings another look. */
void file_watch_look(struct file_watch *watch)
{
    if (!watch->prefix)
        return;
    uint64_t before = watch->seen;
    watch->seen = hash_keys(watch);
    plan_next_look(watch);
    if (watch->seen != before)
        watch->store->changed(watch->store->context);
}

static void on_timer(struct store_timer *timer)
{
    file_watch_look(CONTAINER_OF(timer, struct file_watch, timer));
}

/* When a process dies, the kernel reports that its lease's file is closed just before it drops
 * the lock. A look in between finds the lease alive, so more follow at growing intervals. */
static void pass_on(const struct inotify_event *event)
{
    bool is_overflow = event->mask & IN_Q_OVERFLOW;
    bool is_lease =
        event->len && strncmp(event->name, LEASE_FILE_PREFIX, strlen(LEASE_FILE_PREFIX)) == 0;
    struct file_watch *watch;

    LIST_FOREACH (watch, &inotify.watches, link) {
        if (!is_overflow && watch->descriptor != event->wd)
            continue;
        if (is_overflow || (is_lease && event->mask & IN_CLOSE_WRITE))
            watch->next_look = SECOND_LOOK_FIRST;
        store_timer_hasten(&watch->timer);
    }
}

static void on_events(evutil_socket_t fd, short readiness, void *context)
{
    (void)readiness, (void)context;
    alignas(struct inotify_event) char events[4096];
    ssize_t len = read(fd, events, sizeof events);

    for (ssize_t at = 0; at < len;) {
        const struct inotify_event *event = (const void *)(events + at);
        pass_on(event);
        at += (ssize_t)(sizeof *event + event->len);
    }
}

static bool open_inotify(struct loop *loop)
{
    int fd = inotify_init1(IN_NONBLOCK | IN_CLOEXEC);
    if (fd < 0)
        return false;
    poller_assign(loop->poller, &inotify.event, fd, EV_READ, on_events, NULL);
    if (poller_watch(&inotify.event, true))
        return true;
    close(fd);
    return false;
}

static void close_inotify_if_unused(void)
{
    if (!LIST_EMPTY(&inotify.watches))
        return;
    poller_watch(&inotify.event, false);
    close(event_get_fd(&inotify.event));
}

static void subscribe(struct file_watch *watch)
{
    if (LIST_EMPTY(&inotify.watches) && !open_inotify(watch->timer.loop))
        return;
    watch->descriptor = inotify_add_watch(event_get_fd(&inotify.event), watch->folder->path,
                                          IN_MOVE | IN_DELETE | IN_CLOSE_WRITE);
    if (watch->descriptor >= 0)
        LIST_INSERT_HEAD(&inotify.watches, watch, link);
    close_inotify_if_unused();
}

/* Two stores on one folder are given the same descriptor. */
static void unsubscribe(struct file_watch *watch)
{
    bool is_shared = false;
    const struct file_watch *other;

    LIST_REMOVE(watch, link);
    LIST_FOREACH (other, &inotify.watches, link)
        is_shared |= other->descriptor == watch->descriptor;
    if (!is_shared)
        inotify_rm_watch(event_get_fd(&inotify.event), watch->descriptor);
    close_inotify_if_unused();
}

void file_watch_set(struct file_watch *watch, const char *prefix)
{
    if (watch->descriptor < 0)
        subscribe(watch);
    watch->prefix = prefix;
    watch->seen = 0;
    store_timer_hasten(&watch->timer);
}

void file_watch_init(struct file_watch *watch, struct store *store, struct loop *loop,
                     struct file_folder *folder)
{
    *watch = (struct file_watch){.store = store, .folder = folder, .descriptor = -1};
    store_timer_init(&watch->timer, loop, on_timer);
}

void file_watch_deinit(struct file_watch *watch)
{
    store_timer_stop(&watch->timer);
    if (watch->descriptor >= 0)
        unsubscribe(watch);
}
