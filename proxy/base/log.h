/* One line an event. Any thread may log. Control bytes in a message are escaped, so users' text
 * cannot forge a line, and each call site is rate-limited, so an outage cannot flood the log.
 * Lines that a stuck reader does not take are dropped and counted, not waited for. */
#ifndef BASE_LOG_H
#define BASE_LOG_H

#include <stdbool.h>
#include <stdint.h>

#include "base/macros.h"

enum log_level { LOG_LEVEL_ERROR, LOG_LEVEL_WARN, LOG_LEVEL_INFO, LOG_LEVEL_DEBUG };

/* A call site may write this many lines at once, enough for a large pool that fails together,
 * and after that so many a second. */
enum { LOG_BURST = 500, LOG_RATE = 5 };

void log_set_level(enum log_level level);

/* For a caller whose message takes work to make. */
bool log_is_on(enum log_level level);

/* Logs to path from now on instead of stderr; calling it again reopens the file. On failure
 * returns false with errno set and keeps the old destination. */
bool log_open(const char *path);

/* Says how many lines were suppressed or dropped since it last did. Call it about once a second,
 * and before exiting. */
void log_report_losses(void);

/* Private to log_line. */
struct log_site {
    int64_t rested_at; /* when the site will have its whole burst again */
    uint64_t suppressed;
    const char *format;
    enum log_level level;
    struct log_site *next_suppressed;
};

void log_from(struct log_site *site, enum log_level level, const char *format, ...)
    PRINTF_LIKE(3, 4);

/* Takes a level, then printf's arguments. Leaves errno alone. */
#define log_line(...)                                                                              \
    do {                                                                                           \
        static struct log_site log_site;                                                           \
        log_from(&log_site, __VA_ARGS__);                                                          \
    } while (0)

#define log_error(...) log_line(LOG_LEVEL_ERROR, __VA_ARGS__)
#define log_warn(...) log_line(LOG_LEVEL_WARN, __VA_ARGS__)
#define log_info(...) log_line(LOG_LEVEL_INFO, __VA_ARGS__)
#define log_debug(...) log_line(LOG_LEVEL_DEBUG, __VA_ARGS__)

#endif
