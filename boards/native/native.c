/* The firmware as a POSIX program. Each UART is a listening socket, inherited from the parent,
 * whose descriptor is in MF_LINK_FD or MF_HCI_FD; it serves one connection at a time. */
#define _POSIX_C_SOURCE 200809L

#include <errno.h>
#include <fcntl.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <time.h>
#include <unistd.h>

#include "hal.h"

#define IDLE_MS 10
#define DRAIN_TIMEOUT_MS 50
#define NANOSECONDS 1000000000u

static struct {
    int listener, peer; /* -1 for none */
} uarts[MF_UART_COUNT];

static int descriptor(const char *variable) {
    const char *text = getenv(variable);
    return text ? atoi(text) : -1;
}

static uint64_t nanoseconds(clockid_t clock) {
    struct timespec now;
    clock_gettime(clock, &now);
    return (uint64_t)now.tv_sec * NANOSECONDS + (uint64_t)now.tv_nsec;
}

static void hang_up(mf_uart uart) {
    close(uarts[uart].peer);
    uarts[uart].peer = -1;
}

static bool connected(mf_uart uart) {
    if (uarts[uart].peer < 0 &&
        (uarts[uart].peer = accept(uarts[uart].listener, NULL, NULL)) >= 0) {
        int on = 1;
        setsockopt(uarts[uart].peer, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
        fcntl(uarts[uart].peer, F_SETFL, O_NONBLOCK);
    }
    return uarts[uart].peer >= 0;
}

void mf_hal_init(void) {
    signal(SIGPIPE, SIG_IGN);
    uarts[MF_UART_LINK].listener = descriptor("MF_LINK_FD");
    uarts[MF_UART_HCI].listener = descriptor("MF_HCI_FD");
    for (int uart = 0; uart < MF_UART_COUNT; uart++) {
        uarts[uart].peer = -1;
        fcntl(uarts[uart].listener, F_SETFL, O_NONBLOCK);
    }
}

void mf_hal_idle(void) {
    struct pollfd waits[MF_UART_COUNT];
    for (int uart = 0; uart < MF_UART_COUNT; uart++) {
        int fd = uarts[uart].peer >= 0 ? uarts[uart].peer : uarts[uart].listener;
        waits[uart] = (struct pollfd){.fd = fd, .events = POLLIN};
    }
    poll(waits, MF_UART_COUNT, IDLE_MS);
}

void mf_hal_reset(void) {
    exit(EXIT_SUCCESS);
}

void mf_hal_device_id(uint8_t id[MF_DEVICE_ID_BYTES]) {
    memcpy(id, "native00", MF_DEVICE_ID_BYTES);
}

uint32_t mf_hal_millis(void) {
    return (uint32_t)(nanoseconds(CLOCK_MONOTONIC) / 1000000);
}

uint32_t mf_hal_ticks(void) {
    return (uint32_t)nanoseconds(CLOCK_MONOTONIC);
}

uint32_t mf_hal_clock_hz(void) {
    return NANOSECONDS;
}

uint32_t mf_hal_stack_bytes(void) {
    return 0;
}

uint32_t mf_hal_stack_used_bytes(void) {
    return 0;
}

size_t mf_hal_uart_read(mf_uart uart, uint8_t *data, size_t capacity) {
    if (!connected(uart)) {
        return 0;
    }
    ssize_t size = read(uarts[uart].peer, data, capacity);
    if (size == 0 || (size < 0 && errno != EAGAIN && errno != EINTR)) {
        hang_up(uart);
    }
    return size > 0 ? (size_t)size : 0;
}

void mf_hal_uart_write(mf_uart uart, const uint8_t *data, size_t size) {
    while (size > 0 && connected(uart)) {
        ssize_t sent = write(uarts[uart].peer, data, size);
        struct pollfd room = {.fd = uarts[uart].peer, .events = POLLOUT};
        if (sent > 0) {
            data += sent;
            size -= (size_t)sent;
        } else if (errno != EAGAIN || poll(&room, 1, DRAIN_TIMEOUT_MS) <= 0) {
            return;
        }
    }
}
