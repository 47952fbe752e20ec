/* The story of one key operation, logged as one line at the debug level: why the key left the plain
 * path, which servers were asked, and what was concluded. It never holds a value. One thread. */
#ifndef ROUTE_TRACE_H
#define ROUTE_TRACE_H

#include "protocol/reply.h"
#include "route/plan.h"

struct trace;

/* NULL when memory is short. */
struct trace *trace_create(void);

void trace_plan(struct trace *trace, struct plan *plan);

/* reply is NULL if there was none. */
void trace_subrequest(struct trace *trace, const struct plan *plan,
                      const struct participant *participant, const struct command *command,
                      const struct reply *reply);

void trace_answer(struct trace *trace, const struct reply *reply);
void trace_failure(struct trace *trace, const struct command *command, enum pool_error error);

/* The debts and loans that the plan leaves. */
void trace_marks(struct trace *trace, struct plan *plan);

/* Logs the line and frees the trace. command is NULL for work that no client asked for. */
void trace_end(struct trace *trace, const char *pool_name, const struct command *command,
               struct key key);

#endif
