/* A pool as routes see it, and one edition of its routes with their names looked up among this
 * proxy's pools. Control thread only. */
#ifndef PREFIX_EDITION_H
#define PREFIX_EDITION_H

#include "prefix/front.h"

struct destination {
    const char *name;
    bool is_closing;
    size_t holds; /* by other pools' editions. Its routers must not retire while there is one */
    struct front *fronts; /* by thread: the last is the control thread's */
    size_t threads;
    struct lapse *lapse; /* NULL in a pool without a record */
    LIST_ENTRY(destination) link;
};

LIST_HEAD(destinations, destination);

struct edition {
    struct route_state state;
    struct destination **held; /* one for each entry of the tables; NULL where there is none */
    size_t held_count;

    struct round round; /* of the orders; `done` is for the caller to set */
    struct front_order *orders;
    void *owner;
    STAILQ_ENTRY(edition) link;
};

/* What an edition is made from. */
struct edition_source {
    const struct destinations *all;
    const struct destination *own;
    const struct edition *last; /* its pools still count if they have been renamed; or NULL */
};

/* With `current` and, if has_other, `other`, either of which may be NULL for no routes. NULL when
 * memory is short. */
struct edition *edition_create(struct edition_source source, json_t *current, bool has_other,
                               json_t *other);

/* One without tables: under it requests wait. */
struct edition *edition_create_blank(const struct destination *own);

/* Orders the workers' fronts to go by the state, which is the edition's own or NULL. */
void edition_publish(struct edition *edition, const struct destination *own,
                     const struct route_state *state);

/* Has each of the edition's other pools delete its keys among the lapsed writes of `own`. */
void edition_purge_lapsed(struct edition *edition, const struct pool *own);

/* Frees *edition, which may be NULL, and clears it. */
void edition_destroy(struct edition **edition);

#endif
