static cardqp_solver_@t@ @name@_solver;
static @real@ @name@_workspace[CARDQP_WORKSPACE_LEN_@T@(@NAME@_VARIABLES, @NAME@_ROWS)];

cardqp_result @name@_init(void) {
    cardqp_update_@t@ update = CARDQP_UPDATE_INIT_@T@;
    const cardqp_result result = cardqp_solver_load_@t@(
        &@name@_solver, @name@_model, sizeof @name@_model / sizeof *@name@_model,
        @name@_workspace, sizeof @name@_workspace / sizeof *@name@_workspace);
    @name@_reset_options();
    /* In the tables of bounds, 1e30 stands for none. */
    update.c = @name@_c;
    update.x_lower = @name@_x_lower;
    update.x_upper = @name@_x_upper;
    update.c_len = update.x_lower_len = update.x_upper_len = @NAME@_VARIABLES;@history@
#if @NAME@_ROWS
    update.b_lower = @name@_b_lower;
    update.b = @name@_b;
    update.b_lower_len = update.b_len = @NAME@_ROWS;
#endif
    return result == CARDQP_OK ? cardqp_solver_update_@t@(&@name@_solver, &update) : result;
}

int32_t @name@_solve(const cardqp_update_@t@ *update, @real@ *x) {
    const cardqp_solution_@t@ blank = CARDQP_SOLUTION_INIT_@T@(x, @NAME@_VARIABLES);
    cardqp_result result;
    if (!x) return -CARDQP_ERROR_NULL;
    result = update ? cardqp_solver_update_@t@(&@name@_solver, update) : CARDQP_OK;
    @name@_outcome = blank;
    if (result == CARDQP_OK) result = cardqp_solver_solve_@t@(&@name@_solver, &@name@_settings, &@name@_outcome);
    return result == CARDQP_OK ? @name@_outcome.status : -result;
}
