#include "os/limits.h"

#include <malloc.h>
#include <sys/resource.h>

#include "base/clock.h"

enum { WORTH_GIVING_BACK = 1 << 20, MAPPED_FROM = 1 << 20, TOP_KEPT = 2 << 20 };

static size_t descriptors = 1024;

void limits_raise(void)
{
    struct rlimit limit;
    if (getrlimit(RLIMIT_NOFILE, &limit) == 0) {
        struct rlimit raised = {limit.rlim_max, limit.rlim_max};
        descriptors = setrlimit(RLIMIT_NOFILE, &raised) == 0 ? limit.rlim_max : limit.rlim_cur;
    }
    /* Left alone, malloc raises both after a burst of large values, and keeps what it took. */
    mallopt(M_MMAP_THRESHOLD, MAPPED_FROM);
    mallopt(M_TRIM_THRESHOLD, TOP_KEPT);
}

size_t limits_client_limit(size_t reserved)
{
    return descriptors - (reserved < descriptors / 2 ? reserved : descriptors / 2);
}

void limits_give_back(size_t in_use)
{
    static size_t peak;
    static int64_t given_at;
    peak = in_use > peak ? in_use : peak;
    if (peak - in_use < WORTH_GIVING_BACK + in_use / 4 || clock_now() - given_at < SECOND)
        return;
    malloc_trim(0);
    peak = in_use;
    given_at = clock_now();
}
