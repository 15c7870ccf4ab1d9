/* Each UARTE receives a byte at a time, and its FIFO covers the gap until the next is asked for. */
#include "nrf52840.h"
#include "uart_queue.h"

#define UARTE(uart, offset) MF_REGISTER(ports[uart].base + (offset))
#define UARTE_TASKS_STARTRX(uart) UARTE(uart, 0x000)
#define UARTE_TASKS_STARTTX(uart) UARTE(uart, 0x008)
#define UARTE_EVENTS_ENDRX(uart) UARTE(uart, 0x110)
#define UARTE_EVENTS_ENDTX(uart) UARTE(uart, 0x120)
#define UARTE_ENABLE(uart) UARTE(uart, 0x500)
#define UARTE_PSEL_TXD(uart) UARTE(uart, 0x50C)
#define UARTE_PSEL_RXD(uart) UARTE(uart, 0x514)
#define UARTE_BAUDRATE(uart) UARTE(uart, 0x524)
#define UARTE_RXD_PTR(uart) UARTE(uart, 0x534)
#define UARTE_RXD_MAXCNT(uart) UARTE(uart, 0x538)
#define UARTE_TXD_PTR(uart) UARTE(uart, 0x544)
#define UARTE_TXD_MAXCNT(uart) UARTE(uart, 0x548)
#define INTEN_ENDRX (1u << 4)
#define INTEN_ENDTX (1u << 8)
#define ENABLE_ENABLED 8u

#define BAUDRATE(baud)                                                                             \
    ((baud) == 115200    ? 0x01D60000u                                                             \
     : (baud) == 230400  ? 0x03B00000u                                                             \
     : (baud) == 460800  ? 0x07400000u                                                             \
     : (baud) == 921600  ? 0x0F000000u                                                             \
     : (baud) == 1000000 ? 0x10000000u                                                             \
                         : 0)

#if !BAUDRATE(MF_LINK_BAUD) || !BAUDRATE(MF_HCI_BAUD)
#error "link_baud and hci_baud must be 115200, 230400, 460800, 921600 or 1000000"
#endif

static const struct {
    uint32_t base, baudrate;
    uint8_t tx_pin, rx_pin;
} ports[MF_UART_COUNT] = {
    [MF_UART_LINK] = {0x40002000u, BAUDRATE(MF_LINK_BAUD), MF_LINK_TX_PIN, MF_LINK_RX_PIN},
    [MF_UART_HCI] = {0x40028000u, BAUDRATE(MF_HCI_BAUD), MF_HCI_TX_PIN, MF_HCI_RX_PIN},
};

static volatile struct {
    uint8_t received, outgoing[32];
    bool sending;
} buffers[MF_UART_COUNT];

void mf_nrf_uarts_start(void) {
    for (int uart = 0; uart < MF_UART_COUNT; uart++) {
        mf_nrf_output(ports[uart].tx_pin, true);
        mf_nrf_pulled_up_input(ports[uart].rx_pin);
        UARTE_PSEL_TXD(uart) = ports[uart].tx_pin;
        UARTE_PSEL_RXD(uart) = ports[uart].rx_pin;
        UARTE_BAUDRATE(uart) = ports[uart].baudrate;
        UARTE_ENABLE(uart) = ENABLE_ENABLED;
        UARTE_RXD_PTR(uart) = (uint32_t)&buffers[uart].received;
        UARTE_RXD_MAXCNT(uart) = 1;
        INTENSET(ports[uart].base) = INTEN_ENDRX | INTEN_ENDTX;
        mf_irq_enable(IRQ_OF(ports[uart].base));
        UARTE_TASKS_STARTRX(uart) = 1;
    }
}

void mf_port_uart_transmit(mf_uart uart) {
    uint32_t size = 0;
    uint8_t byte;
    while (!buffers[uart].sending && size < sizeof buffers->outgoing &&
           mf_uart_next_to_send(uart, &byte)) {
        buffers[uart].outgoing[size++] = byte;
    }
    if (size > 0) {
        buffers[uart].sending = true;
        UARTE_TXD_PTR(uart) = (uint32_t)buffers[uart].outgoing;
        UARTE_TXD_MAXCNT(uart) = size;
        UARTE_TASKS_STARTTX(uart) = 1;
    }
}

void mf_nrf_uart_interrupt(uint32_t irq) {
    mf_uart uart = irq == IRQ_OF(ports[MF_UART_LINK].base) ? MF_UART_LINK : MF_UART_HCI;
    if (mf_nrf_take_event(&UARTE_EVENTS_ENDRX(uart))) {
        mf_uart_received(uart, buffers[uart].received);
        UARTE_TASKS_STARTRX(uart) = 1;
    }
    if (mf_nrf_take_event(&UARTE_EVENTS_ENDTX(uart))) {
        buffers[uart].sending = false;
        mf_port_uart_transmit(uart);
    }
}
