/* The one name that simulated DNS knows. */
#ifndef SIM_KERNEL_DNS_H
#define SIM_KERNEL_DNS_H

#define DNS_NAME "cache.example"

/* From now on the name lists these servers, one bit for each. */
void dns_publish(unsigned servers);

/* Lookups fail while the amounts add up to more than 0. */
void dns_break(int amount);

#endif
