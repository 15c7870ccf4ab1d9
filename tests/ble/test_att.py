"""The services, request by request."""

import struct
from itertools import pairwise

import pytest
from bluetooth_sig.gatt.characteristics.torque import TorqueCharacteristic
from bumble import att, core

from myoforge.host.ble import uuids
from myoforge.host.link.framing import MAX_PAYLOAD, Frame
from tests.ble.bench import (
    ATT,
    BUILD_ID,
    DEVICE_ID,
    STREAM_CONFIGURATION,
    TO_DEVICE,
    TORQUE,
    TORQUE_CONFIGURATION,
)

Error = att.ErrorCode


@pytest.fixture
def bench(bench):
    return bench.start().connect()


def by_type(uuid):
    return att.ATT_Read_By_Type_Request(1, 0xFFFF, core.UUID(uuid))


@pytest.mark.parametrize("mtu", [23, 24, 48, 247, 517])
def test_every_attribute_is_found_once(bench, mtu):
    assert bench.ask(att.ATT_Exchange_MTU_Request(mtu)).server_rx_mtu == 247
    found = []
    while True:
        response = bench.ask(att.ATT_Find_Information_Request(len(found) + 1, 0xFFFF))
        if response.op_code == att.Opcode.ATT_ERROR_RESPONSE:
            break
        assert len(bytes(response)) <= mtu
        found += response.information
    assert response.error_code == Error.ATTRIBUTE_NOT_FOUND
    assert [handle for handle, _ in found] == list(range(1, STREAM_CONFIGURATION + 1))
    assert found[TO_DEVICE - 1][1] == bytes(core.UUID(uuids.TO_DEVICE))


@pytest.mark.parametrize(("service", "handles"), [("185A", (17, 20)), (uuids.TELEMETRY, (21, 26))])
def test_a_service_is_found_by_its_uuid(bench, service, handles):
    uuid = bytes(core.UUID(service))
    response = bench.ask(att.ATT_Find_By_Type_Value_Request(1, 0xFFFF, core.UUID("2800"), uuid))
    assert response.handles_information == [handles]


@pytest.mark.parametrize(
    ("uuid", "value"),
    [
        ("2A29", b"myoforge"),
        ("2A25", DEVICE_ID.hex().encode()),
        (uuids.standard(0x2A26), BUILD_ID.hex().encode()),
        ("2A01", b"\xc8\x14"),
        ("2C0B", b"\xff\xff\xff\x7f"),
    ],
)
def test_a_value_is_read_in_each_way(bench, uuid, value):
    ((handle, found),) = bench.ask(by_type(uuid)).attributes
    assert found == bench.ask(att.ATT_Read_Request(handle)).attribute_value == value
    for offset in 1, len(value):
        part = bench.ask(att.ATT_Read_Blob_Request(handle, offset)).part_attribute_value
        assert part == value[offset:]


@pytest.mark.parametrize("centi_nm", [1234, -1234, 0, 2_000_000])
def test_the_standard_decoder_reads_our_torque(bench, centi_nm):
    bench.c.mf_ble_set_torque(centi_nm)
    value = bench.ask(att.ATT_Read_Request(TORQUE)).attribute_value
    assert TorqueCharacteristic().parse_value(bytearray(value)) == pytest.approx(centi_nm / 100)


@pytest.mark.parametrize(
    ("request_hex", "handle", "error"),
    [
        ("0a 0000", 0, Error.INVALID_HANDLE),
        ("0a 1b00", 27, Error.INVALID_HANDLE),
        ("12 ffff 00", 0xFFFF, Error.INVALID_HANDLE),
        ("04 0000 ffff", 0, Error.INVALID_HANDLE),
        ("04 0500 0400", 5, Error.INVALID_HANDLE),
        ("04 ffff ffff", 0xFFFF, Error.ATTRIBUTE_NOT_FOUND),
        ("0a 1900", 25, Error.READ_NOT_PERMITTED),
        ("08 0100 ffff 052a", 8, Error.READ_NOT_PERMITTED),
        ("12 1300 00000000", 19, Error.WRITE_NOT_PERMITTED),
        ("0c 1300 0500", 19, Error.INVALID_OFFSET),
        ("12 1a00 01", 26, Error.INVALID_ATTRIBUTE_LENGTH),
        ("10 0100 ffff 0328", 1, Error.UNSUPPORTED_GROUP_TYPE),
        ("10 0100 ffff 0128", 1, Error.ATTRIBUTE_NOT_FOUND),
        ("12 1700 00", 23, 0xFD),
        ("0a 01", 0, Error.INVALID_PDU),
        ("08 0100 ffff 002800", 0, Error.INVALID_PDU),
        ("12 1700" + "00" * 21, 0, Error.INVALID_PDU),
        ("12 1700" + "00" * 600, 0, Error.INVALID_PDU),
        ("16 1700 0000 00", 0, Error.REQUEST_NOT_SUPPORTED),
        ("3f", 0, Error.REQUEST_NOT_SUPPORTED),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_bad_request_gets_its_error(bench, request_hex, handle, error):
    request = bytes.fromhex(request_hex)
    assert bytes(bench.ask(request)) == struct.pack("<BBHB", 1, request[0], handle, error)


@pytest.mark.parametrize("pdu", ["52 1300 00", "52", "d2 1700 00", "7f", "1e", "1b 0100 00", "0b"])
def test_what_is_no_request_gets_no_answer(bench, pdu):
    bench.send(ATT, bytes.fromhex(pdu))
    assert bench.take() == []


@pytest.mark.parametrize(("mtu", "longest"), [(5, 20), (23, 20), (100, 97), (517, 244)])
def test_notifications_fill_the_mtu_and_the_next_central_starts_at_23(bench, mtu, longest):
    data = bytes(range(256)) * 2
    bench.ask(att.ATT_Exchange_MTU_Request(mtu))
    for expected in longest, 20:
        bench.subscribe().write(data)
        pieces = bench.notified()
        assert b"".join(pieces) == data and max(map(len, pieces)) == expected
        bench.disconnect()
        bench.connect()


def test_no_piece_of_the_stream_repeats_the_one_before(bench):
    bench.subscribe()
    writes = [b"\x01" * 200, b"same", b"same", b"same", b"!"]
    pieces = []
    for data in writes:
        bench.write(data)
        pieces += bench.notified()
    assert b"".join(pieces) == b"".join(writes)
    assert all(a != b for a, b in pairwise(pieces))


def test_a_write_is_taken_whole_or_not_at_all(bench):
    assert not bench.write(b"nobody listens")
    bench.subscribe()
    assert bench.write(b"a" * 1000) and bench.c.mf_ble_room() == 24
    assert not bench.write(b"b" * 25)
    assert bench.write(b"c" * 24)
    assert b"".join(bench.notified()) == b"a" * 1000 + b"c" * 24


def test_a_central_is_told_when_the_application_does_not_read(bench):
    bench.subscribe()
    answers = [bench.ask(att.ATT_Write_Request(TO_DEVICE, bytes([n]) * 20)) for n in range(26)]
    assert answers[-1].error_code == Error.INSUFFICIENT_RESOURCES
    assert bench.read() == b"".join(bytes([n]) * 20 for n in range(25))


def test_nothing_passes_from_one_session_to_the_next(bench):
    first = bench.subscribe().c.mf_ble_session()
    bench.subscribe(TORQUE_CONFIGURATION).take()
    bench.send(ATT, bytes(att.ATT_Write_Command(TO_DEVICE, b"unread")))
    bench.write(b"unsent")
    bench.disconnect()
    assert bench.connect().c.mf_ble_session() == 0
    assert bench.ask(att.ATT_Read_Request(TORQUE_CONFIGURATION)).attribute_value == bytes(2)
    assert bench.subscribe().c.mf_ble_session() not in (0, first)
    assert (bench.read(), bench.take()) == (b"", [])
    assert bench.subscribe(value=0).c.mf_ble_session() == 0


def test_torque_is_notified_on_subscribing_and_then_the_newest_change(bench):
    bench.c.mf_ble_set_torque(1234)
    assert bench.take() == []
    assert bench.subscribe(TORQUE_CONFIGURATION).notified(TORQUE) == [b"\xd2\x04\0\0"]
    bench.c.mf_ble_set_torque(1234)
    assert bench.take() == []
    for value in 1, 2, 3:
        bench.c.mf_ble_set_torque(value)
    assert bench.notified(TORQUE) == [b"\x03\0\0\0"]


def test_torque_and_stream_share_a_slow_link(bench):
    bench.subscribe().subscribe(TORQUE_CONFIGURATION).reports_packets = False
    bench.write(bytes(range(250)) * 4)
    bench.take()
    for value in range(10):
        bench.c.mf_ble_set_torque(value)
        bench.report_packets(1)
        bench.run()
    assert [pdu[1] == TORQUE for pdu in bench.take()] == [True, False] * 5


def test_a_frame_of_every_size_passes_both_ways_at_the_default_mtu(bench):
    bench.subscribe()
    for size in range(MAX_PAYLOAD + 1):
        frame = Frame(1, size, bytes(range(size))).encode()
        for start in range(0, len(frame), 20):
            bench.send(ATT, b"\x52\x17\x00" + frame[start : start + 20])
        assert bench.write(bench.read())
        assert b"".join(bench.notified()) == frame
