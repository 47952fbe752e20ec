/* Asks every server of a pool about one key, and sets the answers beside the key's plan. It moves
 * and repairs nothing. Control thread only. */
#ifndef CONTROL_INSPECTOR_H
#define CONTROL_INSPECTOR_H

#include "admin/inspection.h"
#include "resize/rollout.h"

/* The control thread's router must be in service. */
void inspector_begin(const struct rollout *rollout, struct inquiry *inquiry);

#endif
