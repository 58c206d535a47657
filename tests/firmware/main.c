/* Solves every step of the case in case.h from cold, and prints what `run` checks.
 *
 * STORED_MODEL: load the model from flash, as a generated controller does, by the function LOAD.
 * METHOD: screen by this method, with DP's STEP.
 * WORK_LIMITS: also stop each solve early, at limits from 0 up.
 * FIRST_LIMIT: the limit of the solve before those. */
#include <math.h>
#include <string.h>

#include "board.h"
#include "limits_to_try.h"
#include "precision.h"

#include "case.h"

#define COUNT(array) (sizeof(array) / sizeof *(array))

static NAME(solver) solver;
#ifdef STORED_MODEL
static const word model[] = {STORED_MODEL};
static real memory[MACRO(WORKSPACE_LEN)(N, M)];
#else
static real memory[MACRO(SOLVER_LEN)(N, M)];
#endif
#ifdef METHOD
static NAME(eigen) eigen;
static real eigen_memory[MACRO(EIGEN_LEN)(N)], scratch[MACRO(SCREENING_LEN)(N, M)];
static NAME(method) method = MACRO(METHOD_INIT)(METHOD, &eigen, scratch, COUNT(scratch));
#endif
static real x[N];

static void require(cardqp_result result) {
  if (result != CARDQP_OK) board_exit(result);
}

static void print_real(real value) {
  word bits;
  memcpy(&bits, &value, sizeof bits);
  board_print_hex(bits);
}

static void set_up(void) {
  board_stack_paint();
#ifdef STORED_MODEL
  require(LOAD(&solver, model, COUNT(model), memory, COUNT(memory)));
#else
  require(NAME(solver_set_up)(&solver, &problem, memory, COUNT(memory)));
#endif
#ifdef METHOD
  method.step = STEP;
  require(NAME(eigen_compute)(&eigen, &solver, eigen_memory, COUNT(eigen_memory)));
#endif
  const uint32_t stack = board_stack_used();
  board_print("memory");
  board_print_hex(sizeof solver + sizeof memory);
  board_print_hex(stack);
  board_print("\nmodel");
  const word *words;
  size_t len;
  require(NAME(solver_model)(&solver, &words, &len));
  for (size_t at = 0; at < len; at++) board_print_hex(words[at]);
  board_print("\n");
}

/* Returns the work done. */
static uint64_t solve(size_t step, uint64_t work_limit) {
  NAME(options) options = MACRO(OPTIONS_INIT);
  NAME(solution) solution = MACRO(SOLUTION_INIT)(x, N);
  options.work_limit = work_limit;
  require(NAME(solver_forget)(&solver));
  board_stack_paint();
  const uint32_t start = board_ticks();
  require(NAME(solver_update)(&solver, &updates[step]));
#ifdef METHOD
  require(NAME(solver_solve_with)(&solver, &method, &options, &solution));
#else
  require(NAME(solver_solve)(&solver, &options, &solution));
#endif
  const uint32_t ticks = board_ticks() - start, stack = board_stack_used();
  const uint64_t counts[] = {step, work_limit, (uint64_t)solution.status, ticks, stack, solution.work};
  board_print("answer");
  for (size_t at = 0; at < COUNT(counts); at++) board_print_hex(counts[at]);
  print_real(solution.objective);
  print_real(solution.lower_bound);
  for (size_t j = 0; j < N; j++) print_real(x[j]);
  board_print("\n");
  return solution.work;
}

int main(void) {
  set_up();
  for (size_t step = 0; step < COUNT(updates); step++) {
    const uint64_t work = solve(step, FIRST_LIMIT);
    for (uint64_t limit = 0; WORK_LIMITS && limit < work; limit = next_limit(limit)) solve(step, limit);
  }
  return 0;
}
