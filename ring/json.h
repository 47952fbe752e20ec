/* What saving and loading agree on. docs/library.md describes both forms.
 *
 * Saved text must place keys alike for ever. So the versioned form spells out every default, and
 * a new member or a new meaning needs a new version, with the old one still read. */
#ifndef RING_JSON_H
#define RING_JSON_H

#include "ringway.h"

enum { JSON_FORM_VERSION = 1 };

/* NULL for the default and past the last. */
static inline const char *ties_name(enum ringway_ties ties)
{
    static const char *const names[] = {NULL, "replace", "later", "lower-name"};
    return (size_t)ties <= RINGWAY_TIES_LOWER_NAME ? names[ties] : NULL;
}

#endif
