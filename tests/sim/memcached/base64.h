/* Keys in base64, for the meta commands' b flag. */
#ifndef SIM_MEMCACHED_BASE64_H
#define SIM_MEMCACHED_BASE64_H

#include "request.h"

/* Makes `key` the decoded bytes, which it writes to `room`. False if it is not padded base64. */
bool mc_decode_key(struct span *key, char room[MC_KEY_MAX]);

void mc_reply_base64(struct mc_request *request, struct span key);

#endif
