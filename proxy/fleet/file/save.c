#include "fleet/file/save.h"

#include <fcntl.h>
#include <inttypes.h>
#include <unistd.h>

#include "base/clock.h"
#include "fleet/file/format.h"

#define LASTING_DRAFT LASTING_FILE ".new"
#define LEASED_DRAFT LEASED_FILE ".new"

enum { NAME_SIZE = 64 };

static bool replace(struct file_folder *folder, const char *draft, const char *name)
{
    return renameat(folder->fd, draft, folder->fd, name) == 0 ||
           file_folder_fail(folder, "replace", name);
}

/* Were the old file renamed first, a crash would leave none, which reads as a first start. So it
 * gets a second link. Where that is refused, as for another user's file, the two are exchanged. */
static bool replace_and_keep(struct file_folder *folder)
{
    char kept[NAME_SIZE];
    snprintf(kept, sizeof kept, LASTING_FILE ".bad-%" PRId64, clock_wall());

    if (linkat(folder->fd, LASTING_FILE, folder->fd, kept, 0) == 0)
        return replace(folder, LASTING_DRAFT, LASTING_FILE);
    if (!replace(folder, LASTING_DRAFT, kept))
        return false;
    if (renameat2(folder->fd, kept, folder->fd, LASTING_FILE, RENAME_EXCHANGE) == 0)
        return true;
    file_folder_explain(folder, "set aside", LASTING_FILE);
    unlinkat(folder->fd, kept, 0);
    return false;
}

static bool install_lasting(struct file_folder *folder, bool keeps_old)
{
    if (keeps_old ? !replace_and_keep(folder) : !replace(folder, LASTING_DRAFT, LASTING_FILE))
        return false;
    return fsync(folder->fd) == 0 || file_folder_fail(folder, "sync", "");
}

/* Both drafts are written before either is installed, so that a full disk changes nothing. */
bool file_save(struct file_folder *folder, json_t *lasting, json_t *leased, bool keeps_old)
{
    if ((!lasting || file_format_write(folder, LASTING_DRAFT, lasting, true)) &&
        (!leased || file_format_write(folder, LEASED_DRAFT, leased, false)) &&
        (!lasting || install_lasting(folder, keeps_old)) &&
        (!leased || replace(folder, LEASED_DRAFT, LEASED_FILE)))
        return true;
    unlinkat(folder->fd, LASTING_DRAFT, 0);
    unlinkat(folder->fd, LEASED_DRAFT, 0);
    return false;
}
