/* Harms the servers, the network and the proxies, and tells the history what that excuses. */
#ifndef SIM_FAULTS_H
#define SIM_FAULTS_H

#include "scenario.h"

void faults_begin(const struct scenario *chosen);

/* No more begin. */
void faults_stop(void);

/* Whether every fault has ended and the pool has been whole since. */
bool faults_are_over(void);

#endif
