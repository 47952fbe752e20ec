#include "fleet/file/format.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>
#include <xxhash.h>

#include "fleet/parse.h"

enum { FORMAT = 1, FILE_MAX = 64 << 20, CHECKSUM_SIZE = 17, FAULT_SIZE = 128 };

static bool compute_checksum(const json_t *keys, char checksum[CHECKSUM_SIZE])
{
    char *text = json_dumps(keys, JSON_COMPACT | JSON_SORT_KEYS);
    if (!text)
        return false;
    snprintf(checksum, CHECKSUM_SIZE, "%016" PRIx64, (uint64_t)XXH64(text, strlen(text), 0));
    free(text);
    return true;
}

/* Reading. A step that fails describes the file's fault, or leaves that empty and errno set. */

static bool blame(char fault[FAULT_SIZE], const char *text)
{
    snprintf(fault, FAULT_SIZE, "is damaged: %s", text);
    return false;
}

static void blame_unless_short_of_resources(char fault[FAULT_SIZE])
{
    if (errno != ENOMEM && errno != EMFILE && errno != ENFILE)
        snprintf(fault, FAULT_SIZE, "is unreadable: %s", strerror(errno));
}

static bool is_plausible(FILE *file, char fault[FAULT_SIZE])
{
    struct stat status;
    if (fstat(fileno(file), &status) != 0)
        return false;
    if (!S_ISREG(status.st_mode))
        return blame(fault, "it is not a regular file");
    return status.st_size <= FILE_MAX || blame(fault, "it is larger than 64 MB");
}

/* Takes over fd. */
static json_t *parse(int fd, char fault[FAULT_SIZE])
{
    FILE *file = fdopen(fd, "r");
    if (!file) {
        close(fd);
        return NULL;
    }
    json_t *document = NULL;
    if (is_plausible(file, fault)) {
        errno = 0;
        document = parse_json_file(file, JSON_REJECT_DUPLICATES);
        if (!document && ferror(file))
            blame_unless_short_of_resources(fault);
        else if (!document && errno != ENOMEM)
            blame(fault, "it is cut short, or is not JSON");
    }
    fclose(file);
    return document;
}

static bool are_well_formed(json_t *keys)
{
    const char *key;
    json_t *entry;
    json_object_foreach (keys, key, entry) {
        if (!json_is_string(json_object_get(entry, "value")) ||
            json_integer_value(json_object_get(entry, "revision")) <= 0)
            return false;
    }
    return json_is_object(keys);
}

static bool is_valid(const json_t *document, char fault[FAULT_SIZE])
{
    json_int_t format = json_integer_value(json_object_get(document, "format"));
    const char *stated = json_string_value(json_object_get(document, "checksum"));
    json_t *keys = json_object_get(document, "keys");
    char checksum[CHECKSUM_SIZE];

    if (format > FORMAT) {
        snprintf(fault, FAULT_SIZE, "is of a newer format, %lld, and this version reads format %d",
                 format, FORMAT);
        return false;
    }
    if (format != FORMAT || !stated || !are_well_formed(keys))
        return blame(fault, "a field is missing or wrong");
    return compute_checksum(keys, checksum) &&
           (strcmp(checksum, stated) == 0 || blame(fault, "its checksum does not match"));
}

static json_t *read_keys(const struct file_folder *folder, const char *name, char fault[FAULT_SIZE])
{
    int fd = openat(folder->fd, name, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
    if (fd < 0 && errno == ENOENT)
        return json_object();
    if (fd < 0) {
        blame_unless_short_of_resources(fault);
        return NULL;
    }
    json_t *document = parse(fd, fault);
    json_t *keys = document && is_valid(document, fault)
                       ? json_incref(json_object_get(document, "keys"))
                       : NULL;
    json_decref(document);
    return keys;
}

json_t *file_format_read(struct file_folder *folder, const char *name, bool *is_damaged)
{
    char fault[FAULT_SIZE] = "";
    json_t *keys = read_keys(folder, name, fault);

    *is_damaged = *fault != '\0';
    if (*is_damaged) {
        snprintf(folder->problem, sizeof folder->problem, "%.350s/%s %s", folder->path, name,
                 fault);
        keys = json_object();
    }
    if (!keys)
        file_folder_explain(folder, "read", name);
    return keys;
}

/* Writing */

static char *render(json_t *keys)
{
    char checksum[CHECKSUM_SIZE];
    if (!compute_checksum(keys, checksum))
        return NULL;
    json_t *document =
        json_pack("{si ss sO}", "format", FORMAT, "checksum", checksum, "keys", keys);
    char *text = document ? json_dumps(document, JSON_INDENT(2)) : NULL;
    json_decref(document);
    return text;
}

static bool write_text(int fd, const char *text, bool syncs)
{
    if (strlen(text) >= FILE_MAX) {
        errno = EFBIG;
        return false;
    }
    return dprintf(fd, "%s\n", text) >= 0 && (!syncs || fsync(fd) == 0);
}

bool file_format_write(struct file_folder *folder, const char *name, json_t *keys, bool syncs)
{
    char *text = render(keys);
    int fd = text ? openat(folder->fd, name, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0600) : -1;
    bool is_written =
        (fd >= 0 && write_text(fd, text, syncs)) || file_folder_fail(folder, "write", name);

    if (fd >= 0 && close(fd) != 0 && is_written)
        is_written = file_folder_fail(folder, "write", name);
    if (!is_written)
        unlinkat(folder->fd, name, 0);
    free(text);
    return is_written;
}
