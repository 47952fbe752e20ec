#include "route/broadcast.h"

struct leg {
    struct call call;
    struct broadcast *broadcast;
    struct server *server;
    bool has_reply;
};

static struct leg *leg_at(const struct broadcast *broadcast, size_t slot)
{
    return (struct leg *)(void *)broadcast->legs->data + slot;
}

static void end_leg(struct broadcast *broadcast)
{
    if (--broadcast->pending > 0)
        return;
    struct router *router = broadcast->router;
    const struct view *view = broadcast->view;
    for (size_t slot = 0; slot < view->slot_count; slot++) {
        const struct leg *leg = leg_at(broadcast, slot);
        if (leg->server && !leg->has_reply)
            broadcast->heard(broadcast, leg->server, NULL);
    }
    block_release(broadcast->legs);
    broadcast->done(broadcast);
    router_unpin(router, view);
}

static void on_reply(struct call *call, const struct reply *reply)
{
    struct leg *leg = CONTAINER_OF(call, struct leg, call);
    leg->has_reply = reply != NULL;
    if (reply)
        leg->broadcast->heard(leg->broadcast, leg->server, reply);
    end_leg(leg->broadcast);
}

bool broadcast_reaches(const struct view *view, const struct server *server)
{
    return server_is_live(server) &&
           !(view->agreement && view_agreed(view, server)->level == LEVEL_OUT);
}

bool broadcast_send(struct broadcast *broadcast)
{
    struct router *router = broadcast->router;
    broadcast->legs = block_new(router->view->slot_count * sizeof(struct leg));
    if (!broadcast->legs)
        return false;
    const struct view *view = broadcast->view = router_pin(router);
    broadcast->pending = 1;
    for (size_t slot = 0; slot < view->slot_count; slot++) {
        struct server *server = view->servers[slot];
        struct leg *leg = leg_at(broadcast, slot);
        *leg = (struct leg){
            {.command = broadcast->command, .done = on_reply}, broadcast, server, false};
        if (server && broadcast_reaches(view, server)) {
            broadcast->pending++;
            link_send(router_link(router, server), 0, &leg->call);
        }
    }
    end_leg(broadcast);
    return true;
}
