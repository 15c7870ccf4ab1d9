"""Plays samples through a pipeline. It runs on MicroPython, and on CPython around an emulator."""

import json
import sys
from array import array
from binascii import crc32


def play(pipeline, samples):
    """For each hop: the estimate, the output, each stage's CRC, and the parts of tensors shown."""
    hops, crcs, parts = [], {}, []

    def on_stage(stage):
        crcs[stage] = crc32(stage.frame, crcs.get(stage, 0))

    def signed(data):
        return [byte - 128 for byte in data]

    for sample in samples[-7:]:  # a reset must leave nothing of these
        pipeline.push(array("h", sample))
    pipeline.reset()
    pipeline.watcher = on_stage
    pipeline.network.watcher = lambda tensor, at, data: parts.append([tensor, at, signed(data)])
    for sample in samples:
        if pipeline.push(array("h", sample)):
            d = pipeline.decision
            estimate = [d.value, d.low, d.high, d.label, d.confidence]
            stages = [crcs[stage] for stage in pipeline.stages]
            hops.append([estimate, signed(pipeline.network.output), stages, parts[:]])
            parts.clear()
    return hops


if __name__ == "__main__":
    for folder in sys.argv[1:]:
        sys.path.insert(0, folder)
        with open(folder + "/samples.json") as file:
            print(json.dumps(play(__import__("mf_model").pipeline, json.load(file))))
        del sys.modules["mf_model"]
