/* In place of base/log.c and admin/admin.c: the log goes to the journal, and reports to the
 * checks. */
#include <stdarg.h>

#include "../journal.h"
#include "../process.h"
#include "admin/admin.h"

void log_set_level(enum log_level level)
{
    (void)level;
}

bool log_is_on(enum log_level level)
{
    (void)level;
    return journal_is_on();
}

bool log_open(const char *path)
{
    (void)path;
    return true;
}

void log_report_losses(void)
{
}

void log_from(struct log_site *site, enum log_level level, const char *format, ...)
{
    (void)site;
    if (!journal_is_on())
        return;
    char message[2048];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);
    (level == LOG_LEVEL_DEBUG ? journal_trace : journal_event)(process_self()->name, "%s", message);
}

struct admin *admin_open(struct event_base *base, int listening, struct report_source source)
{
    (void)base, (void)listening;
    process_self()->reports = source;
    return (struct admin *)process_self();
}

void admin_protect(struct admin *admin, struct credentials *credentials)
{
    (void)admin, (void)credentials;
}

bool admin_finish(struct admin *admin)
{
    (void)admin;
    return true;
}

void admin_close(struct admin **admin)
{
    process_self()->reports.take = NULL;
    *admin = NULL;
}
