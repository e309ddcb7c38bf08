"""Finding sound devices through sounddevice."""

import re
from collections.abc import Callable, Iterable
from typing import Any, Literal, TypeVar

from ..errors import ParameterError

Kind = Literal["input", "output"]
T = TypeVar("T")
_MME_NAME_LENGTH = 31  # Windows' oldest host API cuts names there


def library() -> Any:
    try:
        import sounddevice
    except (ImportError, OSError) as error:
        raise ParameterError(f"a sound device needs sounddevice and PortAudio, the 'live' extra: {error}") from None
    return sounddevice


def devices(kind: Kind) -> list[dict[str, Any]]:
    """sounddevice's records, each with a "label" that holds its name and its host API, and so tells it from others."""
    sounddevice = library()
    apis = [api["name"] for api in sounddevice.query_hostapis()]
    return [
        device | {"label": f"{device['name']}, {apis[device['hostapi']]}"}
        for device in sounddevice.query_devices()
        if device[f"max_{kind}_channels"]
    ]


def index_of(device: int | str | None, kind: Kind) -> int | None:
    """The device whose label holds these words in order. None stays None, which is the default device.

    Windows lists each device under several host APIs. Unless the words name one, the default API's is taken.
    """
    if not isinstance(device, str):
        return device
    if device.isdecimal():
        return int(device)
    known = devices(kind)
    words = re.compile(".*".join(map(re.escape, device.split())), re.IGNORECASE)
    found = [each for each in known if device.lower() in (each["name"].lower(), each["label"].lower())]
    found = found or [each for each in known if words.search(each["label"])]
    if not found:
        raise ValueError(f"no {kind} has that name")
    is_one_device = len({each["name"][:_MME_NAME_LENGTH] for each in found}) == 1
    if not is_one_device or len({each["hostapi"] for each in found}) < len(found):
        listed = "; ".join(f"{each['index']} is {each['label']!r}" for each in found)
        raise ValueError(f"several {kind}s have that name, so give more of it or a number: {listed}")
    return int(min(found, key=lambda each: each["hostapi"] != library().default.hostapi)["index"])


def with_enough_channels(attempt: Callable[[int], T], device: int | None, kind: Kind, needed: int) -> T:
    """What ``attempt`` gives for the fewest channels that it accepts. Some cards open only in stereo, or whole."""
    sounddevice = library()
    try:
        return attempt(needed)
    except sounddevice.PortAudioError as error:
        if "channel" not in str(error):
            raise
        most = sounddevice.query_devices(device, kind)[f"max_{kind}_channels"]
        if needed > most:
            raise ValueError(f"it has only {most} {kind} channel{'s' * (most > 1)}") from None
        return _first_accepted(attempt, sorted(count for count in {2, most} if needed < count <= most), error)


def _first_accepted(attempt: Callable[[int], T], counts: Iterable[int], refusal: Exception) -> T:
    for count in counts:
        try:
            return attempt(count)
        except library().PortAudioError:
            continue
    raise refusal


def where_to_look(kind: Kind) -> str:
    return f"`pitchnodes listen --list-devices` or sounddevice.query_devices() lists the {kind}s"
