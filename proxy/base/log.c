#include "base/log.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <limits.h>
#include <poll.h>
#include <pthread.h>
#include <stdarg.h>
#include <stdatomic.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/printable.h"

enum {
    LINE_SIZE = PIPE_BUF, /* what a pipe with any room takes whole, without blocking */
    PATIENCE_MS = 10,
};

static _Atomic enum log_level threshold = LOG_LEVEL_INFO;

/* Guards what follows, and every log_site. */
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static int log_file = -1;
static struct log_site *suppressed_sites;
static uint64_t dropped;

void log_set_level(enum log_level level)
{
    threshold = level;
}

bool log_is_on(enum log_level level)
{
    return level <= atomic_load_explicit(&threshold, memory_order_relaxed);
}

bool log_open(const char *path)
{
    int file = open(path, O_WRONLY | O_APPEND | O_CREAT | O_CLOEXEC | O_NOCTTY | O_NONBLOCK, 0644);
    if (file < 0)
        return false;

    pthread_mutex_lock(&lock);
    if (log_file >= 0)
        close(log_file);
    log_file = file;
    pthread_mutex_unlock(&lock);
    return true;
}

static size_t format_line(char line[LINE_SIZE], enum log_level level, const char *message)
{
    static const char *const names[] = {"error", "warn", "info", "debug"};
    int64_t now = clock_wall();
    time_t seconds = (time_t)(now / SECOND);
    struct tm utc;

    size_t len = strftime(line, LINE_SIZE, "%Y-%m-%dT%H:%M:%S", gmtime_r(&seconds, &utc));
    len += (size_t)snprintf(line + len, LINE_SIZE - len, ".%03dZ %s ",
                            (int)(now % SECOND / MILLISECOND), names[level]);
    len += printable_encode(line + len, LINE_SIZE - len, message, strlen(message));
    line[len++] = '\n';
    return len;
}

/* stderr is shared with other processes, so it is polled rather than made non-blocking. A reader
 * that has already lost a line is not waited for again. */
static bool write_line(enum log_level level, const char *message)
{
    char line[LINE_SIZE];
    size_t len = format_line(line, level, message);
    struct pollfd out = {.fd = log_file >= 0 ? log_file : STDERR_FILENO, .events = POLLOUT};

    return poll(&out, 1, dropped ? 0 : PATIENCE_MS) == 1 && out.revents == POLLOUT &&
           write(out.fd, line, len) == (ssize_t)len;
}

/* Each line puts off the site's rest; a site more than a burst behind must stay silent. */
static bool site_may_write(struct log_site *site)
{
    const int64_t cost = SECOND / LOG_RATE;
    int64_t now = clock_now();

    if (site->rested_at < now)
        site->rested_at = now;
    if (site->rested_at + cost - now > LOG_BURST * cost)
        return false;
    site->rested_at += cost;
    return true;
}

static void suppress(struct log_site *site, enum log_level level, const char *format)
{
    if (site->suppressed++)
        return;
    site->format = format;
    site->level = level;
    site->next_suppressed = suppressed_sites;
    suppressed_sites = site;
}

void log_from(struct log_site *site, enum log_level level, const char *format, ...)
{
    if (!log_is_on(level))
        return;

    int saved_errno = errno;
    pthread_mutex_lock(&lock);
    if (site_may_write(site)) {
        char message[LINE_SIZE];
        va_list arguments;
        va_start(arguments, format);
        vsnprintf(message, sizeof message, format, arguments);
        va_end(arguments);
        dropped += !write_line(level, message);
    } else {
        suppress(site, level, format);
    }
    pthread_mutex_unlock(&lock);
    errno = saved_errno;
}

void log_report_losses(void)
{
    char message[LINE_SIZE];

    pthread_mutex_lock(&lock);
    for (struct log_site *site = suppressed_sites; site; site = site->next_suppressed) {
        snprintf(message, sizeof message, "suppressed %" PRIu64 " lines like \"%s\"",
                 site->suppressed, site->format);
        if (!write_line(site->level, message))
            dropped += site->suppressed;
        site->suppressed = 0;
    }
    suppressed_sites = NULL;

    if (dropped) {
        snprintf(message, sizeof message, "dropped %" PRIu64 " lines that the log did not take",
                 dropped);
        if (write_line(LOG_LEVEL_WARN, message))
            dropped = 0;
    }
    pthread_mutex_unlock(&lock);
}
