#include "dns/lookup.h"

#include <netdb.h>
#include <nss.h>
#include <pthread.h>
#include <resolv.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>

#include "dns/srv.h"

enum { ADDRESSES_MAX = 4096, STACK_SIZE = 512 * 1024 };

struct lookup {
    atomic_int references; /* the asker's and the thread's */
    struct lookup_answer answer;
    struct address resolver;
    enum lookup_question question;
    char host[];
};

/* The C library keeps its resolver's settings by thread, and frees them with it. */
static bool use_resolver(const struct address *resolver)
{
    if (res_init() != 0)
        return false;
    _res.nscount = 1;
    _res.retrans = 1;
    _res.nsaddr_list[0] = resolver->v4;
    if (resolver->any.sa_family == AF_INET)
        return true;
    struct sockaddr_in6 **v6 = &_res._u._ext.nsaddrs[0];
    _res.nsaddr_list[0].sin_family = AF_UNSPEC;
    if (!*v6 && !(*v6 = malloc(sizeof **v6)))
        return false;
    **v6 = resolver->v6;
    return true;
}

static int compare(const void *a, const void *b)
{
    const struct address *left = a;
    const struct address *right = b;
    return memcmp(&left->any, &right->any, left->len);
}

static int collect(struct lookup_answer *answer, const struct addrinfo *list)
{
    size_t count = 0;
    for (const struct addrinfo *at = list; at && count < ADDRESSES_MAX; at = at->ai_next)
        count++;
    struct address *addresses = calloc(count + 1, sizeof *addresses);
    if (!addresses)
        return EAI_MEMORY;
    for (size_t i = 0; i < count; i++, list = list->ai_next)
        address_from_ip(&addresses[i], list->ai_addr, 0);
    qsort(addresses, count, sizeof *addresses, compare);
    answer->addresses = addresses;
    for (size_t i = 0; i < count; i++)
        if (i == 0 || !address_equal(&addresses[i], &addresses[answer->count - 1]))
            addresses[answer->count++] = addresses[i];
    return 0;
}

static int ask(struct lookup_answer *answer, const char *host, int family)
{
    struct addrinfo *list;
    struct addrinfo hints = {.ai_family = family, .ai_socktype = SOCK_STREAM};
    int error = getaddrinfo(host, NULL, &hints, &list);
    if (error)
        return error;
    error = collect(answer, list);
    freeaddrinfo(list);
    return error;
}

static void ask_for_addresses(struct lookup_answer *answer, const char *host, bool allows_ipv6)
{
    int error = ask(answer, host, AF_INET);
    if (allows_ipv6 && (error == EAI_NONAME || error == EAI_NODATA || error == EAI_ADDRFAMILY))
        error = ask(answer, host, AF_INET6);
    answer->problem = gai_strerror(error);
}

static bool resolve_target(const char *host, struct address *address)
{
    struct lookup_answer answer = {0};
    ask_for_addresses(&answer, host, true);
    if (answer.count > 0)
        *address = answer.addresses[0];
    free(answer.addresses);
    return answer.count > 0;
}

static void *run(void *context)
{
    struct lookup *lookup = context;
    if (lookup->resolver.len > 0 && !use_resolver(&lookup->resolver))
        lookup->answer.problem = gai_strerror(EAI_MEMORY);
    else if (lookup->question == LOOKUP_SRV)
        srv_ask(&lookup->answer, lookup->host, resolve_target);
    else
        ask_for_addresses(&lookup->answer, lookup->host, lookup->question == LOOKUP_ANY_IP);
    lookup_release(&lookup);
    return NULL;
}

static bool start_thread(struct lookup *lookup)
{
    pthread_attr_t attributes;
    pthread_t thread;
    pthread_attr_init(&attributes);
    pthread_attr_setdetachstate(&attributes, PTHREAD_CREATE_DETACHED);
    pthread_attr_setstacksize(&attributes, STACK_SIZE);
    int error = pthread_create(&thread, &attributes, run, lookup);
    pthread_attr_destroy(&attributes);
    return error == 0;
}

/* Otherwise a name service such as systemd's would answer in the chosen resolver's place. */
static void use_plain_dns(void)
{
    __nss_configure_lookup("hosts", "files dns");
}

struct lookup *lookup_start(const char *host, const struct address *resolver,
                            enum lookup_question question)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    if (resolver->len > 0)
        pthread_once(&once, use_plain_dns);
    size_t size = strlen(host) + 1;
    struct lookup *lookup = malloc(sizeof *lookup + size);
    if (!lookup)
        return NULL;
    *lookup = (struct lookup){.references = 2, .resolver = *resolver, .question = question};
    memcpy(lookup->host, host, size);
    if (start_thread(lookup))
        return lookup;
    free(lookup);
    return NULL;
}

bool lookup_take(struct lookup *lookup, struct lookup_answer *answer)
{
    if (lookup->references > 1)
        return false;
    *answer = lookup->answer;
    lookup->answer.addresses = NULL;
    return true;
}

void lookup_release(struct lookup **lookup)
{
    if (*lookup && --(*lookup)->references == 0) {
        free((*lookup)->answer.addresses);
        free(*lookup);
    }
    *lookup = NULL;
}

const char *lookup_now(const char *host, uint16_t port, struct address *address)
{
    struct addrinfo *list;
    struct addrinfo hints = {.ai_family = AF_INET, .ai_socktype = SOCK_STREAM};
    int error = getaddrinfo(host, NULL, &hints, &list);
    hints.ai_family = AF_INET6;
    if (error && getaddrinfo(host, NULL, &hints, &list) != 0)
        return gai_strerror(error);
    address_from_ip(address, list->ai_addr, port);
    freeaddrinfo(list);
    return NULL;
}
