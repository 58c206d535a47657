
/* The estimate at the last step: @NAME@_STATES states, then a disturbance for each output. After a step
 * that returned an error it is the model's prediction. It is NULL before @name@_init. */
const @real@ *@name@_estimate(void);

/* Replaces the estimate with a state at the time of the next measurement, and no disturbance. */
cardqp_result @name@_set_estimate(const @real@ *state);
