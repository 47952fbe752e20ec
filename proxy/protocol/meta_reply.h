/* A server's replies to meta commands. No state; any thread. */
#ifndef PROTOCOL_META_REPLY_H
#define PROTOCOL_META_REPLY_H

#include "protocol/scan.h"

/* Takes a reply other than an error, and sets its status and line_len. */
bool meta_reply_scan(struct scan *scan, const struct command *command, struct reply *reply);

/* The flags of a reply that meta_reply_scan took. */
struct words meta_reply_flags(const struct reply *reply);

/* As options_find on those, but never inside the key's echo, which may hold spaces. */
struct word meta_reply_find(const struct reply *reply, const struct command *command, char letter);

/* Its value, without the CRLF. Empty if it has none. */
struct slice meta_reply_value(const struct reply *reply);

/* The bytes that echo the key, if they are its first flag; otherwise an empty word there. */
struct word meta_reply_leading_echo(const struct reply *reply, const struct command *command);

#endif
