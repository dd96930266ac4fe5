"""Keeping passwords out of messages."""

import re

_USER_AND_PASSWORD = re.compile(r"(://[^:/@\s]*):\S*@")
_PARAMETER = re.compile(r"(?i)([?&;](?:password|pwd|token)=)[^&;\s]*")


def without_password(text: str) -> str:
    """The text, with the password of any URI in it starred out."""
    return _PARAMETER.sub(r"\1***", _USER_AND_PASSWORD.sub(r"\1:***@", text))
