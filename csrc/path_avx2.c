#include "dptcfa.h"
#include "platform.h"

#ifdef DP_HAS_AVX2
#include "vec/avx2.h"
#include "kernels/table.h"

const dp_kernels dp_avx2 = DP_TABLE("avx2");
#endif
