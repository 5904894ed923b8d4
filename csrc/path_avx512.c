#include "dptcfa.h"
#include "platform.h"

#ifdef DP_HAS_AVX512
#include "vec/avx512.h"
#include "kernels/table.h"

const dp_kernels dp_avx512 = DP_TABLE("avx512");
#endif
