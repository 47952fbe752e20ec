#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/log.h"
#include "unit.h"

enum { PIPE_SIZE = 64 << 10 };

static int pipe_ends[2]; /* stderr is the writing end, which blocks */
static char logged[PIPE_SIZE + 1];

static const char *read_log(void)
{
    ssize_t len = read(pipe_ends[0], logged, PIPE_SIZE);
    logged[len < 0 ? 0 : len] = '\0';
    return logged;
}

static long lines_in(const char *text)
{
    long lines = 0;

    for (; *text; text++)
        lines += *text == '\n';
    return lines;
}

static long number_after(const char *text, const char *word)
{
    const char *found = strstr(text, word);
    return found ? strtol(found + strlen(word), NULL, 10) : 0;
}

static void writes_time_level_and_one_line(void)
{
    errno = EDOM;
    log_warn("key %s", "a\nerror b\xff");
    CU_ASSERT_EQUAL(errno, EDOM);
    CU_ASSERT_STRING_EQUAL(read_log() + strlen("2000-01-01T00:00:00.000"),
                           "Z warn key a\\x0aerror b\\xff\n");

    log_error("%10000s", "long");
    CU_ASSERT_EQUAL(lines_in(read_log()), 1);
}

static void obeys_the_level(void)
{
    log_debug("hidden");
    CU_ASSERT_STRING_EQUAL(read_log(), "");
    log_set_level(LOG_LEVEL_DEBUG);
    log_debug("shown");
    CU_ASSERT(strstr(read_log(), " debug shown\n") != NULL);
}

static void limits_each_site_and_counts_the_rest(void)
{
    const long flood = 10L * LOG_BURST;
    int64_t start = clock_now();

    for (int i = 0; i < flood; i++)
        log_info("flood %d", i);
    long earned = (clock_now() - start) * LOG_RATE / SECOND;
    long written = lines_in(read_log());
    CU_ASSERT(written >= LOG_BURST && written <= LOG_BURST + earned);

    log_info("another site");
    CU_ASSERT_EQUAL(lines_in(read_log()), 1);

    log_report_losses();
    CU_ASSERT_EQUAL(number_after(read_log(), "info suppressed "), flood - written);
    CU_ASSERT(strstr(logged, "lines like \"flood %d\"") != NULL);
    log_report_losses();
    CU_ASSERT_STRING_EQUAL(read_log(), "");
}

static void drops_what_a_stuck_reader_does_not_take(void)
{
    for (int i = 0; i < 200; i++)
        log_info("%1000d", i);
    long written = lines_in(read_log());
    CU_ASSERT(written > 0 && written < 200);

    log_report_losses();
    CU_ASSERT_EQUAL(number_after(read_log(), "warn dropped "), 200 - written);
}

static void goes_to_a_file_that_opens(void)
{
    CU_ASSERT_FALSE(log_open("/"));
    CU_ASSERT_EQUAL(errno, EISDIR);
    log_info("still here");
    CU_ASSERT_EQUAL(lines_in(read_log()), 1);

    char path[] = "log-XXXXXX";
    int file = mkstemp(path);
    CU_ASSERT(log_open(path));
    unlink(path);
    log_info("moved");
    CU_ASSERT_STRING_EQUAL(read_log(), "");
    CU_ASSERT_EQUAL(lseek(file, 0, SEEK_END), sizeof "2000-01-01T00:00:00.000Z info moved");
    close(file);
}

int main(void)
{
    const struct unit_test tests[] = {
        UNIT_TEST(writes_time_level_and_one_line),
        UNIT_TEST(obeys_the_level),
        UNIT_TEST(limits_each_site_and_counts_the_rest),
        UNIT_TEST(drops_what_a_stuck_reader_does_not_take),
        UNIT_TEST(goes_to_a_file_that_opens),
    };
    if (pipe(pipe_ends) < 0 || fcntl(pipe_ends[0], F_SETPIPE_SZ, PIPE_SIZE) < 0 ||
        fcntl(pipe_ends[0], F_SETFL, O_NONBLOCK) < 0 || dup2(pipe_ends[1], STDERR_FILENO) < 0)
        return EXIT_FAILURE;
    return UNIT_RUN("log", tests);
}
