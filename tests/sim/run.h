/* One run, from its seed to its outcome (findings.h). It can be made once in a process. */
#ifndef SIM_RUN_H
#define SIM_RUN_H

#include <stdint.h>

void run(uint64_t seed);

#endif
