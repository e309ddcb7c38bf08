"""MP3 and the other MPEG audio layers, which are bare rows of frames.

Only a walk over the frames tells how long such a file is, and where another one was joined on.
"""

import functools
from dataclasses import dataclass
from typing import NamedTuple

from .libav import decode_with_ffmpeg
from .pieces import Plan, Unreadable
from .sections import Section, SectionFile, tag_size, without_trailing_tags

_SYNC = rb"\xff(?=[\xe2-\xff])"
_CONVINCING_RUN = 4  # frames in a row; fewer happen by chance in other data
_LONGEST_FRAME = 2881
_RATES = (44100, 48000, 32000)
_RATE_DIVISORS = {3: 1, 2: 2, 0: 4}  # by the header's code for MPEG 1, 2 and 2.5
_LOW_KBITS = (8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160)
# By whether it is MPEG 1, and the layer.
_KBITS = {
    (True, 1): tuple(range(32, 449, 32)),
    (True, 2): (32, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384),
    (True, 3): (32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320),
    (False, 1): (32, 48, 56, 64, 80, 96, 112, 128, 144, 160, 176, 192, 224, 256),
    (False, 2): _LOW_KBITS,
    (False, 3): _LOW_KBITS,
}


class _Frame(NamedTuple):
    size: int
    rate: int
    samples: int
    length_header_at: int

    def continues(self, other: "_Frame") -> bool:
        return (self.rate, self.samples) == (other.rate, other.samples)


@dataclass
class _Run:
    """Frames in a row. ``promised`` is the count that a length header in the first one states."""

    start: int
    stop: int
    first: _Frame
    promised: int | None
    count: int = 0
    ends_inside_a_frame: bool = False

    def seconds(self, frames: int) -> float:
        return frames * self.first.samples / self.first.rate


def is_mpeg(section: Section) -> bool:
    """Whether frames follow each other near the start. A recorded stream begins in the middle of one."""
    with section.part(0, 16 * _LONGEST_FRAME).open() as file:
        start = _next_run(file, 0)
        return start < min(file.size, _LONGEST_FRAME) and _is_run(file, start, 3 * _CONVINCING_RUN)


def plan_mpeg(section: Section, plan: Plan) -> None:
    decode = functools.partial(decode_with_ffmpeg, container_format="mp3")
    section = without_trailing_tags(section)
    runs: list[_Run] = []
    seconds, position = 0.0, 0
    with section.open() as file:
        while True:
            start, skipped = _skip_to_run(file, position, between_runs=bool(runs))
            if skipped:
                plan.notices.append(f"{skipped} bytes at {seconds:.3f} s are not MPEG sound and are left out")
            if start >= file.size:
                break
            runs.append(run := _follow_run(file, start))
            seconds, position = seconds + run.seconds(run.count), run.stop
            if run.ends_inside_a_frame:
                break
    if not runs:
        plan.parts.append((decode_with_ffmpeg, section))
        return
    _check_lengths(runs, plan)
    plan.parts += [(decode, section.part(run.start, run.stop)) for run in runs if run.count > 1]
    plan.seconds = seconds


def _check_lengths(runs: list[_Run], plan: Plan) -> None:
    promised = sum(run.seconds(run.promised or 0) for run in runs)
    present = sum(run.seconds(run.count + 1) for run in runs)  # encoders differ in whether the header's frame counts
    if promised > present:
        shortfall = f"holds {present:.3f} of the {promised:.3f} s that its header states"
        if len(runs) == 1 and runs[0].ends_inside_a_frame:
            raise Unreadable(f"the file is truncated; it {shortfall}")
        plan.notices.append(f"it {shortfall}")
    elif runs[-1].ends_inside_a_frame:
        plan.notices.append("its last frame is not complete and is left out; the file may be cut short")


@functools.lru_cache(maxsize=1024)
def _parse(header: bytes) -> _Frame | None:
    if len(header) < 4 or header[0] != 0xFF or header[1] < 0xE0:
        return None
    version, layer = header[1] >> 3 & 3, 4 - (header[1] >> 1 & 3)
    kbits_code, rate_code, padded = header[2] >> 4, header[2] >> 2 & 3, header[2] >> 1 & 1
    if version not in _RATE_DIVISORS or layer == 4 or kbits_code in (0, 15) or rate_code == 3:
        return None
    is_first_version, is_mono = version == 3, header[3] >> 6 == 3
    rate = _RATES[rate_code] // _RATE_DIVISORS[version]
    samples = 384 if layer == 1 else 1152 if is_first_version or layer == 2 else 576
    slot = 4 if layer == 1 else 1
    slots = samples * 125 * _KBITS[is_first_version, layer][kbits_code - 1] // (rate * slot)
    side_information = (17 if is_mono else 32) if is_first_version else (9 if is_mono else 17)
    return _Frame((slots + padded) * slot, rate, samples, 4 + side_information)


def _promised_frames(head: bytes, frame: _Frame) -> int | None:
    """The count in a Xing, Info or VBRI header, which takes the place of a file's first frame; 0 if it has none."""
    header = head[frame.length_header_at :]
    if header.startswith((b"Xing", b"Info")) and len(header) >= 12:
        return int.from_bytes(header[8:12]) if header[7] & 1 else 0
    return int.from_bytes(head[50:54]) if head[36:40] == b"VBRI" else None


def _follow_run(file: SectionFile, start: int) -> _Run:
    head = file.peek(start, 64)
    frame = _parse(head[:4])
    assert frame is not None
    run = _Run(start, start, frame, _promised_frames(head, frame))
    while frame is not None and frame.continues(run.first):
        if run.count and _promised_frames(head, frame) is not None:
            break
        if run.stop + frame.size > file.size:
            run.ends_inside_a_frame = True
            break
        run.stop += frame.size
        run.count += 1
        head = file.peek(run.stop, 64)
        frame = _parse(head[:4])
    return run


def _is_run(file: SectionFile, position: int, length: int = _CONVINCING_RUN) -> bool:
    first = _parse(file.peek(position, 4))
    for count in range(length):
        if count > 1 and (position + 4 > file.size or tag_size(file, position)):
            break
        frame = _parse(file.peek(position, 4))
        if first is None or frame is None or not frame.continues(first):
            return False
        position += frame.size
    return True


def _next_run(file: SectionFile, position: int) -> int:
    return next((start for start in file.find_all(_SYNC, position) if _is_run(file, start)), file.size)


def _skip_to_run(file: SectionFile, position: int, *, between_runs: bool) -> tuple[int, int]:
    """Where frames go on, and how many bytes before that might have been sound."""
    while size := tag_size(file, position):
        position, between_runs = position + size, False
    start = _next_run(file, position)
    skipped = start - position
    if between_runs and start < file.size:
        return start, skipped
    # At the edges of a file lie padding and, in a recorded stream, part of a frame.
    return start, 0 if skipped <= _LONGEST_FRAME or file.is_blank(position, start) else skipped
