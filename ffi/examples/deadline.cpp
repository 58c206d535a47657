// Sizes known only at run time, a row, and a solve that ends at a deadline.
#include <chrono>
#include <iostream>
#include <stdexcept>
#include <vector>

#include "cardqp.h"

using Clock = std::chrono::steady_clock;

static void check(cardqp_result result) {
  if (result != CARDQP_OK) throw std::runtime_error(cardqp_result_string(result));
}

int main() {
  // The least variance of two out of n independent assets whose weights sum to 1.
  const std::size_t n = 8;
  std::vector<double> q(n * n), ones(n, 1.0), x(n), memory(cardqp_solver_len_f64(n, 1));
  for (std::size_t j = 0; j < n; j++) q[j * n + j] = 1.0 + j;

  cardqp_problem_f64 problem = CARDQP_PROBLEM_INIT_F64(n, q.data());
  problem.m = 1;
  problem.a = ones.data();
  problem.s = 2;
  cardqp_solver_f64 solver = CARDQP_HANDLE_INIT;
  check(cardqp_solver_set_up_f64(&solver, &problem, memory.data(), memory.size()));

  cardqp_update_f64 update = CARDQP_UPDATE_INIT_F64;
  update.b = update.b_lower = ones.data();
  update.b_len = update.b_lower_len = 1;
  check(cardqp_solver_update_f64(&solver, &update));

  Clock::time_point deadline = Clock::now() + std::chrono::seconds(60);
  cardqp_options_f64 options = CARDQP_OPTIONS_INIT_F64;
  options.context = &deadline;
  options.stop = [](const cardqp_progress_f64 *, void *context) -> int32_t {
    return Clock::now() >= *static_cast<Clock::time_point *>(context);
  };

  std::vector<std::size_t> support(n);
  cardqp_solution_f64 solution = CARDQP_SOLUTION_INIT_F64(x.data(), n);
  solution.support = support.data();
  check(cardqp_solver_solve_f64(&solver, &options, &solution));

  std::cout << cardqp_status_string(solution.status) << ':';
  for (std::size_t k = 0; k < solution.support_len; k++) std::cout << " x" << support[k] << '=' << x[support[k]];
  std::cout << '\n';
}
