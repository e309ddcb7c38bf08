"""``pitchnodes clean`` changes the sound and nothing else, and leaves no half of a file."""

import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import av
import numpy as np
import pytest
import soundfile

import pitchnodes as pn
from pitchnodes.cli import main

SR = 16000
NOISE = 0.01 * np.random.default_rng(0).standard_normal(4 * SR)
HUM = sum(0.03 / k * np.sin(2 * np.pi * 50 * k * np.arange(4 * SR) / SR) for k in range(1, 9))
needs_ffmpeg = pytest.mark.skipif(not shutil.which("ffmpeg"), reason="ffmpeg is not installed")


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(path, y, subtype=None):
    Path(path).parent.mkdir(exist_ok=True)
    with soundfile.SoundFile(path, "w", SR, 1, subtype) as file:
        file.title, file.artist = "Interview", "Zoë"
        file.write(y)


def ffmpeg(words):
    subprocess.run(["ffmpeg", "-v", "error", *words.split()], check=True)


def has_no_hum(path):
    return pn.Level()(path)["level"][50:-50].max() < -35


@pytest.mark.parametrize(
    ("source", "subtype", "target", "kept"),
    [
        *((suffix, "PCM_16", suffix, "PCM_16") for suffix in ("wav", "flac", "aiff", "caf")),
        ("wav", "ULAW", "wav", "ULAW"),
        ("wav", "PCM_24", "wav", "PCM_24"),
        ("wav", "PCM_16", "flac", "PCM_16"),
        ("wav", "FLOAT", "flac", "PCM_24"),
        ("flac", "PCM_16", "ogg", "VORBIS"),
        ("ogg", "OPUS", "ogg", "OPUS"),
        ("ogg", "VORBIS", "opus", "OPUS"),
        ("mp3", None, "mp3", "MPEG_LAYER_III"),
        ("mp3", None, "wav", "FLOAT"),
    ],
)
def test_tags_and_encoding_stay(source, subtype, target, kept):
    write(f"a.{source}", NOISE + HUM, subtype)
    assert main(["clean", f"a.{source}", "-o", f"b.{target}"]) == 0
    with soundfile.SoundFile(f"a.{source}") as before, soundfile.SoundFile(f"b.{target}") as after:
        assert (after.subtype, after.title, after.artist) == (kept, "Interview", before.artist)
        assert after.frames == before.frames
    assert has_no_hum(f"b.{target}") and not has_no_hum(f"a.{source}")
    assert len(os.listdir()) == 2


@needs_ffmpeg
@pytest.mark.parametrize(
    ("suffix", "options"),
    [
        ("mp3", "-i cover.png -map 0 -map 1 -c:v copy -b:a 128k -write_id3v1 1"),
        ("flac", "-i cover.png -map 0 -map 1 -c:v copy -disposition:v attached_pic"),
        ("wav", "-write_bext 1 -metadata originator=Archive"),
        ("aiff", "-write_id3v2 1"),
    ],
)
def test_pictures_and_rare_tags_stay_in_the_same_format(suffix, options):
    write("plain.wav", NOISE + HUM)
    ffmpeg("-f lavfi -i color=s=8x8 -frames:v 1 cover.png")
    ffmpeg(f"-i plain.wav {options} -metadata composer=Nobody -metadata language=deu a.{suffix}")
    assert main(["clean", f"a.{suffix}", "-o", f"b.{suffix}"]) == 0
    with av.open(f"a.{suffix}") as before, av.open(f"b.{suffix}") as after:
        assert after.metadata == before.metadata and len(before.metadata) > 3
        assert len(after.streams.video) == len(before.streams.video) == ("cover" in options)
        assert after.streams.audio[0].bit_rate == before.streams.audio[0].bit_rate
    assert has_no_hum(f"b.{suffix}")


@pytest.mark.parametrize(("suffix", "subtype"), [("mp3", None), ("ogg", None), ("wav", "PCM_32"), ("wav", "IMA_ADPCM")])
def test_without_hum_the_bytes_stay(suffix, subtype):
    write(f"a.{suffix}", NOISE, subtype)
    assert main(["clean", f"a.{suffix}", "-o", f"b.{suffix}"]) == 0
    assert Path(f"b.{suffix}").read_bytes() == Path(f"a.{suffix}").read_bytes()


def test_without_hum_the_samples_stay_in_another_format_or_depth():
    write("a.wav", 90 * NOISE.clip(-0.011, 0.011), "PCM_16")
    for output, flags in (("b.flac", []), ("b.wav", ["--subtype", "float"])):
        assert main(["clean", "a.wav", "-o", output, *flags]) == 0
        np.testing.assert_array_equal(soundfile.read(output)[0], soundfile.read("a.wav")[0])
    assert soundfile.info("b.wav").subtype == "FLOAT"


@needs_ffmpeg
def test_a_batch_keeps_each_format_and_does_not_clean_its_own_outputs(capfd):
    write("in/a.wav", NOISE + HUM)
    write("in/a.flac", NOISE)
    ffmpeg("-i in/a.wav in/b.m4a")
    for summary in ("3 cleaned, 0 already", "0 cleaned, 3 already"):
        assert main(["clean", "in", "-o", "in/clean", "--jobs", "2"]) == 0
        assert summary in capfd.readouterr().err
    assert sorted(name for name in os.listdir("in/clean") if "journal" not in name) == ["a.flac", "a.wav", "b.flac"]
    assert soundfile.SoundFile("in/clean/b.flac").title == "Interview" and has_no_hum("in/clean/a.wav")


def test_cleaning_in_place_needs_overwrite_every_time():
    write("in/a.wav", NOISE + HUM)
    assert [main(["clean", "in", "-o", "in", *flags]) for flags in ([], ["--overwrite"], ["--keep", "voice"])] == [
        1,
        0,
        1,
    ]
    assert has_no_hum("in/a.wav") and soundfile.read("in/a.wav")[0].std() > 0.009


STALLING = """
import signal, sys, time
from pitchnodes.cli import main
from pitchnodes.io.recording import Recording
signal.signal(signal.SIGINT, signal.default_int_handler)
write = Recording.write
Recording.write = lambda self, samples: (write(self, samples), self.length and (open("begun", "w"), time.sleep(600)))
sys.exit(main(["clean", "a.wav", "-o", "out/a.flac"]))
"""


@pytest.mark.skipif(sys.platform == "win32", reason="it sends signals")
@pytest.mark.parametrize("how", ["SIGINT", "SIGKILL"])
def test_half_an_output_never_bears_the_final_name(how):
    write("a.wav", NOISE + HUM)
    with subprocess.Popen([sys.executable, "-c", STALLING], stderr=subprocess.PIPE) as process:
        while process.poll() is None and not os.path.exists("begun"):
            time.sleep(0.02)
        process.send_signal(getattr(signal, how))
        assert b"Traceback" not in process.communicate()[1]
    assert os.path.exists("begun") and all(name.startswith(".") and how == "SIGKILL" for name in os.listdir("out"))
    assert main(["clean", "a.wav", "-o", "out/a.flac"]) == 0
    assert os.listdir("out") == ["a.flac"]
