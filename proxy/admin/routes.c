#include "admin/routes.h"

#include <event2/http.h>
#include <event2/keyvalq_struct.h>
#include <string.h>

#include "admin/json.h"
#include "admin/metrics.h"
#include "admin/placement.h"
#include "admin/stats.h"
#include "base/printable.h"
#include "protocol/item.h"

enum { NAME_SHOWN = 256 };

static const unsigned char status_page[] = {
#include "proxy/admin/page/status.inc"
};

struct question {
    const struct report *report;
    struct evkeyvalq parameters;
    struct evbuffer *body;
    struct inspection_query *wanted;
};

static struct answer say(struct evbuffer *body, int status, const char *line)
{
    evbuffer_drain(body, evbuffer_get_length(body));
    evbuffer_add_printf(body, "%s\n", line);
    return (struct answer){status, "text/plain; charset=utf-8"};
}

static struct answer outcome(struct evbuffer *body, bool written, const char *content_type)
{
    return written ? (struct answer){HTTP_OK, content_type}
                   : say(body, HTTP_SERVUNAVAIL, "out of memory");
}

static struct answer say_json(struct evbuffer *body, json_t *document)
{
    return outcome(body, json_write_line(body, document), "application/json");
}

static struct answer page(const struct question *question)
{
    int failed = evbuffer_add(question->body, status_page, sizeof status_page);
    return outcome(question->body, !failed, "text/html; charset=utf-8");
}

static struct answer healthz(const struct question *question)
{
    return say(question->body, HTTP_OK, "ok");
}

static const char *shown(char out[NAME_SHOWN], const char *name)
{
    printable_encode(out, NAME_SHOWN, name, strlen(name));
    return out;
}

static struct answer readyz(const struct question *question)
{
    const struct report *report = question->report;
    if (report_is_ready(report))
        return say(question->body, HTTP_OK, "ready");
    if (report->draining)
        return say(question->body, HTTP_SERVUNAVAIL, "draining");

    char names[2][NAME_SHOWN];
    char line[3 * NAME_SHOWN];
    for (size_t i = 0; i < report->pool_count; i++) {
        const struct server_report *server = report_cut_off_server(&report->pools[i]);
        if (!server)
            continue;
        snprintf(line, sizeof line, "pool %s is cut off from server %s",
                 shown(names[0], report->pools[i].config->name), shown(names[1], server->name));
        return say(question->body, HTTP_SERVUNAVAIL, line);
    }
    snprintf(line, sizeof line, "pool %s has no live server",
             shown(names[0], report_dead_pool(report)->config->name));
    return say(question->body, HTTP_SERVUNAVAIL, line);
}

static struct answer stats(const struct question *question)
{
    return say_json(question->body, stats_document(question->report));
}

static struct answer metrics(const struct question *question)
{
    json_t *document = stats_document(question->report);
    bool written = document && metrics_write(question->body, document);

    json_decref(document);
    return outcome(question->body, written, "text/plain; version=0.0.4; charset=utf-8");
}

/* A parameter's bytes. Names and keys are taken as the port shows them, with \xNN. */
struct argument {
    char bytes[PRINTABLE_SIZE(KEY_MAX)];
    size_t len; /* 0 if it is absent or too long */
};

static struct argument argument(const struct question *question, const char *name)
{
    const char *text = evhttp_find_header(&question->parameters, name);
    struct argument value = {.len = text ? strlen(text) : 0};

    if (!text || value.len >= sizeof value.bytes)
        return (struct argument){0};
    memcpy(value.bytes, text, value.len);
    value.len = printable_decode(value.bytes, value.len);
    return value;
}

/* A proxy's only pool need not be named. */
static const struct pool_report *chosen_pool(const struct question *question)
{
    const struct report *report = question->report;
    if (!evhttp_find_header(&question->parameters, "pool"))
        return report->pool_count == 1 ? report->pools : NULL;

    struct argument name = argument(question, "pool");
    for (size_t i = 0; i < report->pool_count; i++) {
        const char *candidate = report->pools[i].config->name;
        if (strlen(candidate) == name.len && memcmp(candidate, name.bytes, name.len) == 0)
            return &report->pools[i];
    }
    return NULL;
}

static const struct pool_report *after_routes(const struct report *report,
                                              const struct pool_report *pool,
                                              const struct argument *key)
{
    const struct pool_config *pools = report->config->pools;
    const struct pool_config *routed =
        config_route_key(report->config, &pools[pool - report->pools], key->bytes, key->len);
    return &report->pools[routed - pools];
}

static struct answer no_such_pool(const struct question *question)
{
    return say(question->body, HTTP_NOTFOUND, "pool= must name a pool");
}

static struct answer ring(const struct question *question)
{
    const struct pool_report *pool = chosen_pool(question);
    return pool ? say_json(question->body, placement_ring(pool)) : no_such_pool(question);
}

static struct answer locate(const struct question *question)
{
    const struct pool_report *pool = chosen_pool(question);
    if (!pool)
        return no_such_pool(question);

    struct argument key = argument(question, "key");
    if (key.len == 0 || key.len > KEY_MAX)
        return say(question->body, HTTP_BADREQUEST, "key= must have 1 to 250 bytes");
    pool = after_routes(question->report, pool, &key);
    return say_json(question->body, placement_walk(pool, key.bytes, key.len));
}

static struct answer inspect(const struct question *question)
{
    const struct pool_report *pool = chosen_pool(question);
    if (!pool)
        return no_such_pool(question);

    struct argument key = argument(question, "key");
    if (key.len == 0 || key.len > KEY_MAX || !item_key_is_usable(key.bytes, key.len))
        return say(question->body, HTTP_BADREQUEST,
                   "key= must have 1 to 250 bytes, or at most 186 with a space, LF or NUL");
    pool = after_routes(question->report, pool, &key);
    question->wanted->pool = (size_t)(pool - question->report->pools);
    question->wanted->key_len = key.len;
    memcpy(question->wanted->key, key.bytes, key.len);
    return (struct answer){.status = ANSWER_AFTER_INSPECTION};
}

struct answer routes_answer_inspected(const struct inspection *inspection, struct evbuffer *body)
{
    return inspection ? say_json(body, inspection_document(inspection))
                      : say(body, HTTP_SERVUNAVAIL, "the pool is closing, or memory is short");
}

static const struct route {
    const char *path;
    struct answer (*answer)(const struct question *question);
    bool needs_report;
} routes[] = {
    {"/", page, false},        {"/healthz", healthz, false}, {"/readyz", readyz, true},
    {"/stats", stats, true},   {"/metrics", metrics, true},  {"/ring", ring, true},
    {"/locate", locate, true}, {"/inspect", inspect, true},
};

static const struct route *route_of(const char *path)
{
    for (size_t i = 0; path && i < COUNT_OF(routes); i++)
        if (strcmp(routes[i].path, path) == 0)
            return &routes[i];
    return NULL;
}

struct answer routes_answer(const char *path, const char *query, struct report_source source,
                            struct evbuffer *body, struct inspection_query *wanted)
{
    const struct route *route = route_of(path);
    if (!route)
        return say(body, HTTP_NOTFOUND, "no such path");

    struct question question = {.body = body, .wanted = wanted};
    if (route->needs_report) {
        question.report = source.take(source.context);
        if (!question.report)
            return outcome(body, false, NULL);
    }

    /* evhttp would cut a value at a NUL, and we would answer for another key. */
    if (query && strstr(query, "%00"))
        return say(body, HTTP_BADREQUEST, "write a NUL as \\x00");
    /* A query that does not parse leaves no parameters, which most routes do not need. */
    evhttp_parse_query_str(query ? query : "", &question.parameters);
    struct answer answer = route->answer(&question);
    evhttp_clear_headers(&question.parameters);
    return answer;
}
