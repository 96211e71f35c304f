/* Not the library: this leads to it, so that an example includes "dynbc.h" here as it does beside a copy of that. */
#include "../dynbc.h"
