/* Runs several generated controllers in one image, each on the signals that `cardqp simulate` gave its
 * own. scenarios.h, which the test writes, includes their headers, holds the signals, and lists them in
 * SCENARIOS. A line per step: the name, then the status, the cost and the inputs as the bits of doubles. */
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

#define START(name, NAME) \
    if (name##_init() != CARDQP_OK) return 1;

/* NAME_STEP calls the controller with the references, loads and prices of a step. */
#define RUN(name, NAME)                                                                       \
    for (int step = 0; step < STEPS; step++) {                                                \
        name##_real input[NAME##_INPUTS];                                                     \
        board_print(#name);                                                                   \
        print_number(NAME##_STEP(name##_measured + step * NAME##_MEASUREMENTS, step, input)); \
        print_number(name##_cost());                                                          \
        for (int i = 0; i < NAME##_INPUTS; i++) print_number(input[i]);                       \
        board_print("\n");                                                                    \
    }

/* A broken sensor must give an error and a finite input, and the next sample an answer. */
#define SURVIVE(name, NAME)                                                                       \
    {                                                                                             \
        name##_real broken[NAME##_MEASUREMENTS] = {__builtin_nanf("")}, input[NAME##_INPUTS];     \
        START(name, NAME)                                                                         \
        if (NAME##_STEP(broken, 0, input) != -CARDQP_ERROR_NOT_FINITE || input[0] != 0) return 2; \
        name##_options()->work_limit = CARDQP_UNLIMITED;                                          \
        if (NAME##_STEP(name##_measured, 0, input) != CARDQP_STATUS_OPTIMAL) return 3;            \
    }

/* A thruster that fails is left off, and others take over. */
static int thruster_fails(void) {
    floater_real input[FLOATER_INPUTS], sum = 0;
    size_t failed = 0;
    if (floater_init() != CARDQP_OK || floater_step(floater_measured, NULL, input) != CARDQP_STATUS_OPTIMAL) return 0;
    while (failed + 1 < FLOATER_INPUTS && input[failed] == 0) failed++;
    if (input[failed] == 0 || floater_set_input_bounds(failed, 0, 0) != CARDQP_OK) return 0;
    if (floater_set_input_bounds(FLOATER_INPUTS, 0, 0) != CARDQP_ERROR_OUT_OF_RANGE) return 0;
    if (floater_step(floater_measured, NULL, input) != CARDQP_STATUS_OPTIMAL) return 0;
    for (int i = 0; i < FLOATER_INPUTS; i++) sum += input[i];
    return input[failed] == 0 && sum > 0;
}

/* The estimate can be set and read, and a NaN leaves it alone. */
static int estimate_is_kept(void) {
    const column_real state[COLUMN_STATES] = {1, 2}, broken[COLUMN_MEASUREMENTS] = {__builtin_nanf("")};
    column_real input[COLUMN_INPUTS];
    return column_set_estimate(state) == CARDQP_OK && column_step(broken, NULL, input) < 0 && column_estimate()[1] == 2;
}

int main(void) {
    SCENARIOS(START)
    SCENARIOS(RUN)
    SCENARIOS(SURVIVE)
    if (!thruster_fails()) return 4;
    return estimate_is_kept() ? 0 : 5;
}
