/* Every function of the C API, with good and bad input. Compiled with -DBITS=32 and -DBITS=64. */
#include <string.h>

#include "check.h"
#include "precision.h"

#define ASKEW(type, pointer) ((type *)((uintptr_t)(pointer) + 1))

/* Q is diagonal, so variable j alone gains c_j^2 / (4 q_j): 1, 8, 3 and 4. */
enum { N = 4, M = 1, LEN = MACRO(SOLVER_LEN)(N, M) };
static const real q[N * N] = {1, 0, 0, 0, 0, 2, 0, 0, 0, 0, 3, 0, 0, 0, 0, 4};
static const real a[N] = {1, 1, 1, 1}, c[N] = {-2, -8, -6, -8};
static NAME(solver) solver;
static real *memory, x[N];
static NAME(problem) problem = MACRO(PROBLEM_INIT)(N, q);
static NAME(solution) solution = MACRO(SOLUTION_INIT)(x, N);

static void give_cost(NAME(solver) *to) {
  NAME(update) update = MACRO(UPDATE_INIT);
  update.c = c, update.c_len = N;
  OK(NAME(solver_update)(to, &update));
}

static void set_up(const NAME(problem) *given) {
  OK(NAME(solver_set_up)(&solver, given, memory, LEN));
  give_cost(&solver);
}

static int solves_to(NAME(solver) *which, double optimum) {
  OK(NAME(solver_solve)(which, NULL, &solution));
  return solution.status == CARDQP_STATUS_OPTIMAL && NEAR(solution.objective, optimum);
}

static void macros_equal_functions(void) {
  const size_t sizes[] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 33, 1000, 10000, 10001, 50000, 50001, 65536, SIZE_MAX};
  for (size_t i = 0; i < sizeof sizes / sizeof *sizes; i++)
    for (size_t k = 0; k < sizeof sizes / sizeof *sizes; k++) {
      const size_t n = sizes[i], m = sizes[k];
      CHECK(MACRO(MODEL_LEN)(n, m) == NAME(model_len)(n, m));
      CHECK(MACRO(WORKSPACE_LEN)(n, m) == NAME(workspace_len)(n, m));
      CHECK(MACRO(SOLVER_LEN)(n, m) == NAME(solver_len)(n, m));
      CHECK(MACRO(SCREENING_LEN)(n, m) == NAME(screening_len)(n, m));
      CHECK(MACRO(EIGEN_LEN)(n) == NAME(eigen_len)(n));
    }
}

static void calls_before_set_up_are_refused(void) {
  NAME(update) update = MACRO(UPDATE_INIT);
  REFUSED(NAME(solver_update)(&solver, &update), NOT_SET_UP);
  REFUSED(NAME(solver_solve)(&solver, NULL, &solution), NOT_SET_UP);
  REFUSED(NAME(solver_forget)(&solver), NOT_SET_UP);
  set_up(&problem);
  NAME(solver) copy = solver;
  REFUSED(NAME(solver_forget)(&copy), NOT_SET_UP);
}

static void every_sparsity_rule_arrives(void) {
  const size_t pair[] = {1, 3}, first = 0;
  const cardqp_limit limit = {pair, 2, 1};
  const real price = 3.5;
  size_t support[N], n, m;
  NAME(problem) other = problem;
  solution.support = support;
  CHECK(solves_to(&solver, -12) && solution.support_len == 2 && support[0] == 1 && support[1] == 3);
  CHECK(x[0] == 0 && NEAR(x[1], 2) && solution.work > 0 && !solution.interrupted);
  solution.support = NULL;
  OK(NAME(solver_sizes)(&solver, &n, &m));
  CHECK(n == N && m == M);
  other.limits = &limit, other.limits_len = 1;
  set_up(&other);
  CHECK(solves_to(&solver, -11));
  other.theta = &price, other.theta_len = 1;
  set_up(&other);
  CHECK(solves_to(&solver, -4.5));
  other.exempt = &first, other.exempt_len = 1;
  set_up(&other);
  CHECK(solves_to(&solver, -5.5));
  set_up(&problem);
}

static void least_magnitudes_and_nested_limits_arrive(void) {
  const size_t all[] = {3, 2, 1, 0}, pair[] = {1, 3}, crossing[] = {2, 1};
  cardqp_limit limits[] = {{pair, 2, 1}, {all, 4, 2}};
  const real least[N] = {0, 3, 2.5, 0}, same = 3;
  NAME(problem) other = problem;
  other.s = SIZE_MAX, other.limits = limits, other.limits_len = 2;
  set_up(&other);
  CHECK(solves_to(&solver, -11));
  /* The gains are now 1, 6, less than nothing and 4. */
  other.x_least = least, other.x_least_len = N;
  set_up(&other);
  CHECK(solves_to(&solver, -7) && x[1] == 3);
  other.x_least = &same, other.x_least_len = 1;
  set_up(&other);
  CHECK(solves_to(&solver, -6));
  limits[1].indices = crossing, limits[1].indices_len = 2;
  REFUSED(NAME(solver_set_up)(&solver, &other, memory, LEN), REPEATED_INDEX);
  set_up(&problem);
}

static void new_matrices_keep_the_rules_and_the_vectors(void) {
  enum { MODEL_LEN = MACRO(MODEL_LEN)(N, M), WORKSPACE_LEN = MACRO(WORKSPACE_LEN)(N, M) };
  /* The gains become 100, 8, 3 and 2. */
  real cheap[N * N] = {0.01f, 0, 0, 0, 0, 2, 0, 0, 0, 0, 3, 0, 0, 0, 0, 8};
  const real first_only[N] = {50, 0, 0, 0}, zero = 0;
  real *scratch = malloc(MODEL_LEN * sizeof(real)), *workspace = malloc(WORKSPACE_LEN * sizeof(real));
  NAME(matrices) matrices = MACRO(MATRICES_INIT)(scratch, MODEL_LEN);
  NAME(update) update = MACRO(UPDATE_INIT);
  matrices.q = cheap, matrices.q_len = N * N;
  OK(NAME(solver_set_matrices)(&solver, &matrices));
  CHECK(solves_to(&solver, -108));
  update.b = &zero, update.b_len = 1;
  OK(NAME(solver_update)(&solver, &update));
  matrices.q = NULL, matrices.q_len = 0, matrices.a = first_only, matrices.a_len = N;
  OK(NAME(solver_set_matrices)(&solver, &matrices));
  CHECK(solves_to(&solver, -11));

  matrices.a = a, matrices.q = cheap, matrices.q_len = N * N, cheap[5] = -2;
  REFUSED(NAME(solver_set_matrices)(&solver, &matrices), NOT_CONVEX);
  cheap[5] = 2, matrices.a_len = 1;
  REFUSED(NAME(solver_set_matrices)(&solver, &matrices), LENGTH);
  matrices.a_len = N, matrices.scratch_len--;
  REFUSED(NAME(solver_set_matrices)(&solver, &matrices), MEMORY);
  matrices.scratch_len++, matrices.scratch = memory;
  REFUSED(NAME(solver_set_matrices)(&solver, &matrices), OVERLAP);
  CHECK(solves_to(&solver, -11));

  NAME(solver) loaded = CARDQP_HANDLE_INIT;
  const word *words;
  size_t words_len;
  OK(NAME(solver_model)(&solver, &words, &words_len));
  OK(NAME(solver_load)(&loaded, words, words_len, workspace, WORKSPACE_LEN));
  matrices.scratch = scratch;
  REFUSED(NAME(solver_set_matrices)(&loaded, &matrices), READ_ONLY);
  free(scratch), free(workspace);
  set_up(&problem);
}

static void a_run_and_its_history_arrive(void) {
  const size_t in_time[] = {1, 2, 3}, durations[] = {2, 1, 1};
  const real least = 0.5, just_stopped = -1;
  cardqp_run run = {in_time, 3, NULL, 2, 2};
  NAME(problem) other = problem;
  NAME(update) update = MACRO(UPDATE_INIT);
  other.runs = &run, other.runs_len = 1;
  REFUSED(NAME(solver_set_up)(&solver, &other, memory, LEN), OUT_OF_RANGE);
  other.x_least = &least, other.x_least_len = 1;
  set_up(&other);
  CHECK(solves_to(&solver, -11));
  run.durations = durations, run.min_off = 1;
  set_up(&other);
  CHECK(solves_to(&solver, -12));
  run.min_off = 2;
  set_up(&other);
  update.run_history = &just_stopped, update.run_history_len = 1;
  OK(NAME(solver_update)(&solver, &update));
  CHECK(solves_to(&solver, -7));
  run.indices = NULL;
  REFUSED(NAME(solver_set_up)(&solver, &other, memory, LEN), NULL);
  set_up(&problem);
}

static void a_linear_cost_needs_typical_bounds(void) {
  static const real flat[N * N] = {0};
  const real lower = 0, upper[N] = {5, 1, 1, 0.5};
  NAME(update) typical = MACRO(UPDATE_INIT);
  NAME(problem) linear = problem;
  linear.q = flat;
  REFUSED(NAME(solver_set_up)(&solver, &linear, memory, LEN), SINGULAR);
  typical.c = c, typical.c_len = N, typical.x_lower = &lower, typical.x_lower_len = 1;
  typical.x_upper = upper, typical.x_upper_len = N, linear.typical = &typical;
  set_up(&linear);
  OK(NAME(solver_update)(&solver, &typical));
  CHECK(solves_to(&solver, -18));
  set_up(&problem);
}

static void give_constant(real constant) {
  NAME(update) update = MACRO(UPDATE_INIT);
  update.constant = &constant;
  OK(NAME(solver_update)(&solver, &update));
}

static void the_constant_lasts_until_it_is_replaced(void) {
  give_constant(20);
  give_cost(&solver);
  CHECK(solves_to(&solver, 8) && solution.lower_bound > 7.999 && solution.doubt == CARDQP_DOUBT_NONE);
  give_constant(0);
  CHECK(solves_to(&solver, -12));
}

static void a_cost_that_cancels_needs_an_absolute_gap(void) {
  /* The optimum is 0, from terms of about 2^43. */
  const real scale = 1 << 20, large_c[N] = {-2 * scale, -8 * scale, -6 * scale, -8 * scale};
  NAME(update) update = MACRO(UPDATE_INIT);
  NAME(options) options = MACRO(OPTIONS_INIT);
  update.c = large_c, update.c_len = N;
  OK(NAME(solver_update)(&solver, &update));
  give_constant(12 * scale * scale);
  OK(NAME(solver_solve)(&solver, &options, &solution));
  CHECK(solution.status == CARDQP_STATUS_FEASIBLE && solution.doubt == CARDQP_DOUBT_CANCELLATION);
  CHECK(strstr(cardqp_doubt_string(solution.doubt), "cancel"));
  options.absolute_gap = scale * scale / 64;
  OK(NAME(solver_solve)(&solver, &options, &solution));
  CHECK(solution.status == CARDQP_STATUS_OPTIMAL && solution.doubt == CARDQP_DOUBT_NONE);
  set_up(&problem);
}

static int last_error_is(const char *name, size_t place) {
  const char *field;
  size_t index;
  OK(NAME(solver_last_error)(&solver, &field, &index));
  return !strcmp(field, name) && index == place;
}

static void an_infeasible_step_leaves_nothing_behind(void) {
  const real one = 1, three = 3, none = INFINITY;
  NAME(update) update = MACRO(UPDATE_INIT);
  update.x_upper = &one, update.b_lower = &three, update.x_upper_len = update.b_lower_len = 1;
  OK(NAME(solver_update)(&solver, &update));
  x[0] = 7;
  OK(NAME(solver_solve)(&solver, NULL, &solution));
  CHECK(solution.status == CARDQP_STATUS_INFEASIBLE && x[0] == 7 && solution.objective == INFINITY);
  update.x_upper = update.b_lower = &none;
  OK(NAME(solver_update)(&solver, &update));
  OK(NAME(solver_warm_start)(&solver, a, N));
  CHECK(solves_to(&solver, -12));
}

static void a_refused_set_up_keeps_the_problem(void) {
  real bad_q[N * N];
  NAME(problem) bad = problem;
  REFUSED(NAME(solver_set_up)(NULL, &problem, memory, LEN), NULL);
  REFUSED(NAME(solver_set_up)(&solver, NULL, memory, LEN), NULL);
  REFUSED(NAME(solver_set_up)(&solver, &problem, NULL, LEN), NULL);
  REFUSED(NAME(solver_set_up)(&solver, &problem, memory, LEN - 1), MEMORY);
  REFUSED(NAME(solver_set_up)(&solver, &problem, ASKEW(real, memory), LEN), MISALIGNED);
#define BAD(change, why) \
  bad = problem, change, CHECK(NAME(solver_set_up)(&solver, &bad, memory, LEN) == CARDQP_ERROR_##why)
  BAD(bad.struct_size = 0, STRUCT_SIZE);
  BAD(bad.n = SIZE_MAX, TOO_LARGE);
  BAD(bad.n = 0, LENGTH);
  BAD(bad.a = NULL, NULL);
  BAD(bad.q = memory, OVERLAP);
  BAD(bad.limits_len = 1, NULL);
  BAD(bad.eta = NAN, NOT_FINITE);
  BAD(bad.eta = -1, OUT_OF_RANGE);
  BAD(bad.x_least_len = 1, NULL);
  BAD((bad.x_least = memory, bad.x_least_len = 1), OVERLAP);
  BAD((bad.x_least = a, bad.x_least_len = 2), LENGTH);
  BAD((bad.x_least = c, bad.x_least_len = N), OUT_OF_RANGE);
  CHECK(last_error_is("x_least", 0));
  memcpy(bad_q, q, sizeof q);
  BAD((bad.q = bad_q, bad_q[1] = NAN), NOT_FINITE);
  BAD((bad.q = bad_q, bad_q[1] = 1), ASYMMETRIC);
  CHECK(solves_to(&solver, -12));
  /* This shows only while the old problem is overwritten. */
  BAD((bad.q = bad_q, bad_q[1] = bad_q[N] = 9), NOT_CONVEX);
  REFUSED(NAME(solver_solve)(&solver, NULL, &solution), NOT_SET_UP);
  set_up(&problem);
}

static void a_refused_call_changes_nothing(void) {
  const real upper[N] = {1, 1, NAN, 1};
  NAME(update) update = MACRO(UPDATE_INIT);
  update.c = a, update.c_len = N, update.x_upper = upper, update.x_upper_len = N;
  REFUSED(NAME(solver_update)(&solver, &update), NOT_FINITE);
  CHECK(last_error_is("x_upper", 2));
  update.x_upper_len = 2;
  REFUSED(NAME(solver_update)(&solver, &update), LENGTH);
  update.x_upper = NULL;
  REFUSED(NAME(solver_update)(&solver, &update), NULL);
  update.x_upper_len = 0, update.constant = &upper[2];
  REFUSED(NAME(solver_update)(&solver, &update), NOT_FINITE);
  CHECK(last_error_is("constant", 0));
  update.constant = ASKEW(real, upper);
  REFUSED(NAME(solver_update)(&solver, &update), MISALIGNED);
  REFUSED(NAME(solver_warm_start)(&solver, upper, N), NOT_FINITE);
  REFUSED(NAME(solver_warm_start)(&solver, a, N - 1), LENGTH);

  NAME(options) options = MACRO(OPTIONS_INIT);
  NAME(solution) out = MACRO(SOLUTION_INIT)(x, N);
  out.status = out.nodes = x[1] = 77;
  options.gap = NAN;
  REFUSED(NAME(solver_solve)(&solver, &options, &out), OUT_OF_RANGE);
  options.gap = 0, options.absolute_gap = -1;
  REFUSED(NAME(solver_solve)(&solver, &options, &out), OUT_OF_RANGE);
  CHECK(last_error_is("absolute_gap", 0));
  out.struct_size = sizeof out + sizeof(uint64_t);
  REFUSED(NAME(solver_solve)(&solver, NULL, &out), STRUCT_SIZE);
  out.struct_size = offsetof(NAME(solution), doubt) + 1;
  REFUSED(NAME(solver_solve)(&solver, NULL, &out), STRUCT_SIZE);
  out.struct_size = sizeof out;
  REFUSED(NAME(solver_solve)(&solver, NULL, NULL), NULL);
  out.capacity = N - 1;
  REFUSED(NAME(solver_solve)(&solver, NULL, &out), MEMORY);
  out.capacity = N, out.x = memory;
  REFUSED(NAME(solver_solve)(&solver, NULL, &out), OVERLAP);
  out.x = ASKEW(real, x);
  REFUSED(NAME(solver_solve)(&solver, NULL, &out), MISALIGNED);
  CHECK(out.status == 77 && out.nodes == 77 && x[1] == 77);
  CHECK(solves_to(&solver, -12));
}

static int32_t reenter_and_stop(const NAME(progress) *progress, void *calls) {
  CHECK(progress->lower_bound <= -12 + 1e-4 && progress->objective >= -12 - 1e-4);
  REFUSED(NAME(solver_forget)(&solver), BUSY);
  REFUSED(NAME(solver_set_up)(&solver, &problem, memory, LEN), BUSY);
  return ++*(int *)calls;
}

static void limits_and_the_callback_end_a_solve(void) {
  int calls = 0;
  for (int way = 0; way < 3; way++) {
    NAME(options) options = MACRO(OPTIONS_INIT);
    if (way == 0) options.stop = reenter_and_stop, options.context = &calls;
    if (way == 1) options.work_limit = 0;
    if (way == 2) options.node_limit = 0;
    OK(NAME(solver_forget)(&solver));
    OK(NAME(solver_solve)(&solver, &options, &solution));
    CHECK(solution.interrupted && solution.status != CARDQP_STATUS_OPTIMAL && calls == 1);
    CHECK(solves_to(&solver, -12));
  }
}

static void a_stored_model_serves_a_second_solver(void) {
  const size_t workspace_len = NAME(workspace_len)(N, M);
  real *workspace = malloc(workspace_len * sizeof(real));
  NAME(solver) second = CARDQP_HANDLE_INIT;
  const word *words;
  word stored[MACRO(MODEL_LEN)(N, M)];
  size_t len;
  OK(NAME(solver_model)(&solver, &words, &len));
  CHECK(len * sizeof(word) == sizeof stored);
  memcpy(stored, words, sizeof stored);
  REFUSED(NAME(solver_load)(&second, stored, len, workspace, workspace_len - 1), MEMORY);
  REFUSED(NAME(solver_load)(&second, stored, len - 1, workspace, workspace_len), BAD_MODEL);
  stored[len - 1] ^= 1;
  REFUSED(NAME(solver_load)(&second, stored, len, workspace, workspace_len), BAD_MODEL);
  stored[len - 1] ^= 1;
  OK(NAME(solver_load)(&second, stored, len, workspace, workspace_len));
  CHECK(solves_to(&second, 0) && solves_to(&solver, -12));
  give_cost(&second);
  CHECK(solves_to(&second, -12));
  OK(NAME(solver_load_short)(&second, stored, len, workspace, workspace_len));
  give_cost(&second);
  CHECK(solves_to(&second, -12));
  free(workspace);
}

static void a_long_model_is_not_loaded_as_a_short_one(void) {
  enum { LONG = 33, WORKSPACE = MACRO(WORKSPACE_LEN)(LONG, 0), WHOLE = MACRO(SOLVER_LEN)(LONG, 0) };
  static real identity[LONG * LONG], whole[WHOLE], workspace[WORKSPACE];
  const NAME(problem) long_problem = MACRO(PROBLEM_INIT)(LONG, identity);
  NAME(solver) first = CARDQP_HANDLE_INIT;
  const word *words;
  size_t len;
  for (size_t j = 0; j < LONG; j++) identity[j * LONG + j] = 1;
  OK(NAME(solver_set_up)(&first, &long_problem, whole, WHOLE));
  OK(NAME(solver_model)(&first, &words, &len));
  REFUSED(NAME(solver_load_short)(&solver, words, len, workspace, WORKSPACE), NOT_SHORT);
  CHECK(solves_to(&solver, -12));
}

static void every_method_bounds_the_optimum(void) {
  const size_t eigen_len = NAME(eigen_len)(N), scratch_len = NAME(screening_len)(N, M);
  real *eigen_memory = malloc(eigen_len * sizeof(real)), *scratch = malloc(scratch_len * sizeof(real));
  NAME(eigen) eigen = CARDQP_HANDLE_INIT, stored = CARDQP_HANDLE_INIT;
  NAME(method) method = MACRO(METHOD_INIT)(CARDQP_METHOD_DUAL_PROGRAM, &eigen, scratch, scratch_len);
  REFUSED(NAME(solver_solve_with)(&solver, &method, NULL, &solution), NOT_SET_UP);
  REFUSED(NAME(eigen_compute)(&eigen, &solver, eigen_memory, eigen_len - 1), MEMORY);
  OK(NAME(eigen_compute)(&eigen, &solver, eigen_memory, eigen_len));

  size_t held, rank, candidates[N];
  real value, error;
  const real *vector;
  OK(NAME(eigen_ranks)(&eigen, &held, &rank));
  OK(NAME(eigen_truncation_error)(&eigen, 2, &error));
  REFUSED(NAME(eigen_pair)(&eigen, N, &value, &vector), BAD_INDEX);
  OK(NAME(eigen_pair)(&eigen, 0, &value, &vector));
  CHECK(held == N && rank == N && NEAR(error, sqrt(5)) && NEAR(value, 4) && NEAR(fabs(vector[3]), 1));
  OK(NAME(eigen_load)(&stored, &solver, &value, vector, 1));

  solution.candidates = candidates;
  for (method.kind = CARDQP_METHOD_AUTO; method.kind <= CARDQP_METHOD_DUAL_PROGRAM; method.kind++) {
    OK(NAME(solver_solve_with)(&solver, &method, NULL, &solution));
    CHECK(NEAR(solution.objective, -12) && solution.lower_bound <= -12 + 1e-4);
    CHECK((solution.candidates_len >= 2) == (method.kind != CARDQP_METHOD_AUTO));
  }
  solution.candidates = NULL;
  NAME(screening) screening = MACRO(SCREENING_INIT)(candidates, N);
  REFUSED(NAME(solver_screen)(&solver, &method, &screening), OUT_OF_RANGE);
  method.kind = CARDQP_METHOD_DUAL_PROGRAM, method.eigen = &stored, method.iterations = 5;
  OK(NAME(solver_screen)(&solver, &method, &screening));
  CHECK(screening.iterations >= 1 && screening.iterations <= 5 && screening.lower_bound <= -12 + 1e-4);
  method.scratch = memory;
  REFUSED(NAME(solver_screen)(&solver, &method, &screening), OVERLAP);
  free(eigen_memory);
  free(scratch);
}

int main(void) {
  /* From the heap and of the exact size, so that valgrind sees any overrun or unwritten read. */
  memory = malloc(LEN * sizeof(real));
  problem.m = M, problem.a = a, problem.s = 2;
  macros_equal_functions();
  calls_before_set_up_are_refused();
  every_sparsity_rule_arrives();
  least_magnitudes_and_nested_limits_arrive();
  new_matrices_keep_the_rules_and_the_vectors();
  a_run_and_its_history_arrive();
  a_linear_cost_needs_typical_bounds();
  the_constant_lasts_until_it_is_replaced();
  a_cost_that_cancels_needs_an_absolute_gap();
  an_infeasible_step_leaves_nothing_behind();
  a_refused_set_up_keeps_the_problem();
  a_refused_call_changes_nothing();
  limits_and_the_callback_end_a_solve();
  a_stored_model_serves_a_second_solver();
  a_long_model_is_not_loaded_as_a_short_one();
  every_method_bounds_the_optimum();
  free(memory);
  CHECK(strcmp(cardqp_result_string(-1), cardqp_result_string(CARDQP_ERROR_OTHER)));
  const NAME(options) defaults = MACRO(OPTIONS_INIT);
  printf("%s %g\n", cardqp_version(), defaults.gap);
  return 0;
}
