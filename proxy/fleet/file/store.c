/* The store in a directory, which several processes may share. folder.h has the layout. */
#include <assert.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>

#include "base/macros.h"
#include "fleet/file/keys.h"
#include "fleet/file/lease.h"
#include "fleet/file/watch.h"

#define LOCK_PATIENCE SECOND
#define LOCK_RETRY (2 * MILLISECOND)

/* One call at a time. */
struct lane {
    struct file_store *files;
    struct store_timer timer;
    struct store_call call; /* its `done` is NULL while the lane is idle */
    struct arena arena;     /* what the call points to */
    bool is_copied;
    int64_t sent_at;
};

struct file_store {
    struct store store;
    struct file_folder folder;
    struct file_leases leases;
    struct lane lease_lane, key_lane;
    struct file_watch watch;
};

static void finish(struct lane *lane, struct store_result result)
{
    struct store_call call = lane->call;
    if (result.status == STORE_FAILED || result.is_damaged)
        result.problem = lane->files->folder.problem;
    lane->call.done = NULL;
    arena_free(&lane->arena);
    lane->arena = (struct arena){0};
    call.done(call.context, &result);

    bool may_have_written = call.verb == STORE_COMMIT || call.verb == STORE_REVOKE;
    if (may_have_written && result.status != STORE_REFUSED)
        file_watch_look(&lane->files->watch);
}

static void fail(struct lane *lane, const char *action)
{
    file_folder_explain(&lane->files->folder, action, "");
    finish(lane, (struct store_result){.status = STORE_FAILED});
}

/* The holder may be frozen, so the thread must not wait in flock. */
static void wait_for_lock(struct lane *lane)
{
    struct file_folder *folder = &lane->files->folder;
    if (clock_now() - lane->sent_at < LOCK_PATIENCE) {
        store_timer_set(&lane->timer, LOCK_RETRY);
        return;
    }
    snprintf(folder->problem, sizeof folder->problem,
             "another process has kept %.350s locked for a second", folder->path);
    finish(lane, (struct store_result){.status = STORE_FAILED});
}

static struct store_result use_keys(struct file_keys *keys, const struct store_call *call)
{
    struct store_result result = {.status = STORE_FAILED};
    if (call->verb == STORE_COMMIT) {
        result.status = file_keys_commit(keys, call);
    } else if (file_keys_list(keys, call->key, &result)) {
        result.status = STORE_OK;
        result.is_damaged = keys->is_damaged;
    }
    return result;
}

static void read_or_commit(struct lane *lane)
{
    struct file_folder *folder = &lane->files->folder;
    if (flock(folder->fd, (lane->call.verb == STORE_READ ? LOCK_SH : LOCK_EX) | LOCK_NB) != 0) {
        if (errno == EWOULDBLOCK)
            wait_for_lock(lane);
        else
            fail(lane, "lock");
        return;
    }
    struct file_keys keys;
    struct store_result result = {.status = STORE_FAILED};
    if (file_keys_load(&keys, folder))
        result = use_keys(&keys, &lane->call);
    flock(folder->fd, LOCK_UN);
    finish(lane, result);
    file_keys_free(&keys);
}

/* A lease needs no renewal, but somebody may have removed its file. */
static enum store_status renew(struct file_store *files, int64_t lease)
{
    bool is_alive;
    if (!file_lease_check(&files->folder, lease, &is_alive))
        return STORE_FAILED;
    if (!is_alive)
        file_lease_revoke(&files->folder, &files->leases, lease);
    return is_alive ? STORE_OK : STORE_REFUSED;
}

static struct store_result use_lease(struct file_store *files, const struct store_call *call)
{
    struct store_result result = {.status = STORE_OK, .lease = call->lease, .ttl = call->ttl};
    if (call->verb == STORE_GRANT) {
        result.lease = file_lease_grant(&files->folder, &files->leases);
        result.status = result.lease ? STORE_OK : STORE_FAILED;
    } else if (call->verb == STORE_REVOKE &&
               !file_lease_revoke(&files->folder, &files->leases, call->lease)) {
        result.status = STORE_REFUSED;
    } else if (call->verb == STORE_RENEW) {
        result.status = renew(files, call->lease);
    }
    return result;
}

static void run_call(struct store_timer *timer)
{
    struct lane *lane = CONTAINER_OF(timer, struct lane, timer);
    if (!lane->is_copied) {
        errno = ENOMEM;
        fail(lane, "use");
    } else if (lane->call.verb == STORE_READ || lane->call.verb == STORE_COMMIT) {
        read_or_commit(lane);
    } else {
        finish(lane, use_lease(lane->files, &lane->call));
    }
}

/* Points *text, unless it is NULL, at a copy. */
static bool copy_text(struct arena *arena, const char **text)
{
    if (!*text)
        return true;
    size_t size = strlen(*text) + 1;
    char *copy = arena_allocate(arena, size, 1);
    *text = copy ? memcpy(copy, *text, size) : NULL;
    return copy != NULL;
}

static bool copy_call(struct lane *lane, const struct store_call *call)
{
    assert(call->count <= STORE_WRITES_MAX);
    struct store_write *writes = arena_allocate(&lane->arena, call->count + 1, sizeof *writes);
    lane->call = *call;
    lane->call.writes = writes;
    if (!writes)
        return false;
    for (size_t i = 0; i < call->count; i++) {
        writes[i] = call->writes[i];
        if (!copy_text(&lane->arena, &writes[i].key) || !copy_text(&lane->arena, &writes[i].value))
            return false;
    }
    return copy_text(&lane->arena, &lane->call.key);
}

static void send_call(struct store *store, const struct store_call *call)
{
    struct file_store *files = CONTAINER_OF(store, struct file_store, store);
    bool is_for_lease = call->verb == STORE_GRANT || call->verb == STORE_RENEW;
    struct lane *lane = is_for_lease ? &files->lease_lane : &files->key_lane;

    assert(!lane->call.done);
    lane->is_copied = copy_call(lane, call);
    lane->sent_at = clock_now();
    store_timer_set(&lane->timer, 0);
}

static void set_watch(struct store *store, const char *prefix)
{
    file_watch_set(&CONTAINER_OF(store, struct file_store, store)->watch, prefix);
}

static void lane_init(struct lane *lane, struct file_store *files, struct loop *loop)
{
    lane->files = files;
    store_timer_init(&lane->timer, loop, run_call);
}

static void lane_deinit(struct lane *lane)
{
    store_timer_stop(&lane->timer);
    arena_free(&lane->arena);
}

static void close_store(struct store *store)
{
    struct file_store *files = CONTAINER_OF(store, struct file_store, store);
    file_watch_deinit(&files->watch);
    lane_deinit(&files->lease_lane);
    lane_deinit(&files->key_lane);
    file_lease_revoke_all(&files->folder, &files->leases);
    file_folder_close(&files->folder);
    free(files);
}

struct store *file_store_open(struct loop *loop, const char *state_dir, const char *pool_name,
                              char error[CONFIG_ERROR_SIZE])
{
    struct file_store *files = calloc(1, sizeof *files);
    if (!files) {
        snprintf(error, CONFIG_ERROR_SIZE, "cannot open the state directory: out of memory");
        return NULL;
    }
    files->store = (struct store){
        .send = send_call, .watch = set_watch, .close = close_store, .is_local = true};
    lane_init(&files->lease_lane, files, loop);
    lane_init(&files->key_lane, files, loop);
    file_watch_init(&files->watch, &files->store, loop, &files->folder);
    if (file_folder_open(&files->folder, state_dir, pool_name))
        return &files->store;
    memcpy(error, files->folder.problem, CONFIG_ERROR_SIZE);
    close_store(&files->store);
    return NULL;
}
