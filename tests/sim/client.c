#include "client.h"

#include <stdlib.h>

#include "excuses.h"
#include "network.h"

enum { PIPELINE_MAX = 6 };

/* How long a lost command may still be on its way, from a proxy that has ended. */
#define IN_FLIGHT_MAX (3 * SECOND)

struct sim_client {
    struct socket *socket; /* NULL between connections */
    struct bytes input;    /* read, but not yet a whole reply */
    unsigned proxy;
    struct alarm work;
    struct sim_command commands[PIPELINE_MAX];
    size_t sent;
    size_t answered;

    /* While it has keys left to go through one by one, it does nothing else. */
    enum mix tour_mix;
    unsigned tour_key;
    bool leaves_after_tour;
};

static const struct scenario *scenario;
static unsigned running;
static bool are_stopping;

static bool is_touring(const struct sim_client *client)
{
    return client->tour_key < scenario->keys;
}

static void draw_flush(struct sim_command *command, struct bytes *output)
{
    command_flush_all(command, scenario->keys, output);
    if (scenario_flush_may_overflow(scenario))
        excuse_stores_for(SECOND);
}

/* A few keys are fought over. The others are used rarely and never removed, so that a miss on one
 * shows that a hit was lost. */
static void draw_command(struct sim_client *client, struct sim_command *command,
                         struct bytes *output)
{
    if (is_touring(client))
        command_draw(command, client->tour_key++, client->tour_mix, scenario->keys, output);
    else if (scenario->flushes && one_in(1000))
        draw_flush(command, output);
    else if (one_in(4))
        command_draw(command, scenario->hot_keys + draw_below(scenario->keys - scenario->hot_keys),
                     MIX_LASTING, scenario->keys, output);
    else
        command_draw(command, draw_below(scenario->hot_keys), MIX_ALL, scenario->keys, output);
}

static void send_pipeline(struct sim_client *client)
{
    static struct bytes output;
    size_t length = is_touring(client) || one_in(3) ? 1 + draw_below(PIPELINE_MAX) : 1;
    bool was_touring = is_touring(client);
    output.len = client->sent = client->answered = 0;
    while (client->sent < length && is_touring(client) == was_touring) {
        struct sim_command *command = &client->commands[client->sent++];
        draw_command(client, command, &output);
        for (size_t i = 0; i < command->count; i++) {
            command->ops[i]->connection = (uint32_t)client->socket->fd;
            command->ops[i]->proxy = client->proxy;
        }
    }
    network_send(client->socket, output.data, output.len);
}

static void hear_replies(struct sim_client *client)
{
    struct bytes *input = &client->input;
    network_take_input(client->socket, input);
    while (client->answered < client->sent && input->len > 0) {
        bool is_over;
        size_t used =
            command_hear(&client->commands[client->answered], input->data, input->len, &is_over);
        if (used == 0)
            return;
        bytes_consume(input, used);
        client->answered += is_over;
    }
}

static void hang_up(struct sim_client *client)
{
    for (; client->answered < client->sent; client->answered++) {
        struct sim_command *command = &client->commands[client->answered];
        for (size_t i = command->answered; i < command->count; i++)
            history_abandon(command->ops[i], world_now() + IN_FLIGHT_MAX);
    }
    network_close(client->socket);
    client->socket = NULL;
    bytes_clear(&client->input);
}

static void on_ready(struct socket *socket)
{
    struct sim_client *client = socket->owner;
    alarm_set(&client->work, 1);
}

static void connect_to(struct sim_client *client, unsigned proxy)
{
    client->proxy = proxy;
    struct address address = network_address_of(client->proxy);
    client->socket = network_dial(CLIENT_HOST, &address);
    client->socket->owner = client;
    client->socket->ready = on_ready;
}

static void connect_anywhere(struct sim_client *client)
{
    connect_to(client, draw_below(scenario->proxies));
}

static void begin_next(struct sim_client *client)
{
    if (!is_touring(client) && (are_stopping || client->leaves_after_tour)) {
        if (client->socket)
            hang_up(client);
        alarm_cancel(&client->work);
        free(client);
        running--;
    } else if (!client->socket) {
        connect_anywhere(client);
    } else if (client->socket->state != SOCKET_OPEN) {
        return;
    } else if (scenario->proxies > 1 && one_in(30)) {
        hang_up(client);
        connect_anywhere(client);
    } else {
        send_pipeline(client);
    }
}

static void work(struct alarm *alarm)
{
    struct sim_client *client = CONTAINER_OF(alarm, struct sim_client, work);
    bool was_waiting = client->answered < client->sent;
    if (was_waiting)
        hear_replies(client);
    if (client->socket && (client->socket->error || client->socket->has_ended)) {
        hang_up(client);
        alarm_set(alarm, draw_between(MILLISECOND, 50 * MILLISECOND));
    } else if (!was_waiting) {
        begin_next(client);
    } else if (client->answered == client->sent) {
        alarm_set(alarm, is_touring(client) ? 1 : draw_scaled(100, scenario->longest_pause));
    }
}

static struct sim_client *create_client(enum mix tour_mix, unsigned tour_key)
{
    struct sim_client *client = allocate(sizeof *client);
    client->work.ring = work;
    client->tour_mix = tour_mix;
    client->tour_key = tour_key;
    running++;
    return client;
}

void clients_begin(const struct scenario *chosen)
{
    scenario = chosen;
    for (unsigned i = 0; i < scenario->clients; i++) {
        struct sim_client *client = create_client(MIX_SET, i == 0 ? 0 : scenario->keys);
        alarm_set(&client->work, draw_between(1, 10 * MILLISECOND));
    }
}

void clients_stop(void)
{
    are_stopping = true;
}

void clients_add_visitor(unsigned proxy, enum mix mix)
{
    struct sim_client *client = create_client(mix, 0);
    client->leaves_after_tour = true;
    connect_to(client, proxy);
}

bool clients_are_done(void)
{
    return running == 0;
}
