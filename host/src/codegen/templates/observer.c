
const @real@ *@name@_estimate(void) {
    const @real@ *estimate = NULL;
    size_t length;
    cardqp_controller_estimate_@t@(&@name@_controller, &estimate, &length);
    return estimate;
}

cardqp_result @name@_set_estimate(const @real@ *state) {
    return cardqp_controller_set_estimate_@t@(&@name@_controller, state, @NAME@_STATES);
}
