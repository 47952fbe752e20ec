#include "config/cpus.h"

#include <limits.h>
#include <sched.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <unistd.h>

/* A number from the first line of a file; 0 for a missing file or a word such as "max". */
static long long read_field(const char *directory, const char *name, int field)
{
    char path[2 * PATH_MAX];
    char line[64];

    snprintf(path, sizeof path, "%s/%s", directory, name);
    FILE *file = fopen(path, "re");
    if (!file)
        return 0;
    const char *text = fgets(line, sizeof line, file);
    fclose(file);
    if (text && field == 1)
        text = strchr(text, ' ');
    return text ? strtoll(text, NULL, 10) : 0;
}

static uint32_t own_quota(const char *directory, bool version_2)
{
    long long quota = read_field(directory, version_2 ? "cpu.max" : "cpu.cfs_quota_us", 0);
    long long period = version_2 ? read_field(directory, "cpu.max", 1)
                                 : read_field(directory, "cpu.cfs_period_us", 0);
    if (quota <= 0 || period <= 0)
        return UINT32_MAX;
    return (uint32_t)MIN((quota - 1) / period + 1, UINT32_MAX);
}

/* A container may see its own cgroup at the mount, and nothing under the group's name. */
static uint32_t inherited_quota(const char *mount, const char *controllers, char *group)
{
    uint32_t least = UINT32_MAX;

    for (char *end = group + strlen(group); end; end = strrchr(group, '/')) {
        char directory[PATH_MAX];
        *end = '\0';
        snprintf(directory, sizeof directory, "%s/%s%s", mount, controllers, group);
        uint32_t quota = own_quota(directory, !*controllers);
        least = MIN(least, quota);
    }
    return least;
}

uint32_t cpus_quota(const char *membership, const char *mount)
{
    uint32_t least = UINT32_MAX;
    char line[PATH_MAX];
    FILE *file = fopen(membership, "re");
    if (!file)
        return least;

    while (fgets(line, sizeof line, file)) { /* ID:CONTROLLERS:GROUP */
        char *rest = line;
        strsep(&rest, ":");
        const char *controllers = strsep(&rest, ":");
        char *group = strsep(&rest, "\n");
        uint32_t quota = group ? inherited_quota(mount, controllers, group) : UINT32_MAX;
        least = MIN(least, quota);
    }
    fclose(file);
    return least;
}

uint32_t cpus_available(void)
{
    cpu_set_t allowed;
    long count = sched_getaffinity(0, sizeof allowed, &allowed) == 0
                     ? CPU_COUNT(&allowed)
                     : sysconf(_SC_NPROCESSORS_ONLN);
    uint32_t quota = cpus_quota("/proc/self/cgroup", "/sys/fs/cgroup");
    return count < 1 ? 1 : MIN((uint32_t)count, quota);
}
