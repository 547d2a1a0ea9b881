/* Serves a compiled shield over standard input and output, in raw doubles: see compiled.rs. */

#define _POSIX_C_SOURCE 199309L

#include <stdio.h>
#include <time.h>

#include "shield.h"

enum { RESET, DISTURB, MEASURE, STEP, FLUSH };

#ifdef __ARM_ARCH_PROFILE
#if __ARM_ARCH_PROFILE == 'M'
#define IS_CORTEX_M
#endif
#endif

#ifdef IS_CORTEX_M
extern void _start(void);

/* The first stack, at the end of an MPS2 board's memory, and where to begin. */
__attribute__((section(".vectors"), used)) static void (*const vectors[])(void) = {(void (*)(void))0x400000, _start};

static double seconds(void)
{
    return 0.0;
}
#else
/* They are counted from the first call, so that a double keeps their nanoseconds. */
static double seconds(void)
{
    static time_t first = -1;
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    if (first < 0)
        first = now.tv_sec;
    return (double)(now.tv_sec - first) + 1e-9 * (double)now.tv_nsec;
}
#endif

static wb_shield shield;

static int take(double *values, size_t count)
{
    return fread(values, sizeof *values, count, stdin) == count;
}

int main(void)
{
    double call;
    double given[WB_INPUTS + WB_STATES + WB_DISTURBANCES + 1];
    double action[WB_OUTPUTS + 1];
    const double bytes = (double)sizeof shield;
    fwrite(&bytes, sizeof bytes, 1, stdout);
    while (take(&call, 1)) {
        if (call == RESET) {
            wb_reset(&shield);
        } else if (call == DISTURB && take(given, WB_DISTURBANCES)) {
            wb_disturb(&shield, given);
        } else if (call == MEASURE && take(given, WB_STATES)) {
            wb_measure(&shield, given);
        } else if (call == STEP && take(given, WB_INPUTS) && take(action, WB_OUTPUTS)) {
            const double began = seconds();
            const int status = wb_step(&shield, given, action);
            const double outcome[] = {seconds() - began, (double)status};
            fwrite(outcome, sizeof *outcome, 2, stdout);
            fwrite(action, sizeof *action, WB_OUTPUTS, stdout);
        } else if (call == FLUSH) {
            fflush(stdout);
        } else {
            return 1;
        }
    }
    return 0;
}
