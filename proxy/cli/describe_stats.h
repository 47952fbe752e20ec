/* What -D prints. */
#ifndef CLI_DESCRIBE_STATS_H
#define CLI_DESCRIBE_STATS_H

/* Prints the fields of twemproxy's stats port, with what they mean in ringway. */
void describe_stats(void);

#endif
