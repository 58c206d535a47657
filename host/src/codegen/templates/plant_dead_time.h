
/* The same as @name@_step, given only the plant file's own @NAME@_OWN_STATES states. It adds the inputs
 * that the dead times still hold back: those that steps returned, or that @name@_set_last_input gave. */
int32_t @name@_step_own(@step_parameters@);
