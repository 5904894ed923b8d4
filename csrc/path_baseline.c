#include "dptcfa.h"
#include "platform.h"

#include "vec/baseline.h"
#include "kernels/table.h"

const dp_kernels dp_baseline = DP_TABLE("baseline");
