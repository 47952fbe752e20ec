/* Requests in the text protocol, of which the meta commands are a part. */
#ifndef PROTOCOL_TEXT_H
#define PROTOCOL_TEXT_H

#include "protocol/parser.h"

void text_parse(struct parser *parser);

/* The local reply on `stats GROUP`. A group describes one server, so a known one is empty. */
enum local_reply text_reply_to_stats_group(struct word group);

#endif
