#include "newcomer.h"

#include <unistd.h>

#include "base/log.h"
#include "fuzz.h"
#include "net/client.h"
#include "net/pipeline.h"

struct newcomer {
    struct service service;
    struct pool_traffic traffic;
    struct event writable;
    int fd;
    struct tls_session *tls; /* or NULL */
    bool is_shaking_hands;
    struct output unsent;
    const uint8_t *data;
    size_t size;
    size_t written;
    struct cuts cuts;
};

struct credentials *newcomer_credentials(void)
{
    static const char line[] = "app:secret";
    char error[SECURITY_ERROR_SIZE];
    struct credentials *credentials = credentials_create("pool", NULL);
    REQUIRE(credentials);
    credentials->users = users_parse("users", line, strlen(line), error);
    REQUIRE(credentials->users);
    log_set_level(LOG_LEVEL_ERROR);
    return credentials;
}

static bool submit(struct service *service, struct request *request)
{
    (void)service;
    request_fail(request, POOL_ERROR_UNAVAILABLE);
    return true;
}

static void write_more(struct newcomer *newcomer)
{
    size_t end = fuzz_next_cut(&newcomer->cuts, newcomer->written, newcomer->size);
    const char *bytes = (const char *)newcomer->data + newcomer->written;
    if (newcomer->tls)
        REQUIRE(tls_write(newcomer->tls, bytes, end - newcomer->written));
    else
        output_append(&newcomer->unsent, bytes, end - newcomer->written);
    newcomer->written = end;
}

/* The records are cut too, apart from what they hold. */
static void send_some(struct newcomer *newcomer)
{
    struct iovec piece;
    if (output_peek(&newcomer->unsent, &piece, 1) == 0)
        return;
    if (newcomer->tls)
        piece.iov_len = fuzz_next_cut(&newcomer->cuts, 0, piece.iov_len);
    if (socket_send(newcomer->fd, &piece, 1) >= 0 || errno != EAGAIN)
        output_consume(&newcomer->unsent, piece.iov_len);
}

/* Runs in every turn of the loop. */
static void on_writable(evutil_socket_t fd, short events, void *context)
{
    (void)events;
    struct newcomer *newcomer = context;
    char replies[4096];
    if (newcomer->is_shaking_hands) {
        enum tls_result result = tls_handshake(newcomer->tls);
        REQUIRE(result <= TLS_WAITING);
        newcomer->is_shaking_hands = result == TLS_WAITING;
    } else {
        socket_receive(fd, replies, sizeof replies);
        if (newcomer->written < newcomer->size)
            write_more(newcomer);
        else if (newcomer->unsent.len == 0)
            socket_end_output(fd);
    }
    send_some(newcomer);
    if (LIST_EMPTY(&newcomer->service.clients))
        loop_stop(newcomer->service.loop);
}

static bool holds_login(const uint8_t *data, size_t size)
{
    static const char text[] = "\napp secret\r\n", binary[] = "\0app\0secret";
    return memmem(data, size, text, sizeof text - 1) ||
           memmem(data, size, binary, sizeof binary - 1);
}

static void serve(struct newcomer *newcomer, int fd, struct credentials *credentials)
{
    struct loop *loop = newcomer->service.loop;
    struct client_terms terms = {.credentials = credentials,
                                 .protection = credentials_protection(credentials),
                                 .max_logins = 1,
                                 .login_timeout = SECOND};
    atomic_uint census = 1;
    client_open(&newcomer->service, fd, &terms, &census);
    poller_assign(loop->poller, &newcomer->writable, newcomer->fd, EV_WRITE, on_writable, newcomer);
    REQUIRE(poller_watch(&newcomer->writable, true));
    loop_run(loop);
    poller_watch(&newcomer->writable, false);
    REQUIRE(census == 0 && newcomer->service.login_count == 0 && credentials->references == 1);
}

void newcomer_run(struct credentials *credentials, struct tls_context *dialing, const uint8_t *data,
                  size_t size)
{
    int fds[2];
    REQUIRE(socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, fds) == 0);
    struct newcomer newcomer = {
        .service = {.submit = submit,
                    .loop = loop_create(MILLISECOND, false),
                    .traffic = &newcomer.traffic,
                    .client_buffer = 1 << 20,
                    .client_window = 8,
                    .parsing = {.max_line = 2048, .max_value = 2048}},
        .fd = fds[1],
        .is_shaking_hands = dialing != NULL,
        .data = data,
        .size = size,
        .cuts = fuzz_cuts(data, size),
    };
    if (dialing)
        newcomer.tls = tls_session_create(dialing, "proxy", newcomer.fd, &newcomer.unsent);
    REQUIRE(newcomer.service.loop && !dialing == !newcomer.tls);
    serve(&newcomer, fds[0], credentials);

    bool may_be_served = holds_login(data, size) && !credentials->tls == !dialing;
    REQUIRE(may_be_served || (counter_read(&newcomer.traffic.requests) == 0 &&
                              counter_read(&newcomer.traffic.bytes_out) == 0));
    if (newcomer.tls)
        tls_session_destroy(&newcomer.tls);
    output_clear(&newcomer.unsent);
    loop_destroy(&newcomer.service.loop);
    close(newcomer.fd);
    block_trim(true);
    REQUIRE(block_memory_used() == 0);
}
