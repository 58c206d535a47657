/* Shares a demanded torque among three thrusters, of which one may fire. No heap. */
#include <stdio.h>

#include "cardqp.h"

enum { N = 3 };
static cardqp_solver_f32 solver = CARDQP_HANDLE_INIT;
static float memory[CARDQP_SOLVER_LEN_F32(N, 0)];

int main(void) {
  /* |g'x - torque|^2 with g = (1, 2, -1) has Q = gg' and c = -2 torque g. */
  static const float q[N * N] = {1, 2, -1, 2, 4, -2, -1, -2, 1};
  cardqp_problem_f32 problem = CARDQP_PROBLEM_INIT_F32(N, q);
  problem.eta = 10;
  problem.s = 1;
  cardqp_result result = cardqp_solver_set_up_f32(&solver, &problem, memory, sizeof memory / sizeof *memory);

  const float torque = 1.5f, c[N] = {-2 * torque, -4 * torque, 2 * torque}, off = 0, full = 1;
  cardqp_update_f32 update = CARDQP_UPDATE_INIT_F32;
  update.c = c, update.c_len = N;
  update.x_lower = &off, update.x_lower_len = 1;
  update.x_upper = &full, update.x_upper_len = 1;
  if (result == CARDQP_OK) result = cardqp_solver_update_f32(&solver, &update);

  float x[N] = {0};
  cardqp_solution_f32 solution = CARDQP_SOLUTION_INIT_F32(x, N);
  if (result == CARDQP_OK) result = cardqp_solver_solve_f32(&solver, NULL, &solution);
  if (result != CARDQP_OK) {
    fprintf(stderr, "%s\n", cardqp_result_string(result));
    return 1;
  }
  printf("%s: %.3f %.3f %.3f\n", cardqp_status_string(solution.status), x[0], x[1], x[2]);
  return 0;
}
