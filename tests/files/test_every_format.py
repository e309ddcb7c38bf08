"""One sound in every container and codec that the installed ffmpeg writes, to a file and to a pipe."""

import contextlib
import io
import re
import shutil
import subprocess
import sys
import warnings
from pathlib import Path

import av
import numpy as np
import pytest
import soundfile

import pitchnodes as pn
from pitchnodes.cli import main

pytestmark = pytest.mark.skipif(not shutil.which("ffmpeg") or sys.platform == "win32", reason="needs ffmpeg and POSIX")
SR, SECONDS = 48000, 1.2
# The pitch steps up near the end, so a sound that is cut, stretched or shifted shows.
LOW, HIGH, STEP_SECONDS = 220, 330, 0.9
AT_8000 = ("g723_1", "g726", "g726le", "libgsm", "libgsm_ms", "real_144", "libopencore_amrnb", "libcodec2", "libilbc")
# What a container or codec needs, where ffmpeg does not see to it by itself.
NEEDS = {
    **dict.fromkeys((*AT_8000, "amr", "mmf", "rso", "alp", "ilbc"), "-ar 8000"),
    **dict.fromkeys(("flv", "swf", "adpcm_swf", "nellymoser", "kvag", "apm"), "-ar 44100"),
    **dict.fromkeys(("g722", "libvo_amrwbenc"), "-ar 16000"),
    **dict.fromkeys(("s302m", "vorbis"), "-ac 2"),
    **dict.fromkeys(("3gp", "3g2", "psp"), "-c:a aac"),
    "pcm_bluray": "-mpegts_m2ts_mode 1",
    "gsm": "-ar 8000 -c:a libgsm",
    "codec2": "-ar 8000 -mode 3200",
    "daud": "-ar 96000 -ac 6",
    "argo_cvg": "-ar 22050",
}
FRAGMENTED = ("mov", "mp4", "ipod", "f4v", "3gp", "3g2", "psp")
NEVER_PIPED = ("alp", "apm", "argo_asf", "argo_cvg", "gxf", "kvag", "rso", "wsaud")
# Containers that need pictures too, send over a network, or hold bare samples or checksums.
LEFT_OUT = re.compile(r"amv|avm2|dv|film_cpk|mxf|mxf_d10|roq|rtp.*|rtsp|sap|whip|.*(crc|hash|md5)|[fsu]\d+([bl]e)?")
# Each codec goes into the first of these that takes it, unless it has a home.
HOSTS = ("wav", "matroska", "nut", "mov")
HOMES = {"pcm_bluray": "mpegts", "s302m": "mpegts", "pcm_dvd": "vob", "nellymoser": "flv", "libgsm": "mov"}
HOMES |= dict.fromkeys(("aac", "vorbis", "libvorbis", "opus", "libopus"), "matroska") | {"libspeex": "ogg"}
# These are written above as the default of the one container that takes them, or hold no sound.
ELSEWHERE = re.compile(r"adpcm_(adx|argo|ima_(a..|ssi|ws))|aptx.*|g726le|libcodec2|pcm_(s24daud|vidc)|roq_dpcm|sbc")
NOT_THE_SOUND = ("comfortnoise", "anull")


def ffmpeg(*arguments, **options):
    command = ["ffmpeg", "-nostdin", "-v", "quiet", "-y", *map(str, arguments)]
    return subprocess.run(command, stdout=subprocess.PIPE, timeout=600, **options)


def containers():
    """Those that write one file and have a codec for sound."""
    for name in re.findall(r"^ +E +(\w+) ", ffmpeg("-muxers").stdout.decode(), re.MULTILINE):
        if LEFT_OUT.fullmatch(name) or name not in av.formats_available or av.ContainerFormat(name, "w").no_file:
            continue
        with av.open(io.BytesIO(), "w", name) as output:
            if output.default_audio_codec != "none":
                yield name


def codecs():
    names = re.findall(r"^ A.{5} (\w+) ", ffmpeg("-encoders").stdout.decode(), re.MULTILINE)
    return [name for name in names if name not in NOT_THE_SOUND and not ELSEWHERE.fullmatch(name)]


def hosts_for(codec):
    """PyAV's idea of what a container takes orders the attempts."""

    def takes(host):
        with av.open(io.BytesIO(), "w", host) as output:
            return codec in output.supported_codecs

    return [HOMES[codec]] if codec in HOMES else sorted(HOSTS, key=takes, reverse=True)


def write(choices):
    """Each container and codec as a file and as a pipe gave it. One ffmpeg writes many, since it starts slowly."""
    paths, arguments = [], []
    with contextlib.ExitStack() as cleanup:
        pipes = []
        for (container, *_), codec in choices:
            options = ["-strict", "-2", *NEEDS.get(codec or container, "").split(), "-f", container]
            options += ["-c:a", codec] if codec else []
            suffix = min(av.ContainerFormat(container, "w").extensions, default=container)
            paths.append(Path(f"{codec or 'default'}-{container}.{suffix}"))
            arguments += [*options, paths[-1]]
            if container not in NEVER_PIPED:
                paths.append(Path(f"{paths[-1].stem}-piped"))
                pipes.append(cleanup.enter_context(paths[-1].open("wb")).fileno())
                arguments += [*options, *["-movflags", "empty_moov+delay_moov"] * (container in FRAGMENTED)]
                arguments.append(f"pipe:{pipes[-1]}")
        if not ffmpeg("-i", "sound.wav", *arguments, pass_fds=pipes).returncode:
            return paths
    if len(choices) > 1:
        return write(choices[: len(choices) // 2]) + write(choices[len(choices) // 2 :])
    (((_, *other_hosts), codec),) = choices
    return write([(other_hosts, codec)]) if other_hosts else []


def is_the_sound(f0):
    """Codecs add up to a few frames at each end."""
    low, high = (np.flatnonzero(np.abs(f0 / hz - 1) < 0.03) / 100 for hz in (LOW, HIGH))
    if not (len(low) and len(high)):
        return False
    return abs(high[0] - low[0] - STEP_SECONDS) < 0.06 and abs(high[-1] - low[0] - SECONDS) < 0.06


def fault_in(path, monkeypatch, capfd):
    """None if the command tracks all of it, without a word."""
    with path.open() as stdin:
        monkeypatch.setattr(sys, "stdin", stdin)
        status = main(
            ["track", str(path) if path.suffix else "-", "-o", "out.csv", "-q", "--fmin", "150", "--fmax", "500"]
        )
    said = re.sub(r".*compiling.*\n", "", capfd.readouterr().err)
    if status == 0 and not said and is_the_sound(pn.load_track("out.csv")[1]):
        return None
    return said or "wrong pitches"


def ffmpeg_reads_it_back(path):
    """Bare samples, checksums and a few writers' mistakes are beyond any reader."""
    y = np.frombuffer(ffmpeg("-i", path, "-ar", 8000, "-ac", 1, "-f", "f32le", "-").stdout, "<f4")
    usable = len(y) and np.isfinite(y).all() and np.abs(y).max() < 10
    return usable and is_the_sound(pn.track(y, fmin=150, fmax=500, sr=8000, hop_length=80)[0])


def test_every_container_and_codec_is_tracked_over_its_whole_length(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    phase = 2 * np.pi * np.cumsum(np.where(np.arange(round(SECONDS * SR)) < STEP_SECONDS * SR, LOW, HIGH)) / SR
    soundfile.write("sound.wav", 0.2 * sum(np.sin(k * phase) / k for k in range(1, 9)), SR)
    choices = [([name], None) for name in containers()] + [(hosts_for(codec), codec) for codec in codecs()]
    paths = [path for start in range(0, len(choices), 8) for path in write(choices[start : start + 8])]
    with warnings.catch_warnings(action="ignore"):
        faults = {path: fault for path in paths if (fault := fault_in(path, monkeypatch, capfd))}
    assert len(paths) - len(faults) > 150
    assert {path.name: fault for path, fault in faults.items() if ffmpeg_reads_it_back(path)} == {}
