#include "config/value.h"

#include <assert.h>
#include <stdio.h>
#include <string.h>
#include <sys/param.h>

#include "config/endpoint.h"
#include "config/pasted.h"
#include "config/quantity.h"
#include "config/routes.h"
#include "config/words.h"

DEFINE_VOCABULARY(false_true_pairs, "no", "yes", "false", "true", "off", "on", "0", "1")

bool value_is_auto(const struct setting *setting, const char *text)
{
    return setting->fallback && strcmp(setting->fallback, "auto") == 0 &&
           strcasecmp(text, "auto") == 0;
}

static const char *describe_range(const struct setting *setting, const char *what, char *form)
{
    snprintf(form, VALUE_FORM_SIZE, "%s%s from %s to %s",
             value_is_auto(setting, "auto") ? "auto or " : "", what, setting->least, setting->most);
    return form;
}

const char *value_form(const struct setting *setting, char form[VALUE_FORM_SIZE])
{
    switch (setting->kind) {
    case SETTING_COUNT:
        return describe_range(setting, "a whole number", form);
    case SETTING_DURATION:
        return describe_range(setting, "a duration with its unit,", form);
    case SETTING_SIZE:
        return describe_range(setting, "a size", form);
    case SETTING_CHOICE:
        return vocabulary_list(setting->words, form, VALUE_FORM_SIZE);
    case SETTING_SWITCH:
        snprintf(form, VALUE_FORM_SIZE, "%s%s or %s",
                 value_is_auto(setting, "auto") ? "auto, " : "", setting->words(true),
                 setting->words(false));
        return form;
    case SETTING_NAME:
        return "a name";
    case SETTING_FOLDER:
        return "an absolute path, or none";
    case SETTING_FILE:
        return "an absolute path";
    case SETTING_TAG:
        return "two characters, such as {}";
    case SETTING_PREFIX:
        return "the start of a key";
    case SETTING_RESOLVER:
        return "an IP address, with or without a port";
    case SETTING_ENDPOINT:
    case SETTING_LIST:
        break;
    }
    return setting->add == routes_add_line ? "a prefix and a pool" : "an address";
}

static bool refuse(struct loader *loader, const struct setting *setting, const char *text)
{
    char form[VALUE_FORM_SIZE];
    return loader_fail(loader, "%s must be %s, not " QUOTED, setting->name,
                       value_form(setting, form), text);
}

static bool store_number(const struct setting *setting, const char *text, void *field)
{
    bool (*parse)(const char *, uint64_t *) = setting->kind == SETTING_COUNT  ? quantity_count
                                              : setting->kind == SETTING_SIZE ? quantity_size
                                                                              : quantity_duration;
    uint64_t least, most, number;

    if (!parse(setting->least, &least) || !parse(setting->most, &most) || !parse(text, &number) ||
        number < least || number > most)
        return false;
    if (setting->kind == SETTING_COUNT)
        *(uint32_t *)field = (uint32_t)number;
    else if (setting->kind == SETTING_SIZE)
        *(size_t *)field = (size_t)MIN(number, (uint64_t)SIZE_MAX);
    else
        *(int64_t *)field = (int64_t)number;
    return true;
}

static bool store_switch(const struct setting *setting, const char *text, bool *field)
{
    int number = vocabulary_find(setting->words, text);
    if (number < 0)
        number = vocabulary_find(false_true_pairs, text);
    *field = number % 2 == 1;
    return number >= 0;
}

static bool store_tag(const char *text, char *field)
{
    if (strlen(text) != 2)
        return false;
    memcpy(field, text, 3);
    return true;
}

static bool store_folder(const char *text, const char **field)
{
    bool is_none = strcasecmp(text, "none") == 0;
    *field = is_none ? "none" : text;
    return is_none || *text == '/';
}

static bool store_endpoint(struct loader *loader, const char *text, struct endpoint *field)
{
    char *plain = loader_copy(loader, text, strlen(text));
    return plain && pasted_strip_scheme(loader, &plain) && endpoint_parse(loader, plain, 0, field);
}

static bool is_ip_address(const struct endpoint *endpoint)
{
    return endpoint->port && !endpoint->host;
}

bool value_store(struct loader *loader, const struct setting *setting, const char *text,
                 void *target)
{
    void *field = (char *)target + setting->offset;

    assert(setting->kind != SETTING_LIST);
    if (value_is_auto(setting, text))
        return true;
    switch (setting->kind) {
    case SETTING_CHOICE:
        *(int *)field = vocabulary_choose(loader, setting->words, setting->name, text);
        return *(int *)field >= 0;
    case SETTING_SWITCH:
        return store_switch(setting, text, field) || refuse(loader, setting, text);
    case SETTING_NAME:
        *(const char **)field = text;
        return words_check_name(loader, setting->name, text);
    case SETTING_FOLDER:
        return (store_folder(text, field) || refuse(loader, setting, text)) &&
               words_check_name(loader, setting->name, text);
    case SETTING_FILE: /* what is not a path may be the secret itself, so it is not quoted */
        *(const char **)field = text;
        return *text == '/' ? words_check_name(loader, setting->name, text)
                            : loader_fail(loader, "%s must be an absolute path", setting->name);
    case SETTING_TAG:
        return (store_tag(text, field) || refuse(loader, setting, text)) &&
               words_check_name(loader, setting->name, text);
    case SETTING_PREFIX:
        if (!words_check_prefix(loader, setting->name, text))
            return false;
        memcpy(field, text, strlen(text) + 1);
        return true;
    case SETTING_ENDPOINT:
        return store_endpoint(loader, text, field);
    case SETTING_RESOLVER:
        return endpoint_parse(loader, text, DNS_PORT, field) &&
               (is_ip_address(field) || refuse(loader, setting, text));
    default:
        return store_number(setting, text, field) || refuse(loader, setting, text);
    }
}
