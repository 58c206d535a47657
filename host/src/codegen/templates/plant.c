static cardqp_controller_@t@ @name@_controller;
static @real@ @name@_memory[@own_len@ + CARDQP_WORKSPACE_LEN_@T@(@NAME@_VARIABLES, @NAME@_ROWS)@steady_workspace@];
static @real@ @name@_point[@NAME@_VARIABLES];
static @real@ @name@_whole_cost;
@pending@
cardqp_result @name@_init(void) {
@pending_at_start@    @name@_reset_options();
    return cardqp_controller_load_@t@(
        &@name@_controller, @name@_design, sizeof @name@_design / sizeof *@name@_design,
        @name@_memory, sizeof @name@_memory / sizeof *@name@_memory);
}

int32_t @name@_step(@step_parameters@) {
    const cardqp_solution_@t@ blank = CARDQP_SOLUTION_INIT_@T@(@name@_point, @NAME@_VARIABLES);
    cardqp_signals_@t@ signals = CARDQP_SIGNALS_INIT_@T@(@measured@, @NAME@_MEASUREMENTS);
    @real@ chosen[@NAME@_INPUTS] = {0}, constant = 0;
    cardqp_result result;
    if (!@measured@ || !input) return -CARDQP_ERROR_NULL;
@step_signals@
    @name@_outcome = blank;
    result = cardqp_controller_step_@t@(
        &@name@_controller, &signals, &@name@_settings, chosen, @NAME@_INPUTS, &@name@_outcome);
    memcpy(input, chosen, sizeof chosen);
@pending_after_step@    @name@_whole_cost = @name@_outcome.objective;
    if (result != CARDQP_OK) return -result;
    cardqp_controller_constant_@t@(&@name@_controller, &constant);
    @name@_outcome.objective -= constant;
    @name@_outcome.lower_bound -= constant;
    return @name@_outcome.status;
}

void @name@_set_last_input(const @real@ *input) {
@set_last_input@}

cardqp_result @name@_start_at_rest(const @real@ *measured, const @real@ *input) {
    const cardqp_result result = cardqp_controller_start_at_rest_@t@(
        &@name@_controller, measured, @NAME@_MEASUREMENTS, input, @NAME@_INPUTS);
@pending_at_rest@    return result;
}

cardqp_result @name@_set_input_bounds(size_t index, @real@ lower, @real@ upper) {
    return cardqp_controller_set_input_bounds_@t@(&@name@_controller, index, lower, upper);
}

@real@ @name@_cost(void) { return @name@_whole_cost; }

const @real@ *@name@_plan(void) {
    static @real@ inputs[@NAME@_HORIZON * @NAME@_INPUTS];
    const cardqp_result result = cardqp_controller_plan_@t@(&@name@_controller, inputs, sizeof inputs / sizeof *inputs);
    return result == CARDQP_OK ? inputs : NULL;
}

const @real@ *@name@_predicted_states(void) {
    static @real@ states[@NAME@_HORIZON * @NAME@_STATES];
    const cardqp_result result = cardqp_controller_predict_@t@(
        &@name@_controller, @name@_plan(), @NAME@_HORIZON * @NAME@_INPUTS, states, sizeof states / sizeof *states);
    return result == CARDQP_OK ? states : NULL;
}
@optional_body@
