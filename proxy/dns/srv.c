#include "dns/srv.h"

#include <arpa/nameser.h>
#include <ctype.h>
#include <netdb.h>
#include <resolv.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* Priority and weight come first, and are ignored: every target is a member, and Kubernetes' weight
 * changes with the number of pods. */
enum { PORT_OFFSET = 4, TARGET_OFFSET = 6, HOST_MAX = 253 };

struct target {
    char host[HOST_MAX + 1];
    uint16_t port;
    struct address address; /* without the port; none until it is known */
};

/* In natural order, so that under `jump` or `modulo` the pod with the next number comes last. */
static int by_host_and_port(const void *left, const void *right)
{
    const struct target *a = left;
    const struct target *b = right;
    int order = strverscmp(a->host, b->host);
    return order ? order : a->port - b->port;
}

/* The target "." says that there is no such service. */
static bool read_target(struct target *target, const ns_msg *message, const ns_rr *record)
{
    const unsigned char *data = ns_rr_rdata(*record);

    if (ns_rr_type(*record) != ns_t_srv || ns_rr_rdlen(*record) <= TARGET_OFFSET ||
        ns_name_uncompress(ns_msg_base(*message), ns_msg_end(*message), data + TARGET_OFFSET,
                           target->host, sizeof target->host) < 0)
        return false;
    for (char *c = target->host; *c; c++)
        *c = (char)tolower((unsigned char)*c);
    target->port = (uint16_t)ns_get16(data + PORT_OFFSET);
    return target->port != 0 && target->host[0] && strcmp(target->host, ".") != 0;
}

/* Returns how many distinct ones there are, or 0 if the reply is damaged. */
static size_t read_targets(struct target *targets, ns_msg *message)
{
    size_t count = 0;
    size_t kept = 0;
    ns_rr record;

    for (int i = 0; i < ns_msg_count(*message, ns_s_an); i++) {
        if (ns_parserr(message, ns_s_an, i, &record) != 0)
            return 0;
        count += read_target(&targets[count], message, &record);
    }
    qsort(targets, count, sizeof *targets, by_host_and_port);
    for (size_t i = 0; i < count; i++) {
        if (kept == 0 || by_host_and_port(&targets[i], &targets[kept - 1]) != 0)
            targets[kept++] = targets[i];
    }
    return kept;
}

/* Of several addresses the lowest counts, so that proxies agree. */
static void read_addresses(struct target *targets, size_t count, ns_msg *message)
{
    ns_rr record;

    for (int i = 0; ns_parserr(message, ns_s_ar, i, &record) == 0; i++) {
        struct sockaddr_in ip = {.sin_family = AF_INET};
        if (ns_rr_type(record) != ns_t_a || ns_rr_rdlen(record) != sizeof ip.sin_addr)
            continue;
        memcpy(&ip.sin_addr, ns_rr_rdata(record), sizeof ip.sin_addr);
        for (struct target *target = targets; target < targets + count; target++) {
            if (strcasecmp(target->host, ns_rr_name(record)) == 0 &&
                (target->address.len == 0 ||
                 ntohl(ip.sin_addr.s_addr) < ntohl(target->address.v4.sin_addr.s_addr)))
                address_from_ip(&target->address, (struct sockaddr *)&ip, 0);
        }
    }
}

static bool make_answer(struct lookup_answer *answer, struct target *targets, size_t count,
                        srv_resolver *resolve)
{
    answer->addresses = calloc(count, sizeof *answer->addresses + sizeof *answer->names);
    if (!answer->addresses)
        return false;
    answer->names = (void *)(answer->addresses + count);
    answer->count = count;
    for (size_t i = 0; i < count; i++) {
        struct target *target = &targets[i];
        char absolute[sizeof target->host + 1];
        snprintf(absolute, sizeof absolute, "%s.", target->host);
        snprintf(answer->names[i], LOOKUP_NAME_SIZE, "%s:%u", target->host, target->port);
        if (target->address.len > 0 || resolve(absolute, &target->address))
            address_from_ip(&answer->addresses[i], &target->address.any, target->port);
    }
    return true;
}

/* Returns NULL, or what went wrong. The resolver asks again over TCP if a datagram was cut short,
 * so one that is still marked so has failed at that, and would shrink the pool. */
static const char *read_reply(struct lookup_answer *answer, const unsigned char *reply, int len,
                              srv_resolver *resolve)
{
    ns_msg message;
    if (len > NS_MAXMSG || ns_initparse(reply, len, &message) != 0 ||
        ns_msg_getflag(message, ns_f_tc))
        return "the answer is damaged or cut short";
    struct target *targets = calloc(ns_msg_count(message, ns_s_an) + 1U, sizeof *targets);
    if (!targets)
        return "out of memory";

    size_t count = read_targets(targets, &message);
    read_addresses(targets, count, &message);
    const char *problem = count == 0 ? "the answer names no target"
                          : make_answer(answer, targets, count, resolve) ? NULL
                                                                         : "out of memory";
    free(targets);
    return problem;
}

void srv_ask(struct lookup_answer *answer, const char *service, srv_resolver *resolve)
{
    unsigned char reply[NS_MAXMSG];
    int len = res_search(service, ns_c_in, ns_t_srv, reply, sizeof reply);

    answer->problem = len < 0 ? hstrerror(h_errno) : read_reply(answer, reply, len, resolve);
}
