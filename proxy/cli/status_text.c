#include "cli/status_text.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "base/macros.h"
#include "cli/display.h"

static const char *const flaws[][2] = {
    {"server_down", "a server is down"},
    {"server_repairing", "a server is repairing"},
    {"server_unchecked", "a server has yet to be checked"},
    {"debts", "repairs or a flush are owed"},
    {"strays", "strays are left to sweep"},
    {"refill", "copies are left to make"},
    {"handover", "a handover is under way"},
    {"change_pending", "servers of the file are not in use yet"},
    {"step_incomplete", "the step is not complete"},
    {"detached", "the record is out of reach"},
};

static const char *plural(double count)
{
    return count == 1 ? "" : "s";
}

static void print_flaws(FILE *out, const json_t *pool)
{
    const json_t *names = json_object_get(pool, "why_not_whole");
    for (size_t i = 0; i < json_array_size(names); i++) {
        const char *text = display_text(json_array_get(names, i));
        for (size_t j = 0; j < COUNT_OF(flaws); j++)
            text = strcmp(text, flaws[j][0]) == 0 ? flaws[j][1] : text;
        fprintf(out, "%s%s", i > 0 ? "; " : "", text);
    }
}

void status_tell_new_flaws(json_t *told, const json_t *pool)
{
    const char *name = text_in(pool, "name");
    json_t *names = json_object_get(pool, "why_not_whole");
    if (is_set_in(pool, "whole") || json_equal(names, json_object_get(told, name)))
        return;
    json_object_set(told, name, names);
    fprintf(stderr, "waiting for pool %s: ", name);
    print_flaws(stderr, pool);
    fputc('\n', stderr);
}

/* Pools */

static void print_traffic(const json_t *pool)
{
    double reads = number_in(pool, "hits") + number_in(pool, "misses");
    double clients = number_in(json_object_get(pool, "clients"), "connected");
    printf("  listen     ");
    display_list(json_object_get(pool, "listen"));
    printf("\n  placement  %s, %.0f %s\n", text_in(pool, "distribution"), number_in(pool, "copies"),
           number_in(pool, "copies") == 1 ? "copy" : "copies");
    printf("  traffic    %.0f client%s, %.0f request%s", clients, plural(clients),
           number_in(pool, "requests"), plural(number_in(pool, "requests")));
    if (reads > 0)
        printf(", %.1f%% hits", 100 * number_in(pool, "hits") / reads);
    putchar('\n');
}

static void print_record(const json_t *pool)
{
    const json_t *fleet = json_object_get(pool, "fleet");
    if (is_set_in(pool, "guaranteed"))
        printf("  guarantee  in force for %s\n", text_in(pool, "guarantee_scope"));
    else
        printf("  guarantee  suspended\n");
    if (!json_is_object(fleet))
        return;
    printf("  record     in %s, step %.0f, %s\n", text_in(pool, "store"), number_in(fleet, "step"),
           text_in(fleet, "phase"));
    if (number_in(fleet, "member_count") == 0 || !text_is(pool, "store", "etcd"))
        return;
    printf("  fleet      %.0f member%s, led by %s: ", number_in(fleet, "member_count"),
           plural(number_in(fleet, "member_count")), text_in(fleet, "leader"));
    display_list(json_object_get(fleet, "members"));
    putchar('\n');
}

static void print_progress(const json_t *pool, const char *name)
{
    const json_t *work = json_object_get(pool, name);
    if (is_set_in(work, "active"))
        printf("  %-10s %.0f of %.0f servers swept, %.0f of %.0f keys found so far\n", name,
               number_in(work, "servers_done"), number_in(work, "servers"),
               number_in(work, "keys_done"), number_in(work, "keys_found"));
}

static void print_dropped(json_t *dropped)
{
    const char *cause;
    const json_t *count;
    size_t shown = 0;
    json_object_foreach (dropped, cause, count) {
        if (json_number_value(count) > 0)
            printf("%s%.0f %s", shown++ == 0 ? "  dropped    " : ", ", json_number_value(count),
                   cause);
    }
    if (shown > 0)
        putchar('\n');
}

static void print_servers(const json_t *servers)
{
    int name_width = display_width(servers, "name", "SERVER");
    int address_width = display_width(servers, "address", "ADDRESS");
    printf("\n  %-*s  %-*s  %-7s  %-9s  %6s  %10s  %7s  VERSION\n", name_width, "SERVER",
           address_width, "ADDRESS", "ROLE", "HEALTH", "SHARE", "REQUESTS", "DEBTS");
    for (size_t i = 0; i < json_array_size(servers); i++) {
        const json_t *server = json_array_get(servers, i);
        printf("  %-*s  %-*s  %-7s  %-9s  %5.1f%%  %10.0f  %7.0f  %s\n", name_width,
               text_in(server, "name"), address_width, text_in(server, "address"),
               text_in(server, "role"), text_in(server, "health"), 100 * number_in(server, "share"),
               number_in(server, "requests"), number_in(server, "debts"),
               text_in(server, "version"));
    }
}

static void print_pool(const json_t *pool)
{
    printf("\npool %s is %s", text_in(pool, "name"),
           is_set_in(pool, "whole") ? "whole" : "not whole: ");
    print_flaws(stdout, pool);
    putchar('\n');
    print_traffic(pool);
    print_record(pool);
    print_progress(pool, "handover");
    print_progress(pool, "refill");
    print_dropped(json_object_get(pool, "dropped_items"));
    print_servers(json_object_get(pool, "servers"));
}

/* What needs attention */

struct findings {
    double now;
    const char *pool; /* that they concern, or NULL */
    size_t count;
};

static void begin_finding(struct findings *findings)
{
    if (findings->count++ == 0)
        printf("\nNeeds attention:\n");
    printf(findings->pool ? "  pool %s: " : "  %s", findings->pool ? findings->pool : "");
}

PRINTF_LIKE(2, 3) static void note(struct findings *findings, const char *format, ...)
{
    va_list arguments;
    begin_finding(findings);
    va_start(arguments, format);
    vprintf(format, arguments);
    va_end(arguments);
    putchar('\n');
}

static void check_server(struct findings *findings, const json_t *server)
{
    const char *name = text_in(server, "name");
    double since = number_in(server, "last_outage_at");
    char age[AGE_SIZE];
    if (is_set_in(server, "cut_off"))
        note(findings, "this proxy is cut off from %s, which the fleet still uses", name);
    else if (text_is(server, "health", "down"))
        note(findings, "%s has been down%s%s (%s)", name, since > 0 ? " for " : "",
             since > 0 ? display_age(findings->now - since, age) : "",
             text_in(server, "last_outage_cause"));
    else if (text_is(server, "health", "repairing"))
        note(findings, "%s is repairing, and owes %.0f repair%s%s", name,
             number_in(server, "debts"), plural(number_in(server, "debts")),
             is_set_in(server, "owes_flush") ? " and a flush" : "");
}

static void check_fitness(struct findings *findings, const json_t *server)
{
    const char *name = text_in(server, "name");
    json_t *lacks = json_object_get(server, "lacks");
    if (is_set_in(server, "foreign"))
        note(findings, "another pool is using %s", name);
    if (is_set_in(server, "slow"))
        note(findings, "%s is slow, so reads prefer other copies", name);
    for (void *at = json_object_iter(lacks); at; at = json_object_iter_next(lacks, at))
        note(findings, "%s %s", name, display_text(json_object_iter_value(at)));
}

static void check_fleet(struct findings *findings, const json_t *pool, const json_t *fleet)
{
    if (!is_set_in(fleet, "attached"))
        note(findings, "the record is out of reach: %s", text_in(fleet, "problem"));
    else if (*text_in(fleet, "problem"))
        note(findings, "the record cannot be written: %s", text_in(fleet, "problem"));
    if (json_array_size(json_object_get(fleet, "lagging")) > 0) {
        begin_finding(findings);
        printf("step %.0f waits for ", number_in(fleet, "step"));
        display_list(json_object_get(fleet, "lagging"));
        putchar('\n');
    }
    if (is_set_in(fleet, "divided"))
        note(findings, "the fleet is divided: no majority of the proxies' files agree");
    else if (is_set_in(fleet, "file_differs") &&
             !is_set_in(json_object_get(pool, "handover"), "active"))
        note(findings, "this proxy's file differs from the record");
}

static void check_pool(struct findings *findings, const json_t *pool)
{
    const json_t *servers = json_object_get(pool, "servers");
    findings->pool = text_in(pool, "name");
    if (number_in(pool, "live_servers") == 0)
        note(findings, "no server is live");
    if (!is_set_in(pool, "guaranteed"))
        note(findings, "the guarantee against stale reads is suspended: %s",
             text_in(pool, "why_not_guaranteed"));
    if (json_is_object(json_object_get(pool, "fleet")))
        check_fleet(findings, pool, json_object_get(pool, "fleet"));
    for (size_t i = 0; i < json_array_size(servers); i++) {
        check_server(findings, json_array_get(servers, i));
        check_fitness(findings, json_array_get(servers, i));
    }
}

static void check_process(struct findings *findings, const json_t *stats)
{
    const json_t *reload = json_object_get(stats, "reload");
    if (is_set_in(stats, "draining"))
        note(findings, "the process is draining, and will exit");
    if (!is_set_in(reload, "last_ok"))
        note(findings, "the last reload failed: %s", text_in(reload, "last_error"));
    if (number_in(stats, "buffer_bytes") > 0.9 * number_in(stats, "buffer_limit_bytes"))
        note(findings, "buffers are close to max_memory");
}

void status_print(const json_t *stats)
{
    const json_t *pools = json_object_get(stats, "pools");
    struct findings findings = {.now = number_in(stats, "now")};
    char age[AGE_SIZE];
    printf("ringway %s, up %s on %.0f thread%s\n", text_in(stats, "version"),
           display_age(findings.now - number_in(stats, "started_at"), age),
           number_in(stats, "threads"), plural(number_in(stats, "threads")));
    for (size_t i = 0; i < json_array_size(pools); i++)
        print_pool(json_array_get(pools, i));

    check_process(&findings, stats);
    for (size_t i = 0; i < json_array_size(pools); i++)
        check_pool(&findings, json_array_get(pools, i));
    if (findings.count == 0)
        printf("\nNothing needs attention.\n");
}
