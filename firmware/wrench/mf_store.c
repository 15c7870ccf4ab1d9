/* One bank is active, and records are added to it slot by slot. When it has no free slot, those
 * that still matter are copied to the spare bank, whose header is written last and makes it the
 * active one. */
#include "mf_store.h"

#include <string.h>

#include "hal.h"
#include "mf_crc32.h"

#define MAGIC 0x5453464Du /* "MFST" */
#define FORMAT_VERSION 1u
#define BLANK 0xFFFFFFFFu
#define NO_SLOT 0xFFFFu
#define WRITE_ATTEMPTS 3
#define ERASE_ATTEMPTS 3 /* in a row, and then no more until a reset: each stalls the core */

/* The same in every format version. */
typedef struct {
    uint32_t magic; /* written straight after an erase, to show that the erase was completed */
    uint32_t version;
    uint32_t generation;
    uint32_t crc;
} header;

typedef struct {
    uint32_t kind;
    uint32_t record[MF_RECORD_BYTES / 4];
    uint32_t crc;
    uint32_t released; /* left blank at first; any bit that is cleared later counts */
} slot;

static struct {
    bool mounted, newer, write_failed, spare_ready;
    uint8_t bank, failed_erases;
    uint32_t generation;
    uint16_t slots, next, latest[MF_RECORD_KINDS];
    uint16_t queued, oldest; /* no slot before `oldest` is in the queue */
} store;

static uint8_t spare_bank(void) {
    return !store.bank;
}

static uint32_t offset_of(uint16_t index) {
    return sizeof(header) + (uint32_t)index * sizeof(slot);
}

static bool is_blank(uint8_t bank, uint32_t offset, uint32_t end) {
    for (uint32_t word; offset < end; offset += sizeof word) {
        if (!mf_hal_storage_read(bank, offset, &word, sizeof word) || word != BLANK) {
            return false;
        }
    }
    return true;
}

static bool read_header(uint8_t bank, header *found) {
    return mf_hal_storage_read(bank, 0, found, sizeof *found) && found->magic == MAGIC &&
           found->crc == mf_crc32(0, found, offsetof(header, crc));
}

static bool read_slot(uint8_t bank, uint16_t index, slot *found) {
    return index < store.slots &&
           mf_hal_storage_read(bank, offset_of(index), found, sizeof *found) &&
           found->kind < MF_RECORD_KINDS && found->crc == mf_crc32(0, found, offsetof(slot, crc));
}

/* What the slot then holds decides, whatever the hardware says, so no record is there twice. */
static bool write_slot(uint8_t bank, uint16_t index, const slot *content) {
    slot found;
    size_t size = content->released == BLANK ? offsetof(slot, released) : sizeof *content;
    (void)mf_hal_storage_write(bank, offset_of(index), content, size);
    return read_slot(bank, index, &found) && memcmp(&found, content, sizeof found) == 0;
}

static bool is_queued(const slot *content) {
    return content->kind == MF_RECORD_RESULT && content->released == BLANK;
}

/* The first slot from `index` on that is queued and numbered above `after`, or NO_SLOT. */
static uint16_t find_queued(uint16_t index, uint32_t after, slot *found) {
    for (; index < store.next; index++) {
        uint32_t number; /* looked at first, for the CRC of a thousand slots would take too long */
        if (mf_hal_storage_read(store.bank, offset_of(index) + offsetof(slot, record), &number,
                                sizeof number) &&
            number > after && read_slot(store.bank, index, found) && is_queued(found)) {
            return index;
        }
    }
    return NO_SLOT;
}

static void note(uint16_t index, const slot *content) {
    store.latest[content->kind] = index;
    if (is_queued(content) && store.queued++ == 0) {
        store.oldest = index;
    }
}

static void mount(uint8_t bank, uint32_t generation) {
    store.mounted = true;
    store.bank = bank;
    store.generation = generation;
    store.next = store.queued = store.oldest = 0;
    memset(store.latest, 0xFF, sizeof store.latest);
    for (uint16_t index = 0; index < store.slots; index++) {
        slot found;
        if (!is_blank(bank, offset_of(index), offset_of(index + 1))) {
            store.next = index + 1;
            if (read_slot(bank, index, &found)) {
                note(index, &found);
            }
        }
    }
}

static bool prepare_spare(void) {
    static const uint32_t magic = MAGIC;
    if (!store.spare_ready && !store.newer && store.failed_erases < ERASE_ATTEMPTS) {
        mf_hal_watchdog_feed();
        store.spare_ready = mf_hal_storage_erase(spare_bank()) &&
                            mf_hal_storage_write(spare_bank(), 0, &magic, sizeof magic);
        store.failed_erases += !store.spare_ready;
        mf_hal_watchdog_feed();
    }
    return store.spare_ready;
}

/* Steps over slots that do not take the content. */
static bool append(uint8_t bank, uint16_t *next, const slot *content) {
    for (int attempt = 0; attempt < WRITE_ATTEMPTS && *next < store.slots; attempt++) {
        if (write_slot(bank, (*next)++, content)) {
            return true;
        }
    }
    return false;
}

static bool copy_to_spare(void) {
    uint16_t copied = 0;
    for (uint16_t index = 0; index < store.next; index++) {
        slot found;
        if (!read_slot(store.bank, index, &found)) {
            continue;
        }
        if (is_queued(&found) && index < store.oldest) {
            found.released = 0;
        }
        bool matters = is_queued(&found) || index == store.latest[found.kind];
        if (matters && !append(spare_bank(), &copied, &found)) {
            return false;
        }
        mf_hal_watchdog_feed();
    }
    return true;
}

static bool change_bank(void) {
    header fresh = {MAGIC, FORMAT_VERSION, store.generation + 1, 0};
    fresh.crc = mf_crc32(0, &fresh, offsetof(header, crc));
    if (!prepare_spare()) {
        return false;
    }
    store.spare_ready = false;
    if (copy_to_spare()) {
        (void)mf_hal_storage_write(spare_bank(), offsetof(header, version), &fresh.version,
                                   sizeof fresh - offsetof(header, version));
    }
    if (!read_header(spare_bank(), &fresh)) {
        store.failed_erases++;
        return false;
    }
    store.failed_erases = 0;
    mount(spare_bank(), fresh.generation);
    return true;
}

void mf_store_open(void) {
    uint32_t bytes = mf_hal_storage_bank_bytes();
    uint32_t slots = bytes < sizeof(header) ? 0 : (bytes - sizeof(header)) / sizeof(slot);
    header found;
    memset(&store, 0, sizeof store);
    if (slots < 2 * MF_RECORD_KINDS) {
        store.failed_erases = ERASE_ATTEMPTS;
        return;
    }
    store.slots = slots < NO_SLOT ? (uint16_t)slots : NO_SLOT - 1;
    for (uint8_t bank = 0; bank < MF_STORAGE_BANKS; bank++) {
        if (read_header(bank, &found) && found.generation > store.generation) {
            store.bank = bank;
            store.generation = found.generation;
            store.newer = found.version > FORMAT_VERSION;
        }
    }
    if (store.generation == 0) {
        change_bank();
    } else if (!store.newer) {
        mount(store.bank, store.generation);
    }
    store.spare_ready = mf_hal_storage_read(spare_bank(), 0, &found, sizeof found) &&
                        found.magic == MAGIC &&
                        is_blank(spare_bank(), sizeof found.magic, offset_of(store.slots));
    mf_store_tidy();
}

mf_store_state mf_store_condition(void) {
    if (store.newer) {
        return MF_STORE_STATE_NEWER;
    }
    if (!store.mounted || store.write_failed) {
        return MF_STORE_STATE_FAULT;
    }
    return store.queued < mf_store_capacity() ? MF_STORE_STATE_OK : MF_STORE_STATE_FULL;
}

bool mf_store_get(mf_record_kind kind, void *record, size_t size) {
    slot found;
    if (!store.mounted || !read_slot(store.bank, store.latest[kind], &found)) {
        return false;
    }
    memcpy(record, found.record, size);
    return true;
}

bool mf_store_put(mf_record_kind kind, const void *record, size_t size) {
    slot content = {.kind = kind, .released = BLANK};
    if (!store.mounted || (kind == MF_RECORD_RESULT && store.queued >= mf_store_capacity())) {
        return false;
    }
    memcpy(content.record, record, size);
    content.crc = mf_crc32(0, &content, offsetof(slot, crc));
    bool written = append(store.bank, &store.next, &content);
    if (!written && store.next == store.slots && change_bank()) {
        written = append(store.bank, &store.next, &content);
    }
    if (written) {
        note(store.next - 1, &content);
    }
    store.write_failed = !written;
    return written;
}

uint16_t mf_store_queued(void) {
    return store.queued;
}

/* A quarter stays free, or a nearly full store would change banks at every record. */
uint16_t mf_store_capacity(void) {
    return store.mounted ? (uint16_t)((store.slots - MF_RECORD_KINDS) * 3u / 4) : 0;
}

bool mf_store_find(uint32_t after, void *record, size_t size) {
    slot found;
    if (store.queued == 0 || find_queued(store.oldest, after, &found) == NO_SLOT) {
        return false;
    }
    memcpy(record, found.record, size);
    return true;
}

void mf_store_release(void) {
    static const uint32_t released = 0;
    slot found;
    uint16_t index = find_queued(store.oldest, 0, &found);
    if (index == NO_SLOT) {
        return;
    }
    store.write_failed |= !mf_hal_storage_write(
        store.bank, offset_of(index) + offsetof(slot, released), &released, sizeof released);
    store.oldest = index + 1;
    /* The count is too high if a slot has decayed since it was written. */
    store.queued = find_queued(store.oldest, 0, &found) == NO_SLOT ? 0 : store.queued - 1;
}

void mf_store_tidy(void) {
    if (store.mounted && store.failed_erases == 0) {
        prepare_spare();
    }
}
