/* Sharding and sticky sessions without the proxy.
 *
 *     cc example.c $(pkg-config --cflags --libs ringway) && ./a.out alice bob carol
 */
#include <ringway.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static void check(enum ringway_status status)
{
    if (status != RINGWAY_OK) {
        (void)fprintf(stderr, "example: %s\n", ringway_strerror(status));
        exit(EXIT_FAILURE);
    }
}

int main(int argc, char **argv)
{
    const struct ringway_node databases[] = {{"db-a", 1}, {"db-b", 1}, {"db-c", 2}};
    const struct ringway_node webs[] = {{"web-a", 1}, {"web-b", 1}};
    struct ringway *shards;
    struct ringway *sessions;
    struct ringway_loads *loads;
    check(ringway_create(&shards, NULL, databases, 3));
    check(ringway_create(&sessions, &(struct ringway_options){.scheme = RINGWAY_MAGLEV}, webs, 2));
    check(ringway_loads_create(&loads, sessions, 1.25));

    for (int i = 1; i < argc; i++) {
        const char *user = argv[i];

        /* A user's rows are on the first node of the list, with a copy on the second. */
        uint32_t copies[2];
        ringway_list(shards, user, strlen(user), copies, 2);

        /* A user gets the same web server each time, unless it has a quarter too many sessions.
         * Call ringway_release(loads, web) when this one ends. */
        uint32_t web = ringway_acquire(loads, user, strlen(user));

        printf("%s: rows on %s and %s, session on %s\n", user, databases[copies[0]].name,
               databases[copies[1]].name, webs[web].name);
    }

    ringway_loads_destroy(&loads);
    ringway_destroy(&sessions);
    ringway_destroy(&shards);
    return EXIT_SUCCESS;
}
