/* Assertions that end the program at the line that failed. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#define CHECK(claim) ((claim) ? (void)0 : (printf("line %d: %s\n", __LINE__, #claim), exit(1)))
#define OK(call) CHECK((call) == CARDQP_OK)
#define REFUSED(call, why) CHECK((call) == CARDQP_ERROR_##why)
#define NEAR(a, b) (fabs((a) - (b)) < 1e-4)
