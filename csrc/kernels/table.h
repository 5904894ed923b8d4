/* Every kernel, written once in the vocabulary of whichever vec/ header came before. */
#include "elementary.h"
#include "random.h"
#include "moves.h"
#include "adaptive.h"
#include "algebra.h"
#include "waves.h"
#include "terms.h"
#include "functions.h"

#define DP_TABLE(path)                                                                          \
    {                                                                                           \
        .name = path, .uniform = uniform, .normal = normal, .cauchy = cauchy,                   \
        .foresee = foresee,                                                                     \
        .scatter = scatter, .attract = attract, .fade = fade, .wander = wander,                 \
        .blend = blend, .fine_tune = fine_tune, .oppose = oppose, .advance = advance,           \
        .fly = fly, .fold = fold, .count_below = count_below,                                   \
        .copy = copy, .combine = combine, .multiply = multiply, .dot = dot,                     \
        .squared_distance = squared_distance, .extent = extent, .product = product,             \
        .product_with_upper = product_with_upper, .upper_of_product = upper_of_product,         \
        .cholesky = cholesky, .functions = functions,                                           \
    }
