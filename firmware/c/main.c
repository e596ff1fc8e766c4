/* Runs a drone's monitor on a Cortex-M3 without any library, and prints its verdicts and what an event costs. */

#include "drone.h"

/* The system timer. QEMU runs one instruction a nanosecond, and the board's clock ticks at 25 MHz. */
#define TIMER ((volatile uint32_t *)0xe000e010)
#define INSTRUCTIONS_A_TICK 40
/* Each event is taken this often, so that a tick is a fraction of an instruction. */
#define REPEATS 400

enum { WRITE = 4, EXIT = 0x18, SUCCESS = 0x20026, FAILURE = 0x20023 };

static void ask_host(int operation, const void *argument)
{
    register int first __asm__("r0") = operation;
    register const void *second __asm__("r1") = argument;
    __asm__ volatile("bkpt 0xab" : "+r"(first) : "r"(second) : "memory");
}

static void print_number(uint32_t number)
{
    char text[11], *digit = text + 10;
    *digit = 0;
    do *--digit = (char)('0' + number % 10);
    while ((number /= 10) > 0);
    ask_host(WRITE, digit);
}

static drone_status do_nothing(drone_case *c, const drone_event *event)
{
    (void)c, (void)event;
    return DRONE_OK;
}

/* The instructions of one call and of the loop around it. The case is as after one call. */
__attribute__((noipa)) static uint32_t cost(drone_status (*step)(drone_case *, const drone_event *), drone_case *c, const drone_event *event)
{
    const drone_case before = *c;
    uint32_t start = TIMER[2];
    for (int repeat = 0; repeat < REPEATS; repeat++) {
        *c = before;
        if (step(c, event) != DRONE_OK) ask_host(EXIT, (void *)FAILURE);
    }
    return (((start - TIMER[2]) & 0xffffff) * INSTRUCTIONS_A_TICK + REPEATS / 2) / REPEATS;
}

static void reset(void)
{
    static const drone_event events[] = {{1, 5}, {2, 4}, {3, 3}, {4, 2}};
    static const char *const lines[] = {"drone PS\n", "drone CS\n", "drone CV\n", "drone PV\n"};
    uint32_t most = 0;
    drone_case flight;
    TIMER[1] = 0xffffff;
    TIMER[0] = 5;
    drone_start(&flight);
    for (int at = 0; at < 4; at++) {
        uint32_t loop = cost(do_nothing, &flight, &events[at]), whole = cost(drone_step, &flight, &events[at]);
        /* Doing nothing takes two instructions too. */
        if (whole - loop + 2 > most) most = whole - loop + 2;
        ask_host(WRITE, lines[flight.verdicts.gets_home]);
    }
    ask_host(WRITE, "# drone: at most ");
    print_number(most);
    ask_host(WRITE, " instructions an event\n# a case: ");
    print_number(sizeof flight);
    ask_host(WRITE, " bytes\n");
    ask_host(EXIT, (void *)SUCCESS);
}

/* The processor starts with its stack here, and at `reset`. */
__attribute__((used, section(".vectors"))) static const struct {
    uint32_t stack;
    void (*start)(void);
} vectors = {0x20001000, reset};
