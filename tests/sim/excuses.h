/* The misses and errors that the faults so far explain. */
#ifndef SIM_EXCUSES_H
#define SIM_EXCUSES_H

#include "history.h"

/* Excuses misses of what has been stored so far, or is being stored. */
void excuse_key(const char *name, size_t len);

/* The same, but only if a write of the key is under way. */
void excuse_busy_key(const char *name, size_t len);

/* Excuses misses of what is stored until so long from now, or until excuse_misses is unset. */
void excuse_key_for(unsigned key, int64_t more_time);
void excuse_key_for_now(unsigned key);
void excuse_stores_for(int64_t time);

/* Excuses misses and errors of what the proxy has been asked so far, and later misses of the keys
 * that it is writing. */
void excuse_proxy(unsigned proxy);

/* While the first is set all misses are excused, and while the second is, all errors. */
void excuse_misses(bool are_excused);
void excuse_errors(bool are_excused);

/* While it is set, an error is excused if the write first waited for a step as long as it may. */
void excuse_waits_in_vain(bool are_excused);

bool excuses_cover_loss(const struct op *store);
bool excuses_cover_error(const struct op *op);

#endif
