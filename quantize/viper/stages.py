"""The front end's stages and the decision, as the device's objects."""

from dataclasses import replace
from itertools import accumulate, pairwise

import numpy as np

from myoforge.errors import InputError
from myoforge.quantize.decision import Classes, Decision, Regression
from myoforge.quantize.front_end.biquads import Biquads
from myoforge.quantize.front_end.decimate import Decimate
from myoforge.quantize.front_end.log import OCTAVE, Log
from myoforge.quantize.front_end.moving_average import MovingAverage
from myoforge.quantize.front_end.rectify import Rectify
from myoforge.quantize.front_end.scale import Scale
from myoforge.quantize.front_end.stage import FixedFrames
from myoforge.quantize.generate import PlacedStage
from myoforge.quantize.viper.calls import Call, call
from myoforge.quantize.viper.memory import Memory

_TERMS = (0, 1, 2, 3, 4, 3, 4)
"""The coefficient of each word of a section's state."""


def lower_stage(placed: PlacedStage, memory: Memory) -> Call:
    stage = placed.stage
    settings: dict[str, object] = {}
    match stage:
        case Biquads():
            settings["cascades"] = tuple(
                (
                    len(cascade.coefficients),
                    cascade.post_shift,
                    memory.words([section[t] for section in cascade.coefficients for t in _TERMS]),
                )
                for cascade in stage.cascades
            )
        case MovingAverage():
            settings = {"length": stage.length, "shift": stage.shift}
        case Decimate():
            settings = {"block": stage.block, "shift": stage.shift}
        case Log():
            settings = {"knees": memory.words(stage.knees), "segments": memory.words(_segments())}
            settings["copies"] = stage.copies
        case Scale():
            columns = np.transpose([stage.offsets, stage.multipliers, stage.shifts])
            settings["scales"] = memory.words(columns)
        case Rectify():
            pass
        case _:
            raise InputError(
                f"the front end's {type(stage).__name__} stage does not run on MicroPython: "
                "use a board with the C firmware, or a front end of filters and envelopes"
            )
    made = call(f"mf_stages.{type(stage).__name__}", columns=placed.columns, **settings)
    return replace(made, comment=stage.name)


def state_bytes(placed: PlacedStage) -> int:
    """What a stage allocates on the device."""
    stage, words = placed.stage, 1
    if isinstance(stage, Biquads):
        words = len(_TERMS) * sum(len(cascade.coefficients) for cascade in stage.cascades)
    elif isinstance(stage, MovingAverage):
        words += stage.length
    return 4 * (words * placed.columns + placed.out_columns)


def lower_decision(decision: Decision, memory: Memory) -> Call:
    if isinstance(decision, Classes):
        return call("mf_decision.Classes", reject_below=decision.reject_below, votes=decision.votes)
    interval = (decision.interval.base, decision.interval.spread_q8, decision.interval.value_q8)
    if isinstance(decision, Regression):
        line = {"zero": decision.zero, "step_q8": decision.step_q8}
        return call("mf_decision.Regression", interval=interval, **line)
    return call(
        "mf_decision.Bins",
        interval=interval,
        means=memory.words(np.concatenate(decision.means)),
        branches=tuple(pairwise(accumulate(map(len, decision.means), initial=0))),
        weighted=decision.fusion == "weighted",
    )


def _segments() -> FixedFrames:
    """log2(1 + i / 32) in Q16, as the reference has it."""
    steps = np.arange(33, dtype=np.int32)[:, None]
    return Log(name="log", knees=(32,)).run_fixed(steps) - np.int32(5 * OCTAVE)
