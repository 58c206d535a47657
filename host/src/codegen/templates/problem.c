cardqp_result @name@_init(void) {
    cardqp_update_@t@ update = CARDQP_UPDATE_INIT_@T@;
    update.c = @name@_c;
    update.c_len = @NAME@_VARIABLES;
    return @name@_load(&update);
}

int32_t @name@_solve(const cardqp_update_@t@ *update, @real@ *x) {
    return x ? @name@_run(update, NULL, x) : -CARDQP_ERROR_NULL;
}
