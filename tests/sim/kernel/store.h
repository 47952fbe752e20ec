/* The simulated etcd and state directories, and their faults. Each `amount` is undone by its
 * opposite. */
#ifndef SIM_KERNEL_STORE_H
#define SIM_KERNEL_STORE_H

#include <stdbool.h>
#include <stdint.h>

/* With shares_folder all proxies have one state directory, as in a takeover. */
void stores_begin(bool shares_folder, int64_t watch_delay);

void etcd_cut_off(unsigned proxy, int amount);
void etcd_stop(int amount);

/* Each only while it is stopped. The backup is from a few seconds before. */
void etcd_wipe(void);
void etcd_restore_backup(void);

void disks_fill(int amount);

#endif
