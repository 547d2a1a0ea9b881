/* A drone with inertia, whose pilot flies straight at a zone in a gusty wind. The shield keeps it out.
 *
 *     windbreak compile specs/drone2d/inertia.wb -o shield
 *     cc -O2 -Ishield examples/drone.c shield/shield.c -lm -o drone && ./drone
 */

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "shield.h"

#define STEPS 2000
#define DT 0.5
#define WIND 0.6
#define TOP_SPEED 2.0
#define ZONE_RADIUS 3.5

static const double zone[2] = {15.5, 13.0};
static wb_shield shield;

static double limited(double value, double most)
{
    return fmax(-most, fmin(value, most));
}

int main(void)
{
    double state[WB_STATES] = {10.5, 10.5, 0.0, 0.0};
    double *position = &state[WB_STATE_x];
    double *velocity = &state[WB_STATE_vx];
    double nearest = HUGE_VAL;
    int corrected = 0;

    wb_reset(&shield);
    for (int step = 0; step < STEPS; step++) {
        double wind[WB_INPUTS], proposal[WB_OUTPUTS], thrust[WB_OUTPUTS];
        for (int axis = 0; axis < 2; axis++) {
            wind[axis] = WIND * (2.0 * rand() / RAND_MAX - 1.0);
            thrust[axis] = proposal[axis] = limited(zone[axis] - position[axis] - velocity[axis], 1.0);
        }

        wb_measure(&shield, state);
        if (wb_step(&shield, wind, thrust) != WB_SAFE) {
            printf("the shield promises nothing at step %d\n", step);
            return 1;
        }

        for (int axis = 0; axis < 2; axis++) {
            position[axis] += velocity[axis] * DT;
            velocity[axis] = limited(velocity[axis] + (thrust[axis] + wind[axis]) * DT, TOP_SPEED);
        }
        corrected += thrust[0] != proposal[0] || thrust[1] != proposal[1];
        nearest = fmin(nearest, hypot(position[0] - zone[0], position[1] - zone[1]) - ZONE_RADIUS);
    }
    printf("%d of %d steps corrected, and never nearer to the zone than %.3f\n", corrected, STEPS, nearest);
    return nearest > 0.0 ? 0 : 1;
}
