"""A board on standard input and output, with the current folder as its file system.

It runs main.py and then a raw REPL. `sys.argv[1]`, if given, is run before each command.
"""

import io
import sys

import fake_machine

sys.modules["machine"] = fake_machine
read, write = sys.stdin.buffer.read, sys.stdout.buffer.write


def run(source, names):
    """Returns the traceback, if there is one."""
    text = io.StringIO()
    try:
        exec(source, names)
    except Exception as error:
        sys.print_exception(error, text)
    return text.getvalue().encode()


def read_until(end):
    data = b""
    while not data.endswith(end):
        data += read(1) or sys.exit()
    return data


def serve(names):
    while True:
        if not read_until(b"\x01").endswith(b"\x05A\x01"):
            write(b"raw REPL; CTRL-B to exit\r\n>")
            continue
        write(b"R\x01\x00\x40")  # raw paste, with a window that no command fills
        source = read_until(b"\x04")[:-1]
        write(b"\x04")
        error = run("\n".join(sys.argv[1:] + [source.decode()]), names)
        write(b"\x04" + error + b"\x04>")


while True:
    for name in [name for name in sys.modules if name.startswith("mf_")]:
        del sys.modules[name]
    try:
        names = {}
        write(run("exec(open('main.py').read(), globals())", names))
        serve(names)
    except fake_machine.Reset:
        pass
