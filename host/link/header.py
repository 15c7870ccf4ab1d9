"""The C side of the messages."""

from myoforge.host.link.framing import MAX_PAYLOAD, VERSION
from myoforge.host.link.messages import ENUMS
from myoforge.host.link.wire import FIRST_REPLY, MESSAGES, snake_case
from myoforge.host.toolchain import TEMPLATES
from myoforge.templating import render


def messages_header() -> str:
    """The text of `mf_messages.h`."""
    return render(
        TEMPLATES,
        "mf_messages.h.j2",
        version=VERSION,
        max_payload=MAX_PAYLOAD,
        first_reply=FIRST_REPLY,
        enums={snake_case(enum.__name__): list(enum) for enum in ENUMS},
        layouts=[MESSAGES[code].layout for code in sorted(MESSAGES)],
    )
