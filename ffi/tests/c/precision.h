/* Lets one test source serve both precisions: compile it with -DBITS=32 or -DBITS=64. */
#include "cardqp.h"

#if BITS == 32
typedef float real;
typedef uint32_t word;
#define NAME(name) cardqp_##name##_f32
#define MACRO(name) CARDQP_##name##_F32
#else
typedef double real;
typedef uint64_t word;
#define NAME(name) cardqp_##name##_f64
#define MACRO(name) CARDQP_##name##_F64
#endif
