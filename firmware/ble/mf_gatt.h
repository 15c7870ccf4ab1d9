/* The device's services. mf_gatt.c also fills the part of mf_ble.h that carries data. */
#ifndef MF_GATT_H
#define MF_GATT_H

#include "mf_ble.h"
#include "mf_hci.h"

/* With ATT's and L2CAP's headers this fills the longest packet that the air carries. */
#define MF_GATT_MAX_VALUE 244

typedef enum {
    MF_ATT_OK = 0x00,
    MF_ATT_INVALID_HANDLE = 0x01,
    MF_ATT_READ_NOT_PERMITTED = 0x02,
    MF_ATT_WRITE_NOT_PERMITTED = 0x03,
    MF_ATT_INVALID_PDU = 0x04,
    MF_ATT_NOT_SUPPORTED = 0x06,
    MF_ATT_INVALID_OFFSET = 0x07,
    MF_ATT_NOT_FOUND = 0x0A,
    MF_ATT_INVALID_LENGTH = 0x0D,
    MF_ATT_UNSUPPORTED_GROUP_TYPE = 0x10,
    MF_ATT_NO_ROOM = 0x11,
    MF_ATT_NOT_SUBSCRIBED = 0xFD
} mf_att_error;

typedef struct {
    mf_span type, value;
    bool readable;
    mf_att_error (*write)(mf_span value); /* NULL if it cannot be written */
} mf_attribute;

/* Sets the values that name the device, and gives what it advertises. */
mf_hci_identity mf_gatt_identify(const uint8_t device_id[MF_DEVICE_ID_BYTES],
                                 const uint8_t build_id[MF_BLE_BUILD_ID_BYTES]);

/* Handles run from 1 without a gap. Returns NULL for any other. */
const mf_attribute *mf_gatt_attribute(uint32_t handle);

/* Takes the next value to notify, of `capacity` bytes at most; it is empty if there is none. */
mf_span mf_gatt_notification(size_t capacity, uint16_t *handle);

/* Whether the central listens to the torque or to the stream. */
bool mf_gatt_subscribed(void);

/* Ends every subscription. */
void mf_gatt_close(void);

#endif
