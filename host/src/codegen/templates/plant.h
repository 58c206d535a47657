#define @NAME@_STATES @states@
/* The plant file's own states, without those of its dead times. */
#define @NAME@_OWN_STATES @own_states@
#define @NAME@_INPUTS @inputs@
#define @NAME@_REFERENCES @references@
#define @NAME@_HORIZON @horizon@
/* The length of what a step is given: the outputs with an observer, else the state. */
#define @NAME@_MEASUREMENTS @measurements@
/* The lengths of d and u_cost; 0 where the plant has none. */
#define @NAME@_LOADS @loads@
#define @NAME@_PRICES @prices@
/* How many bounds have a schedule. The comment at the top lists them. */
#define @NAME@_BOUNDS @bounds@
/* How many vectors of references, loads, prices and bounds a step takes: the horizon with a preview, else 1. */
#define @NAME@_PREVIEW @preview@

/* One sample: from the @measured@ to the input.
@step_about@ * It returns a CARDQP_STATUS_* value, or minus a CARDQP_ERROR_* value, as for a NaN in the @measured@.
 * Unless that is OPTIMAL or FEASIBLE, `input` is the fallback: the next input of the last plan, changed
 * as little as the actuators' rules ask. Every input obeys those rules. */
int32_t @name@_step(@step_parameters@);

/* Rates and changes count from the last input that was returned. Call this if another one was applied.
 * An input that is not finite is ignored. */
void @name@_set_last_input(const @real@ *input);

/* Takes over a running plant with no bump: it is at rest under `input`, and `measured` is what a step
 * would be given. An observer's estimate becomes what explains that. */
cardqp_result @name@_start_at_rest(const @real@ *measured, const @real@ *input);

/* Replaces the bounds of one input from the next step on: 0 and 0 for an actuator that has failed.
 * A magnitude of 1e20 or more means no bound. Bounds that leave the input no value are refused. */
cardqp_result @name@_set_input_bounds(size_t index, @real@ lower, @real@ upper);

/* The whole cost of the last step's plan, to which the gap is relative; 0 if the step was refused.
 * The solution's objective and lower bound leave out the part that no variable affects. */
@real@ @name@_cost(void);

/* The inputs of the last plan: @NAME@_HORIZON rows of @NAME@_INPUTS. After a step with no answer they are
 * the fallback's. This call writes them to a buffer of its own. It returns NULL before @name@_init. */
const @real@ *@name@_plan(void);

/* The states that the model predicts under that plan, from the next sample on: @NAME@_HORIZON rows of
 * @NAME@_STATES, likewise. It returns NULL before the first step, and after one that returned an error. */
const @real@ *@name@_predicted_states(void);
@optional_interface@
