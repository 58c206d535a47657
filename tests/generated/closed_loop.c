/* Runs several generated controllers in one image, each in closed loop. scenarios.h, which the test
 * writes, includes their headers and lists them in SCENARIOS. A line per step: the name, then the
 * status and the inputs as the bits of doubles. */
#include <string.h>

#include "scenarios.h"

#ifdef __arm__
#include "board.h"
#else
#include <inttypes.h>
#include <stdio.h>
static void board_print(const char *text) { fputs(text, stderr); }
static void board_print_hex(uint64_t value) { fprintf(stderr, " %016" PRIx64, value); }
#endif

static void print_number(double value) {
    uint64_t bits;
    memcpy(&bits, &value, sizeof bits);
    board_print_hex(bits);
}

/* The plant is simulated in double precision, whatever the controller's, as `cardqp simulate` does. */
static void advance(int states, int inputs, const double *a, const double *b, const double *push, const double *u, double *x) {
    double next[16];
    for (int i = 0; i < states; i++) {
        double free = 0, forced = 0;
        for (int j = 0; j < states; j++) free += a[i * states + j] * x[j];
        for (int j = 0; j < inputs; j++) forced += b[i * inputs + j] * u[j];
        next[i] = free + forced + push[i];
    }
    memcpy(x, next, states * sizeof *x);
}

#define START(name, NAME) \
    if (name##_init() != CARDQP_OK) return 1;

#define RUN(name, NAME)                                                                                 \
    for (int step = 0; step < STEPS; step++) {                                                          \
        name##_real state[NAME##_STATES], reference[NAME##_REFERENCES], input[NAME##_INPUTS];           \
        double u[NAME##_INPUTS];                                                                        \
        for (int i = 0; i < NAME##_STATES; i++) state[i] = name##_x[i];                                 \
        for (int i = 0; i < NAME##_REFERENCES; i++) reference[i] = name##_r[step * NAME##_REFERENCES + i]; \
        board_print(#name);                                                                             \
        print_number(name##_step(state, reference, input));                                             \
        for (int i = 0; i < NAME##_INPUTS; i++) print_number(u[i] = input[i]);                          \
        board_print("\n");                                                                              \
        advance(NAME##_STATES, NAME##_INPUTS, name##_a, name##_b, name##_w + step * NAME##_STATES, u, name##_x); \
    }

/* A broken sensor must give an error and a finite input, and the next sample an answer. */
#define SURVIVE(name, NAME)                                                                     \
    {                                                                                           \
        name##_real state[NAME##_STATES] = {__builtin_nanf("")}, input[NAME##_INPUTS];          \
        START(name, NAME)                                                                       \
        if (name##_step(state, NULL, input) != -CARDQP_ERROR_NOT_FINITE || input[0] != 0) return 2; \
        state[0] = 0;                                                                           \
        name##_options()->work_limit = CARDQP_UNLIMITED;                                        \
        if (name##_step(state, NULL, input) != CARDQP_STATUS_OPTIMAL) return 3;                 \
    }

int main(void) {
    SCENARIOS(START)
    SCENARIOS(RUN)
    SCENARIOS(SURVIVE)
    return 0;
}
