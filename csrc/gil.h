/* Lets runs on several threads take turns with the GIL without falling asleep.
 *
 * A run holds the GIL for a few microseconds between slices. A thread that asks for it then is put
 * to sleep, and waking takes many times as long. So it first waits a moment, awake.
 * This is only a hint: the GIL still does the excluding, and a race here costs a sleep at worst.
 */
#ifndef DPTCFA_GIL_H
#define DPTCFA_GIL_H

#include "clock.h"

#ifdef Py_GIL_DISABLED
static inline void dp_note_gil_released(void) {}
static inline void dp_await_gil(void) {}
#else
#define DP_GIL_PATIENCE 50e-6 /* seconds */

static volatile double dp_gil_busy_until;

static inline void dp_note_gil_released(void) { dp_gil_busy_until = 0; }

static inline void dp_await_gil(void) {
    double now = dp_fine_clock(), latest = now + DP_GIL_PATIENCE;
    while (now < dp_gil_busy_until && now < latest) now = dp_fine_clock();
    dp_gil_busy_until = now + DP_GIL_PATIENCE;
}
#endif

#endif
