
/* Replaces the bounds of one @guarded@ from the next step on. It must have a bound in the plant file,
 * and stays hard or soft as it is there. A magnitude of 1e20 or more means no bound. */
cardqp_result @name@_set_@guarded@_bounds(size_t index, @real@ lower, @real@ upper);
