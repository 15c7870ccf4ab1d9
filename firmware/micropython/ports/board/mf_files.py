"""The store's two banks, as small files.

LittleFS changes a file wholly or not at all, and can add one this small without erasing a block.
A page that has no file is blank.
"""

import os

from mf_hal import Banks, Hardware
from micropython import const

_FOLDER = "myoforge-store"
_PAGE_BYTES = const(128)
_BANK_PAGES = const(32)
_BLANK_PAGE = b"\xff" * _PAGE_BYTES


class FileBanks(Banks):
    bank_bytes = _BANK_PAGES * _PAGE_BYTES

    def __init__(self, hardware: Hardware) -> None:
        self._hardware = hardware
        self._pages: dict[int, bytes] = {}
        try:
            if _FOLDER not in os.listdir():
                os.mkdir(_FOLDER)
            names = os.listdir(_FOLDER)
        except OSError:
            names = []  # every write will fail, and the status will say so
        for name in names:
            if name.isdigit():
                with open(_path(int(name)), "rb") as file:
                    self._pages[int(name)] = (file.read() + _BLANK_PAGE)[:_PAGE_BYTES]

    def read(self, bank: int, offset: int, size: int) -> bytes:
        first, start = divmod(bank * self.bank_bytes + offset, _PAGE_BYTES)
        pages = range(first, first + (start + size + _PAGE_BYTES - 1) // _PAGE_BYTES)
        return b"".join([self._pages.get(page, _BLANK_PAGE) for page in pages])[start:][:size]

    def write(self, bank: int, offset: int, data: bytes) -> bool:
        page, start = divmod(bank * self.bank_bytes + offset, _PAGE_BYTES)
        while data:
            old, part = self._pages.get(page, _BLANK_PAGE), data[: _PAGE_BYTES - start]
            content = old[:start] + part + old[start + len(part) :]
            try:
                with open(_path(page), "wb") as file:
                    file.write(content)
            except OSError:
                return False
            self._pages[page] = content
            data, page, start = data[len(part) :], page + 1, 0
        return True

    def erase(self, bank: int) -> bool:
        for page in range(bank * _BANK_PAGES, (bank + 1) * _BANK_PAGES):
            if page in self._pages:
                try:
                    os.remove(_path(page))
                except OSError:
                    return False
                del self._pages[page]
                self._hardware.feed_watchdog()
        return True


def _path(page: int) -> str:
    return _FOLDER + "/" + str(page)
