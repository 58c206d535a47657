/* Runs the generated slider_example.c on the board, which has no printf. Numbers come out as bits. */
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "board.h"

static void print(const char *format, ...) {
  va_list arguments;
  va_start(arguments, format);
  if (strchr(format, 'g')) {
    const double value = va_arg(arguments, double);
    uint64_t bits;
    memcpy(&bits, &value, sizeof bits);
    board_print_hex(bits);
  } else {
    board_print(strchr(format, 's') ? va_arg(arguments, const char *) : format);
  }
  va_end(arguments);
}

#define printf print
#define fprintf(stream, ...) print(__VA_ARGS__)
#include "slider_example.c"
