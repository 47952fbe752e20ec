/* Requests in the text protocol, of which the meta commands are a part. */
#ifndef PROTOCOL_TEXT_H
#define PROTOCOL_TEXT_H

#include "protocol/intake.h"

void text_parse(struct intake *intake);

/* The verdict on `stats GROUP`. A group describes one server, so a known one is empty. */
enum verdict text_judge_stats_group(struct word group);

#endif
