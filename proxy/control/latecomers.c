#include "control/latecomers.h"

#include <stdlib.h>

#include "base/clock.h"

#define PATIENCE (10 * SECOND)

struct latecomer {
    LIST_ENTRY(latecomer) link;
    struct address address;
    int64_t since;
    bool is_held;
};

static struct latecomer *find(const struct latecomers *latecomers, const struct address *address)
{
    struct latecomer *late;
    LIST_FOREACH (late, &latecomers->list, link)
        if (address_equal(&late->address, address))
            return late;
    return NULL;
}

bool latecomers_hold(struct latecomers *latecomers, const struct address *address, int64_t now)
{
    struct latecomer *late = find(latecomers, address);
    if (!late) {
        late = malloc(sizeof *late);
        if (!late)
            return false;
        *late = (struct latecomer){.address = *address, .since = now};
        LIST_INSERT_HEAD(&latecomers->list, late, link);
    }
    late->is_held = now - late->since < PATIENCE;
    return late->is_held;
}

bool latecomers_is_held(const struct latecomers *latecomers, const struct address *address)
{
    const struct latecomer *late = find(latecomers, address);
    return late && late->is_held;
}

static void release(struct latecomers *latecomers, bool keeps_held)
{
    for (struct latecomer *late = LIST_FIRST(&latecomers->list), *next; late; late = next) {
        next = LIST_NEXT(late, link);
        if (keeps_held && late->is_held) {
            late->is_held = false;
        } else {
            LIST_REMOVE(late, link);
            free(late);
        }
    }
}

void latecomers_release(struct latecomers *latecomers)
{
    release(latecomers, true);
}

void latecomers_clear(struct latecomers *latecomers)
{
    release(latecomers, false);
}
