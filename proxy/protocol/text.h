/* Requests in the text protocol, of which the meta commands are a part. */
#ifndef PROTOCOL_TEXT_H
#define PROTOCOL_TEXT_H

#include "protocol/parser.h"

void text_parse(struct parser *parser);

/* Makes the request `stats NAME`, where the name may be empty. */
void text_take_stats(struct parser *parser, struct word name);

#endif
