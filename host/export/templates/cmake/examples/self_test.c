#include <stdio.h>

#include "myoforge.h"

int main(void) {
    bool passed = mf_self_test();
    puts(passed ? "self-test passed" : "self-test FAILED");
    return passed ? 0 : 1;
}
