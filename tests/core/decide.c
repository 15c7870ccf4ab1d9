/* Runs a generated decision over the network outputs on standard input. */
#include <stdio.h>

#include "mf_decision.h"

#include "decide.h"

int main(void) {
    int8_t output[MF_OUTPUTS];
    while (fread(output, sizeof output, 1, stdin) == 1) {
        mf_estimate e = decide(output);
        printf("%d %d %d %d %d\n", (int)e.value, (int)e.low, (int)e.high, e.label, e.confidence);
    }
    return 0;
}
