/* The two ends that speak the link: the wire, which is trusted, and the radio, which is not. */
#ifndef MF_PEERS_H
#define MF_PEERS_H

#include <stdbool.h>

#include "mf_key.h"
#include "mf_link.h"

typedef struct {
    mf_link link;
    size_t (*room)(void);
    bool trusted;
    mf_key_session session;
    uint8_t topics;
    uint32_t subscribed_ms;
    mf_status_msg told;
} mf_peer;

typedef void (*mf_request_handler)(mf_peer *peer, mf_frame *request);

void mf_peers_start(void);

/* Passes on the requests that have arrived. Returns true if more may be waiting. */
bool mf_peers_poll(mf_request_handler handle);

/* A subscription lapses unless it is renewed, so that a host that is gone is not sent to. */
void mf_peers_subscribe(mf_peer *peer, uint8_t topics);

/* Sends an event to its subscribers. It is dropped, never waited for, on a line that is behind. */
void mf_peers_publish(mf_topic topic, uint8_t type, const void *payload, size_t size);

/* Tells subscribers of a change in the status. Returns true if any event has been queued since the
 * last call, which the radio must be polled to send. */
bool mf_peers_flush(const mf_status_msg *status);

#endif
