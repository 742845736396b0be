/* Prints each number of its input in the ways of C, one to a line. */
#include <stdio.h>

int main(void) {
    double x;
    while (scanf("%lf", &x) == 1)
        printf("%g\n%.17g\n%e\n%E\n%+.6e\n%a\n%f\n%15.6f\n%015.6f\n", x, x, x, x, x, x, x, x, x);
    return 0;
}
