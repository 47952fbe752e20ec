/* Every setting, with its default, range and help. Any thread. */
#ifndef CONFIG_SETTINGS_H
#define CONFIG_SETTINGS_H

#include "config/vocabulary.h"

/* Each with the type of its field. */
enum setting_kind {
    SETTING_COUNT,    /* uint32_t */
    SETTING_DURATION, /* int64_t */
    SETTING_SIZE,     /* size_t */
    SETTING_CHOICE,   /* int or an enum: the number of one of `words` */
    SETTING_SWITCH,   /* bool: the first of two `words` is false */
    SETTING_NAME,     /* const char * */
    SETTING_FOLDER,   /* const char *: an absolute path, or "none" */
    SETTING_FILE,     /* const char *: an absolute path */
    SETTING_TAG,      /* char[3] */
    SETTING_PREFIX,   /* char[PREFIX_MAX + 1] */
    SETTING_ENDPOINT, /* struct endpoint */
    SETTING_RESOLVER, /* struct endpoint */
    SETTING_LIST,     /* none: it may repeat, and `add` or `add_to_proxy` takes each line */
};

struct setting {
    const char *name;
    enum setting_kind kind;
    size_t offset;        /* of its field, in struct config or struct pool_config */
    const char *fallback; /* the default, as a file would give it; NULL for none */
    const char *help;

    const char *least, *most; /* the range of a number, as a file would give it */
    vocabulary *words;
    bool (*add)(struct loader *loader, const char *value, struct pool_config *pool);
    bool (*add_to_proxy)(struct loader *loader, const char *value, struct config *config);
};

/* Both end with a NULL name. */
extern const struct setting proxy_settings[];
extern const struct setting pool_settings[];

/* The setting of that table with this name, in any letter case, or NULL. */
const struct setting *settings_find(const struct setting *table, const char *name);

/* Fails the loader for a name that neither table has, and says what may have been meant. */
bool settings_refuse(struct loader *loader, const char *name);

#endif
