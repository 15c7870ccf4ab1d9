/* A libusb with STM32 bootloaders on its bus, to be preloaded into the real dfu-util.
 * FAKE_FLASH names a file of 1 MB, FAKE_SERIALS has a letter for each device, FAKE_LAYOUT is their
 * map, and FAKE_FAULT may be "denied", "deaf", "protected" or "hung". What they do goes to
 * FAKE_LOG. */
#define _POSIX_C_SOURCE 200809L

#include <fcntl.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#define FLASH_START 0x08000000u
#define FLASH_BYTES (1u << 20)
#define TRANSFER_BYTES 2048
#define ERROR_ACCESS (-3)
#define ERROR_PIPE (-9)

enum { DNLOAD = 1, UPLOAD, GETSTATUS, CLRSTATUS, GETSTATE, ABORT };
enum { IDLE = 2, DNLOAD_SYNC, DNBUSY, DNLOAD_IDLE, MANIFEST = 7, ERROR = 10 };

typedef struct {
    uint8_t length, type, number, alternate, endpoints, class, subclass, protocol, name;
    const void *endpoint, *extra;
    int extra_length;
} setting;

typedef struct {
    const setting *settings;
    int count;
} interface;

typedef struct {
    uint8_t length, type;
    uint16_t total_length;
    uint8_t interfaces, value, name, attributes, power;
    const interface *interface;
    const void *extra;
    int extra_length;
} configuration;

static const uint8_t device_descriptor[] = {18,   1,    0,    2, 0,    0, 0, 64, 0x83,
                                            0x04, 0x11, 0xDF, 0, 0x22, 1, 2, 3,  1};
static const uint8_t dfu_descriptor[] = {9, 0x21, 0x0B, 0xFF, 0, 0, 8, 0x1A, 1};
static const setting flash_setting = {9, 4, 0, 0, 0, 0xFE, 1, 2, 4, NULL, dfu_descriptor, 9};
static const interface dfu_interface = {&flash_setting, 1};
static const configuration only_configuration = {9,    2, 27, 1, 1, 0, 0xC0, 50, &dfu_interface,
                                                 NULL, 0};

static uint8_t *flash, state = IDLE;
static uint32_t pointer;

static int fault(const char *name) {
    return strcmp(getenv("FAKE_FAULT"), name) == 0;
}

static void record(const char *device, const char *action) {
    FILE *log = fopen(getenv("FAKE_LOG"), "a");
    fprintf(log, "%c %s\n", *device, action);
    fclose(log);
}

static int string(const char *device, int index, uint8_t *data) {
    char serial[] = "3276365D333?";
    serial[11] = *device;
    const char *text = index == 3 ? serial : index == 4 ? getenv("FAKE_LAYOUT") : "\t";
    int size = 2;
    for (; *text; text++, size += 2) {
        data[size] = (uint8_t)*text;
        data[size + 1] = index == 0 ? 4 : 0; /* string 0 is the language, 0x0409 */
    }
    data[0] = (uint8_t)size;
    data[1] = 3;
    return size;
}

static void download(const char *device, int block, const uint8_t *data, int size) {
    uint32_t offset = 0;
    state = fault("protected") ? ERROR : size ? DNLOAD_SYNC : MANIFEST;
    while (fault("hung")) {
        sleep(1);
    }
    if (state == MANIFEST) {
        record(device, "leave");
    } else if (state == ERROR) {
        return;
    } else if (block == 0 && size == 1) {
        memset(flash, 0xFF, FLASH_BYTES);
    } else if (block == 0) {
        memcpy(&offset, data + 1, 4);
        offset -= FLASH_START;
        uint32_t sector = offset < 0x10000 ? 0x4000 : offset < 0x20000 ? 0x10000 : 0x20000;
        if (data[0] == 0x21) {
            pointer = offset;
        } else if (!fault("deaf")) {
            memset(flash + offset / sector * sector, 0xFF, sector);
        }
    } else if (!fault("deaf")) {
        for (int i = 0; i < size; i++) {
            flash[pointer + (block - 2) * TRANSFER_BYTES + i] &= data[i];
        }
    }
}

int libusb_control_transfer(char *device, uint8_t type, uint8_t request, uint16_t value,
                            uint16_t index, uint8_t *data, uint16_t size, unsigned timeout) {
    (void)index, (void)timeout;
    if (type == 0x80) {
        return value >> 8 == 3 ? string(device, value & 0xFF, data) : ERROR_PIPE;
    }
    if (request == DNLOAD) {
        download(device, value, data, size);
    } else if (request == UPLOAD) {
        memcpy(data, flash + pointer + (value - 2) * TRANSFER_BYTES, size);
    } else if (request == GETSTATUS) {
        state += state == DNLOAD_SYNC || state == DNBUSY;
        memcpy(data, (uint8_t[]){state == ERROR ? 11 : 0, 0, 0, 0, state, 0}, 6);
    } else {
        state = IDLE;
    }
    return size;
}

int libusb_init(void **context) {
    *context = flash = mmap(NULL, FLASH_BYTES, PROT_READ | PROT_WRITE, MAP_SHARED,
                            open(getenv("FAKE_FLASH"), O_RDWR), 0);
    return 0;
}

ssize_t libusb_get_device_list(void *context, char ***list) {
    static char *devices[8];
    ssize_t count = 0;
    (void)context;
    for (char *letter = getenv("FAKE_SERIALS"); *letter; letter++) {
        devices[count++] = letter;
    }
    *list = devices;
    return count;
}

int libusb_get_device_descriptor(char *device, void *descriptor) {
    (void)device;
    memcpy(descriptor, device_descriptor, sizeof device_descriptor);
    return 0;
}

int libusb_get_config_descriptor(char *device, uint8_t index, const configuration **result) {
    (void)device, (void)index;
    *result = &only_configuration;
    return 0;
}

int libusb_open(char *device, char **handle) {
    *handle = device;
    return fault("denied") ? ERROR_ACCESS : 0;
}

char *libusb_ref_device(char *device) {
    return device;
}

#define DOES_NOTHING(name)                                                                         \
    int libusb_##name(void) {                                                                      \
        return 0;                                                                                  \
    }

DOES_NOTHING(claim_interface)
DOES_NOTHING(close)
DOES_NOTHING(exit)
DOES_NOTHING(free_config_descriptor)
DOES_NOTHING(free_device_list)
DOES_NOTHING(get_bus_number)
DOES_NOTHING(get_device_address)
DOES_NOTHING(get_port_numbers)
DOES_NOTHING(release_interface)
DOES_NOTHING(reset_device)
DOES_NOTHING(set_interface_alt_setting)
DOES_NOTHING(set_option)
DOES_NOTHING(unref_device)
