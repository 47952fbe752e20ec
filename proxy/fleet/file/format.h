/* A file of keys:
 *
 *     {"format": 1, "checksum": "...", "keys": {"KEY": {"value": "...", "revision": 7}}}
 *
 * A leased key also has "lease". Keys and values are encoded as in base/printable.h. The checksum
 * is the XXH64, in hexadecimal, of "keys" as compact JSON in sorted order. Control thread only. */
#ifndef FLEET_FILE_FORMAT_H
#define FLEET_FILE_FORMAT_H

#include <jansson.h>

#include "fleet/file/folder.h"

/* Returns the file's "keys", which the caller owns. A missing file has none. Nor has one that is
 * damaged, unreadable or newer: that sets *is_damaged and the folder's problem. NULL on a failure
 * that is not the file's, such as a lack of memory or descriptors. */
json_t *file_format_read(struct file_folder *folder, const char *name, bool *is_damaged);

/* Writes the file in place, and removes it on failure. */
bool file_format_write(struct file_folder *folder, const char *name, json_t *keys, bool syncs);

#endif
