/* The program of `cardqp emulate`. It reads each step's numbers from a file on the host, runs the step
 * that script.h defines, and prints what that took and gave. */
#include <string.h>

#include "board.h"
#include "job.h"
#include "script.h"

static job_real given[GIVEN], answer[ANSWERS];

int main(void) {
  const int32_t samples = board_open("samples");
  board_stack_paint();
  if (job_init() != CARDQP_OK) {
    board_print("the library refused the stored data\n");
    return 1;
  }
  const uint32_t starting_stack = board_stack_used();
  while (board_read(samples, given, sizeof given)) {
    board_stack_paint();
    const uint32_t before = board_ticks();
    const int32_t status = step(given, answer);
    const uint32_t ticks = board_ticks() - before, stack = board_stack_used();
    board_print("step");
    board_print_hex(ticks);
    board_print_hex(stack > starting_stack ? stack : starting_stack);
    board_print_hex(job_solution()->work);
    board_print_hex((uint32_t)status);
    for (int j = 0; j < ANSWERS; j++) {
      uint64_t bits = 0;
      memcpy(&bits, &answer[j], sizeof *answer);
      board_print_hex(bits);
    }
    board_print("\n");
  }
  return 0;
}
