#include "mf_l2cap.h"

#include <string.h>

#include "mf_att.h"
#include "mf_h4.h"

#define HEADER_BYTES 4
#define MAX_PACKET (HEADER_BYTES + MF_ATT_MAX_MTU)
#if MAX_PACKET > MF_H4_MAX_BODY
#error "a whole packet may come as one fragment"
#endif

#define CHANNEL_ATT 0x0004
#define CHANNEL_SIGNALLING 0x0005
#define CHANNEL_SECURITY 0x0006

#define SIGNAL_HEADER_BYTES 4
#define SIGNAL_REJECT 0x01
#define SIGNAL_TIMING_REQUEST 0x12
#define SIGNAL_TIMING_RESPONSE 0x13
#define NOT_UNDERSTOOD 0x0000

#define PAIRING_REQUEST 0x01
#define PAIRING_FAILED 0x05
#define LAST_SECURITY_CODE 0x0E
#define PAIRING_NOT_SUPPORTED 0x05

static uint8_t incoming[MAX_PACKET];
static size_t received; /* counts on past the buffer; 0 between packets */

/* Holds a notification, an ATT response and a short answer on each other channel. Only a central
 * that asks again before it is answered can overfill it, and then goes unanswered. */
static mf_fifo outgoing = MF_FIFO(2 * MAX_PACKET + 32);
static size_t unsent; /* of the packet that is going out */

static void queue(uint16_t channel, const uint8_t *payload, size_t size) {
    const uint8_t header[HEADER_BYTES] = {MF_LE16(size), MF_LE16(channel)};
    if (size > 0 && mf_fifo_room(&outgoing) >= sizeof header + size) {
        mf_fifo_add(&outgoing, header, sizeof header);
        mf_fifo_add(&outgoing, payload, size);
    }
}

/* We open no channels, so every request is rejected. A rejection is never answered. */
static void on_signal(mf_span signal) {
    if (signal.size < SIGNAL_HEADER_BYTES) {
        return;
    }
    uint8_t code = signal.data[0], identifier = signal.data[1];
    if (identifier != 0 && code != SIGNAL_REJECT && code != SIGNAL_TIMING_RESPONSE) {
        const uint8_t reject[] = {SIGNAL_REJECT, identifier, MF_LE16(2), MF_LE16(NOT_UNDERSTOOD)};
        queue(CHANNEL_SIGNALLING, reject, sizeof reject);
    }
}

/* Reserved codes are to be ignored. */
static void on_security(uint8_t code) {
    static const uint8_t failed[] = {PAIRING_FAILED, PAIRING_NOT_SUPPORTED};
    if (code >= PAIRING_REQUEST && code <= LAST_SECURITY_CODE && code != PAIRING_FAILED) {
        queue(CHANNEL_SECURITY, failed, sizeof failed);
    }
}

static void on_packet(uint16_t channel, mf_span payload) {
    if (channel == CHANNEL_ATT) {
        uint8_t response[MF_ATT_MAX_MTU];
        queue(CHANNEL_ATT, response, mf_att_respond(payload, response));
    } else if (channel == CHANNEL_SIGNALLING) {
        on_signal(payload);
    } else if (channel == CHANNEL_SECURITY) {
        on_security(payload.data[0]);
    }
}

void mf_l2cap_open(void) {
    /* A connection event every 15 to 30 ms, none skipped, and 4 s of silence before giving up. */
    static const uint8_t timing[] = {SIGNAL_TIMING_REQUEST, 1,          MF_LE16(8),  MF_LE16(12),
                                     MF_LE16(24),           MF_LE16(0), MF_LE16(400)};
    received = unsent = outgoing.size = 0;
    queue(CHANNEL_SIGNALLING, timing, sizeof timing);
}

void mf_l2cap_receive(mf_hci_fragment fragment) {
    if (fragment.first) {
        received = 0;
    } else if (received == 0) {
        return;
    }
    if (received < sizeof incoming) {
        size_t kept = mf_smaller(fragment.body.size, sizeof incoming - received);
        memcpy(incoming + received, fragment.body.data, kept);
    }
    received += fragment.body.size;
    if (received < HEADER_BYTES) {
        return;
    }
    size_t size = mf_le16(incoming);
    if (size > 0 && received == HEADER_BYTES + size) {
        on_packet(mf_le16(incoming + 2), (mf_span){incoming + HEADER_BYTES, size});
    }
    if (received >= HEADER_BYTES + size) {
        received = 0;
    }
}

/* A notification is made only when it can leave, so that it is fresh and delays no answer. */
static bool begin_packet(void) {
    uint8_t bytes[MF_ATT_MAX_MTU];
    if (outgoing.size == 0) {
        queue(CHANNEL_ATT, bytes, mf_att_notification(bytes));
    }
    if (mf_fifo_peek(&outgoing, bytes, HEADER_BYTES) == 0) {
        return false;
    }
    unsent = HEADER_BYTES + (size_t)mf_le16(bytes);
    return true;
}

void mf_l2cap_transmit(void) {
    while (mf_hci_room() > 0) {
        uint8_t bytes[MF_HCI_MAX_FRAGMENT];
        bool first = unsent == 0;
        if (first && !begin_packet()) {
            return;
        }
        size_t size = mf_fifo_take(&outgoing, bytes, mf_smaller(unsent, mf_hci_room()));
        unsent -= size;
        mf_hci_send((mf_hci_fragment){first, {bytes, size}});
    }
}
