"""As much of a board's `machine` module as the firmware uses. Timers run when `run_timers` does."""

import time

PWRON_RESET, WDT_RESET = 1, 3
levels, counts, timers = {}, [], []
"""Of output pins; what the ADC gives in turn, for one channel after another; those that run."""


class Reset(BaseException):
    pass


class Pin:
    OUT = 1

    def __init__(self, number, mode=None, *, value=None):
        self.number = number
        levels[number] = value

    def value(self, level):
        levels[self.number] = level


class ADC:
    reads = 0

    def __init__(self, pin):
        pass

    def read_u16(self):
        ADC.reads += 1
        return counts[(ADC.reads - 1) % len(counts)] + 2048 << 4 if counts else 0x8000


class Timer:
    def __init__(self, number):
        timers.append(self)
        self.callback = None

    def init(self, *, period, callback, tick_hz=1000):
        self.period_us, self.callback = period * (1_000_000 // tick_hz), callback
        self.due_us = time.ticks_add(time.ticks_us(), self.period_us)

    def deinit(self):
        self.callback = None


class WDT:
    def __init__(self, *, timeout):
        assert timeout <= 8388, "the RP2040's limit"

    def feed(self):
        run_timers()


def run_timers():
    for timer in timers:
        while timer.callback and time.ticks_diff(time.ticks_us(), timer.due_us) >= 0:
            timer.due_us = time.ticks_add(timer.due_us, timer.period_us)
            timer.callback(timer)


def unique_id():
    return b"\x01\x02\x03\x04\x05\x06"


def freq():
    return 125_000_000


def reset_cause():
    return PWRON_RESET


def reset():
    timers.clear()
    raise Reset
