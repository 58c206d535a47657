/* The problem's vectors are linear in the parameters: the state, the reference and the last input. */
#define @NAME@_LAST_INPUT (@NAME@_STATES + @NAME@_REFERENCES)
#define @NAME@_PARAMETERS (@NAME@_LAST_INPUT + @NAME@_INPUTS)
/* The variables of one step: its inputs, then its slacks. */
#define @NAME@_STAGE (@NAME@_VARIABLES / @NAME@_HORIZON)

static @real@ @name@_parameters[@NAME@_PARAMETERS];
static @real@ @name@_plan[@NAME@_VARIABLES];
static @real@ @name@_vectors[@NAME@_VARIABLES + 2 * @NAME@_ROWS];
static int @name@_has_plan;

cardqp_result @name@_init(void) {
    cardqp_update_@t@ update = CARDQP_UPDATE_INIT_@T@;
    memcpy(@name@_parameters, @name@_start, sizeof @name@_parameters);
    memset(@name@_plan, 0, sizeof @name@_plan);
    @name@_has_plan = 0;
    return @name@_load(&update);
}

void @name@_set_last_input(const @real@ *input) {
    if (input) memcpy(@name@_parameters + @NAME@_LAST_INPUT, input, @NAME@_INPUTS * sizeof *input);
}

static @real@ @name@_apply(const @real@ *gain, size_t row) {
    @real@ sum = 0;
    for (size_t j = 0; j < @NAME@_PARAMETERS; j++) sum += gain[row * @NAME@_PARAMETERS + j] * @name@_parameters[j];
    return sum;
}

static @real@ @name@_clamp(@real@ value, @real@ lower, @real@ upper) {
    return value < lower ? lower : value > upper ? upper : value;
}

int32_t @name@_step(const @real@ *state, const @real@ *reference, @real@ *input) {
    cardqp_update_@t@ update = CARDQP_UPDATE_INIT_@T@;
    @real@ *last = @name@_parameters + @NAME@_LAST_INPUT;
    int32_t status;
    int answered;
    if (!state || !input) return -CARDQP_ERROR_NULL;
    if (!reference) reference = @name@_start + @NAME@_STATES;
    memcpy(@name@_parameters, state, @NAME@_STATES * sizeof *state);
    memcpy(@name@_parameters + @NAME@_STATES, reference, @NAME@_REFERENCES * sizeof *reference);

    for (size_t i = 0; i < @NAME@_VARIABLES; i++) {
        @name@_vectors[i] = @name@_apply(@name@_cost_gain, i);
        @name@_plan[i] = i + @NAME@_STAGE < @NAME@_VARIABLES ? @name@_plan[i + @NAME@_STAGE] : 0;
    }
    update.c = @name@_vectors;
    update.c_len = @NAME@_VARIABLES;
#if @NAME@_ROWS
    for (size_t i = 0; i < @NAME@_ROWS; i++) {
        const @real@ offset = @name@_apply(@name@_row_gain, i);
        @name@_vectors[@NAME@_VARIABLES + i] = @name@_b_lower[i] - offset;
        @name@_vectors[@NAME@_VARIABLES + @NAME@_ROWS + i] = @name@_b[i] - offset;
    }
    update.b_lower = @name@_vectors + @NAME@_VARIABLES;
    update.b = update.b_lower + @NAME@_ROWS;
    update.b_lower_len = update.b_len = @NAME@_ROWS;
#endif

    /* A solve that finds no point leaves the shifted plan in place. */
    status = @name@_run(&update, @name@_has_plan ? @name@_plan : NULL, @name@_plan);
    answered = status == CARDQP_STATUS_OPTIMAL || status == CARDQP_STATUS_FEASIBLE;
    @name@_has_plan |= answered;
    for (size_t i = 0; i < @NAME@_INPUTS; i++) {
        @real@ value = @name@_plan[i];
        if (!answered) {
            value = @name@_clamp(value, last[i] + @name@_du_lower[i], last[i] + @name@_du_upper[i]);
            value = @name@_clamp(value, @name@_x_lower[i], @name@_x_upper[i]);
        }
        input[i] = last[i] = value;
    }
    return status;
}
