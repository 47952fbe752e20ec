/* Makes the reports that the admin ports show. Control thread only. */
#ifndef CONTROL_REPORTER_H
#define CONTROL_REPORTER_H

#include "control/proxy.h"

struct reporter {
    const struct proxy *proxy;
    struct report report;
    void *memory; /* behind the last report */
};

struct report_source reporter_source(struct reporter *reporter);

/* Frees the last report. */
void reporter_clear(struct reporter *reporter);

#endif
