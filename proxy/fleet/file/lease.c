#include "fleet/file/lease.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

enum { NAME_SIZE = 32, GRANT_TRIES = 8 };

struct file_lease {
    int64_t id;
    int fd;
    LIST_ENTRY(file_lease) link;
};

static const char *name_of(int64_t id, char name[NAME_SIZE])
{
    snprintf(name, NAME_SIZE, LEASE_FILE_PREFIX "%" PRId64, id);
    return name;
}

/* The lock is a shared one, so that two processes that check at once do not take each other for
 * the holder. */
static bool check_file(struct file_folder *folder, const char *name, bool *is_alive)
{
    *is_alive = false;
    int fd = openat(folder->fd, name, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
    if (fd < 0)
        return errno == ENOENT || file_folder_fail(folder, "open", name);
    bool is_known = true;
    if (flock(fd, LOCK_SH | LOCK_NB) == 0)
        unlinkat(folder->fd, name, 0);
    else if (errno == EWOULDBLOCK)
        *is_alive = true;
    else
        is_known = file_folder_fail(folder, "lock", name);
    close(fd);
    return is_known;
}

bool file_lease_check(struct file_folder *folder, int64_t id, bool *is_alive)
{
    char name[NAME_SIZE];
    return check_file(folder, name_of(id, name), is_alive);
}

/* Only tidies, so a failure does not matter. */
static void remove_dead_leases(struct file_folder *folder)
{
    DIR *listing = opendir(folder->path);
    if (!listing)
        return;
    for (const struct dirent *file; (file = readdir(listing));) {
        bool is_alive;
        if (strncmp(file->d_name, LEASE_FILE_PREFIX, strlen(LEASE_FILE_PREFIX)) == 0)
            check_file(folder, file->d_name, &is_alive);
    }
    closedir(listing);
}

/* Between the file's creation and its lock, another process may take it for dead and remove it.
 * That shows as EWOULDBLOCK. */
static bool lock_new_file(int fd)
{
    struct stat status;
    if (flock(fd, LOCK_EX | LOCK_NB) != 0 || fstat(fd, &status) != 0)
        return false;
    errno = EWOULDBLOCK;
    return status.st_nlink > 0;
}

static bool create_file(struct file_folder *folder, struct file_lease *lease)
{
    char name[NAME_SIZE];
    for (int tries = 0; tries < GRANT_TRIES; tries++) {
        lease->id = file_unique_number();
        lease->fd = openat(folder->fd, name_of(lease->id, name),
                           O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
        if (lease->fd < 0)
            return file_folder_fail(folder, "create", name);
        if (lock_new_file(lease->fd))
            return true;
        file_folder_explain(folder, "lock", name);
        unlinkat(folder->fd, name, 0);
        close(lease->fd);
    }
    return false;
}

int64_t file_lease_grant(struct file_folder *folder, struct file_leases *held)
{
    remove_dead_leases(folder);
    struct file_lease *lease = malloc(sizeof *lease);
    if (lease ? !create_file(folder, lease) : !file_folder_fail(folder, "take a lease in", "")) {
        free(lease);
        return 0;
    }
    LIST_INSERT_HEAD(held, lease, link);
    return lease->id;
}

static void end_lease(struct file_folder *folder, struct file_lease *lease)
{
    char name[NAME_SIZE];
    unlinkat(folder->fd, name_of(lease->id, name), 0);
    close(lease->fd);
    free(lease);
}

bool file_lease_revoke(struct file_folder *folder, struct file_leases *held, int64_t id)
{
    struct file_lease *lease;
    LIST_FOREACH (lease, held, link) {
        if (lease->id == id) {
            LIST_REMOVE(lease, link);
            end_lease(folder, lease);
            return true;
        }
    }
    return false;
}

void file_lease_revoke_all(struct file_folder *folder, struct file_leases *held)
{
    for (struct file_lease *lease = LIST_FIRST(held), *next; lease; lease = next) {
        next = LIST_NEXT(lease, link);
        end_lease(folder, lease);
    }
    LIST_INIT(held);
}
