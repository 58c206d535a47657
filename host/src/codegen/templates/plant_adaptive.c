
cardqp_result @name@_set_model(const @real@ *A, const @real@ *B, const @real@ *Bd, size_t steps) {
    const size_t read = steps < @NAME@_HORIZON ? steps : @NAME@_HORIZON, rows = read * @NAME@_OWN_STATES;
    return cardqp_controller_set_model_@t@(
        &@name@_controller, A, A ? rows * @NAME@_OWN_STATES : 0, B, B ? rows * @NAME@_INPUTS : 0,
        Bd, Bd ? rows * @NAME@_LOADS : 0, read);
}

cardqp_result @name@_set_weights(const @real@ *Q, const @real@ *R, const @real@ *R_du) {
    return cardqp_controller_set_weights_@t@(
        &@name@_controller, Q, Q ? @NAME@_REFERENCES : 0, R, R ? @NAME@_INPUTS : 0, R_du, R_du ? @NAME@_INPUTS : 0);
}
