/* The calls that change a running controller. `afresh` was generated with the model, the weights and
 * the bounds that `cart` is given here. `heater` is x+ = 0.9 x + 0.2 u, with an observer. */
#include <math.h>
#include <stdio.h>

#include "afresh.h"
#include "cart.h"
#include "heater.h"

#define EXPECT(condition)                       \
    if (!(condition)) {                         \
        fprintf(stderr, "line %d\n", __LINE__); \
        return 0;                               \
    }

static int are_near(const double *one, const double *other, int length) {
    for (int i = 0; i < length; i++) {
        if (!(fabs(one[i] - other[i]) < 1e-7)) return 0;
    }
    return 1;
}

static int changes_match_a_fresh_controller(void) {
    const double A[] = {1, 0.4, 0, 0.9}, Q[] = {2, 0.5}, R_du[] = {0.3, 0}, applied[] = {-0.25, 0};
    const double broken[] = {1, NAN, 0, 1}, negative[] = {1, -1}, own[] = {2, -0.1}, whole[] = {2, -0.1, -0.25};
    double input[CART_INPUTS], wanted[CART_INPUTS];
    EXPECT(cart_plan() == NULL && cart_init() == CARDQP_OK && afresh_init() == CARDQP_OK)
    EXPECT(cart_predicted_states() == NULL)
    EXPECT(cart_step_own(own, NULL, input) == CARDQP_STATUS_OPTIMAL)

    EXPECT(cart_set_model(A, NULL, NULL, 1) == CARDQP_OK)
    EXPECT(cart_set_weights(Q, NULL, R_du) == CARDQP_OK)
    EXPECT(cart_set_state_bounds(1, -0.5, INFINITY) == CARDQP_OK)
    /* Each of these is refused, and leaves what is there. */
    EXPECT(cart_set_model(broken, NULL, NULL, 1) == CARDQP_ERROR_NOT_FINITE)
    EXPECT(cart_set_model(A, NULL, NULL, 0) != CARDQP_OK)
    EXPECT(cart_set_weights(negative, NULL, NULL) != CARDQP_OK)
    EXPECT(cart_set_state_bounds(0, -1, 1) != CARDQP_OK)
    EXPECT(cart_set_state_bounds(1, 1, -1) != CARDQP_OK)

    /* The dead time holds back what was really applied. */
    cart_set_last_input(applied);
    cart_set_last_input(broken);
    afresh_set_last_input(applied);
    EXPECT(cart_step_own(own, NULL, input) == CARDQP_STATUS_OPTIMAL)
    EXPECT(afresh_step(whole, NULL, wanted) == CARDQP_STATUS_OPTIMAL)
    EXPECT(are_near(input, wanted, CART_INPUTS) && fabs(cart_cost() - afresh_cost()) < 1e-7)
    EXPECT(are_near(cart_plan(), afresh_plan(), CART_HORIZON * CART_INPUTS))
    EXPECT(are_near(cart_predicted_states(), afresh_predicted_states(), CART_HORIZON * CART_STATES))

    EXPECT(cart_start_at_rest(whole, applied) == CARDQP_OK)
    EXPECT(cart_step_own(own, NULL, input) == CARDQP_STATUS_OPTIMAL && are_near(input, wanted, CART_INPUTS))
    return 1;
}

/* The model is exact, so a run that loses samples 2 to 5 is the same as one that loses none. */
static int lost_samples_are_predicted(void) {
    double inputs[2][12];
    for (int loses = 0; loses < 2; loses++) {
        double state = 0;
        EXPECT(heater_init() == CARDQP_OK)
        for (int step = 0; step < 12; step++) {
            const double measured = loses && step >= 2 && step <= 5 ? NAN : state;
            EXPECT(heater_step(&measured, NULL, &inputs[loses][step]) == CARDQP_STATUS_OPTIMAL)
            state = 0.9 * state + 0.2 * inputs[loses][step];
        }
    }
    return inputs[0][0] > 0.1 && are_near(inputs[0], inputs[1], 12);
}

/* By the model an output of 1 needs an input of 0.5, but this plant has a load and needs 1.5. */
static int a_start_at_rest_has_no_bump(void) {
    const double measured = 1, resting = 1.5;
    double input;
    EXPECT(heater_init() == CARDQP_OK && heater_start_at_rest(&measured, &resting) == CARDQP_OK)
    for (int step = 0; step < 12; step++) {
        EXPECT(heater_step(&measured, NULL, &input) == CARDQP_STATUS_OPTIMAL && are_near(&input, &resting, 1))
    }
    return 1;
}

int main(void) {
    return !(changes_match_a_fresh_controller() && lost_samples_are_predicted() && a_start_at_rest_has_no_bump());
}
