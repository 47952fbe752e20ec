#include "admin/certificates.h"

#include "admin/json.h"
#include "config/security.h"
#include "security/credentials.h"

static json_t *with_entry(json_t *list, const char *pool, const char *setting, time_t expiry)
{
    if (expiry == 0)
        return list;
    const struct json_field fields[] = {
        {"pool", json_text(pool)},
        {"setting", json_text(setting)},
        {"expires_at", json_integer(expiry)},
    };
    return json_with_item(list, json_object_of(fields, COUNT_OF(fields)));
}

json_t *certificates_document(const struct config *config)
{
    json_t *list = json_array();
    struct security_side side;
    for (size_t i = 0; security_side_at(config, i, &side); i++) {
        const struct credentials *credentials = security_credentials(side.security);
        if (credentials) {
            list = with_entry(list, side.pool, side.cert_setting, credentials->expiry.cert);
            list = with_entry(list, side.pool, side.ca_setting, credentials->expiry.ca);
        }
    }
    return list;
}
