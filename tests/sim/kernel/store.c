/* In place of fleet/etcd/ and fleet/file/. */
#include "store.h"

#include <assert.h>
#include <stdlib.h>
#include <string.h>

#include "../journal.h"
#include "../keyspace.h"
#include "descriptor.h"

#define EXPIRE_EVERY (50 * MILLISECOND)
#define BACKUP_EVERY (5 * SECOND)

enum { HAS_CHANGED = 1, HAS_ANSWERS = 2 };

enum stage { STAGE_IDLE, STAGE_ASKING, STAGE_ANSWERING, STAGE_ANSWERED };

/* One call under way. */
struct lane {
    struct sim_store *store;
    enum stage stage;
    struct alarm alarm;
    int64_t sent_at;
    struct store_call call;
    struct store_write writes[STORE_WRITES_MAX];
    struct store_result result;
    struct store_entry entries[ENTRIES_MAX];
};

struct sim_store {
    struct store store;
    struct keyspace *keyspace;
    struct process *process;
    struct descriptor *descriptor;
    struct event event;
    int64_t deadline;
    struct lane lanes[2];
    const char *watched; /* or NULL */
    struct alarm news;
    LIST_ENTRY(sim_store) link;
};

static struct keyspace etcd, backup, folders[PROXIES_MAX];
static LIST_HEAD(, sim_store) stores;
static struct alarm upkeep;
static bool is_folder_shared;
static int64_t first_watch_delay;
static int etcd_stops, etcd_cuts[PROXIES_MAX], full_disks;

static bool is_reachable(const struct sim_store *store)
{
    return store->store.is_local || (etcd_stops == 0 && etcd_cuts[store->process->host] == 0);
}

static int64_t latency(void)
{
    return draw_scaled(100, one_in(100) ? 200 * MILLISECOND : 10 * MILLISECOND);
}

static void notify(struct sim_store *store, uint32_t what)
{
    store->descriptor->pending |= what;
    descriptor_wake(store->descriptor);
}

/* Watches */

static void deliver_news(struct alarm *alarm)
{
    struct sim_store *store = CONTAINER_OF(alarm, struct sim_store, news);
    if (is_reachable(store))
        notify(store, HAS_CHANGED);
}

static void tell_watchers(const struct keyspace *keyspace, const char *key)
{
    struct sim_store *store;
    LIST_FOREACH (store, &stores, link)
        if (store->keyspace == keyspace && store->watched &&
            store->process->state != PROCESS_ENDED &&
            (!key || strncmp(key, store->watched, strlen(store->watched)) == 0) &&
            !store->news.place)
            alarm_set(&store->news,
                      latency() + (store->process->host == 0 ? first_watch_delay : 0));
}

static void watch(struct store *opened, const char *prefix)
{
    struct sim_store *store = CONTAINER_OF(opened, struct sim_store, store);
    store->watched = prefix;
    alarm_set(&store->news, latency());
}

/* Calls */

static void apply(struct lane *lane)
{
    struct sim_store *store = lane->store;
    if (store->store.is_local && full_disks > 0 && lane->call.verb == STORE_COMMIT) {
        lane->result = (struct store_result){STORE_FAILED, .problem = "the disk is full"};
        return;
    }
    lane->result = keyspace_apply(store->keyspace, &lane->call, store->process, tell_watchers);
    if (lane->result.count > 0)
        lane->result.entries = memcpy(lane->entries, lane->result.entries,
                                      lane->result.count * sizeof lane->entries[0]);
    for (size_t i = 0; i < lane->call.count && lane->result.status == STORE_OK; i++)
        journal_trace("store", "from %s: %s = %s", store->process->name, lane->writes[i].key,
                      lane->writes[i].value ? lane->writes[i].value : "nothing");
}

static void advance(struct alarm *alarm)
{
    struct lane *lane = CONTAINER_OF(alarm, struct lane, alarm);
    struct sim_store *store = lane->store;
    int64_t time_left = lane->sent_at + store->deadline - world_now();
    if (!is_reachable(store) && lane->result.status != STORE_FAILED) {
        lane->stage = STAGE_ANSWERING;
        lane->result = (struct store_result){STORE_FAILED, .problem = "etcd does not answer"};
        alarm_set(alarm, time_left > 0 && one_in(2) ? time_left : 0);
    } else if (lane->stage == STAGE_ASKING) {
        if (!store->store.is_local || store->process->state != PROCESS_ENDED)
            apply(lane);
        lane->stage = STAGE_ANSWERING;
        alarm_set(alarm, latency());
    } else {
        lane->stage = STAGE_ANSWERED;
        notify(store, HAS_ANSWERS);
    }
}

static const char *keep(const char *text)
{
    return text ? memcpy(allocate(strlen(text) + 1), text, strlen(text)) : NULL;
}

static void send_call(struct store *opened, const struct store_call *call)
{
    struct sim_store *store = CONTAINER_OF(opened, struct sim_store, store);
    struct lane *lane = &store->lanes[call->verb == STORE_GRANT || call->verb == STORE_RENEW];
    assert(lane->stage == STAGE_IDLE && call->count <= STORE_WRITES_MAX);
    lane->stage = STAGE_ASKING;
    lane->sent_at = world_now();
    lane->result.status = STORE_OK;
    lane->call = *call;
    lane->call.key = keep(call->key);
    lane->call.writes = lane->writes;
    for (size_t i = 0; i < call->count; i++) {
        const struct store_write *write = &call->writes[i];
        assert(write->key);
        assert(!write->is_leased || call->lease != 0);
        for (size_t earlier = 0; earlier < i; earlier++)
            assert(strcmp(call->writes[earlier].key, write->key) != 0);
        lane->writes[i] =
            (struct store_write){keep(write->key), keep(write->value), write->is_leased};
    }
    alarm_set(&lane->alarm, latency());
}

static void on_ready(evutil_socket_t fd, short events, void *context)
{
    (void)fd, (void)events;
    struct sim_store *store = context;
    bool has_changed = store->descriptor->pending & HAS_CHANGED;
    store->descriptor->pending = 0;
    if (has_changed)
        store->store.changed(store->store.context);
    for (struct lane *lane = store->lanes; lane < store->lanes + COUNT_OF(store->lanes); lane++) {
        if (lane->stage == STAGE_ANSWERED) {
            struct store_result result = lane->result;
            lane->stage = STAGE_IDLE;
            lane->call.done(lane->call.context, &result);
        }
    }
}

/* Life cycle */

static void close_store(struct store *opened)
{
    struct sim_store *store = CONTAINER_OF(opened, struct sim_store, store);
    for (size_t i = 0; i < COUNT_OF(store->lanes); i++)
        alarm_cancel(&store->lanes[i].alarm);
    alarm_cancel(&store->news);
    descriptor_close(store->descriptor);
    LIST_REMOVE(store, link);
    free(store);
}

static struct store *open_store(struct loop *loop, struct keyspace *keyspace, int64_t deadline)
{
    struct sim_store *store = allocate(sizeof *store);
    store->store = (struct store){send_call, watch, close_store, .is_local = keyspace != &etcd};
    store->keyspace = keyspace;
    store->process = process_self();
    store->descriptor = descriptor_of(descriptor_open(NULL));
    store->deadline = deadline;
    store->news.ring = deliver_news;
    for (size_t i = 0; i < COUNT_OF(store->lanes); i++) {
        store->lanes[i].store = store;
        store->lanes[i].alarm.ring = advance;
    }
    poller_assign(loop->poller, &store->event, store->descriptor->fd, EV_READ, on_ready, store);
    poller_watch(&store->event, true);
    LIST_INSERT_HEAD(&stores, store, link);
    return &store->store;
}

struct store *etcd_store_open(struct loop *loop, const struct config *config, const char *pool_name,
                              int64_t deadline, char error[CONFIG_ERROR_SIZE])
{
    (void)config, (void)pool_name, (void)error;
    return open_store(loop, &etcd, deadline);
}

struct store *file_store_open(struct loop *loop, const char *state_dir, const char *pool_name,
                              char error[CONFIG_ERROR_SIZE])
{
    (void)state_dir, (void)pool_name, (void)error;
    struct keyspace *folder = &folders[is_folder_shared ? 0 : process_self()->host];
    keyspace_expire(folder, true, tell_watchers);
    return open_store(loop, folder, SECOND);
}

static void keep_up(struct alarm *alarm)
{
    for (size_t i = 0; i < COUNT_OF(folders); i++)
        keyspace_expire(&folders[i], true, tell_watchers);
    if (etcd_stops == 0)
        keyspace_expire(&etcd, false, tell_watchers);
    if (etcd_stops == 0 && world_now() % BACKUP_EVERY < EXPIRE_EVERY)
        backup = etcd;
    alarm_set(alarm, EXPIRE_EVERY);
}

void stores_begin(bool shares_folder, int64_t watch_delay)
{
    first_watch_delay = watch_delay;
    is_folder_shared = shares_folder;
    upkeep.ring = keep_up;
    alarm_set(&upkeep, EXPIRE_EVERY);
}

/* Faults */

void etcd_cut_off(unsigned proxy, int amount)
{
    etcd_cuts[proxy] += amount;
    tell_watchers(&etcd, NULL);
}

void etcd_stop(int amount)
{
    struct sim_store *store;
    LIST_FOREACH (store, &stores, link)
        store->store.interruptions++;
    etcd_stops += amount;
    keyspace_renew_all(&etcd);
    tell_watchers(&etcd, NULL);
}

void etcd_wipe(void)
{
    memset(&etcd, 0, sizeof etcd);
}

void etcd_restore_backup(void)
{
    etcd = backup;
}

void disks_fill(int amount)
{
    full_disks += amount;
}
