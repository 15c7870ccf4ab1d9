#include "mf_att.h"

#include <string.h>

#include "mf_uuids.h"

#define DEFAULT_MTU 23
#define LONG_UUID_BYTES 16

/* A response's opcode is its request's plus one. */
#define ERROR_RESPONSE 0x01
#define EXCHANGE_MTU 0x02
#define FIND_INFORMATION 0x04
#define FIND_BY_TYPE_VALUE 0x06
#define READ_BY_TYPE 0x08
#define READ 0x0A
#define READ_BLOB 0x0C
#define READ_BY_GROUP_TYPE 0x10
#define WRITE 0x12
#define NOTIFICATION 0x1B
#define CONFIRMATION 0x1E
#define LAST_ASSIGNED 0x23
#define COMMAND_FLAG 0x40

static const mf_span primary_service = MF_BYTES(MF_UUID_PRIMARY_SERVICE);
static const mf_span secondary_service = MF_BYTES(MF_UUID_SECONDARY_SERVICE);

static size_t mtu;
static bool mtu_exchanged;

/* A request, and its response in the making. */
typedef struct {
    uint8_t opcode;
    mf_span parameters;
    uint16_t handle; /* the one at hand, which an error names */
    uint8_t *response;
    size_t size;
} exchange;

static mf_span after(mf_span span, size_t skipped) {
    return (mf_span){span.data + skipped, span.size - skipped};
}

static bool equal(mf_span a, mf_span b) {
    return a.size == b.size && memcmp(a.data, b.data, a.size) == 0;
}

/* A 16-bit UUID may be sent in its long form. */
static mf_span shortest(mf_span uuid) {
    static const uint8_t base[] = {MF_UUID128(0x00000000, 0x0000, 0x1000, 0x8000, 0x00805F9B34FB)};
    bool is_short = uuid.size == LONG_UUID_BYTES && memcmp(uuid.data, base, 12) == 0 &&
                    mf_le16(uuid.data + 14) == 0;
    return is_short ? (mf_span){uuid.data + 12, 2} : uuid;
}

/* Appends as much as the MTU allows. */
static void put(exchange *x, mf_span bytes) {
    size_t size = mf_smaller(bytes.size, mtu - x->size);
    memcpy(x->response + x->size, bytes.data, size);
    x->size += size;
}

static void put16(exchange *x, uint16_t value) {
    put(x, (mf_span)MF_BYTES(MF_LE16(value)));
}

static uint16_t group_end(uint16_t handle) {
    if (equal(mf_gatt_attribute(handle)->type, primary_service)) {
        const mf_attribute *next;
        while ((next = mf_gatt_attribute(handle + 1)) && !equal(next->type, primary_service)) {
            handle++;
        }
    }
    return handle;
}

/* Lists an attribute, or returns false if the list ends before it. The entries of a list are all
 * of one size, which its first byte gives. */
static bool put_entry(exchange *x, const mf_attribute *attribute) {
    bool with_end = x->opcode == FIND_BY_TYPE_VALUE || x->opcode == READ_BY_GROUP_TYPE;
    size_t handle_bytes = with_end ? 4 : 2;
    mf_span tail = x->opcode == FIND_INFORMATION ? attribute->type : attribute->value;
    if (x->opcode == FIND_BY_TYPE_VALUE) {
        tail.size = 0;
    } else {
        tail.size = mf_smaller(tail.size, mtu - 2 - handle_bytes);
        uint8_t format = (uint8_t)(handle_bytes + tail.size);
        if (x->opcode == FIND_INFORMATION) {
            format = tail.size == LONG_UUID_BYTES ? 2 : 1;
        }
        if (x->size == 1) {
            x->response[x->size++] = format;
        } else if (x->response[1] != format) {
            return false;
        }
    }
    if (x->size + handle_bytes + tail.size > mtu) {
        return false;
    }
    put16(x, x->handle);
    if (with_end) {
        put16(x, group_end(x->handle));
    }
    put(x, tail);
    return true;
}

/* `filter` is what follows the range of handles in a request. */
static bool matches(uint8_t opcode, mf_span filter, const mf_attribute *attribute) {
    if (opcode == FIND_BY_TYPE_VALUE) {
        return equal(attribute->type, (mf_span){filter.data, 2}) && attribute->readable &&
               equal(attribute->value, after(filter, 2));
    }
    return opcode == FIND_INFORMATION || equal(attribute->type, shortest(filter));
}

static mf_att_error list(exchange *x) {
    uint16_t first = x->handle = mf_le16(x->parameters.data);
    uint16_t last = mf_le16(x->parameters.data + 2);
    mf_span filter = after(x->parameters, 4);
    if (first == 0 || first > last) {
        return MF_ATT_INVALID_HANDLE;
    }
    if (x->opcode == READ_BY_GROUP_TYPE && !equal(shortest(filter), primary_service) &&
        !equal(shortest(filter), secondary_service)) {
        return MF_ATT_UNSUPPORTED_GROUP_TYPE;
    }
    const mf_attribute *attribute;
    for (; x->handle <= last && (attribute = mf_gatt_attribute(x->handle)); x->handle++) {
        if (!matches(x->opcode, filter, attribute)) {
            continue;
        }
        if (x->opcode == READ_BY_TYPE && !attribute->readable) {
            return x->size > 1 ? MF_ATT_OK : MF_ATT_READ_NOT_PERMITTED;
        }
        if (!put_entry(x, attribute)) {
            break;
        }
    }
    x->handle = first;
    return x->size > 1 ? MF_ATT_OK : MF_ATT_NOT_FOUND;
}

static mf_att_error read_value(exchange *x) {
    const mf_attribute *attribute = mf_gatt_attribute(x->handle = mf_le16(x->parameters.data));
    size_t offset = x->opcode == READ_BLOB ? mf_le16(x->parameters.data + 2) : 0;
    if (!attribute) {
        return MF_ATT_INVALID_HANDLE;
    }
    if (!attribute->readable) {
        return MF_ATT_READ_NOT_PERMITTED;
    }
    if (offset > attribute->value.size) {
        return MF_ATT_INVALID_OFFSET;
    }
    put(x, after(attribute->value, offset));
    return MF_ATT_OK;
}

static mf_att_error write_value(exchange *x) {
    const mf_attribute *attribute = mf_gatt_attribute(x->handle = mf_le16(x->parameters.data));
    if (!attribute) {
        return MF_ATT_INVALID_HANDLE;
    }
    return attribute->write ? attribute->write(after(x->parameters, 2))
                            : MF_ATT_WRITE_NOT_PERMITTED;
}

/* Only the first exchange counts, so that what is already queued stays within the MTU. */
static mf_att_error exchange_mtu(exchange *x) {
    size_t theirs = mf_le16(x->parameters.data);
    if (!mtu_exchanged && theirs > DEFAULT_MTU) {
        mtu = mf_smaller(theirs, MF_ATT_MAX_MTU);
    }
    mtu_exchanged = true;
    put16(x, MF_ATT_MAX_MTU);
    return MF_ATT_OK;
}

static mf_att_error carry_out(exchange *x) {
    size_t size = x->parameters.size;
    if (1 + size > mtu) {
        return MF_ATT_INVALID_PDU;
    }
    switch (x->opcode) {
    case EXCHANGE_MTU:
        return size == 2 ? exchange_mtu(x) : MF_ATT_INVALID_PDU;
    case FIND_INFORMATION:
        return size == 4 ? list(x) : MF_ATT_INVALID_PDU;
    case FIND_BY_TYPE_VALUE:
        return size >= 6 ? list(x) : MF_ATT_INVALID_PDU;
    case READ_BY_TYPE:
    case READ_BY_GROUP_TYPE:
        return size == 4 + 2 || size == 4 + LONG_UUID_BYTES ? list(x) : MF_ATT_INVALID_PDU;
    case READ:
        return size == 2 ? read_value(x) : MF_ATT_INVALID_PDU;
    case READ_BLOB:
        return size == 4 ? read_value(x) : MF_ATT_INVALID_PDU;
    case WRITE:
    case WRITE | COMMAND_FLAG:
        return size >= 2 ? write_value(x) : MF_ATT_INVALID_PDU;
    default:
        return MF_ATT_NOT_SUPPORTED;
    }
}

/* The assigned opcodes that are odd are a server's own: responses and notifications. */
static bool is_request(uint8_t opcode) {
    bool from_server = (opcode & 1) && opcode <= LAST_ASSIGNED;
    return !(opcode & COMMAND_FLAG) && !from_server && opcode != CONFIRMATION;
}

void mf_att_open(void) {
    mtu = DEFAULT_MTU;
    mtu_exchanged = false;
}

size_t mf_att_respond(mf_span request, uint8_t response[MF_ATT_MAX_MTU]) {
    exchange x = {request.data[0], after(request, 1), 0, response, 1};
    response[0] = (uint8_t)(x.opcode + 1);
    mf_att_error error = carry_out(&x);
    if (error != MF_ATT_OK) {
        x.size = 0;
        put(&x, (mf_span)MF_BYTES(ERROR_RESPONSE, x.opcode, MF_LE16(x.handle), (uint8_t)error));
    }
    return is_request(x.opcode) ? x.size : 0;
}

size_t mf_att_notification(uint8_t pdu[MF_ATT_MAX_MTU]) {
    exchange x = {.response = pdu};
    mf_span value = mf_gatt_notification(mtu - 3, &x.handle);
    if (value.size > 0) {
        put(&x, (mf_span)MF_BYTES(NOTIFICATION, MF_LE16(x.handle)));
        put(&x, value);
    }
    return x.size;
}
