/* What the test firmware needs of QEMU's MPS2 boards. */
#ifndef BOARD_H
#define BOARD_H

#include <stdint.h>

/* Text goes to QEMU's standard error. */
void board_print(const char *text);
/* Prints a space, then 16 digits. */
void board_print_hex(uint64_t value);
/* With `-icount shift=0` a tick is 40 instructions. */
uint32_t board_ticks(void);
/* Paints the stack below the caller's frame. */
void board_stack_paint(void);
/* How many bytes below that frame have been written since. */
uint32_t board_stack_used(void);
void board_exit(int code) __attribute__((noreturn));

#endif
