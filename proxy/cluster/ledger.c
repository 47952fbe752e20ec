/* A hash table in pages, each with its own mutex and its own buckets, so that neither a reader of
 * a page nor its growth holds up much else. */
#include "cluster/ledger.h"

#include <pthread.h>

#include "base/aligned.h"
#include "base/rng.h"

enum { FIRST_BUCKETS = 8 };

/* A debt that cannot be listed costs a server its contents, so memory is put by for some. */
enum { RESERVE = 128, RESERVED_SIZE = 384 };

struct entry {
    struct entry *next;
    uint32_t hash; /* the bits that choose a bucket */
    uint32_t expiry;
    uint32_t key_len : 8;
    uint32_t count : 24;
    struct mark marks[]; /* the key follows them */
};

struct page {
    pthread_mutex_t mutex;
    struct entry **buckets; /* NULL while the page is empty */
    size_t bucket_count;
    size_t entry_count;
};

struct ledger {
    _Atomic size_t size;
    uint64_t seed; /* so that no client can aim its keys at one bucket */
    _Atomic(void *) reserve[RESERVE];
    atomic_bool has_used_reserve;
    struct page pages[LEDGER_PAGES];
};

static void *allocate(struct ledger *ledger, size_t size)
{
    void *memory = malloc(size);
    for (size_t i = 0; !memory && size <= RESERVED_SIZE && i < RESERVE; i++) {
        ledger->has_used_reserve = true;
        memory = atomic_exchange(&ledger->reserve[i], NULL);
    }
    return memory;
}

bool ledger_restock(struct ledger *ledger)
{
    if (!ledger->has_used_reserve || !atomic_exchange(&ledger->has_used_reserve, false))
        return true;
    for (size_t i = 0; i < RESERVE; i++) {
        if (ledger->reserve[i])
            continue;
        void *memory = malloc(RESERVED_SIZE);
        if (!memory) {
            ledger->has_used_reserve = true;
            return false;
        }
        free(atomic_exchange(&ledger->reserve[i], memory));
    }
    return true;
}

static struct key key_of(const struct entry *entry)
{
    return (struct key){(const char *)(entry->marks + entry->count), entry->key_len};
}

/* The table */

static struct page *open_page(struct ledger *ledger, struct key key, uint32_t *hash)
{
    uint64_t bits = XXH3_64bits_withSeed(key.bytes, key.len, ledger->seed);
    struct page *page = &ledger->pages[bits % LEDGER_PAGES];
    *hash = (uint32_t)(bits >> 32);
    pthread_mutex_lock(&page->mutex);
    return page;
}

/* Where the key's entry is linked, or NULL. */
static struct entry **find(const struct page *page, struct key key, uint32_t hash)
{
    if (!page->buckets)
        return NULL;
    for (struct entry **at = &page->buckets[hash % page->bucket_count]; *at; at = &(*at)->next)
        if ((*at)->hash == hash && (*at)->key_len == key.len &&
            memcmp(key_of(*at).bytes, key.bytes, key.len) == 0)
            return at;
    return NULL;
}

static void link_entry(struct entry **buckets, size_t count, struct entry *entry)
{
    entry->next = buckets[entry->hash % count];
    buckets[entry->hash % count] = entry;
}

/* If memory is short, the chains get longer instead. */
static void grow(struct ledger *ledger, struct page *page)
{
    size_t count = page->buckets ? page->bucket_count * 2 : FIRST_BUCKETS;
    struct entry **buckets = allocate(ledger, count * sizeof(struct entry *));
    if (!buckets)
        return;
    memset(buckets, 0, count * sizeof(struct entry *));
    for (size_t i = 0; page->buckets && i < page->bucket_count; i++) {
        for (struct entry *entry = page->buckets[i], *next; entry; entry = next) {
            next = entry->next;
            link_entry(buckets, count, entry);
        }
    }
    free(page->buckets);
    page->buckets = buckets;
    page->bucket_count = count;
}

static bool insert(struct ledger *ledger, struct page *page, struct entry *entry, size_t max_keys)
{
    if (page->entry_count >= page->bucket_count)
        grow(ledger, page);
    if (++ledger->size > max_keys || !page->buckets) {
        ledger->size--;
        return false;
    }
    link_entry(page->buckets, page->bucket_count, entry);
    page->entry_count++;
    return true;
}

static void unlink_entry(struct ledger *ledger, struct page *page, struct entry **at)
{
    *at = (*at)->next;
    page->entry_count--;
    ledger->size--;
}

static void close_page(struct page *page)
{
    if (page->entry_count == 0 && page->buckets) {
        free(page->buckets);
        page->buckets = NULL;
        page->bucket_count = 0;
    }
    pthread_mutex_unlock(&page->mutex);
}

/* Marks */

static enum mark_kind kind_in(const struct entry *entry, const struct server *server)
{
    for (size_t i = 0; entry && i < entry->count; i++)
        if (entry->marks[i].slot == server->slot)
            return entry->marks[i].kind;
    return MARK_NONE;
}

static bool is_amended(struct mark mark, const struct amendment *amendments, size_t count)
{
    for (size_t i = 0; i < count; i++)
        if (amendments[i].server->slot == mark.slot)
            return true;
    return false;
}

/* A new entry: old, which may be NULL, as amended. */
static struct entry *merge(struct ledger *ledger, const struct entry *old, struct key key,
                           const struct amendment *amendments, size_t count)
{
    size_t old_count = old ? old->count : 0;
    struct entry *entry =
        allocate(ledger, sizeof *entry + (old_count + count) * sizeof entry->marks[0] + key.len);
    if (!entry)
        return NULL;
    struct mark *end = entry->marks;
    for (size_t i = 0; i < old_count; i++)
        if (!is_amended(old->marks[i], amendments, count))
            *end++ = old->marks[i];
    for (const struct amendment *at = amendments; at < amendments + count; at++)
        if (at->kind != MARK_NONE)
            *end++ = (struct mark){at->server->slot & 0x3fffffffU, at->kind & 3U};
    entry->count = (uint32_t)(end - entry->marks) & 0xffffffU;
    entry->key_len = (uint8_t)key.len;
    entry->expiry = old ? old->expiry : EXPIRY_UNKNOWN;
    memcpy(end, key.bytes, key.len);
    return entry;
}

/* New debts count before paid ones stop counting. If a key's debt passes from one server to another
 * the other way round, a request could find both without debts and take the plain path. */
static void count_debts(const struct entry *old, const struct amendment *amendments, size_t count)
{
    for (const struct amendment *at = amendments; at < amendments + count; at++)
        if (at->kind == MARK_DEBT && kind_in(old, at->server) != MARK_DEBT)
            at->server->debts++;
    for (const struct amendment *at = amendments; at < amendments + count; at++)
        if (at->kind != MARK_DEBT && kind_in(old, at->server) == MARK_DEBT)
            at->server->debts--;
}

bool ledger_amend(struct ledger *ledger, struct key key, const struct amendment *amendments,
                  size_t count, size_t max_keys)
{
#ifdef RINGWAY_WITHOUT_REPAIR /* for showing that the history checker can fail */
    count = 0;
#endif
    uint32_t hash;
    struct page *page = open_page(ledger, key, &hash);
    struct entry **at = find(page, key, hash);
    struct entry *old = at ? *at : NULL;
    struct entry *entry = merge(ledger, old, key, amendments, count);
    bool is_kept = false;
    bool is_amendable = entry != NULL;
    if (entry && entry->count > 0) {
        entry->hash = hash;
        if (old) {
            entry->next = old->next;
            *at = entry;
        }
        is_kept = is_amendable = old || insert(ledger, page, entry, max_keys);
    } else if (entry && old) {
        unlink_entry(ledger, page, at);
    }
    if (is_amendable) {
        count_debts(old, amendments, count);
        free(old);
    }
    if (!is_kept)
        free(entry);
    close_page(page);
    return is_amendable;
}

void ledger_set_expiry(struct ledger *ledger, struct key key, uint32_t expiry)
{
    uint32_t hash;
    struct page *page = open_page(ledger, key, &hash);
    struct entry **at = find(page, key, hash);
    if (at)
        (*at)->expiry = expiry;
    close_page(page);
}

static size_t drop_mark(struct entry *entry, const struct server *server)
{
    for (struct mark *mark = entry->marks; mark < entry->marks + entry->count; mark++) {
        if (mark->slot == server->slot) {
            const char *end = key_of(entry).bytes + entry->key_len;
            memmove(mark, mark + 1, (size_t)(end - (const char *)(mark + 1)));
            entry->count--;
            return 1;
        }
    }
    return 0;
}

static size_t forget_on_page(struct ledger *ledger, struct page *page, const struct server *server)
{
    size_t dropped = 0;
    pthread_mutex_lock(&page->mutex);
    for (size_t i = 0; i < page->bucket_count; i++) {
        for (struct entry **at = &page->buckets[i], *entry; (entry = *at);) {
            dropped += drop_mark(entry, server);
            if (entry->count > 0) {
                at = &entry->next;
            } else {
                unlink_entry(ledger, page, at);
                free(entry);
            }
        }
    }
    close_page(page);
    return dropped;
}

size_t ledger_forget(struct ledger *ledger, const struct server *server)
{
    size_t dropped = 0;
    for (size_t page = 0; page < LEDGER_PAGES && ledger->size > 0; page++)
        dropped += forget_on_page(ledger, &ledger->pages[page], server);
    return dropped;
}

/* Reading */

size_t ledger_size(const struct ledger *ledger)
{
    return ledger->size;
}

uint32_t ledger_read(struct ledger *ledger, struct key key, ledger_reader *reader, void *context)
{
    if (ledger->size == 0)
        return EXPIRY_UNKNOWN;
    uint32_t hash;
    struct page *page = open_page(ledger, key, &hash);
    struct entry **at = find(page, key, hash);
    uint32_t expiry = at ? (*at)->expiry : EXPIRY_UNKNOWN;
    if (at)
        reader(context, key, (*at)->marks, (*at)->count);
    close_page(page);
    return expiry;
}

void ledger_read_page(struct ledger *ledger, size_t number, ledger_reader *reader, void *context)
{
    struct page *page = &ledger->pages[number];
    pthread_mutex_lock(&page->mutex);
    for (size_t i = 0; i < page->bucket_count; i++)
        for (const struct entry *entry = page->buckets[i]; entry; entry = entry->next)
            reader(context, key_of(entry), entry->marks, entry->count);
    close_page(page);
}

struct ledger *ledger_create(void)
{
    struct ledger *ledger = aligned_calloc(sizeof *ledger);
    if (!ledger)
        return NULL;
    ledger->seed = rng_seed();
    ledger->has_used_reserve = true;
    for (size_t page = 0; page < LEDGER_PAGES; page++)
        pthread_mutex_init(&ledger->pages[page].mutex, NULL);
    return ledger;
}

void ledger_destroy(struct ledger **ledger)
{
    if (!*ledger)
        return;
    for (struct page *page = (*ledger)->pages; page < (*ledger)->pages + LEDGER_PAGES; page++) {
        for (size_t i = 0; i < page->bucket_count; i++) {
            for (struct entry *entry = page->buckets[i], *next; entry; entry = next) {
                next = entry->next;
                free(entry);
            }
        }
        free(page->buckets);
        pthread_mutex_destroy(&page->mutex);
    }
    for (size_t i = 0; i < RESERVE; i++)
        free((*ledger)->reserve[i]);
    free(*ledger);
    *ledger = NULL;
}
