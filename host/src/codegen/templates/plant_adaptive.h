
/* New matrices in discrete time, row by row, of the plant file's own @own_states@ states. Each array holds
 * `steps` matrices, for the coming samples; the last holds, and at most @NAME@_HORIZON are read. NULL
 * keeps what is there. An observer keeps its gain. After an error the controller is as it was. */
cardqp_result @name@_set_model(const @real@ *A, const @real@ *B, const @real@ *Bd, size_t steps);

/* New weights, each as its diagonal. NULL keeps one. The terminal weight follows Q, unless the plant
 * file gives one. After an error the controller is as it was. */
cardqp_result @name@_set_weights(const @real@ *Q, const @real@ *R, const @real@ *R_du);
