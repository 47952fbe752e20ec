/* Every metric: its name, its meaning, and where in the stats document its value is. */
#ifndef ADMIN_FAMILIES_H
#define ADMIN_FAMILIES_H

/* What has one series of the family, and so which labels it starts with. A pool has a fleet
 * only if it has a record. */
enum family_scope { PER_PROCESS, PER_POOL, PER_FLEET, PER_SERVER, PER_HOT_KEY, PER_CERTIFICATE };

enum family_kind {
    COUNTER,
    GAUGE,
    COUNTER_BY_CAUSE, /* the field is an object of counters */
    HISTOGRAM,
    LACKS,    /* 1 for each name of the field, which is an object */
    LENGTH,   /* a gauge; the field is a list */
    HEALTH,   /* a gauge for each state, of which one is 1 */
    STANDING, /* likewise, or none if the field is null */
    PHASE,    /* likewise */
    INFO,     /* always 1; the path is a list of fields, which become labels */
};

struct family {
    enum family_scope scope;
    enum family_kind kind;
    const char *name; /* after "ringway_" and the scope's prefix */
    const char *path[2];
    const char *help;
};

/* Ends with a family that has no name. */
extern const struct family families[];

#endif
