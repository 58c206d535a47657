/* The work limits at which a step is stopped, to see that none of its work is unpaid. */
#include <stdint.h>

/* Where a problem takes more, this stands for no limit. */
#define MOST_WORK 200000u

static inline uint64_t next_limit(uint64_t limit) { return 2 * limit + 150; }
