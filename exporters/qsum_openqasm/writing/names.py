"""Comments that say what a changed name was, so that the reader can restore it."""

import re
from urllib.parse import quote, unquote

_FORMER_NAME = re.compile(r"(?<!\w)(\w++)(?:\[[0-9]++\])?; // originally (\S++)$", re.MULTILINE)


def former_name_comment(old: str, new: str) -> str:
    return f" // originally {escaped(old)}" if old and old != new else ""


def escaped(name: str) -> str:
    return re.sub(r"[^\w\[\]]", lambda match: quote(match[0], "", errors="surrogatepass"), name)


def former_names(text: str) -> dict[str, str]:
    """What each name that we changed once was."""
    if "; // originally " not in text:
        return {}
    return {new: unquote(old) for new, old in _FORMER_NAME.findall(text)}
