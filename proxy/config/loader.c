#include "config/loader.h"

#include <assert.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "base/printable.h"
#include "config/pasted.h"
#include "config/settings.h"

/* What should be a file's path may be the secret itself, as may the value of `password=`. */
static bool may_be_secret(const struct config_flag *flag)
{
    const struct setting *setting = settings_find(pool_settings, flag->name);
    setting = setting ? setting : settings_find(proxy_settings, flag->name);
    return !setting || (setting->kind == SETTING_FILE && *flag->value != '/');
}

static void describe_flag(const struct config_flag *flag, char *out, size_t size)
{
    bool has_name = strcmp(flag->flag, "--set") == 0;
    const char *shown = may_be_secret(flag) ? "" : pasted_past_login(flag->value);

    if (shown == flag->value)
        snprintf(out, size, "%s %s", flag->flag, flag->argument);
    else
        snprintf(out, size, "%s %s%s...%s%s", flag->flag,
                 has_name ? pasted_past_login(flag->name) : "", has_name ? "=" : "",
                 *shown ? "@" : "", shown);
}

const char *loader_place(struct loader *loader, unsigned line)
{
    if (line < LOADER_FIRST_FLAG) {
        snprintf(loader->place, sizeof loader->place, "line %u", line);
    } else {
        const struct config_flag *flag = &loader->flags->all[line - LOADER_FIRST_FLAG];
        describe_flag(flag, loader->place, sizeof loader->place);
    }
    return loader->place;
}

PRINTF_LIKE(3, 0)
static void describe(struct loader *loader, char *out, const char *format, va_list arguments)
{
    char cause[CONFIG_ERROR_SIZE];
    vsnprintf(cause, sizeof cause, format, arguments);

    bool is_flag = loader->line >= LOADER_FIRST_FLAG;
    const char *source = is_flag ? loader_place(loader, loader->line) : loader->path;
    size_t len = printable_encode(out, CONFIG_ERROR_SIZE / 2, source, strlen(source));
    if (loader->line && !is_flag)
        len += (size_t)sprintf(out + len, ":%u", loader->line);
    len += (size_t)sprintf(out + len, ": ");
    printable_encode(out + len, CONFIG_ERROR_SIZE - len, cause, strlen(cause));
}

void loader_explain(struct loader *loader, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    describe(loader, loader->error, format, arguments);
    va_end(arguments);
}

void loader_warn(struct loader *loader, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    if (!loader->warning[0])
        describe(loader, loader->warning, format, arguments);
    va_end(arguments);
}

void *loader_allocate(struct loader *loader, size_t count, size_t size)
{
    void *room = arena_allocate(&loader->arena, count, size);
    if (!room) {
        loader->is_short_of_memory = true;
        loader_explain(loader, "out of memory");
    }
    return room;
}

char *loader_copy(struct loader *loader, const char *bytes, size_t len)
{
    char *copy = loader_allocate(loader, len + 1, 1);
    return copy ? memcpy(copy, bytes, len) : NULL;
}

char *loader_format(struct loader *loader, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    int len = vsnprintf(NULL, 0, format, arguments);
    va_end(arguments);
    assert(len >= 0);

    char *text = loader_allocate(loader, (size_t)len + 1, 1);
    if (!text)
        return NULL;
    va_start(arguments, format);
    vsnprintf(text, (size_t)len + 1, format, arguments);
    va_end(arguments);
    return text;
}
