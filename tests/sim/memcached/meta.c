/* mg, ms, md and ma. */
#include "base64.h"
#include "commands.h"
#include "flags.h"

static const char invalid_flag[] = "CLIENT_ERROR invalid flag\r\n";
static const char invalid_or_duplicate_flag[] = "CLIENT_ERROR invalid or duplicate flag\r\n";

static bool take_key_and_flags(struct mc_request *request, struct mc_flags *flags)
{
    struct span key;
    return mc_take_key(request, &key) && mc_take_flags(request, key, flags);
}

/* Writes the flag if it is O or k. */
static void reply_echo(struct mc_request *request, const struct mc_flags *flags, char letter,
                       bool in_base64)
{
    if (letter == 'O') {
        reply_text(request, " O");
        reply_span(request, flags->opaque);
    } else if (letter == 'k' && in_base64) {
        reply_text(request, " k");
        mc_reply_base64(request, flags->key);
        reply_text(request, " b");
    } else if (letter == 'k') {
        reply_text(request, " k");
        reply_span(request, flags->key);
    }
}

/* A reply that says nothing of an item but, where `cas` is not NULL, its CAS value. */
static void reply_status(struct mc_request *request, const struct mc_flags *flags,
                         const char *status, const uint64_t *cas)
{
    reply_text(request, status);
    for (const char *letter = flags->letters; *letter; letter++) {
        if (*letter == 'c' && cas)
            reply_number(request, " c", *cas);
        reply_echo(request, flags, *letter, mc_has_flag(flags, 'b'));
    }
    reply_text(request, "\r\n");
}

static void reply_outcome(struct mc_request *request, const struct mc_flags *flags,
                          enum mc_outcome outcome, const uint64_t *cas)
{
    static const char *const statuses[] = {
        [MC_DONE] = "HD", [MC_NOT_STORED] = "NS", [MC_EXISTS] = "EX", [MC_NOT_FOUND] = "NF"};
    if (outcome <= MC_NOT_FOUND)
        reply_status(request, flags, statuses[outcome], cas);
    else
        reply_text(request, mc_error_line(outcome));
}

static void begin_hit(struct mc_request *request, const struct mc_flags *flags, struct span value)
{
    if (mc_has_flag(flags, 'v'))
        reply_number(request, "VA ", value.len);
    else
        reply_text(request, "HD");
}

static void end_hit(struct mc_request *request, const struct mc_flags *flags, struct span value)
{
    if (mc_has_flag(flags, 'v'))
        reply_data(request, value);
    else
        reply_text(request, "\r\n");
}

/* The time left is unsigned, so it wraps for an item that this command has made expire. */
static void reply_ttl(struct memcached *server, struct mc_request *request, int64_t expires_at)
{
    if (expires_at == 0)
        reply_text(request, " t-1");
    else
        reply_number(request, " t", (uint32_t)(expires_at - server->items.now));
}

/* What an expiry becomes once the flag has had its turn. */
static int64_t expiry_after(const struct memcached *server, const struct mc_flags *flags,
                            char letter, bool is_new, int64_t expires_at)
{
    if (letter == 'T')
        return mc_expiry(server, flags->exptime);
    return letter == 'N' && is_new ? mc_expiry(server, flags->creation_exptime) : expires_at;
}

/* For the N flag. NULL if there is no room. */
static struct mc_item *create(struct memcached *server, struct span key, struct span value)
{
    struct mc_store store = {.mode = MC_ADD, .key = key, .value = value};
    struct mc_item *item;
    return mc_store(server, &store, &item) == MC_DONE ? item : NULL;
}

/* mg */

static void reply_property(struct memcached *server, struct mc_request *request,
                           const struct mc_item *item, char letter)
{
    switch (letter) {
    case 'c':
        reply_number(request, " c", item->cas);
        break;
    case 'f':
        reply_number(request, " f", item->flags);
        break;
    case 'h':
        reply_number(request, " h", item->was_fetched);
        break;
    case 'l':
        reply_number(request, " l", (uint64_t)(server->items.now - item->used_at));
        break;
    case 's':
        reply_number(request, " s", item->value_len);
        break;
    case 't':
        reply_ttl(server, request, item->expires_at);
        break;
    default:
        break;
    }
}

static bool is_due_for_recache(const struct memcached *server, const struct mc_flags *flags,
                               const struct mc_item *item)
{
    return item->expires_at != 0 && flags->recache_exptime != 0 &&
           item->expires_at < mc_expiry(server, flags->recache_exptime);
}

static void reply_lease(struct mc_request *request, struct mc_item *item, bool needs_value)
{
    if (item->has_winner)
        reply_text(request, " Z");
    if (item->is_stale)
        reply_text(request, " X");
    if (!item->has_winner && (needs_value || item->is_stale)) {
        reply_text(request, " W");
        item->has_winner = true;
    }
}

static void get_item(struct memcached *server, struct mc_request *request,
                     const struct mc_flags *flags, struct mc_item *item, bool is_new)
{
    bool needs_value = is_new;
    begin_hit(request, flags, mc_item_value(item));
    for (const char *letter = flags->letters; *letter; letter++) {
        mc_items_set_expiry(&server->items, item,
                            expiry_after(server, flags, *letter, is_new, item->expires_at));
        needs_value |= *letter == 'R' && is_due_for_recache(server, flags, item);
        reply_property(server, request, item, *letter);
        reply_echo(request, flags, *letter, item->has_base64_key);
    }
    reply_lease(request, item, needs_value);
    end_hit(request, flags, mc_item_value(item));
    if (!mc_has_flag(flags, 'u'))
        mc_note_fetch(server, item);
}

bool mc_meta_get(struct memcached *server, struct mc_request *request)
{
    struct mc_flags flags;
    if (!take_key_and_flags(request, &flags))
        return false;
    if (mc_has_newer_flag(&flags)) {
        reply_text(request, invalid_flag);
        return true;
    }
    struct mc_item *item = mc_items_find(&server->items, flags.key);
    bool is_new = !item && mc_has_flag(&flags, 'N');
    if (is_new)
        item = create(server, flags.key, (struct span){0});
    if (item)
        get_item(server, request, &flags, item, is_new);
    else
        reply_status(request, &flags, "EN", NULL);
    return true;
}

/* ms */

static bool choose_mode(const struct mc_flags *flags, enum mc_mode *mode)
{
    bool compares = mc_has_flag(flags, 'C');
    switch (mc_has_flag(flags, 'M') ? flags->mode : 'S') {
    case 'S':
        *mode = compares ? MC_CAS : MC_SET;
        return true;
    case 'R':
        *mode = compares ? MC_CAS : MC_REPLACE;
        return true;
    case 'E':
        *mode = MC_ADD;
        return true;
    case 'A':
        *mode = MC_APPEND;
        return true;
    case 'P':
        *mode = MC_PREPEND;
        return true;
    default:
        return false;
    }
}

static void set_item(struct memcached *server, struct mc_request *request,
                     const struct mc_flags *flags, enum mc_mode mode, struct span value)
{
    struct mc_store store = {
        .mode = mode,
        .key = flags->key,
        .value = value,
        .flags = (uint32_t)flags->client_flags,
        .expires_at = mc_expiry(server, flags->exptime),
        .cas = flags->cas,
        .takes_old_cas = mc_has_flag(flags, 'I'),
        .error_removes = true,
        .has_base64_key = mc_has_flag(flags, 'b'),
    };
    struct mc_item *item;
    enum mc_outcome outcome = mc_store(server, &store, &item);
    uint64_t cas = outcome == MC_DONE ? item->cas : 0;
    reply_outcome(request, flags, outcome, &cas);
}

bool mc_meta_set(struct memcached *server, struct mc_request *request)
{
    struct span key, value;
    uint64_t len;
    struct mc_flags flags;
    enum mc_mode mode;
    if (!mc_take_key(request, &key) || !mc_take_number(request, &len) ||
        !mc_take_data(request, len, &value) || !mc_take_flags(request, key, &flags) ||
        !choose_mode(&flags, &mode))
        return false;
    if (mc_has_newer_flag(&flags))
        reply_text(request, invalid_flag);
    else
        set_item(server, request, &flags, mode, value);
    return true;
}

/* md */

static void invalidate(struct memcached *server, const struct mc_flags *flags, struct mc_item *item)
{
    if (mc_has_flag(flags, 'T'))
        mc_items_set_expiry(&server->items, item, mc_expiry(server, flags->exptime));
    item->is_stale = true;
    item->has_winner = false;
    item->cas = ++server->last_cas;
}

static enum mc_outcome delete_item(struct memcached *server, const struct mc_flags *flags)
{
    struct mc_item *item = mc_items_find(&server->items, flags->key);
    if (!item)
        return MC_NOT_FOUND;
    if (mc_has_flag(flags, 'C') && flags->cas != item->cas)
        return MC_EXISTS;
    if (mc_has_flag(flags, 'I'))
        invalidate(server, flags, item);
    else
        mc_items_remove(&server->items, item);
    return MC_DONE;
}

bool mc_meta_delete(struct memcached *server, struct mc_request *request)
{
    struct mc_flags flags;
    if (!take_key_and_flags(request, &flags))
        return false;
    if (mc_has_newer_flag(&flags))
        reply_text(request, invalid_or_duplicate_flag);
    else
        reply_outcome(request, &flags, delete_item(server, &flags), NULL);
    return true;
}

/* ma */

static bool means_increase(char mode)
{
    return mode == 'I' || mode == '+';
}

static bool means_decrease(char mode)
{
    return mode == 'D' || mode == '-';
}

static enum mc_outcome create_counter(struct memcached *server, const struct mc_flags *flags,
                                      struct mc_counted *counted)
{
    char room[MC_DIGITS_MAX];
    struct mc_item *item = create(server, flags->key, mc_format_number(room, flags->initial));
    *counted = (struct mc_counted){.sum = flags->initial, .item = item};
    return item ? MC_DONE : MC_NO_ROOM_FOR_COUNTER;
}

static void finish_count(struct memcached *server, struct mc_request *request,
                         const struct mc_flags *flags, const struct mc_counted *counted,
                         bool is_new)
{
    char room[MC_DIGITS_MAX];
    struct span digits = mc_format_number(room, counted->sum);
    int64_t expires_at = counted->item->expires_at;
    begin_hit(request, flags, digits);
    for (const char *letter = flags->letters; *letter; letter++) {
        expires_at = expiry_after(server, flags, *letter, is_new, expires_at);
        if (*letter == 't')
            reply_ttl(server, request, expires_at);
        if (*letter == 'c')
            reply_number(request, " c", counted->item->cas);
        reply_echo(request, flags, *letter, mc_has_flag(flags, 'b'));
    }
    end_hit(request, flags, digits);
    /* When a counter outgrows its item, 1.6.18 reports the new TTL but gives it to the old item. */
    if (!counted->has_moved)
        mc_items_set_expiry(&server->items, counted->item, expires_at);
}

static void count_item(struct memcached *server, struct mc_request *request,
                       const struct mc_flags *flags)
{
    bool is_new = mc_has_flag(flags, 'N') && !mc_items_find(&server->items, flags->key);
    struct mc_count count = {.key = flags->key,
                             .decreases = means_decrease(flags->mode),
                             .delta = flags->delta,
                             .cas = flags->cas};
    struct mc_counted counted;
    enum mc_outcome outcome =
        is_new ? create_counter(server, flags, &counted) : mc_count(server, &count, &counted);
    if (outcome == MC_DONE)
        finish_count(server, request, flags, &counted, is_new);
    else
        reply_outcome(request, flags, outcome, NULL);
}

bool mc_meta_count(struct memcached *server, struct mc_request *request)
{
    struct mc_flags flags;
    if (!take_key_and_flags(request, &flags) ||
        (mc_has_flag(&flags, 'M') && !means_increase(flags.mode) && !means_decrease(flags.mode)))
        return false;
    if (mc_has_newer_flag(&flags))
        reply_text(request, invalid_or_duplicate_flag);
    else
        count_item(server, request, &flags);
    return true;
}
