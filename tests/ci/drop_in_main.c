/* With drop_in_solve.c, a program in both C and C++ that includes the header repeatedly and from two files. */
#include "dynbc.h"

#define DYNBC_IMPLEMENTATION
#include "dynbc.h"

#include "dynbc.h"
#include <math.h>

double settled_value(void);

/* The mass of x^2 on [0, 1] with mu = 1 is 1/3 + 1, spread in the end over a capacity of 3. */
int main(void) { return !(fabs(settled_value() - 4.0 / 9) < 1e-4); }
