"""No input makes a reader open anything else. What a file names is a named pipe here, so that opening it is seen."""

import contextlib
import io
import os
import shutil
import socket
import struct
import subprocess
import threading

import av
import numpy as np
import pytest
import soundfile

import pitchnodes as pn
from pitchnodes.cli import main
from pitchnodes.io.decode import containers, ffmpeg_program, libav, playlists
from pitchnodes.io.decode.pieces import Sound, Unreadable
from pitchnodes.io.decode.sections import Section

pytestmark = pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")

HLS = "#EXTM3U\n#EXT-X-TARGETDURATION:2\n#EXTINF:1,\n{target}\n"
DASH = """<?xml version="1.0"?><MPD xmlns="urn:mpeg:dash:schema:mpd:2011" type="static" mediaPresentationDuration="PT1S"
profiles="urn:mpeg:dash:profile:isoff-on-demand:2011"><Period><AdaptationSet contentType="audio">
<Representation id="0" mimeType="audio/mp4"><BaseURL>{target}</BaseURL></Representation>
</AdaptationSet></Period></MPD>"""
UUID = "urn:uuid:00000000-0000-4000-8000-000000000000"
IMF = f"""<?xml version="1.0"?><CompositionPlaylist><Id>{UUID}</Id><ContentTitle>a</ContentTitle>
<EditRate>24 1</EditRate><SegmentList/></CompositionPlaylist>"""
MLV = struct.pack("<4sI8sQHHIHHIIII", b"MLVI", 52, b"v2.0", 1, 0, 2, 0, 0, 1, 0, 1, 25, 1).decode("latin-1")


def reference_movie(kind, place):
    """A MOV whose sound track says that its samples lie in another file."""
    file = io.BytesIO()
    with av.open(file, "w", "mov") as output:
        stream = output.add_stream("pcm_s16le", rate=8000, layout="mono")
        frame = av.AudioFrame.from_ndarray(np.ones((1, 800), np.int16), "s16", "mono")
        frame.sample_rate = 8000
        output.mux([*stream.encode(frame), *stream.encode()])
    data = bytearray(file.getvalue())
    entry = data.rindex(b"dref") + 12
    data[entry : entry + 12] = struct.pack(">I4sI", 12 + len(place), kind, 0) + place
    for box in (b"moov", b"trak", b"mdia", b"minf", b"dinf", b"dref"):
        at = data.rindex(box) - 4
        data[at : at + 4] = (int.from_bytes(data[at : at + 4]) + len(place)).to_bytes(4)
    return data.decode("latin-1")


# A Macintosh alias: the volume, the name, one level up and one down, and the path.
ALIAS = struct.pack(">10x28p12x64p16xHH16xHH16shH", b"v", b"private.mov", 1, 1, 2, 16, b"v:ab:private.mov", -1, 0)
# The demuxer, the name and text of its file, the file that this names, and a word of the refusal.
CASES = {
    "hls": ("hls", "a.m3u8", HLS + "#EXT-X-ENDLIST\n", "private.mp3", "playlist"),
    "hls without an end": ("hls", "a.m3u8", HLS, "private.mp3", "playlist"),
    "concat": ("concat", "a.txt", "ffconcat version 1.0\nfile private.mp3\n", "private.mp3", "ffconcat"),
    "concat named as sound": ("concat", "a.wav", "ffconcat version 1.0\nfile private.mp3\n", "private.mp3", "ffconcat"),
    "dash": ("dash", "a.mpd", DASH, "private.mp4", "DASH"),
    "imf": ("imf", "a.xml", IMF, "ASSETMAP.xml", "IMF"),
    "vobsub": ("vobsub", "a.idx", "# VobSub index file, v7\nid: en, index: 0\n", "a.sub", "subtitles"),
    "mlv": ("mlv", "a.MLV", MLV, "a.M00", "several files"),
    "mov": ("mov", "a.mov", reference_movie(b"alis", ALIAS), "private.mov", "reference movie"),
    "image2": ("image2", "a%d.png", "not a picture", "a1.png", "known format"),
}


@contextlib.contextmanager
def watching(path):
    """An event that is set if anyone opens the path to read."""
    opened, done = threading.Event(), threading.Event()

    def watch():
        while not done.wait(0.002):
            with contextlib.suppress(OSError):  # a pipe takes a writer only while it has a reader
                writer = os.open(path, os.O_WRONLY | os.O_NONBLOCK)
                opened.set()
                os.close(writer)

    os.mkfifo(path)
    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        yield opened
    finally:
        done.set()
        watcher.join()


@pytest.fixture(params=CASES)
def case(request, tmp_path):
    demuxer, name, text, target, word = CASES[request.param]
    path = tmp_path / name
    path.write_bytes(text.replace("{target}", str(tmp_path / target)).encode("latin-1"))
    with watching(tmp_path / target) as opened:
        yield demuxer, path, word, opened


def whole(path):
    return Section(str(path), 0, path.stat().st_size)


def sound_from(pieces):
    found = []
    with contextlib.suppress(Unreadable):
        found.extend(piece for piece in pieces if isinstance(piece, Sound))
    return found


def test_it_is_refused_as_what_it_is(case):
    _, path, word, opened = case
    with pytest.raises(pn.ParameterError, match=word):
        pn.Graph(pn.Source(path) >> pn.Sink()).run()
    assert path.suffix == ".mov" or not containers.has_sound_track(str(path))
    assert not opened.is_set()


@pytest.mark.parametrize("demuxer_is_known", [True, False])
def test_pyav_opens_nothing_even_if_the_beginning_is_not_recognised(case, demuxer_is_known, monkeypatch):
    _, path, _, opened = case
    if not demuxer_is_known:
        monkeypatch.setattr(libav, "_allowed_demuxers", lambda: ",".join(av.formats_available))
    assert sound_from(libav.decode_with_ffmpeg(whole(path))) == []
    assert not opened.is_set()


@pytest.mark.skipif(not shutil.which("ffmpeg"), reason="needs ffmpeg")
def test_the_program_opens_nothing_though_it_would_if_it_were_let(case):
    demuxer, path, _, opened = case
    assert sound_from(ffmpeg_program.decode_with_program(whole(path), demuxer)) == []
    assert not opened.is_set()
    let = ["-enable_drefs", "1"] if demuxer == "mov" else []
    with subprocess.Popen(["ffmpeg", "-nostdin", "-v", "quiet", *let, "-f", demuxer, "-i", path]) as unguarded:
        seen = opened.wait(30)
        unguarded.kill()
    assert seen


def test_a_stream_description_is_refused_before_it_is_followed(tmp_path):
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as taken:
        taken.bind(("127.0.0.1", 0))
        path = tmp_path / "a.sdp"
        path.write_text(f"v=0\nc=IN IP4 127.0.0.1\nm=audio {taken.getsockname()[1]} RTP/AVP 0\n")
        with pytest.raises(pn.ParameterError, match="network stream"):
            pn.Graph(pn.Source(path) >> pn.Sink()).run()
        with pytest.raises(Unreadable, match="Invalid argument"):  # and not "Address already in use"
            list(libav.decode_with_ffmpeg(whole(path)))


def test_every_such_demuxer_of_pyav_has_a_case():
    covered = {demuxer for demuxer, *_ in CASES.values()} | {"sdp"}
    assert playlists.DEMUXERS & av.formats_available <= covered


def test_demuxers_of_devices_and_addresses_are_never_chosen():
    allowed = set(libav._allowed_demuxers().split(","))
    assert {"wav", "mov", "matroska"} <= allowed
    assert not allowed & {"rtp", "rtsp", "sap", "lavfi", "alsa", "oss", "v4l2", "x11grab"}


def test_a_film_that_gives_an_address_for_its_samples_is_not_read_from_its_own_bytes(tmp_path):
    (tmp_path / "a.mp4").write_bytes(reference_movie(b"url ", b"private.mp4\0").encode("latin-1"))
    with pytest.raises(pn.ParameterError, match="reference movie"):
        pn.Graph(pn.Source(tmp_path / "a.mp4") >> pn.Sink()).run()


@pytest.mark.parametrize("argument", ["in", "in/list.m3u"])
@pytest.mark.parametrize("text", [HLS, "{target}\r\n"], ids=["extended", "bare"])
def test_a_command_refuses_a_playlist_in_a_folder_or_by_name(tmp_path, monkeypatch, capfd, argument, text):
    monkeypatch.chdir(tmp_path)
    os.mkdir("in")
    (tmp_path / "in/list.m3u").write_text(text.format(target=tmp_path / "private.mp3"))
    with watching(tmp_path / "private.mp3") as opened:
        assert main(["track", argument, "-o", "out/", "--jobs", "1"]) == 1
    assert "list.m3u: it is a playlist" in capfd.readouterr().err and not opened.is_set()


def test_a_sound_designer_file_is_read_with_its_own_resource_fork(tmp_path):
    soundfile.write(tmp_path / "a.sd2", np.full(800, 0.25), 8000)
    sink = pn.Sink()
    pn.Graph(pn.Source(tmp_path / "a.sd2") >> sink).run()
    assert sink.result["audio"].tolist() == [0.25] * 800 and sink.result.specs["audio"].rate == 8000
    shutil.copy(tmp_path / "a.sd2", tmp_path / "b.sd2")
    with pytest.raises(pn.ParameterError, match="known format"):  # another file's fork is not borrowed
        pn.Graph(pn.Source(tmp_path / "b.sd2") >> pn.Sink()).run()
