/* Who may ask what, and the answer to each request. */
#ifndef MF_REQUESTS_H
#define MF_REQUESTS_H

#include "mf_peers.h"

/* Sends exactly one reply. */
void mf_requests_answer(mf_peer *peer, mf_frame *request);

#endif
