/* The ways in which clients name a server when they hash it. */
#ifndef CLI_DETECT_NAMING_H
#define CLI_DETECT_NAMING_H

#include "cli/detect/sample.h"

/* The others lie between these two. */
enum { NAMING_AS_GIVEN = 0, NAMING_COUNT = 13 };

enum { NAMING_SIZE = 1024 };

/* The result may be in room. */
const char *naming_apply(int naming, const struct sampled_server *server, char room[NAMING_SIZE]);

/* Whether an earlier naming gives every server the same name. */
bool naming_is_redundant(int naming, const struct sample *sample);

#endif
