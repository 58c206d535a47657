/* Start-up for QEMU's mps2-an385 (Cortex-M3), mps2-an386 (M4F), mps2-an500 (M7) and mps2-an505 (M33). */
#include "board.h"

#define CPACR (*(volatile uint32_t *)0xE000ED88u)
#ifndef TIMER_START
#define TIMER_START 0x40000000u
#endif
#define TIMER ((volatile uint32_t *)TIMER_START)
enum { TIMER_CONTROL, TIMER_VALUE, TIMER_RELOAD };
enum { SYS_OPEN = 0x01, SYS_WRITE0 = 0x04, SYS_READ = 0x06, SYS_EXIT_EXTENDED = 0x20 };
enum { READ_BINARY = 1, APPLICATION_EXIT = 0x20026 };
enum { PAINT = 0x5AC3A53C, PAINTED_WORDS = 4096 };

extern uint32_t data_image[], data_start[], data_end[], bss_start[], bss_end[], stack_top[];
int main(void);

static volatile uint32_t *painted_top;

static uint32_t semihost(uint32_t operation, const void *argument) {
  register uint32_t r0 __asm__("r0") = operation;
  register const void *r1 __asm__("r1") = argument;
  __asm__ volatile("bkpt 0xAB" : "+r"(r0) : "r"(r1) : "memory");
  return r0;
}

int32_t board_open(const char *name) {
  uint32_t request[3] = {(uintptr_t)name, READ_BINARY, 0};
  while (((const volatile char *)name)[request[2]]) request[2]++;
  return (int32_t)semihost(SYS_OPEN, request);
}

int board_read(int32_t file, void *to, uint32_t bytes) {
  const uint32_t request[3] = {(uint32_t)file, (uintptr_t)to, bytes};
  return semihost(SYS_READ, request) == 0;
}

void board_print(const char *text) { semihost(SYS_WRITE0, text); }

void board_print_hex(uint64_t value) {
  char text[18] = " ";
  for (int at = 16; at > 0; at--, value >>= 4) text[at] = "0123456789abcdef"[value & 15];
  board_print(text);
}

void board_exit(int code) {
  const uint32_t reason[2] = {APPLICATION_EXIT, (uint32_t)code};
  for (;;) semihost(SYS_EXIT_EXTENDED, reason);
}

uint32_t board_ticks(void) { return ~TIMER[TIMER_VALUE]; }

/* Once optimised this has no frame, so the stack pointer is the caller's. */
void board_stack_paint(void) {
  volatile uint32_t *top;
  __asm__ volatile("mov %0, sp" : "=r"(top));
  painted_top = top;
  for (volatile uint32_t *word = top - PAINTED_WORDS; word < top; word++) *word = PAINT;
}

uint32_t board_stack_used(void) {
  volatile uint32_t *word = painted_top - PAINTED_WORDS;
  while (word < painted_top && *word == PAINT) word++;
  return 4 * (uint32_t)(painted_top - word);
}

void cardqp_panic_hook(void) {
  board_print("panic hook\n");
  board_exit(101);
}

static void fault(void) {
  board_print("fault\n");
  board_exit(102);
}

void reset(void) {
#ifdef __ARM_FP
  CPACR |= 0xFu << 20;
  __asm__ volatile("dsb\n isb" ::: "memory");
#endif
  for (uint32_t *from = data_image, *to = data_start; to < data_end;) *to++ = *from++;
  for (uint32_t *to = bss_start; to < bss_end;) *to++ = 0;
  TIMER[TIMER_RELOAD] = TIMER[TIMER_VALUE] = UINT32_MAX;
  TIMER[TIMER_CONTROL] = 1;
  board_exit(main());
}

__attribute__((section(".vectors"), used)) static const struct {
  uint32_t *stack;
  void (*handlers[6])(void);
} vectors = {stack_top, {reset, fault, fault, fault, fault, fault}};
