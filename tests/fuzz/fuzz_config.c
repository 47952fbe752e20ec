/* A config file, in either format and any encoding. */
#include "fuzz.h"

#include "config/config.h"

static bool same_text(const char *a, const char *b)
{
    return a && b ? strcmp(a, b) == 0 : a == b;
}

static void check_same_endpoint(const struct endpoint *a, const struct endpoint *b)
{
    REQUIRE(same_text(a->text, b->text) && same_text(a->host, b->host));
    REQUIRE(a->port == b->port && a->mode == b->mode && address_equal(&a->address, &b->address));
    REQUIRE(!a->text || !a->host != !a->address.len);
}

static void check_same_server(const struct server_config *a, const struct server_config *b)
{
    check_same_endpoint(&a->endpoint, &b->endpoint);
    REQUIRE(same_text(a->name, b->name) && same_text(a->zone, b->zone));
    REQUIRE(a->weight == b->weight && a->stage == b->stage && a->spare == b->spare);
    REQUIRE(a->weight > 0 && a->discover == !a->name);
}

static void check_same_pool(const struct pool_config *a, const struct pool_config *b)
{
    REQUIRE(same_text(a->name, b->name) && same_text(a->placement.hash_tag, b->placement.hash_tag));
    REQUIRE(a->placement.distribution == b->placement.distribution);
    REQUIRE(a->placement.hash == b->placement.hash && a->exclusive == b->exclusive);
    REQUIRE(a->timeout == b->timeout && a->failover == b->failover);
    REQUIRE(a->route_count == b->route_count && a->listen_count == b->listen_count);
    REQUIRE(a->server_count > 0 && a->server_count == b->server_count);
    for (size_t i = 0; i < a->route_count; i++) {
        REQUIRE(same_text(a->routes[i].prefix, b->routes[i].prefix));
        REQUIRE(same_text(a->routes[i].pool, b->routes[i].pool));
        REQUIRE(i == 0 || strcmp(a->routes[i - 1].prefix, a->routes[i].prefix) < 0);
    }
    for (size_t i = 0; i < a->listen_count; i++)
        check_same_endpoint(&a->listen[i], &b->listen[i]);
    for (size_t i = 0; i < a->server_count; i++)
        check_same_server(&a->servers[i], &b->servers[i]);
}

/* What `ringway convert` prints must load, and mean the same. */
static void check_round_trip(const struct config *config)
{
    char error[CONFIG_ERROR_SIZE];
    char *text;
    size_t len;
    FILE *out = open_memstream(&text, &len);
    REQUIRE(out && config_print(config, out) && fclose(out) == 0);

    struct config *again = config_parse("f", text, len, error);
    if (!again)
        (void)fprintf(stderr, "%s%s\n", text, error);
    REQUIRE(again && !again->from_twemproxy && again->pool_count == config->pool_count);
    check_same_endpoint(&config->admin, &again->admin);
    for (size_t i = 0; i < config->pool_count; i++)
        check_same_pool(&config->pools[i], &again->pools[i]);
    config_release(&again);
    free(text);
}

/* "f:LINE: cause", on one line. */
static void check_error(const char *error, size_t size)
{
    char *rest;
    REQUIRE(strncmp(error, "f:", 2) == 0);
    unsigned long line = strtoul(error + 2, &rest, 10);
    REQUIRE(line >= 1 && line <= size + 2 && strncmp(rest, ": ", 2) == 0 && rest[2]);
    for (; *rest; rest++)
        REQUIRE((unsigned char)*rest >= ' ');
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    char error[CONFIG_ERROR_SIZE];
    char *bytes = fuzz_copy(data, size);
    struct config *config = config_parse("f", bytes, size, error);

    free(bytes);
    if (config)
        check_round_trip(config);
    else
        check_error(error, size);
    config_release(&config);
    return 0;
}
