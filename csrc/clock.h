/* Monotonic clocks in seconds. dp_clock is coarse, but cheap enough for every evaluation. */
#ifndef DPTCFA_CLOCK_H
#define DPTCFA_CLOCK_H

#ifdef _WIN32
#define WIN32_LEAN_AND_MEAN
#ifndef NOMINMAX
#define NOMINMAX
#endif
#include <windows.h>

static inline double dp_clock(void) { return 1e-3 * (double)GetTickCount64(); }

static inline double dp_fine_clock(void) {
    LARGE_INTEGER ticks, per_second;
    QueryPerformanceCounter(&ticks);
    QueryPerformanceFrequency(&per_second);
    return (double)ticks.QuadPart / (double)per_second.QuadPart;
}
#else
#include <time.h>

static inline double dp_read_clock(clockid_t clock) {
    struct timespec now;
    clock_gettime(clock, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

static inline double dp_fine_clock(void) { return dp_read_clock(CLOCK_MONOTONIC); }

#ifdef CLOCK_MONOTONIC_COARSE
static inline double dp_clock(void) { return dp_read_clock(CLOCK_MONOTONIC_COARSE); }
#else
static inline double dp_clock(void) { return dp_fine_clock(); }
#endif
#endif

#endif
