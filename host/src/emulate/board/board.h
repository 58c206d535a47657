/* What firmware needs of QEMU's MPS2 boards. */
#ifndef BOARD_H
#define BOARD_H

#include <stdint.h>

/* Text goes to QEMU's standard error. */
void board_print(const char *text);
/* Prints a space, then 16 digits. */
void board_print_hex(uint64_t value);
/* Opens a file of the host for reading, and returns its handle. */
int32_t board_open(const char *name);
/* Returns 0 unless the file still held that many bytes. */
int board_read(int32_t file, void *to, uint32_t bytes);
/* With `-icount shift=0` a tick is 40 instructions, and on the Cortex-M33's board 50. */
uint32_t board_ticks(void);
/* Paints the stack below the caller's frame. */
void board_stack_paint(void);
/* How many bytes below that frame have been written since. */
uint32_t board_stack_used(void);
void board_exit(int code) __attribute__((noreturn));

#endif
