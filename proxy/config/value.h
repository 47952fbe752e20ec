/* The value of a setting that does not repeat. */
#ifndef CONFIG_VALUE_H
#define CONFIG_VALUE_H

#include "config/settings.h"

enum { VALUE_FORM_SIZE = 320 };

/* Stores text, which has no quotes and must last, in the setting's field of target. */
bool value_store(struct loader *loader, const struct setting *setting, const char *text,
                 void *target);

/* Whether text leaves a count or a switch for the loader to work out. Its field is then zero. */
bool value_is_auto(const struct setting *setting, const char *text);

/* Says what the setting takes, such as "a duration from 1ms to 1h". The result may be in form. */
const char *value_form(const struct setting *setting, char form[VALUE_FORM_SIZE]);

#endif
