#include "config/quantity.h"

#include <stdlib.h>
#include <string.h>

#include "base/clock.h"

static const char digits[] = "0123456789";

struct unit {
    uint64_t factor;
    const char *spellings[6];
};

static const struct unit time_units[] = {
    {MILLISECOND, {"ms", "msec"}},
    {SECOND, {"s", "sec", "second", "seconds"}},
    {60 * SECOND, {"m", "min", "minute", "minutes"}},
    {3600 * SECOND, {"h", "hour", "hours"}},
    {86400 * SECOND, {"d", "day", "days"}},
    {0},
};

static const struct unit size_units[] = {
    {1, {"", "B"}},
    {1 << 10, {"KB", "K", "KiB"}},
    {1 << 20, {"MB", "M", "MiB"}},
    {1 << 30, {"GB", "G", "GiB"}},
    {0},
};

static uint64_t factor_of(const struct unit *unit, const char *text)
{
    for (; unit->factor; unit++) {
        for (const char *const *spelling = unit->spellings; *spelling; spelling++) {
            if (strcasecmp(*spelling, text) == 0)
                return unit->factor;
        }
    }
    return 0;
}

static bool parse_with_unit(const struct unit *units, const char *text, uint64_t *out)
{
    size_t len = strspn(text, digits);
    bool fraction = text[len] == '.';
    if (len == 0)
        return false;
    if (fraction)
        len += 1 + strspn(text + len + 1, digits);

    uint64_t factor = factor_of(units, text + len + strspn(text + len, " "));
    if (!factor || (fraction && factor == 1))
        return false;
    /* A double is exact far beyond any setting's range. The program never leaves the C locale. */
    double value = strtod(text, NULL) * (double)factor + 0.5;
    *out = value < 0x1p53 ? (uint64_t)value : UINT64_MAX;
    return true;
}

bool quantity_count(const char *text, uint64_t *out)
{
    if (!*text || text[strspn(text, digits)])
        return false;
    *out = strtoull(text, NULL, 10);
    return true;
}

bool quantity_duration(const char *text, uint64_t *out)
{
    return parse_with_unit(time_units, strcmp(text, "0") == 0 ? "0s" : text, out);
}

bool quantity_size(const char *text, uint64_t *out)
{
    return parse_with_unit(size_units, text, out);
}
