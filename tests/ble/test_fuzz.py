"""fuzz.c under AddressSanitizer and UndefinedBehaviorSanitizer."""

import json
import os
import subprocess

from tests.ble.bench import HERE, compile_stack

ROUNDS = int(os.environ.get("MYOFORGE_FUZZ_ROUNDS", 1500))


def test_no_input_breaks_the_stack_or_keeps_it_down(tmp_path):
    sanitizers = "-O1", "-g", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"
    program = compile_stack(tmp_path / "fuzz", *sanitizers, HERE / "fuzz.c")
    result = subprocess.run([program, "1", str(ROUNDS)], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    reached = json.loads(result.stdout)
    assert reached["connected_steps"] > 100 * ROUNDS
    assert min(reached["responses"], reached["errors"], reached["notifications"]) > 10 * ROUNDS
    assert reached["resets"] > ROUNDS
