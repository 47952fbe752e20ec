/* The commands. Each is called once its name has been taken from the request, and writes the reply.
 * It returns false, with nothing changed or written, if the request is malformed or lacks data. */
#ifndef SIM_MEMCACHED_COMMANDS_H
#define SIM_MEMCACHED_COMMANDS_H

#include "cache.h"

enum { MC_SHOWS_CAS = 1 << 0, MC_TOUCHES = 1 << 1 };

/* text.c */
bool mc_text_get(struct memcached *server, struct mc_request *request, unsigned traits);
bool mc_text_store(struct memcached *server, struct mc_request *request, enum mc_mode mode);
bool mc_text_count(struct memcached *server, struct mc_request *request, bool decreases);
bool mc_text_touch(struct memcached *server, struct mc_request *request);
bool mc_text_delete(struct memcached *server, struct mc_request *request);
bool mc_text_flush(struct memcached *server, struct mc_request *request);

/* meta.c */
bool mc_meta_get(struct memcached *server, struct mc_request *request);
bool mc_meta_set(struct memcached *server, struct mc_request *request);
bool mc_meta_delete(struct memcached *server, struct mc_request *request);
bool mc_meta_count(struct memcached *server, struct mc_request *request);

/* dump.c */
bool mc_describe_item(struct memcached *server, struct mc_request *request);
bool mc_dump_keys(struct memcached *server, struct mc_request *request);

/* stats.c */
bool mc_stats(struct memcached *server, struct mc_request *request);
bool mc_version(struct mc_request *request);

#endif
