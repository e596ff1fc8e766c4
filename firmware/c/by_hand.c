/* The drone's rule as a person would code it who has worked out when it is lost. It trusts that no number overflows. */

#include "drone.h"

void drone_start(drone_case *c)
{
    c->events = 0;
    c->verdicts.gets_home = DRONE_NO_VERDICT;
}

drone_status drone_step(drone_case *c, const drone_event *event)
{
    int64_t move = event->pos - c->previous.pos, distance = event->pos < 0 ? -event->pos : event->pos;
    if (c->events > 0 && (move < -1 || move > 1 || event->charge != c->previous.charge - 1)) return DRONE_BROKEN_ASSUMPTION;
    if (c->verdicts.gets_home != DRONE_PS)
        c->verdicts.gets_home = distance > event->charge ? DRONE_PV : distance == 0 ? DRONE_PS : DRONE_CV;
    c->previous.pos = event->pos;
    c->previous.charge = event->charge;
    c->events = 1;
    return DRONE_OK;
}
