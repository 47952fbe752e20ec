/* A client inside the proxy, which sends commands to one pool's router and only learns whether they
 * worked. On that router's thread. */
#ifndef PREFIX_INNER_H
#define PREFIX_INNER_H

#include "net/pipeline.h"
#include "prefix/front.h"

struct inner {
    struct pipeline pipeline; /* its length is the number of commands under way */
    bool has_failed;

    struct front *front;
    void (*progress)(struct inner *inner);
    struct service service;
    struct output output;
    struct task advance;
};

/* Holds the front. `progress` is called some time after a command has ended, never from within
 * another of these functions, and may close it. */
void inner_open(struct inner *inner, struct front *front, void (*progress)(struct inner *inner));

/* The pipeline must have room. */
void inner_send(struct inner *inner, const struct command *command);
void inner_delete(struct inner *inner, struct key key);

/* No command may be under way. */
void inner_close(struct inner *inner);

#endif
