"""The editor's stored work: finding it by its sound, merging that of several editors, and writing it.

A record is an NPZ file. Format 1 has ``header`` (version, frames, steps done) and the steps as ``spans`` and
``values``, and its name begins with the digest of its track. Format 2 adds ``stamps`` and the JSON text ``about``, and
its name begins with the digest of its sound alone, so that a record for other frames is found too.
"""

import hashlib
import io
import json
import secrets
import time
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

import pitchnodes as pn

from ..bridge.storage import Storage
from ..plots.recording import KeptSound
from .edits import Edits

_VERSION = 2
_PIECE = 1 << 20  # samples


class Digests(NamedTuple):
    sound: str  # of the samples, whatever the file is called
    track: str  # of these, the frames, and any track that was given


class _Record(NamedTuple):
    name: str
    edits: Edits
    about: dict[str, Any]


def digests(sound: KeptSound, spec: pn.StreamSpec, given: np.ndarray | None) -> Digests:
    heads = f"{sound.sr}".encode(), f"{sound.sr} {spec.rate}".encode() + (b"" if given is None else given.tobytes())
    hashes = [hashlib.sha256(head) for head in heads]
    for first in range(0, sound.length, _PIECE):
        piece = sound.read(first, min(first + _PIECE, sound.length)).tobytes()
        for each in hashes:
            each.update(piece)
    return Digests(*(each.hexdigest()[:24] for each in hashes))


class Corrections:
    """The work on one track. It writes a record of its own, so two editors cannot erase each other's.

    ``edits`` is None until the stored records have been read, which a browser does in its own time. Then
    ``on_open(self)`` is called. ``arguments`` are the sliders' values as the editor was given them.
    """

    def __init__(self, storage: Storage, keys: Digests, count: int, hop: int, arguments: Mapping[str, Any]) -> None:
        self._storage, self.keys, self._count, self._hop, self._arguments = storage, keys, count, hop, arguments
        self._name = f"{keys.sound}-{time.time_ns()}-{secrets.token_hex(4)}"
        self._superseded: dict[str, bytes] = {}
        self._damaged: list[str] = []
        self.edits: Edits | None = None
        self.sliders: dict[str, Any] = {}
        self.warnings: list[str] = []

    def open(self, on_open: Callable[["Corrections"], None]) -> None:
        def loaded(stored: Mapping[str, bytes]) -> None:
            self._take(stored)
            on_open(self)

        self._storage.load(self.keys, loaded)

    def save(self, edits: Edits, sliders: dict[str, Any]) -> None:
        self.edits, self.sliders = edits, sliders
        about = {"track": self.keys.track, "hop_length": self._hop, "saved": time.time_ns(), "damaged": self._damaged}
        about |= {"sliders": sliders, "arguments": dict(self._arguments)}
        arrays: dict[str, Any] = edits.to_arrays() | {"about": np.array(json.dumps(about))}
        file = io.BytesIO()
        np.savez_compressed(file, header=[_VERSION, self._count, edits.done], **arrays)
        superseded, self._superseded = self._superseded, {}
        self._storage.save(self._name, file.getvalue(), superseded)

    def _take(self, stored: Mapping[str, bytes]) -> None:
        """``stored`` has the newest first."""
        read = {name: self._read(name, data) for name, data in stored.items()}
        records = sorted(filter(None, read.values()), key=lambda record: -record.about["saved"])
        own = [record for record in records if record.about["track"] == self.keys.track]
        edits = own[0].edits if own else Edits.none(self._count)
        for record in own[1:]:
            edits = edits.merged(record.edits)
        # Records of format 1 stay, as an older release reads no others.
        old = [record.name for record in own[self._storage.spares :] if record.about["saved"]]
        self._superseded = {name: stored[name] for name in old}
        self._damaged = [name for name, record in read.items() if record is None]
        self._warn(records, own)
        for name, value in own[0].about["sliders"].items() if own else ():
            if own[0].about["arguments"].get(name) == self._arguments.get(name):  # an argument that was changed wins
                self.sliders[name] = value
        self.edits = edits

    def _warn(self, records: list[_Record], own: list[_Record]) -> None:
        if set(self._damaged).difference(*(record.about["damaged"] for record in own)):
            self.warnings.append(
                f"Some stored corrections of this sound are damaged; they stay in {self._storage.place}."
            )
        hops = {record.about["hop_length"] for record in records if record.edits.corrected.any()} - {self._hop}
        if hops:
            named = " or ".join(f"hop_length={hop}" for hop in sorted(hops))
            self.warnings.append(f"This sound has corrections on other frames; open it with {named} to have them.")

    def _read(self, name: str, data: bytes) -> _Record | None:
        """None if it is damaged, or from a later release."""
        about: dict[str, Any] = {"track": self.keys.track, "hop_length": self._hop, "saved": 0}
        about |= {"sliders": {}, "arguments": {}, "damaged": []}
        try:
            with np.load(io.BytesIO(data), allow_pickle=False) as archive:
                arrays = dict(archive)
            version, count, done = map(int, arrays["header"])
            if version == _VERSION:
                stored = json.loads(str(arrays["about"]))
                about = {key: type(default)(stored[key]) for key, default in about.items()}
            if version not in (1, _VERSION) or (about["track"] == self.keys.track and count != self._count):
                return None
            return _Record(name, Edits.from_arrays(arrays, count, done), about)
        except Exception:  # zipfile and numpy raise a dozen kinds on a damaged file
            return None
