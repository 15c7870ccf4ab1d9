"""The C side of the messages."""

from enum import IntEnum, IntFlag

from myoforge.host.link import messages, wrench_messages
from myoforge.host.link.framing import MAX_PAYLOAD, VERSION
from myoforge.host.link.wire import FIRST_REPLY, MESSAGES, snake_case
from myoforge.host.toolchain import TEMPLATES
from myoforge.templating import render

_ENUMS: tuple[type[IntEnum | IntFlag], ...] = (
    messages.Refusal,
    messages.TraceSource,
    wrench_messages.Role,
    wrench_messages.Source,
    wrench_messages.Signal,
    wrench_messages.StoreState,
    wrench_messages.Verdict,
    wrench_messages.Topic,
    wrench_messages.StatusFlag,
    wrench_messages.ResultFlag,
)


def messages_header() -> str:
    """The text of `mf_messages.h`."""
    return render(
        TEMPLATES,
        "mf_messages.h.j2",
        version=VERSION,
        max_payload=MAX_PAYLOAD,
        first_reply=FIRST_REPLY,
        enums={snake_case(enum.__name__): list(enum) for enum in _ENUMS},
        layouts=[MESSAGES[code].layout for code in sorted(MESSAGES)],
    )
