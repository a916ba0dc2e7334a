"""Where a stream comes from."""

import re
from typing import NamedTuple

from gridloom.errors import GridloomError
from gridloom.io.text.decoding import quoted

LOOPBACK = "127.0.0.1"
_FORM = re.compile(r"(?:(tcp|udp|listen)://)?(?:\[([0-9a-f:.%\w]+)\]|([\w.-]*)):([0-9]{1,5})(?:/([0-9]{1,5}))?", re.I)


class Address(NamedTuple):
    text: str
    protocol: str
    """tcp, udp, or listen for datagrams that come unasked."""
    host: str
    port: int
    id: int | None


def address_of(text: object) -> Address:
    found = _FORM.fullmatch(text.strip()) if isinstance(text, str) else None
    protocol = ((found and found[1]) or "tcp").lower()
    if not found or not 0 < int(found[4]) < 2**16 or int(found[5] or 0) >= 2**16:
        raise GridloomError(
            f"{quoted(text)} is no address of a PMU. Give HOST:PORT, udp://HOST:PORT or listen://:PORT, and then "
            "/ID if the device needs its ID code."
        )
    if not (host := found[2] or found[3]) and protocol != "listen":
        raise GridloomError(
            f"{quoted(text)} has no host. Give one or, for datagrams that come unasked, listen://:{found[4]}."
        )
    return Address(found[0], protocol, host or LOOPBACK, int(found[4]), int(found[5]) if found[5] else None)


def spelt(protocol: str, host: str, port: int) -> str:
    return f"{'udp://' * (protocol == 'udp')}{f'[{host}]' if ':' in host else host}:{port}"
