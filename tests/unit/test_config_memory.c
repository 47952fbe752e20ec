/* A reload may run short of memory at any allocation. Linked with --wrap=calloc. */
#include "unit.h"

#include <string.h>

#include "config/config.h"

static size_t calls, failing_call;

/* NOLINTBEGIN(bugprone-reserved-identifier): the linker gives these names */
void *__real_calloc(size_t count, size_t size);
void *__wrap_calloc(size_t count, size_t size);

void *__wrap_calloc(size_t count, size_t size)
{
    return ++calls == failing_call ? NULL : __real_calloc(count, size);
}
/* NOLINTEND(bugprone-reserved-identifier) */

static void fail_each_allocation(const char *text)
{
    for (failing_call = 1;; failing_call++) {
        char error[CONFIG_ERROR_SIZE] = "";
        calls = 0;
        struct config *config = config_parse("test", text, strlen(text), error);
        bool disturbed = calls >= failing_call;

        CU_ASSERT(disturbed ? !config && strstr(error, "memory") : config != NULL);
        config_release(&config);
        if (!disturbed)
            break;
    }
    CU_ASSERT(failing_call > 20);
    failing_call = 0;
}

static void an_ini_file_is_refused_cleanly(void)
{
    fail_each_allocation("[proxy]\nadmin = 9\n[pool a]\nlisten = /a mode=600\nexclusive = no\n"
                         "server = 'mc:1 name=x'\ndiscover = pods\nspare = [::1]\n"
                         "failover = spare\n");
    fail_each_allocation("[pool a]\nlisten = ${NO_SUCH_NAME:-1}\nserver = tcp://a:1:2, b\n");
    fail_each_allocation("[pool a]\nlisten = 1\nserver = 2 name=${NO_SUCH_NAME:-a}\n");
}

static void a_twemproxy_file_is_refused_cleanly(void)
{
    fail_each_allocation("a:\n listen: /a;b 600\n hash_tag: '##'\n timeout: 9\n preconnect: true\n"
                         " servers:\n - '::1:1:2'\n - /b:1 c;d\nb:\n listen: mc:2\n"
                         " auto_eject_hosts: true\n servers:\n - mc:11211:1\n");
}

int main(void)
{
    const struct unit_test tests[] = {UNIT_TEST(an_ini_file_is_refused_cleanly),
                                      UNIT_TEST(a_twemproxy_file_is_refused_cleanly)};
    return UNIT_RUN("config under short memory", tests);
}
