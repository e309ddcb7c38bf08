"""All the sound that a file holds is read, or the user is told; and a healthy file is read without a word."""

import io
import os
import shutil
import struct
import subprocess
import sys
import threading
import tracemalloc
import warnings
from pathlib import Path

import av
import numpy as np
import pytest
import soundfile

import pitchnodes as pn
from pitchnodes.cli import main
from pitchnodes.io.decode import ogg, pcm_headers

SR = 48000
# Never the same twice, so a shifted or repeated stretch shows.
SWEEP = (0.3 * np.sin(2 * np.pi * np.cumsum(np.linspace(150, 600, 2 * SR)) / SR)).astype(np.float32)
ID3V1 = b"TAG" + b"A title".ljust(125, b"\0")
ID3V2 = b"ID3\x03\0\0\0\0\x01\0" + b"TIT2\0\0\0\x03\0\0\0hi".ljust(128, b"\0")
APE_ITEM = struct.pack("<II", 6000, 2) + b"Cover Art (Front)\0" + np.random.default_rng(0).bytes(6000)
APE = APE_ITEM + b"APETAGEX" + struct.pack("<IIII8x", 2000, len(APE_ITEM) + 32, 1, 0)
TAGS = {"ID3v1": ID3V1, "ID3v2": ID3V2, "APE": APE, "both": APE + ID3V1}
needs_ffmpeg = pytest.mark.skipif(not shutil.which("ffmpeg"), reason="ffmpeg is not installed")


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


class Pipe(io.BytesIO):
    def seekable(self):
        return False


def encoded(container, codec, y=SWEEP, sr=SR, *, piped=False, tracks=1):
    file = Pipe() if piped else io.BytesIO()
    y = np.atleast_2d(y).astype(np.float32)
    layout = {1: "mono", 2: "stereo", 8: "7.1"}[len(y)]
    with av.open(file, "w", container) as output:
        for stream in [output.add_stream(codec, rate=sr, layout=layout) for _ in range(tracks)]:
            frame = av.AudioFrame.from_ndarray(y.T.reshape(1, -1).copy(), "flt", layout)
            frame.sample_rate, frame.pts = sr, 0
            output.mux([*stream.encode(frame), *stream.encode()])
    return file.getvalue()


def written(container, subtype=None, y=SWEEP, sr=SR, **options):
    file = io.BytesIO()
    soundfile.write(file, y.T, sr, subtype, format=container, **options)
    return file.getvalue()


def heard(sound, sr=None, block_size=None, **settings):
    """The samples, and the warnings as one text."""
    if isinstance(sound, bytes):
        Path("sound").write_bytes(sound)
        sound = "sound"
    sink = pn.Sink()
    with warnings.catch_warnings(record=True, action="always") as caught:
        pn.Graph(pn.Source(sound, sr, **settings) >> sink).run(block_size=block_size)
    return sink.result["audio"], "\n".join(str(warning.message) for warning in caught)


def quietly(sound, *arguments, **settings):
    audio, said = heard(sound, *arguments, **settings)
    assert said == ""
    return audio


def assert_holds(audio, y=SWEEP, slack=0):
    """``audio`` is ``y`` as a lossy codec gives it, with at most ``slack`` samples more at the ends."""
    assert len(y) <= len(audio) <= len(y) + slack
    delay = np.correlate(audio[: SR // 4 + len(audio) - len(y)], y[: SR // 4]).argmax()
    assert np.std(audio[delay : delay + len(y)] - y) < 0.1 * np.std(y)


def variable_rate_mp3(y=SWEEP):
    """Its first frames are the largest, so that a length guessed from them is far too short."""
    burst = np.random.default_rng(0).uniform(-0.5, 0.5, SR // 4).astype(np.float32)
    return written("MP3", y=np.r_[burst, y]), len(burst) + len(y)


def test_an_mp3_without_a_length_header_is_read_to_its_end():
    data, length = variable_rate_mp3()
    headerless = data[data.index(data[:2], data.index(b"LAME") + 36) :]
    assert soundfile.info(io.BytesIO(headerless)).frames < 0.9 * length
    audio = quietly(headerless)
    assert length <= len(audio) <= length + 3 * 1152
    assert_holds(audio[SR // 4 :], slack=3 * 1152)


@pytest.mark.parametrize("kind", [("MP3",), ("FLAC", "PCM_24"), ("FLAC", "PCM_16"), ("OGG", "VORBIS"), ("OGG", "OPUS")])
@pytest.mark.parametrize("sr", [16000, 48000])
def test_the_samples_and_rate_are_those_that_librosa_loads(kind, sr):
    data = written(*kind, y=np.stack([SWEEP, SWEEP[::-1]]), sr=sr)
    np.testing.assert_allclose(quietly(data, sr), soundfile.read(io.BytesIO(data))[0].T, atol=1e-5)


@pytest.mark.parametrize(
    "kind", [("MP3",), ("OGG", "VORBIS"), ("OGG", "OPUS"), ("FLAC",), ("WAV",), ("AIFF",), ("W64",), ("AU",)], ids=str
)
@pytest.mark.parametrize("tag", [b"", ID3V1], ids=["bare", "tagged"])
def test_joined_files_are_read_one_after_the_other(kind, tag):
    parts = [written(*kind, y=y) + tag for y in (SWEEP, SWEEP[:30001], SWEEP[::-1])]
    np.testing.assert_array_equal(quietly(b"".join(parts)), np.concatenate([quietly(part) for part in parts]))


@pytest.mark.parametrize(
    ("container", "codec"), [("mp4", "aac"), ("webm", "libopus"), ("flv", "aac"), ("tta", "tta"), ("asf", "mp2")]
)
def test_joined_containers_are_read_one_after_the_other(container, codec):
    part = encoded(container, codec)
    np.testing.assert_array_equal(quietly(part + part), np.tile(quietly(part), 2))


@pytest.mark.parametrize("piped", [False, True])
def test_joined_mp3_files_with_tags_between_them_lose_no_frame(piped):
    part = encoded("mp3", "libmp3lame", piped=piped)
    assert part.startswith(b"ID3")
    np.testing.assert_array_equal(quietly(part + part), np.tile(quietly(part), 2))


@pytest.mark.parametrize("container", ["MP3", "OGG", "FLAC"])
def test_a_joined_file_of_another_rate_and_channels_keeps_its_pitch_and_length(container):
    audio, said = heard(written(container) + written(container, y=np.stack([SWEEP[::2]] * 2), sr=SR // 2))
    assert "at 2.000 s, it changes to 2 channels at 24000 Hz" in said
    assert_holds(audio, np.tile(SWEEP, 2))


@needs_ffmpeg
def test_opus_files_that_ffmpeg_joined_without_recoding_are_read():
    Path("a.opus").write_bytes(encoded("ogg", "libopus"))
    subprocess.run(["ffmpeg", "-v", "quiet", "-stream_loop", "2", "-i", "a.opus", "-c", "copy", "b.opus"], check=True)
    audio = quietly("b.opus")
    assert 3 * len(SWEEP) <= len(audio) < 3.05 * len(SWEEP)
    assert_holds(audio[-SR - 2000 :], SWEEP[SR:], slack=2000)  # well after the last splice


def test_a_recorded_radio_stream_may_begin_and_end_anywhere():
    audio, said = heard(encoded("mp3", "libmp3lame", piped=True)[1000:-100])
    assert 1.8 * SR < len(audio) < 2 * SR and "last frame is not complete" in said
    audio, said = heard(encoded("adts", "aac")[:-100])
    assert len(audio) > 1.9 * SR and "may be cut short" in said
    link = written("OGG")
    audio, said = heard(link + link + link[:-100])
    assert len(audio) >= 2 * len(SWEEP) and "left out" in said


def with_size(container, size):
    data = bytearray(written(container, "PCM_16"))
    field, layout, extra = {
        "WAV": (40, "<I", 0),
        "RF64": (28, "<Q", 0),
        "AU": (8, ">I", 0),
        "AIFF": (data.find(b"SSND") + 4, ">I", 8),
        "CAF": (data.find(b"data") + 4, ">Q", 4),
        "W64": (data.find(b"data") + 16, "<Q", 24),
    }[container]
    struct.pack_into(layout, data, field, size + extra)
    if container == "WAV":
        struct.pack_into("<I", data, 4, min(36 + size, 2**32 - 1))
    return bytes(data)


@pytest.mark.parametrize("container", ["WAV", "RF64", "W64", "AIFF", "CAF", "AU"])
@pytest.mark.parametrize("size", [0, 4096, 2 * SR])
def test_sizes_that_a_crash_left_behind_cost_no_sound(container, size):
    audio, said = heard(with_size(container, size))
    np.testing.assert_array_equal(audio, quietly(written("WAV")))
    assert f"states {size} bytes of sound but {4 * SR} follow" in said and said.count("\n") == 0


def test_more_sound_than_a_header_can_state_is_read_in_parts(monkeypatch):
    monkeypatch.setattr(pcm_headers, "_LARGEST_PART", 50001)
    np.testing.assert_array_equal(quietly(with_size("WAV", 2**32 - 1)), quietly(written("WAV")))


@pytest.mark.parametrize(
    "trailer",
    [*TAGS.values(), b"LIST\x0e\0\0\0INFOISFT\x02\0\0\0a\0", b"odd \x03\0\0\0abcmore\0\0\0\0", b"\n", bytes(5000)],
    ids=[*TAGS, "list", "unpadded chunk", "newline", "zeros"],
)
@pytest.mark.parametrize("subtype", ["PCM_16", "PCM_U8"])
def test_what_follows_the_sound_of_a_healthy_wav_is_not_taken_for_sound(trailer, subtype):
    data = written("WAV", subtype, SWEEP[:10001])
    np.testing.assert_array_equal(quietly(data + trailer), quietly(data))


def test_tags_in_a_legacy_code_page_do_no_harm():
    file = io.BytesIO()
    with soundfile.SoundFile(file, "w", SR, 1, format="FLAC") as sound:
        sound.title = "Cafe noir"
        sound.write(SWEEP)
    assert len(quietly(file.getvalue().replace(b"Cafe noir", b"Caf\xe9 noir"))) == len(SWEEP)


def test_the_small_mistakes_of_wav_writers_are_forgiven():
    data = written("WAV")
    junk_after_tags = data + b"LIST\x04\0\0\0INFO" + bytes(range(200))
    for quirky in (junk_after_tags, with_size("WAV", len(data))):
        np.testing.assert_array_equal(quietly(quirky), quietly(data))


@pytest.mark.parametrize("container", ["FLAC", "MP3", "OGG"])
@pytest.mark.parametrize("tag", TAGS)
def test_tags_at_either_end_change_nothing(container, tag):
    data = written(container)
    np.testing.assert_array_equal(quietly(ID3V2 + data + TAGS[tag]), quietly(data))


@pytest.mark.parametrize("kept", [slice(5), slice(5, None), slice(3, 9)], ids=["start", "end", "middle"])
def test_a_flac_file_cut_without_recoding_is_read(kept):
    data = written("FLAC")
    with av.open(io.BytesIO(data)) as container:
        frames = [(packet.pts, packet.duration, bytes(packet)) for packet in container.demux() if packet.size]
    header, frames = data[: data.index(frames[0][2])], frames[kept]
    expected = quietly(data)[frames[0][0] : frames[-1][0] + frames[-1][1]]
    np.testing.assert_array_equal(quietly(header + b"".join(frame[2] for frame in frames)), expected)


@pytest.mark.parametrize(
    ("container", "codec"),
    [("wav", "libmp3lame"), ("wav", "mp2"), ("webm", "libopus"), ("flac", "flac"), ("ogg", "flac"), ("adts", "aac")],
)
@pytest.mark.parametrize("piped", [False, True])
def test_it_is_read_with_no_ffmpeg_program_and_no_complaint(container, codec, piped, monkeypatch, capfd):
    data = encoded(container, codec, piped=piped)
    monkeypatch.setenv("PATH", "")
    assert_holds(quietly(data), slack=3 * 1152)
    assert capfd.readouterr().err == ""


@needs_ffmpeg
@pytest.mark.skipif(os.name != "posix", reason="the stand-in is a shell script")
def test_a_log_line_of_the_ffmpeg_program_is_no_failure(monkeypatch):
    from pitchnodes.io.decode.ffmpeg_program import decode_with_program
    from pitchnodes.io.decode.sections import Section

    script = f'#!/bin/sh\necho "[opus @ 0x1] Error parsing Opus packet header." >&2\nexec {shutil.which("ffmpeg")} "$@"'
    Path("ffmpeg").write_text(script)
    Path("ffmpeg").chmod(0o755)
    size = Path("a.webm").write_bytes(encoded("webm", "libopus"))
    monkeypatch.setenv("PATH", os.getcwd())
    pieces = decode_with_program(Section("a.webm", 0, size), "webm")
    assert_holds(np.concatenate([piece.samples[0] for piece in pieces]), slack=960)


@pytest.mark.parametrize(("container", "codec"), [("wv", "wavpack"), ("flac", "flac")])
def test_eight_channels_keep_their_order(container, codec):
    y = np.stack([SWEEP * gain for gain in np.linspace(0.2, 1, 8)])
    np.testing.assert_allclose(quietly(encoded(container, codec, y)), y, atol=2**-8)


@pytest.mark.parametrize(
    ("container", "codec"), [("flac", "flac"), ("ogg", "libopus"), ("matroska", "flac"), ("mp4", "alac")]
)
def test_damage_in_the_middle_is_reported_and_later_sound_keeps_its_time(container, codec):
    y = np.r_[SWEEP, SWEEP[::-1], SWEEP]
    data = bytearray(encoded(container, codec, y))
    data[len(data) // 2 : len(data) // 2 + 9000] = bytes(9000)
    audio, said = heard(bytes(data))
    assert "count as silence" in said
    assert abs(len(audio) - len(y)) < 0.02 * SR


def test_junk_inside_an_mp3_is_reported():
    data = encoded("mp3", "libmp3lame", piped=True)
    audio, said = heard(data[:8000] + bytes(1000) + data[9000:])
    assert "are not MPEG sound and are left out" in said and len(audio) > 1.8 * SR


@pytest.mark.parametrize(
    ("container", "codec"), [("matroska", "libopus"), ("avi", "pcm_s16le"), ("wv", "wavpack"), ("caf", "pcm_s16le")]
)
def test_a_truncated_container_is_refused(container, codec):
    data = encoded(container, codec)
    with pytest.raises(pn.ParameterError, match="sound: the file is truncated"):
        heard(data[: len(data) * 2 // 3])


def test_sound_tracks_that_are_left_out_and_guessed_rates_are_named():
    assert "only the first of its 2 sound tracks" in heard(encoded("matroska", "flac", tracks=2))[1]
    Path("bare.sw").write_bytes((SWEEP * 32767).astype("<i2").tobytes())
    assert "no header, so 1 channel at 44100 Hz is only a guess" in heard("bare.sw")[1]


@pytest.mark.parametrize(("container", "codec"), [("wav", "pcm_s16le"), ("mp3", "libmp3lame"), ("ogg", "libopus")])
def test_any_damage_gives_sound_or_a_clear_error(container, codec):
    rng = np.random.default_rng(1)
    for data in (encoded(container, codec, SWEEP[:9000]), written("FLAC", y=SWEEP[:9000]), written("AIFF")[:9000]):
        for _ in range(25):
            damaged = bytearray(data[: rng.choice([len(data), rng.integers(1, 200)])])
            damaged[rng.integers(min(len(damaged), 80))] = rng.choice([0, 255, rng.integers(256)])
            try:
                assert heard(bytes(damaged))[0].size
            except pn.ParameterError as error:
                assert "sound" in str(error)


@pytest.mark.parametrize("name", ["-", "/dev/stdin"])
def test_standard_input_is_read_even_in_a_format_with_its_index_at_the_end(name, monkeypatch):
    data = encoded("mp4", "aac")
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(Pipe(data)))
    np.testing.assert_array_equal(quietly(name), quietly(data))


def test_the_command_reads_a_real_pipe_and_leaves_no_copy_behind():
    Path("temporary").mkdir()
    command = [sys.executable, "-m", "pitchnodes", "track", "-", "-o", "out/", "--jobs", "2"]
    environment = os.environ | {"TMPDIR": os.path.abspath("temporary")}
    subprocess.run(command, input=encoded("wav", "pcm_s16le", piped=True), env=environment, check=True)
    np.testing.assert_allclose(pn.load_track("out/stdin.csv")[1][5:-5], np.linspace(150, 600, 201)[5:-5], rtol=0.02)
    assert not list(Path("temporary").glob("pitchnodes-*"))


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="there are no named pipes")
def test_a_named_pipe_is_read_and_an_empty_one_is_refused(monkeypatch):
    os.mkfifo("pipe")
    threading.Thread(target=Path("pipe").write_bytes, args=(written("WAV", "FLOAT"),), daemon=True).start()
    np.testing.assert_array_equal(quietly("pipe"), SWEEP)
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(Pipe()))
    with pytest.raises(pn.ParameterError, match="the pipe gave nothing"):
        pn.Source("-")


@pytest.mark.parametrize(
    ("kind", "piped"), [("mp3", False), ("flac", False), ("adts", False), ("ogg", False), ("wav", False), ("wav", True)]
)
def test_memory_stays_flat(kind, piped, monkeypatch):
    codec = {"mp3": "libmp3lame", "adts": "aac", "wav": "pcm_s64le", "ogg": "libopus"}.get(kind, kind)
    part = encoded(kind, codec)
    peaks = []
    for repeats in (8, 8, 40):  # the first run loads the libraries
        Path("long").write_bytes(part * repeats)
        with open("long") as stdin:
            monkeypatch.setattr(sys, "stdin", stdin)
            tracemalloc.start()
            graph = pn.Graph(pn.Source("-" if piped else "long") >> pn.Sink(last=0.1))
            graph.run()
            peaks.append(tracemalloc.get_traced_memory()[1])
            tracemalloc.stop()
        assert graph.time >= 2 * repeats
    assert peaks[2] - peaks[1] < 3e6  # the added sound has 12e6 bytes


def test_channels_that_cancel_give_the_pitch_and_a_warning(capfd):
    noise = 0.01 * np.random.default_rng(0).standard_normal((2, len(SWEEP)))
    Path("a.wav").write_bytes(written("WAV", y=np.stack([SWEEP, -0.9 * SWEEP]) + noise))
    for output in ("a.csv", "out/"):
        assert main(["track", "a.wav", "-o", output, "-q"]) == 0
        assert "pitchnodes: warning: a.wav: from 0.0 s its channels cancel" in capfd.readouterr().err
    np.testing.assert_allclose(pn.load_track("a.csv")[1][5:-5], np.linspace(150, 600, 201)[5:-5], rtol=0.02)


@pytest.mark.parametrize("block_size", [1000, 30000])
def test_a_channel_is_inverted_only_while_it_cancels(block_size):
    stereo = np.stack([np.tile(SWEEP, 3), np.r_[SWEEP, -SWEEP, SWEEP]])
    audio, said = heard(stereo, SR, block_size, mono=True)
    np.testing.assert_array_equal(audio, stereo[0])
    assert "from 2.0 s" in said
    live = heard(np.array_split(stereo, 7, axis=-1), SR, block_size, mono=True)[0]
    late = np.isin(np.arange(6 * SR) // (SR // 2), (4, 8))  # live sound is judged only once it has passed
    np.testing.assert_array_equal(live, np.where(late, 0, stereo[0]))
    np.testing.assert_array_equal(quietly(stereo, SR, block_size), stereo)


@pytest.mark.parametrize("channels", [2, 16])
def test_unrelated_channels_give_their_plain_mean(channels):
    y = np.random.default_rng(0).standard_normal((channels, 3 * SR + 300)).cumsum(axis=-1).astype(np.float32) / 1000
    y[:, 1:] -= 0.99 * y[:, :-1].copy()
    np.testing.assert_allclose(quietly(y, SR, mono=True), y.mean(axis=0), atol=1e-6)


def test_a_folder_s_films_are_tracked_and_other_files_are_counted(capfd):
    Path("in").mkdir()
    for suffix, container, codec in [("MOV", "mov", "aac"), ("mkv", "matroska", "flac"), ("avi", "avi", "libmp3lame")]:
        Path(f"in/{container}.{suffix}").write_bytes(encoded(container, codec))
    Path("in/broadcast.ts").write_bytes(encoded("mpegts", "mp2"))
    Path("in/take.1").write_bytes(written("WAV"))
    Path("in/notes.txt").write_text("TAG along")
    Path("in/code.ts").write_text("export const pitch = 220;\n" * 50)
    with av.open("in/silent.mp4", "w") as film:
        stream = film.add_stream("mpeg4", width=16, height=16)
        film.mux([*stream.encode(av.VideoFrame(16, 16, "yuv420p")), *stream.encode()])
    assert main(["track", "in", "-o", "out"]) == 0
    assert "5 tracked, 0 already done, 0 failed, 3 passed over as no sound (.ts, .txt, .mp4)" in capfd.readouterr().err
    assert {path.stem for path in Path("out").glob("*.csv")} == {"mov", "matroska", "avi", "broadcast", "take"}


@pytest.mark.parametrize("other", [("WAV",), ("MP3",), ("OGG", "VORBIS")], ids=str)
@pytest.mark.parametrize("sr", [11025, 48000])
def test_another_format_joined_to_a_flac_file_is_told(other, sr):
    flac = written("FLAC", sr=sr)
    audio, said = heard(flac + written(*other))
    assert "what follows is no FLAC sound" in said
    np.testing.assert_array_equal(audio, quietly(flac))


def restamped(data, change):
    """An Ogg file with other time stamps."""
    pages = [bytearray(ogg.MAGIC + page) for page in data.split(ogg.MAGIC)[1:]]
    for page in pages:
        granule = int.from_bytes(page[6:14], "little", signed=True)
        page[6:14] = (change(granule) if granule > 0 else granule).to_bytes(8, "little", signed=True)
        page[22:26] = bytes(4)
        page[22:26] = ogg._checksum(bytes(page)).to_bytes(4, "little")
    return b"".join(pages)


@pytest.mark.parametrize("sr", [8000, 44100])
@pytest.mark.parametrize("change", [lambda n: n // 2, lambda n: n % 100_000, lambda n: min(n, 180_000)])
def test_vorbis_whose_time_stamps_understate_it_is_read_whole_and_told(change, sr):
    y = np.r_[SWEEP, SWEEP[::-1]]
    audio, said = heard(restamped(written("OGG", "VORBIS", y, sr), change))
    assert "more sound than its time stamps say" in said
    assert_holds(audio[: len(y) - 2048], y[:-2048])


@needs_ffmpeg
@pytest.mark.parametrize(("suffix", "codec"), [("mp4", "aac"), ("mkv", "flac"), ("mov", "pcm_s16le"), ("ts", "mp2")])
@pytest.mark.parametrize("late", [0, 0.1, 1.5])
def test_a_film_s_late_sound_keeps_the_film_s_times(suffix, codec, late):
    soundfile.write("a.wav", SWEEP[SR:], SR)
    inputs = f"-f lavfi -i color=s=32x32:r=25:d=3 -itsoffset {late} -i a.wav"
    subprocess.run(f"ffmpeg -v error {inputs} -c:v mpeg2video -c:a {codec} a.{suffix}".split(), check=True)
    onset = np.argmax(abs(quietly(f"a.{suffix}")) > 0.1) / SR
    assert onset == pytest.approx(late, abs=0.012 if codec == "mp2" and not late else 0.002)


def test_pyav_is_not_loaded_for_files_that_do_without_it():
    os.mkdir("in")
    for name in ("a.wav", "a.aiff", "a.flac", "a.ogg"):
        soundfile.write(f"in/{name}", SWEEP, SR)
    Path("in/b").write_bytes(ID3V2 + written("FLAC", "PCM_24", np.stack([SWEEP] * 2), 11025) + ID3V1)
    program = """if True:
        import sys, pitchnodes as pn, pitchnodes.io.inputs
        for name in (names := pitchnodes.io.inputs.find_inputs(["in"]).paths):
            pn.Graph(pn.Source(name) >> pn.Sink()).run()
        print(len(names), "av" in sys.modules)"""
    assert subprocess.run([sys.executable, "-c", program], capture_output=True, text=True).stdout == "5 False\n"


@pytest.mark.parametrize("lost", [1, 3])
def test_whole_frames_that_a_flac_file_has_lost_are_told(lost):
    data = written("FLAC")
    with av.open(io.BytesIO(data)) as container:
        starts = [packet.pos for packet in container.demux() if packet.size]
    audio, said = heard(data[: starts[4]] + data[starts[4 + lost] :])
    assert f"{lost * 4096 / SR:.3f} s are missing" in said and len(audio) == len(SWEEP)
