/* The paper's test functions. */

static const dp_function functions[] = {NULL};
