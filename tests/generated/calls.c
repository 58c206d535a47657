/* The controller's C calls, given bad arguments. It includes a generated source, for its design. */
#include <math.h>
#include <stdio.h>

#include "floater.c"

#define EXPECT(call, code)                        \
    if ((call) != (code)) {                       \
        fprintf(stderr, "line %d\n", __LINE__);   \
        return 1;                                 \
    }
#define LENGTH(array) (sizeof(array) / sizeof *(array))
#define LOAD(handle, words, memory) cardqp_controller_load_f64(handle, floater_design, words, floater_memory, memory)
#define STEP(signals, input, length) cardqp_controller_step_f64(&controller, signals, NULL, input, length, &solution)

int main(void) {
    static cardqp_controller_f64 controller = CARDQP_HANDLE_INIT;
    const size_t words = LENGTH(floater_design), memory = LENGTH(floater_memory);
    double state[FLOATER_INPUTS] = {1}, input[FLOATER_INPUTS] = {7}, constant = 0;
    cardqp_signals_f64 signals = CARDQP_SIGNALS_INIT_F64(state, FLOATER_STATES);
    cardqp_solution_f64 solution = CARDQP_SOLUTION_INIT_F64(floater_point, FLOATER_VARIABLES);

    EXPECT(STEP(&signals, input, FLOATER_INPUTS), CARDQP_ERROR_NOT_SET_UP)
    EXPECT(LOAD(NULL, words, memory), CARDQP_ERROR_NULL)
    EXPECT(LOAD(&controller, words - 1, memory), CARDQP_ERROR_BAD_MODEL)
    EXPECT(LOAD(&controller, words, memory - 1), CARDQP_ERROR_MEMORY)
    EXPECT(LOAD(&controller, words, memory), CARDQP_OK)

    /* These leave the input unwritten. */
    EXPECT(STEP(NULL, input, FLOATER_INPUTS), CARDQP_ERROR_NULL)
    EXPECT(STEP(&signals, NULL, FLOATER_INPUTS), CARDQP_ERROR_NULL)
    EXPECT(STEP(&signals, input, FLOATER_INPUTS - 1), CARDQP_ERROR_LENGTH)
    EXPECT(STEP(&signals, state, FLOATER_INPUTS), CARDQP_ERROR_OVERLAP)
    EXPECT(STEP(&signals, floater_memory, FLOATER_INPUTS), CARDQP_ERROR_OVERLAP)
    EXPECT(input[0], 7)

    /* This one gets the fallback. */
    signals.loads = state;
    signals.loads_len = 1;
    EXPECT(STEP(&signals, input, FLOATER_INPUTS), CARDQP_ERROR_LENGTH)
    EXPECT(input[0], 0)
    signals.loads_len = 0;

    EXPECT(cardqp_controller_set_last_input_f64(&controller, input, 1), CARDQP_ERROR_LENGTH)
    EXPECT(cardqp_controller_set_input_bounds_f64(&controller, 0, NAN, 1), CARDQP_ERROR_NOT_FINITE)
    EXPECT(cardqp_controller_set_estimate_f64(&controller, state, FLOATER_STATES), CARDQP_ERROR_LENGTH)
    EXPECT(STEP(&signals, input, FLOATER_INPUTS), CARDQP_OK)
    EXPECT(solution.status, CARDQP_STATUS_OPTIMAL)
    EXPECT(cardqp_controller_constant_f64(&controller, &constant), CARDQP_OK)

    /* The generated solution leaves the constant out, and its step may write over the state. */
    EXPECT(floater_init(), CARDQP_OK)
    EXPECT(floater_step(state, NULL, state), CARDQP_STATUS_OPTIMAL)
    EXPECT(floater_cost(), solution.objective)
    EXPECT(floater_solution()->objective, solution.objective - constant)
    return memcmp(state, input, sizeof input) != 0;
}
