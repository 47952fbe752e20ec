#include <string.h>

#include "placements.h"

static struct ringway *three_nodes(enum ringway_scheme scheme, enum ringway_hash hash)
{
    return build((struct ringway_options){.scheme = scheme, .hash = hash}, numbered_nodes(), 3);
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
    FOR_EACH_SCHEME (scheme) {
        struct ringway *placement = three_nodes(scheme, RINGWAY_HASH_DEFAULT);
        bool ketama = strstr(scheme_name(scheme), "ketama");
        CU_ASSERT_EQUAL(ringway_has_arcs(placement),
                        ketama || scheme == RINGWAY_RING || scheme == RINGWAY_DALLI);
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
