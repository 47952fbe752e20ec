#include <string.h>

#include "ringway.h"
#include "unit.h"

static struct ringway *three_nodes(enum ringway_scheme scheme, enum ringway_hash hash)
{
    const struct ringway_node nodes[] = {{"a", 1}, {"b", 1}, {"c", 1}};
    const struct ringway_options options = {.scheme = scheme, .hash = hash};
    struct ringway *placement;

    CU_ASSERT_EQUAL_FATAL(ringway_create(&placement, &options, nodes, 3), RINGWAY_OK);
    return placement;
}

static void check_positions(enum ringway_scheme scheme, enum ringway_hash hash)
{
    struct ringway *placement = three_nodes(scheme, hash);

    for (int i = 0; i < 200; i++) {
        char key[16];
        size_t len = (size_t)snprintf(key, sizeof key, "key%d", i);
        CU_ASSERT_EQUAL(ringway_owner_at(placement, ringway_position(placement, key, len)),
                        ringway_owner(placement, key, len));
    }
    ringway_destroy(&placement);
}

static void a_key_lies_on_its_owners_arc(void)
{
    for (enum ringway_hash hash = 1; ringway_hash_name(hash); hash++) {
        check_positions(RINGWAY_RING, hash);
        if (hash != RINGWAY_HASH_MD5_128)
            check_positions(RINGWAY_KETAMA, hash);
    }
}

static void only_rings_have_arcs(void)
{
    for (enum ringway_scheme scheme = 0; ringway_scheme_traits(scheme); scheme++) {
        struct ringway *placement = three_nodes(scheme, RINGWAY_HASH_DEFAULT);
        bool ketama = strstr(ringway_scheme_traits(scheme)->name, "ketama");
        CU_ASSERT_EQUAL(ringway_has_arcs(placement), ketama || scheme == RINGWAY_RING);
        ringway_destroy(&placement);
    }
}

int main(void)
{
    const struct unit_test tests[] = {
        UNIT_TEST(a_key_lies_on_its_owners_arc),
        UNIT_TEST(only_rings_have_arcs),
    };
    return UNIT_RUN("arcs", tests);
}
