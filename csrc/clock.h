/* A monotonic clock in seconds: coarse, but cheap enough to read after every evaluation. */
#ifndef DPTCFA_CLOCK_H
#define DPTCFA_CLOCK_H

#ifdef _WIN32
#define WIN32_LEAN_AND_MEAN
#ifndef NOMINMAX
#define NOMINMAX
#endif
#include <windows.h>

static inline double dp_clock(void) { return 1e-3 * (double)GetTickCount64(); }
#else
#include <time.h>

static inline double dp_clock(void) {
    struct timespec now;
#ifdef CLOCK_MONOTONIC_COARSE
    clock_gettime(CLOCK_MONOTONIC_COARSE, &now);
#else
    clock_gettime(CLOCK_MONOTONIC, &now);
#endif
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}
#endif

#endif
