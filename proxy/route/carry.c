/* A claim can lapse, and a proxy that knows of no change takes none. So the copy is added first,
 * the source is deleted by CAS, and if somebody changed it meanwhile the copy is withdrawn. */
#include "route/carry.h"

#include "route/visit.h"

bool carry_search(struct errand *errand, const struct stop *except)
{
    bool is_any = false;
    FOR_EACH_STOP (stop, errand->plan) {
        if (stop != except && stop_is_holder(stop) && stop_is_usable(stop) &&
            stop->content == CONTENT_UNKNOWN) {
            visit_fetch(errand, stop);
            is_any = true;
        }
    }
    return is_any;
}

static void withdraw_if_contested(struct errand *errand)
{
    FOR_EACH_STOP (stop, errand->plan)
        if (errand->is_contested && stop->was_given_copy && stop->is_live)
            visit_remove_known(errand, stop);
    errand_then(errand, errand->after_carrying);
}

static void release_source(struct errand *errand)
{
    bool is_copied = false;
    FOR_EACH_STOP (stop, errand->plan)
        is_copied |= stop->was_given_copy;
    struct stop *source = errand->source;
    if (is_copied && !source->stays && source->is_live && source->content == CONTENT_PRESENT)
        visit_remove_known(errand, source);
    errand_then(errand, withdraw_if_contested);
}

void carry_then(struct errand *errand, errand_step *next)
{
    errand->has_carried = true;
    errand->after_carrying = next;
    errand_then(errand, release_source);
}
