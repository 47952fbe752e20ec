/* Which of the calls that have waited too long are given up. */
#include "net/overdue.h"
#include "unit.h"

enum { CALLS_MAX = 16 };

static struct call calls[CALLS_MAX];
static struct command commands[CALLS_MAX];
static size_t call_count;

/* A capital is a write of that key, a small letter a read of it, and `*` a flush. The calls of one
 * test are numbered from 0, and each was queued at the time that is its number. */
static struct call_queue queue_of(const char *script)
{
    static const char keys[] = "abc";
    struct call_queue queue = {0};
    for (; *script; script++, call_count++) {
        struct command *command = &commands[call_count];
        if (*script == '*')
            *command = (struct command){VERB_FLUSH_ALL, TRAIT_WRITES, .flags = 0};
        else if (*script < 'a')
            *command = (struct command){VERB_SET, TRAIT_WRITES, 1, .key = &keys[*script - 'A']};
        else
            *command = (struct command){VERB_GET, 0, 1, .key = &keys[*script - 'a']};
        calls[call_count] = (struct call){.command = command, .queued_at = (int64_t)call_count};
        call_queue_add(&queue, &calls[call_count]);
    }
    return queue;
}

/* Each call is shown by its number, and a substitute by `-`. */
static bool holds(const struct call_queue *queue, const char *expected)
{
    for (const struct call *call = queue->first; call; call = call->next)
        if (*expected++ != (call == &calls[call->queued_at] ? '0' + call->queued_at : '-') ||
            (!call->next && call != queue->last))
            return false;
    return *expected == '\0';
}

static void finish(struct call_queue *queue)
{
    while (queue->first) {
        struct call *call = call_queue_take(queue);
        if (call->done)
            call->done(call, NULL);
    }
    call_count = 0;
}

static void takes_old_reads_but_neither_the_first_call_nor_a_write(void)
{
    struct call_queue encoded = queue_of("abA*cb"), overdue = {0};
    struct call *first_unsent = NULL;
    CU_ASSERT_EQUAL(overdue_take_reads(&overdue, &encoded, &first_unsent, 5), 2);
    CU_ASSERT(holds(&overdue, "14") && holds(&encoded, "0-23-5") && !first_unsent);
    CU_ASSERT_EQUAL(overdue_take_reads(&overdue, &encoded, &first_unsent, 5), 0);
    finish(&encoded);
}

static void a_substitute_has_the_place_and_a_copy_of_the_key(void)
{
    struct call_queue encoded = queue_of("Ab"), overdue = {0};
    struct call *first_unsent = &calls[1];
    CU_ASSERT_EQUAL(overdue_take_reads(&overdue, &encoded, &first_unsent, CALLS_MAX), 1);
    CU_ASSERT(holds(&encoded, "0-") && first_unsent == encoded.last);
    const struct command *command = encoded.last->command;
    CU_ASSERT(command->key != commands[1].key && command->key_len == 1 && *command->key == 'b');
    finish(&encoded);
}

static void takes_nothing_from_empty_queues(void)
{
    struct call_queue encoded = {0}, held = {0}, overdue = {0};
    struct call *first_unsent = NULL;
    CU_ASSERT_EQUAL(overdue_take_reads(&overdue, &encoded, &first_unsent, CALLS_MAX), 0);
    overdue_take_held(&overdue, &held, &encoded, CALLS_MAX);
    CU_ASSERT(holds(&overdue, "") && holds(&held, ""));
}

static void a_held_write_never_overtakes_one_of_its_key(void)
{
    struct call_queue encoded = queue_of("Ab"), held = queue_of("ABaA*C"), overdue = {0};
    overdue_take_held(&overdue, &held, &encoded, 7);
    CU_ASSERT(holds(&overdue, "34") && holds(&held, "2567"));
    overdue_take_held(&overdue, &held, &encoded, CALLS_MAX);
    CU_ASSERT(holds(&overdue, "347") && holds(&held, "256"));
    finish(&encoded);
}

int main(void)
{
    const struct unit_test tests[] = {
        UNIT_TEST(takes_old_reads_but_neither_the_first_call_nor_a_write),
        UNIT_TEST(a_substitute_has_the_place_and_a_copy_of_the_key),
        UNIT_TEST(takes_nothing_from_empty_queues),
        UNIT_TEST(a_held_write_never_overtakes_one_of_its_key),
    };
    return UNIT_RUN("overdue calls", tests);
}
