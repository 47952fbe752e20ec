/* `threads = auto`, over cgroup trees made in a temporary directory. */
#include "unit.h"

#include <ftw.h>
#include <sched.h>
#include <sys/stat.h>
#include <unistd.h>

#include "config/cpus.h"

static void put(const char *path, const char *text)
{
    FILE *file = fopen(path, "w");
    CU_ASSERT(file && fputs(text, file) >= 0 && fclose(file) == 0);
}

static void version_2_takes_the_tightest_ancestor(void)
{
    CU_ASSERT(mkdir("v2", 0700) == 0 && mkdir("v2/a", 0700) == 0 && mkdir("v2/a/b", 0700) == 0);
    put("membership", "0::/a/b\n");
    put("v2/a/b/cpu.max", "max 100000\n");
    CU_ASSERT_EQUAL(cpus_quota("membership", "v2"), UINT32_MAX);
    put("v2/a/cpu.max", "250000 100000\n");
    CU_ASSERT_EQUAL(cpus_quota("membership", "v2"), 3);
    put("v2/cpu.max", "1000 100000\n");
    CU_ASSERT_EQUAL(cpus_quota("membership", "v2"), 1);
}

static void version_1_finds_a_containers_quota_at_the_mount(void)
{
    CU_ASSERT(mkdir("v1", 0700) == 0 && mkdir("v1/cpu,cpuacct", 0700) == 0);
    put("membership", "5:memory:/docker/1\n4:cpu,cpuacct:/docker/1\nnonsense\n");
    put("v1/cpu,cpuacct/cpu.cfs_period_us", "100000\n");
    put("v1/cpu,cpuacct/cpu.cfs_quota_us", "-1\n");
    CU_ASSERT_EQUAL(cpus_quota("membership", "v1"), UINT32_MAX);
    put("v1/cpu,cpuacct/cpu.cfs_quota_us", "400000\n");
    CU_ASSERT_EQUAL(cpus_quota("membership", "v1"), 4);
    CU_ASSERT_EQUAL(cpus_quota("absent", "v1"), UINT32_MAX);
}

static void affinity_counts(void)
{
    cpu_set_t one;
    CPU_ZERO(&one);
    CPU_SET((size_t)sched_getcpu(), &one);
    CU_ASSERT_EQUAL(sched_setaffinity(0, sizeof one, &one), 0);
    CU_ASSERT_EQUAL(cpus_available(), 1);
}

static int remove_entry(const char *path, const struct stat *status, int kind, struct FTW *walk)
{
    (void)status, (void)kind, (void)walk;
    return remove(path);
}

int main(void)
{
    const struct unit_test tests[] = {
        UNIT_TEST(version_2_takes_the_tightest_ancestor),
        UNIT_TEST(version_1_finds_a_containers_quota_at_the_mount),
        UNIT_TEST(affinity_counts),
    };
    char directory[] = P_tmpdir "/ringway-cpus-XXXXXX";

    if (!mkdtemp(directory) || chdir(directory) != 0)
        return EXIT_FAILURE;
    int status = UNIT_RUN("cpus", tests);
    return nftw(directory, remove_entry, 8, FTW_DEPTH | FTW_PHYS) == 0 ? status : EXIT_FAILURE;
}
