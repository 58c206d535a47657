static @real@ @name@_pending[@NAME@_STATES - @NAME@_OWN_STATES];

/* Each input's states run from its latest value to its oldest. */
static void @name@_hold_back(const @real@ *input, int is_new) {
    static const unsigned short dead_times[@NAME@_INPUTS] = {@dead_times@};
    @real@ *states = @name@_pending;
    for (size_t j = 0; j < @NAME@_INPUTS; states += dead_times[j++]) {
        if (dead_times[j] == 0) continue;
        for (size_t i = dead_times[j] - 1u; is_new && i > 0; i--) states[i] = states[i - 1];
        states[0] = input[j];
    }
}
