/* What a run tells of itself. Writing it never changes the run. */
#ifndef SIM_JOURNAL_H
#define SIM_JOURNAL_H

#include <stdbool.h>
#include <stddef.h>

#include "base/macros.h"

enum verbosity {
    SAY_NOTHING,
    SAY_EVENTS, /* faults and the proxies' logs. The trace is kept, in case of a failure */
    SAY_ALL,
};

void journal_begin(enum verbosity verbosity);
bool journal_is_on(void);

void journal_event(const char *who, const char *format, ...) PRINTF_LIKE(2, 3);
void journal_trace(const char *who, const char *format, ...) PRINTF_LIKE(2, 3);

/* Prints the latest lines of the trace that have the word, or with NULL of the whole trace. */
void journal_print_trace(const char *word);

#endif
