#include "os/daemon.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

static int await_child(int child, const char *log_path)
{
    char ready;
    if (TEMP_FAILURE_RETRY(read(child, &ready, 1)) == 1)
        return EXIT_SUCCESS;
    if (log_path)
        fprintf(stderr, "ringway: could not start; %s says why\n", log_path);
    return EXIT_FAILURE;
}

int daemon_fork(const char *log_path)
{
    int ends[2];
    if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends) != 0)
        return -1;

    pid_t child = fork();
    if (child > 0) {
        close(ends[1]);
        _exit(await_child(ends[0], log_path));
    }
    close(ends[0]);
    if (child < 0) {
        close(ends[1]);
        return -1;
    }
    setsid();
    return ends[1];
}

void daemon_ready(int parent)
{
    int null = open("/dev/null", O_RDWR);
    for (int fd = STDIN_FILENO; null >= 0 && fd <= STDERR_FILENO; fd++)
        dup2(null, fd);
    if (null > STDERR_FILENO)
        close(null);
    send(parent, "", 1, MSG_NOSIGNAL);
    close(parent);
}

/* Pid files often lie where others may write, so a link there is not followed. */
static int open_pid_file(const char *path, int flags)
{
    return open(path, flags | O_CLOEXEC | O_NOFOLLOW | O_NONBLOCK, 0644);
}

bool pid_file_check(const char *path)
{
    int file = open_pid_file(path, O_WRONLY | O_CREAT);
    return file >= 0 && close(file) == 0;
}

bool pid_file_write(const char *path)
{
    int file = open_pid_file(path, O_WRONLY | O_CREAT | O_TRUNC);
    if (file < 0)
        return false;
    bool written = dprintf(file, "%ld\n", (long)getpid()) > 0;
    return close(file) == 0 && written;
}

void pid_file_remove(const char *path)
{
    char text[32] = "";
    struct stat status;
    int file = open_pid_file(path, O_RDONLY);
    if (file < 0)
        return;

    bool regular = fstat(file, &status) == 0 && S_ISREG(status.st_mode); /* not -p /dev/null */
    ssize_t len = regular ? read(file, text, sizeof text - 1) : -1;
    close(file);
    if (len == 0 || strtol(text, NULL, 10) == getpid())
        unlink(path);
}
