#include "dptcfa.h"
#include "platform.h"

#ifdef DP_HAS_NEON
#include "vec/neon.h"
#include "kernels/table.h"

const dp_kernels dp_neon = DP_TABLE("neon");
#endif
