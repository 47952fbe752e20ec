#include "fleet/file/folder.h"

#include <errno.h>
#include <event2/http.h>
#include <fcntl.h>
#include <limits.h>
#include <sha2.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/rng.h"

enum { NAME_KEPT = 128, NAME_SIZE = NAME_KEPT + 1 + SHA256_DIGEST_STRING_LENGTH };

int64_t file_unique_number(void)
{
    return (int64_t)(rng_seed() >> 12) + 1;
}

void file_folder_explain(struct file_folder *folder, const char *action, const char *name)
{
    snprintf(folder->problem, sizeof folder->problem, "cannot %s %.350s%s%s: %s", action,
             folder->path, *name ? "/" : "", name, strerror(errno));
}

/* A leading dot is encoded too, for "." and "..". A long name is cut, and told apart by its hash,
 * after a plus sign that no encoded name has. */
static bool encode_name(const char *pool_name, char name[NAME_SIZE])
{
    bool has_dot = *pool_name == '.';
    char *encoded = evhttp_uriencode(pool_name + has_dot, -1, false);
    if (!encoded)
        return false;
    if (snprintf(name, NAME_KEPT + 1, "%s%s", has_dot ? "%2E" : "", encoded) > NAME_KEPT) {
        name[NAME_KEPT] = '+';
        SHA256Data((const uint8_t *)pool_name, strlen(pool_name), name + NAME_KEPT + 1);
    }
    free(encoded);
    return true;
}

/* A file is not safely on disk until the folders above it are. */
static bool sync_parent(const char *path)
{
    char parent[PATH_MAX + sizeof "/.."];
    snprintf(parent, sizeof parent, "%s/..", path);
    int fd = open(parent, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (fd < 0)
        return errno == EACCES; /* a folder that may be written but not read */
    bool is_synced = fsync(fd) == 0;
    close(fd);
    return is_synced;
}

static bool make_folder(struct file_folder *folder)
{
    bool exists = mkdir(folder->path, 0700) == 0 ? sync_parent(folder->path) : errno == EEXIST;
    return exists || file_folder_fail(folder, "create", "");
}

static bool make_folders(struct file_folder *folder)
{
    for (char *slash = folder->path; (slash = strchr(slash + 1, '/'));) {
        *slash = '\0';
        bool exists = make_folder(folder);
        *slash = '/';
        if (!exists)
            return false;
    }
    return make_folder(folder);
}

bool file_folder_open(struct file_folder *folder, const char *state_dir, const char *pool_name)
{
    char name[NAME_SIZE];

    folder->fd = -1;
    if (!encode_name(pool_name, name) || asprintf(&folder->path, "%s/%s", state_dir, name) < 0) {
        folder->path = NULL;
        snprintf(folder->problem, sizeof folder->problem, "out of memory");
        return false;
    }
    if (!make_folders(folder))
        return false;
    folder->fd = open(folder->path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (folder->fd < 0)
        return file_folder_fail(folder, "open", "");
    return faccessat(folder->fd, ".", W_OK | X_OK, AT_EACCESS) == 0 ||
           file_folder_fail(folder, "write in", "");
}

void file_folder_close(struct file_folder *folder)
{
    if (folder->fd >= 0)
        close(folder->fd);
    free(folder->path);
}
