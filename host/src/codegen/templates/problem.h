/* Takes in the vectors of `update` (NULL keeps them all; they start as the problem file's) and solves.
 * It returns a CARDQP_STATUS_* value, or minus a CARDQP_ERROR_* value. `x`, with room for
 * @NAME@_VARIABLES values, is written only when that is OPTIMAL or FEASIBLE. */
int32_t @name@_solve(const cardqp_update_@t@ *update, @real@ *x);
