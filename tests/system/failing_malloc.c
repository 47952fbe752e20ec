/* Preloaded into the proxy, makes one allocation in N fail. A test sets N while the proxy runs: it
 * is the first word of the file that FAILING_MALLOC names, and 0 means never. The second word
 * counts the failures. */
#include <errno.h>
#include <fcntl.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

void *real_malloc(size_t size) __asm__("__libc_malloc");
void *real_calloc(size_t count, size_t size) __asm__("__libc_calloc");
void *real_realloc(void *old, size_t size) __asm__("__libc_realloc");
void *real_memalign(size_t alignment, size_t size) __asm__("__libc_memalign");

static struct {
    atomic_uint one_in;
    atomic_uint failures;
} * control;

__attribute__((constructor)) static void map_control(void)
{
    const char *path = getenv("FAILING_MALLOC");
    int fd = path ? open(path, O_RDWR) : -1;
    control = mmap(NULL, sizeof *control, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
    if (control == MAP_FAILED)
        abort();
    close(fd);
}

static bool fails(void)
{
    static _Atomic uint64_t draws;
    unsigned one_in = control ? control->one_in : 0;
    if (one_in == 0)
        return false;
    uint64_t draw = ++draws * 0x9e3779b97f4a7c15U;
    if (((draw ^ draw >> 29) * 0xbf58476d1ce4e5b9U >> 32) % one_in != 0)
        return false;
    control->failures++;
    errno = ENOMEM;
    return true;
}

/* NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): libc's are reserved names */

void *malloc(size_t size)
{
    return fails() ? NULL : real_malloc(size);
}

void *calloc(size_t count, size_t size)
{
    return fails() ? NULL : real_calloc(count, size);
}

void *realloc(void *old, size_t size)
{
    return fails() ? NULL : real_realloc(old, size);
}

void *aligned_alloc(size_t alignment, size_t size)
{
    return fails() ? NULL : real_memalign(alignment, size);
}

/* NOLINTEND(readability-inconsistent-declaration-parameter-name) */
