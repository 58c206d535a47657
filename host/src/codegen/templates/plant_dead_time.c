
int32_t @name@_step_own(@step_parameters@) {
    @real@ whole[@NAME@_STATES];
    if (!state) return -CARDQP_ERROR_NULL;
    memcpy(whole, state, @NAME@_OWN_STATES * sizeof *whole);
    memcpy(whole + @NAME@_OWN_STATES, @name@_pending, sizeof @name@_pending);
    return @name@_step(whole, @step_arguments@, input);
}
