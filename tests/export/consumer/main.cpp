#include <cstdio>

#include "myoforge.h"

int main() {
    const char *names[] = MF_CLASS_NAMES;
    for (const char *name : names) {
        std::printf("%s|", name);
    }
    return mf_self_test() ? 0 : 1;
}
