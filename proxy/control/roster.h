/* What a pool's section of the file comes to, with today's DNS answers. Control thread only. */
#ifndef CONTROL_ROSTER_H
#define CONTROL_ROSTER_H

#include "control/directory.h"
#include "control/ward.h"

/* A placement is NULL if it would have no members. */
struct roster {
    struct config *config;
    const struct pool_config *settings;
    struct placement *current; /* leaving servers, but not joining ones */
    struct placement *future;  /* the other way round; NULL if there are neither */
    struct placement *spares;
    bool has_new_address; /* of a server that had none */
};

/* Finds or adds a ward for each server that is not held back, and sets is_listed on just those.
 * Holds config. On failure returns false and says why. The roster must be cleared either way. */
bool roster_draw(struct roster *roster, struct wards *wards, const struct directory *directory,
                 struct config *config, const struct pool_config *settings,
                 char error[CONFIG_ERROR_SIZE]);

void roster_clear(struct roster *roster);

#endif
