/* How many CPUs this process may keep busy. Any thread. */
#ifndef CONFIG_CPUS_H
#define CONFIG_CPUS_H

#include <stdint.h>

/* Those it may run on, or its cgroup's quota if that is less. At least 1. */
uint32_t cpus_available(void);

/* The tightest quota of the cgroups that `membership` lists, as /proc/self/cgroup does, and of
 * their ancestors, under `mount`. In CPUs, rounded up; UINT32_MAX for none. */
uint32_t cpus_quota(const char *membership, const char *mount);

#endif
