#define @NAME@_STATES @states@
#define @NAME@_INPUTS @inputs@
#define @NAME@_REFERENCES @references@
#define @NAME@_HORIZON @horizon@

/* One sample: from the state and the reference (NULL for the plant file's) to the input.
 * It returns a CARDQP_STATUS_* value, or minus a CARDQP_ERROR_* value, as for a NaN in the state.
 * Unless that is OPTIMAL or FEASIBLE, `input` is the fallback: the next input of the last plan, or
 * zero once the plan has run out, moved into the rate bounds and then into the input bounds. */
int32_t @name@_step(const @real@ *state, const @real@ *reference, @real@ *input);

/* Rates are measured from the last input that was returned. Call this if another one was applied. */
void @name@_set_last_input(const @real@ *input);
