#include "ringway.h"

const char *ringway_strerror(enum ringway_status status)
{
    switch (status) {
    case RINGWAY_OK:
        return "no error";
    case RINGWAY_NO_MEMORY:
        return "out of memory";
    case RINGWAY_BAD_NAME:
        return "a name must be 1 to 3000 bytes, and UTF-8 if it is to be saved";
    case RINGWAY_BAD_WEIGHT:
        return "a weight must be at least 1";
    case RINGWAY_DUPLICATE:
        return "two nodes have the same name";
    case RINGWAY_UNKNOWN_NODE:
        return "there is no such node";
    case RINGWAY_NO_WEIGHTS:
        return "this scheme has no weights: every weight must be 1";
    case RINGWAY_NOT_LAST:
        return "under this scheme only the last node can leave";
    case RINGWAY_TOO_MANY_NODES:
        return "there are more nodes than the scheme's table holds, or than 65535";
    case RINGWAY_TOO_MANY_POINTS:
        return "vnodes times the sum of the weights is above 16777216";
    case RINGWAY_BAD_SCHEME:
        return "there is no such scheme";
    case RINGWAY_BAD_HASH:
        return "this scheme cannot use that hash";
    case RINGWAY_BAD_OPTION:
        return "an option has a value that this scheme cannot use";
    case RINGWAY_BAD_JSON:
        return "the text is not the JSON of a placement";
    case RINGWAY_NEWER_JSON:
        return "the JSON was saved by a later release";
    }
    return "unknown status";
}
