/* The vector vocabulary in portable C, one lane wide. The other headers here must match it.
 *
 * v_min and v_max return their second argument when either is NaN, as x86 does.
 */
#include <math.h>
#include <string.h>

#define WIDTH 1
#define KERNEL static
#define INLINE static DP_ALWAYS_INLINE

typedef double vec;
typedef uint64_t ivec;
typedef int vmask;

INLINE vec v_load(const double *p) { return *p; }
INLINE void v_store(double *p, vec a) { *p = a; }
/* A hint, which pays only where a vector fills a cache line. */
INLINE void v_prefetch(const double *p) { (void)p; }
INLINE vec v_set(double a) { return a; }
INLINE vec v_add(vec a, vec b) { return a + b; }
INLINE vec v_sub(vec a, vec b) { return a - b; }
INLINE vec v_mul(vec a, vec b) { return a * b; }
INLINE vec v_div(vec a, vec b) { return a / b; }
INLINE vec v_sqrt(vec a) { return sqrt(a); }
INLINE vec v_floor(vec a) { return floor(a); }
INLINE vec v_min(vec a, vec b) { return a < b ? a : b; }
INLINE vec v_max(vec a, vec b) { return a > b ? a : b; }
INLINE vmask v_less(vec a, vec b) { return a < b; }
INLINE vmask v_differ(vec a, vec b) { return a < b || a > b; } /* not if either is NaN */
INLINE vec v_select(vmask m, vec yes, vec no) { return m ? yes : no; }
INLINE int v_any(vmask m) { return m; }
/* The lanes of a from its second on, then the first lane of b. */
INLINE vec v_next(vec a, vec b) { (void)a; return b; }
/* The sum of the lanes, by adding the upper half to the lower until one is left. */
INLINE double v_across(vec a) { return a; }

INLINE ivec v_bits(vec a) { ivec b; memcpy(&b, &a, sizeof b); return b; }
INLINE vec v_from_bits(ivec a) { vec b; memcpy(&b, &a, sizeof b); return b; }
INLINE ivec i_load(const uint64_t *p) { return *p; }
INLINE void i_store(uint64_t *p, ivec a) { *p = a; }
INLINE ivec i_set(uint64_t a) { return a; }
INLINE ivec i_add(ivec a, ivec b) { return a + b; }
INLINE ivec i_and(ivec a, ivec b) { return a & b; }
INLINE ivec i_or(ivec a, ivec b) { return a | b; }
INLINE ivec i_xor(ivec a, ivec b) { return a ^ b; }
INLINE ivec i_times(ivec a, uint64_t b) { return a * b; }
#define i_rotate(a, n) ((a) << (n) | (a) >> (64 - (n)))
#define i_left(a, n) ((a) << (n))
#define i_right(a, n) ((a) >> (n))
