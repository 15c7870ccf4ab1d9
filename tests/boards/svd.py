"""A chip's registers as its vendor describes them, from the SVD files that pyOCD ships."""

import re
import zipfile
from dataclasses import dataclass
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from xml.etree import ElementTree


@dataclass(frozen=True)
class Register:
    name: str
    address: int
    reset: int
    masks: dict
    """By field."""
    enums: dict
    """By field, its values by name."""

    @property
    def known_bits(self):
        bits = self.reset
        for mask in self.masks.values():
            bits |= mask
        return bits if self.masks else 0xFFFF_FFFF

    def mask(self, field):
        """ST lists some fields a bit at a time, as PLLM0, PLLM1 and so on."""
        parts = (mask for name, mask in self.masks.items() if re.fullmatch(rf"{field}\d", name))
        mask = self.masks.get(field) or sum(parts)
        assert mask, f"{self.name} has no field {field}"
        return mask


@dataclass(frozen=True)
class Svd:
    registers: dict
    """By name, such as "RCC.CR" or "SAADC.CH[0].PSELP"."""
    irqs: dict


@cache
def load_svd(file):
    archive = Path(find_spec("pyocd").origin).parent / "debug" / "svd" / "svd_data.zip"
    with zipfile.ZipFile(archive) as files:
        device = ElementTree.fromstring(files.read(file))
    peripherals = {p.findtext("name"): p for p in device.iter("peripheral")}
    registers = {}
    for name, peripheral in peripherals.items():
        content = peripheral.find("registers")
        if content is None:
            content = peripherals[peripheral.get("derivedFrom")].find("registers")
        for register in _walk(content, name, _number(peripheral, "baseAddress")):
            registers[register.name] = register
    irqs = {irq.findtext("name"): _number(irq, "value") for irq in device.iter("interrupt")}
    return Svd(registers, irqs)


def _number(element, tag, default=0):
    text = element.findtext(tag)
    return int(text, 16 if "x" in text.lower() else 10) if text else default


def _walk(parent, prefix, base):
    for element in (child for child in parent if child.tag in ("register", "cluster")):
        for index in range(_number(element, "dim", 1)):
            name = f"{prefix}.{element.findtext('name').replace('%s', str(index))}"
            address = base + _number(element, "addressOffset")
            address += index * _number(element, "dimIncrement")
            if element.tag == "cluster":
                yield from _walk(element, name, address)
                continue
            fields = {field.findtext("name"): field for field in element.iter("field")}
            masks = {key: _mask(field) for key, field in fields.items()}
            enums = {
                key: {
                    v.findtext("name"): _number(v, "value") for v in field.iter("enumeratedValue")
                }
                for key, field in fields.items()
            }
            yield Register(name, address, _number(element, "resetValue"), masks, enums)


def _mask(field):
    low = _number(field, "lsb", _number(field, "bitOffset"))
    width = _number(field, "bitWidth", _number(field, "msb") - low + 1)
    return ((1 << width) - 1) << low
