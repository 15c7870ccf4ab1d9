// As much of the Arduino core as the example uses. It runs for half a second of its own time.
#include <cstdint>
#include <cstdio>

static const int A0 = 14;
static uint32_t now_us;

static uint32_t micros() {
    return now_us;
}
static int analogRead(int pin) {
    return 500 + (pin + now_us / 700) % 23;
}

static struct {
    void begin(long) {}
    void println(const char *text) {
        std::puts(text);
    }
    void println(long value) {
        std::printf("%ld\n", value);
    }
} Serial;

void setup();
void loop();

int main() {
    for (setup(); now_us < 500000; now_us += 100) {
        loop();
    }
}
