/* Runs the closed loop of a generated example, `plant`, at work limits from 0 up, and prints what each
 * step took. */
#include <stdio.h>

#include "board.h"
#include "limits_to_try.h"
#include "plant.h"

static uint64_t work_limit, most_work;
static uint32_t start;

static cardqp_result init_with_limit(void) {
  const cardqp_result result = plant_init();
  plant_options()->work_limit = work_limit;
  return result;
}

__attribute__((always_inline)) static inline int32_t report(int32_t status) {
  const uint32_t ticks = board_ticks() - start, stack = board_stack_used();
  const uint64_t work = plant_solution()->work;
  if (status < 0) board_exit(-status);
  if (work > most_work) most_work = work;
  board_print("step");
  board_print_hex(work_limit);
  board_print_hex(work);
  board_print_hex(ticks);
  board_print_hex(stack);
  board_print("\n");
  return status;
}

#define plant_init() init_with_limit()
#define plant_step(...) (board_stack_paint(), start = board_ticks(), report(plant_step(__VA_ARGS__)))
#define printf(...) (void)status
#define fprintf(...) (void)0
#define main example
#include "plant_example.c"
#undef main

int main(void) {
  work_limit = MOST_WORK;
  int failure = example();
  const uint64_t enough = most_work;
  for (work_limit = 0; !failure && work_limit < enough; work_limit = next_limit(work_limit)) failure = example();
  return failure;
}
