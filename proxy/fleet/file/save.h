/* Replaces a folder's files of keys so that a crash at any point is safe. Control thread only, with
 * the folder's lock held. It waits for the disk. */
#ifndef FLEET_FILE_SAVE_H
#define FLEET_FILE_SAVE_H

#include <jansson.h>

#include "fleet/file/folder.h"

/* NULL leaves a file as it is. A crash leaves neither replaced, or the lasting one, or both. With
 * keeps_old, the lasting file that is replaced stays under another name. */
bool file_save(struct file_folder *folder, json_t *lasting, json_t *leased, bool keeps_old);

#endif
