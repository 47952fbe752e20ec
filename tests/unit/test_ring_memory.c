/* The linker sends libringway's allocations through here, to be counted or refused. A leak on the
 * way out of a failure shows under AddressSanitizer. */
#include "placements.h"

static size_t allocations;
static size_t refused_allocation; /* counting from 1 */

void *real_malloc(size_t size) __asm__("__real_malloc");
void *real_calloc(size_t count, size_t size) __asm__("__real_calloc");
void *counted_malloc(size_t size) __asm__("__wrap_malloc");
void *counted_calloc(size_t count, size_t size) __asm__("__wrap_calloc");

void *counted_malloc(size_t size)
{
    return ++allocations == refused_allocation ? NULL : real_malloc(size);
}

void *counted_calloc(size_t count, size_t size)
{
    return ++allocations == refused_allocation ? NULL : real_calloc(count, size);
}

static void lookups_never_allocate(void)
{
    FOR_EACH_SCHEME (scheme) {
        allocations = 0;
        struct ringway *placement = build_numbered(scheme, 100);
        struct ringway_loads *loads;
        CU_ASSERT_EQUAL_FATAL(ringway_loads_create(&loads, placement, 1), RINGWAY_OK);
        CU_ASSERT(allocations > 0);

        allocations = 0;
        for (uint64_t n = 0; n < 100; n++) {
            uint32_t list[100];
            nth_list(placement, n, list, n + 1);
            ringway_acquire(loads, "hot", 3);
            ringway_share(placement, nth_owner(placement, n));
        }
        CHECK_CASE(allocations == 0, scheme_name(scheme));
        ringway_loads_destroy(&loads);
        ringway_destroy(&placement);
    }
}

static enum ringway_status use_everything(struct ringway_options options)
{
    struct ringway *stages[4] = {NULL};
    struct ringway_loads *loads = NULL;
    char *json = NULL;
    enum ringway_status status = ringway_create(&stages[0], &options, numbered_nodes(), 2);
    if (status == RINGWAY_OK)
        status = ringway_add(&stages[1], stages[0], (struct ringway_node){"new", 1});
    if (status == RINGWAY_OK)
        status = ringway_remove(&stages[2], stages[1], "new");
    if (status == RINGWAY_OK)
        status = ringway_to_json(&json, stages[2]);
    if (status == RINGWAY_OK)
        status = ringway_from_json(&stages[3], json, strlen(json));
    if (status == RINGWAY_OK)
        status = ringway_loads_create(&loads, stages[3], 2);

    ringway_loads_destroy(&loads);
    free(json);
    for (size_t i = 0; i < COUNT_OF(stages); i++)
        ringway_destroy(&stages[i]);
    return status;
}

static void refuse_each_allocation(struct ringway_options options)
{
    allocations = refused_allocation = 0;
    CU_ASSERT_EQUAL(use_everything(options), RINGWAY_OK);
    for (refused_allocation = allocations; refused_allocation > 0; refused_allocation--) {
        allocations = 0;
        CHECK_CASE(use_everything(options) == RINGWAY_NO_MEMORY, scheme_name(options.scheme));
    }
}

static void every_failed_allocation_is_reported(void)
{
    FOR_EACH_SCHEME (scheme) {
        refuse_each_allocation((struct ringway_options){.scheme = scheme, .table_size = 101});
    }
    refuse_each_allocation((struct ringway_options){.hash = RINGWAY_HASH_MD5_128});
}

int main(void)
{
    const struct unit_test tests[] = {
        UNIT_TEST(lookups_never_allocate),
        UNIT_TEST(every_failed_allocation_is_reported),
    };
    return UNIT_RUN("ring memory", tests);
}
