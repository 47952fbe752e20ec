/* The list of schemes. */
#include "placement.h"

static const struct scheme *const schemes[] = {
    [RINGWAY_RING] = &ringway__ring,
    [RINGWAY_KETAMA] = &ringway__ketama,
    [RINGWAY_KETAMA_LIBMEMCACHED] = &ringway__ketama_libmemcached,
    [RINGWAY_KETAMA_CONSISTENT] = &ringway__ketama_consistent,
    [RINGWAY_KETAMA_SPYMEMCACHED] = &ringway__ketama_spymemcached,
    [RINGWAY_MODULA] = &ringway__modula,
    [RINGWAY_MODULO] = &ringway__modulo,
    [RINGWAY_RENDEZVOUS] = &ringway__rendezvous,
    [RINGWAY_JUMP] = &ringway__jump,
    [RINGWAY_MAGLEV] = &ringway__maglev,
    [RINGWAY_MULTI_PROBE] = &ringway__multi_probe,
    [RINGWAY_SLOTS] = &ringway__slots,
    [RINGWAY_ANCHOR] = &ringway__anchor,
    [RINGWAY_DALLI] = &ringway__dalli,
    [RINGWAY_PYMEMCACHE] = &ringway__pymemcache,
    [RINGWAY_PYMEMCACHE_BYTES] = &ringway__pymemcache_bytes,
    [RINGWAY_MCROUTER] = &ringway__mcrouter,
    [RINGWAY_MIMIR] = &ringway__mimir,
};

const struct scheme *ringway__scheme(enum ringway_scheme scheme)
{
    return (size_t)scheme < sizeof schemes / sizeof(struct scheme *) ? schemes[scheme] : NULL;
}

const struct ringway_traits *ringway_scheme_traits(enum ringway_scheme scheme)
{
    const struct scheme *found = ringway__scheme(scheme);
    return found ? &found->traits : NULL;
}

bool ringway_scheme_by_name(const char *name, enum ringway_scheme *out)
{
    for (enum ringway_scheme scheme = RINGWAY_RING; ringway__scheme(scheme); scheme++) {
        if (strcmp(schemes[scheme]->traits.name, name) == 0) {
            *out = scheme;
            return true;
        }
    }
    return false;
}
