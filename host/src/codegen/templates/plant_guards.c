
cardqp_result @name@_set_@guarded@_bounds(size_t index, @real@ lower, @real@ upper) {
    return cardqp_controller_set_@guarded@_bounds_@t@(&@name@_controller, index, lower, upper);
}
