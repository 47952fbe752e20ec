#include "security/file.h"

#include <errno.h>
#include <fcntl.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum { FILE_SIZE_MAX = 4 << 20 };

void secret_file_explain(char error[SECURITY_ERROR_SIZE], const char *path, const char *format, ...)
{
    size_t len = (size_t)sprintf(error, "'%.200s' ", path);
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(error + len, SECURITY_ERROR_SIZE - len, format, arguments);
    va_end(arguments);
}

/* Returns what went wrong, or NULL. */
static const char *read_all(struct secret_file *file, int fd)
{
    struct stat status;
    if (fstat(fd, &status) != 0)
        return strerror(errno);
    if (!S_ISREG(status.st_mode))
        return "it is not a regular file";
    if (status.st_size > FILE_SIZE_MAX)
        return "it has more than 4 MB";
    size_t room = (size_t)status.st_size + 1;
    file->bytes = malloc(room);
    if (!file->bytes)
        return "out of memory";
    for (ssize_t got; (got = read(fd, file->bytes + file->len, room - file->len)) != 0;) {
        if (got < 0)
            return strerror(errno);
        file->len += (size_t)got;
    }
    return file->len == room - 1 ? NULL : "it changed while it was read";
}

bool secret_file_read(struct secret_file *file, const char *path, char error[SECURITY_ERROR_SIZE])
{
    *file = (struct secret_file){0};
    int fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK); /* opening a FIFO would wait */
    const char *problem = fd < 0 ? strerror(errno) : read_all(file, fd);
    if (fd >= 0)
        close(fd);
    if (!problem)
        return true;
    secret_file_forget(file);
    return secret_file_fail(error, path, "cannot be read: %s", problem);
}

void secret_file_forget(struct secret_file *file)
{
    if (file->bytes)
        explicit_bzero(file->bytes, file->len);
    free(file->bytes);
    *file = (struct secret_file){0};
}
