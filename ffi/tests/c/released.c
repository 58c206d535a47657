/* A program of an earlier release, compiled against that release's header and linked to today's library.
 * Every struct is on the heap at its exact size, so valgrind sees any access past its end. */
#include <string.h>

#include "check.h"
#include "precision.h"

#define COUNT(array) (sizeof(array) / sizeof *(array))

#if BITS == 32
static const word image[] = {
#include "rules-f32.words"
};
#else
static const word image[] = {
#include "rules-f64.words"
};
#endif

/* The problem in that image, with the vectors and optimum that tests/tests/core/stored.rs confirms. */
enum { N = 7, M = 2 };
static const real q[N * N] = {4, 1, 0, 0, 0, 0, 0, 1, 5, 1, 0, 0, 0, 0, 0, 1, 6, 1, 0, 0, 0, 0, 0, 1, 7,
                              1, 0, 0, 0, 0, 0, 1, 8, 1, 0, 0, 0, 0, 0, 1, 9, 1, 0, 0, 0, 0, 0, 1, 10};
static const real a[M * N] = {1, 1, 1, 1, 1, 1, 1, 1, -1, 0, 2, 0, -2, 0};
static const real theta[N] = {0.5, 0, 1, 0.25, 2, 0, 0}, c[N] = {-8, 9, -7, 10, -12, 6, -11};
static const real b[M] = {0.25, 0.5}, lower = -1, upper = 1;
static const size_t trio[] = {1, 3, 4}, banned = 2, exempt = 6;
static const cardqp_limit limits[] = {{trio, 3, 1}, {&banned, 1, 0}};
static const double optimum = -8.799147488441;

static void *blocks[32];
static size_t blocks_len;

/* The junk stays in a struct's padding, which a later version must not take for a field. */
static void *junk(size_t bytes) {
  CHECK(blocks_len < COUNT(blocks));
  return blocks[blocks_len++] = memset(malloc(bytes), 0xA5, bytes);
}

#define ON_HEAP(type, name, init) \
  const NAME(type) name##_start = init; \
  NAME(type) *name = memcpy(junk(sizeof *name), &name##_start, sizeof *name)

static void set_up(NAME(solver) *solver) {
  const size_t len = NAME(solver_len)(N, M);
  real *memory = junk(len * sizeof(real));
  NAME(problem) *problem = junk(sizeof *problem);
  problem->n = N, problem->q = q, problem->m = M, problem->a = a, problem->s = 2, problem->eta = 4;
  problem->limits = limits, problem->limits_len = COUNT(limits);
  problem->theta = theta, problem->theta_len = N, problem->exempt = &exempt, problem->exempt_len = 1;
  size_t first_size = sizeof *problem;
#if CARDQP_MODEL_FORMAT >= 2
  first_size = offsetof(NAME(problem), x_least);
  problem->x_least = NULL, problem->x_least_len = 0;
#endif
  for (problem->struct_size = 0; problem->struct_size < sizeof *problem; problem->struct_size++)
    if (problem->struct_size != first_size) REFUSED(NAME(solver_set_up)(solver, problem, memory, len), STRUCT_SIZE);
  OK(NAME(solver_set_up)(solver, problem, memory, len));
}

static void load(NAME(solver) *solver) {
  const size_t len = NAME(workspace_len)(N, M);
  OK(NAME(solver_load)(solver, image, COUNT(image), junk(len * sizeof(real)), len));
}

static int32_t go_on(const NAME(progress) *progress, void *calls) {
  CHECK(progress->lower_bound <= optimum + 1e-4 && progress->objective >= optimum - 1e-4);
  ++*(int *)calls;
  return 0;
}

static void every_method_finds_the_optimum(void (*prepare)(NAME(solver) *)) {
  const size_t eigen_len = NAME(eigen_len)(N), scratch_len = NAME(screening_len)(N, M);
  real x[N], *scratch = junk(scratch_len * sizeof(real));
  size_t candidates[N];
  int calls = 0;
  ON_HEAP(solver, solver, CARDQP_HANDLE_INIT);
  ON_HEAP(eigen, eigen, CARDQP_HANDLE_INIT);
  ON_HEAP(update, update, MACRO(UPDATE_INIT));
  ON_HEAP(options, options, MACRO(OPTIONS_INIT));
  ON_HEAP(solution, solution, MACRO(SOLUTION_INIT)(x, N));
  ON_HEAP(method, method, MACRO(METHOD_INIT)(CARDQP_METHOD_AUTO, eigen, scratch, scratch_len));
  ON_HEAP(screening, screening, MACRO(SCREENING_INIT)(candidates, N));
  prepare(solver);
  update->c = c, update->c_len = N, update->b = b, update->b_len = M;
  update->x_lower = &lower, update->x_upper = &upper, update->x_lower_len = update->x_upper_len = 1;
  OK(NAME(solver_update)(solver, update));
  options->stop = go_on, options->context = &calls;
  OK(NAME(solver_solve)(solver, options, solution));
  CHECK(solution->status == CARDQP_STATUS_OPTIMAL && NEAR(solution->objective, optimum));
  CHECK(solution->struct_size == sizeof *solution && solution->support_len == 3 && solution->work > 0 && calls > 0);

  OK(NAME(eigen_compute)(eigen, solver, junk(eigen_len * sizeof(real)), eigen_len));
  for (; method->kind <= CARDQP_METHOD_DUAL_PROGRAM; method->kind++) {
    OK(NAME(solver_solve_with)(solver, method, options, solution));
    CHECK(NEAR(solution->objective, optimum));
    OK(NAME(solver_screen)(solver, method, screening));
    CHECK(screening->candidates_len > 0 && screening->lower_bound <= optimum + 1e-4);
  }
  while (blocks_len > 0) free(blocks[--blocks_len]);
}

int main(void) {
  every_method_finds_the_optimum(set_up);
  every_method_finds_the_optimum(load);
  puts("as released");
  return 0;
}
