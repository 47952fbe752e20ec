/* Records for tests, of servers whose addresses are single letters. */
#ifndef TESTS_RECORDS_H
#define TESTS_RECORDS_H

#include <string.h>

#include "fleet/record.h"
#include "unit.h"

static inline json_t *topology_of(const char *letters, int copies)
{
    json_t *servers = json_array();
    for (; *letters; letters++)
        json_array_append_new(servers, json_pack("{s:s#, s:s#, s:i}", "name", letters, 1, "address",
                                                 letters, 1, "weight", 1));
    json_t *topology = json_pack("{s:s, s:s, s:i, s:i, s:s, s:s, s:o}", "distribution", "ketama",
                                 "hash", "md5", "vnodes", 0, "copies", copies, "hash_tag", "",
                                 "failover", "ring", "servers", servers);
    CU_ASSERT(topology_is_valid(topology));
    return topology;
}

static inline struct record record_of(const char *letters, int copies)
{
    struct record record = {0};
    json_t *topology = topology_of(letters, copies);
    if (!record_first(&record, topology))
        abort();
    json_decref(topology);
    return record;
}

#endif
