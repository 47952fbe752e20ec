#include "route/trace.h"

#include <stdarg.h>
#include <stdlib.h>

#include "protocol/encode.h"

enum { TRACE_SIZE = 2048 };

struct trace {
    size_t len;
    char text[TRACE_SIZE];
};

static const char *const statuses[] = {
    [REPLY_OK] = "ok",         [REPLY_MISSING] = "not found", [REPLY_NOT_STORED] = "not stored",
    [REPLY_EXISTS] = "exists", [REPLY_ERROR] = "error",
};

struct trace *trace_create(void)
{
    return calloc(1, sizeof(struct trace));
}

PRINTF_LIKE(2, 3) static void add(struct trace *trace, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(trace->text + trace->len, TRACE_SIZE - trace->len, format, arguments);
    va_end(arguments);
    trace->len += strlen(trace->text + trace->len);
}

static const char *name_of(const struct plan *plan, const struct participant *participant)
{
    return view_name_of(plan->view, participant->server);
}

static const char *place_of(const struct participant *participant)
{
    if (participant_is(participant, PLACE_HOME))
        return "home";
    if (participant_is(participant, PLACE_FORMER))
        return "former home";
    return participant_is(participant, PLACE_FUTURE) ? "future home" : "stand-in";
}

static const char *standing_of(const struct participant *participant)
{
    if (!participant_is_live(participant))
        return " (out)";
    return participant->duty == DUTY_FILLER ? " (being filled)" : "";
}

void trace_plan(struct trace *trace, struct plan *plan)
{
    static const char *const marks[] = {"", " (debt)", " (loan)"};
    const char *separator = trace->len > 0 ? "; planned again: " : "";
    FOR_EACH_PARTICIPANT (participant, plan) {
        add(trace, "%s%s %s%s%s%s", separator, place_of(participant), name_of(plan, participant),
            standing_of(participant), marks[participant->mark],
            participant->may_be_stale ? " (may be stale)" : "");
        separator = ", ";
    }
    if (plan->is_rerouted)
        add(trace, ", in a step that is not complete");
    else if (plan->count == 0)
        add(trace, "%sthe pool has no servers", separator);
    else if (plan->count == 1 && participant_is_usable(plan->participants))
        add(trace, plan->participants->server->debts > 0
                       ? " (owes other keys)"
                       : " (behind an earlier command on the key)");
}

void trace_subrequest(struct trace *trace, const struct plan *plan,
                      const struct participant *participant, const struct command *command,
                      const struct reply *reply)
{
    struct word verb = encode_verb_name(command->verb);
    add(trace, "; %.*s%s at %s: %s", (int)verb.len, verb.at,
        command->key == plan->key.bytes ? "" : " of the move lock", name_of(plan, participant),
        reply ? statuses[reply->status] : "no reply");
}

void trace_answer(struct trace *trace, const struct reply *reply)
{
    add(trace, "; answered: %s", statuses[reply->status]);
}

void trace_failure(struct trace *trace, const struct command *command, enum pool_error error)
{
    static const char *const causes[POOL_ERRORS] = {
        [POOL_ERROR_UNAVAILABLE] = "no server available",
        [POOL_ERROR_UNKNOWN_FATE] = "outcome unknown",
        [POOL_ERROR_NO_MEMORY] = "out of memory",
    };
    bool misses = verb_retrieves(command->verb) || command->verb == VERB_META_DEBUG;
    add(trace, "; answered: %s", misses ? statuses[REPLY_MISSING] : causes[error]);
}

void trace_marks(struct trace *trace, struct plan *plan)
{
    FOR_EACH_PARTICIPANT (participant, plan)
        if (participant->mark != MARK_NONE)
            add(trace, "; left %s at %s", participant->mark == MARK_DEBT ? "a debt" : "a loan",
                name_of(plan, participant));
}

void trace_end(struct trace *trace, const char *pool_name, const struct command *command,
               struct key key)
{
    struct word verb = command ? encode_verb_name(command->verb) : WORD("reconcile");
    log_debug("pool %s: %.*s %.*s: %s%s", pool_name, (int)verb.len, verb.at, (int)key.len,
              key.bytes, trace->text, trace->len == TRACE_SIZE - 1 ? "..." : "");
    free(trace);
}
