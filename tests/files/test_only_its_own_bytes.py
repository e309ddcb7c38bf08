"""No input makes a reader open anything else. What a file names is a named pipe here, so that opening it is seen."""

import contextlib
import os
import shutil
import socket
import struct
import subprocess
import threading

import av
import pytest

import pitchnodes as pn
from pitchnodes.io.decode import containers, ffmpeg_program, libav, playlists
from pitchnodes.io.decode.pieces import Unreadable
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


def test_it_is_refused_as_what_it_is(case):
    _, path, word, opened = case
    with pytest.raises(pn.ParameterError, match=word):
        pn.Graph(pn.Source(path) >> pn.Sink()).run()
    assert not containers.has_sound_track(str(path))
    assert not opened.is_set()


@pytest.mark.parametrize("demuxer_is_known", [True, False])
def test_pyav_opens_nothing_even_if_the_beginning_is_not_recognised(case, demuxer_is_known, monkeypatch):
    _, path, _, opened = case
    if not demuxer_is_known:
        monkeypatch.setattr(libav, "_allowed_demuxers", lambda: ",".join(av.formats_available))
    with pytest.raises(Unreadable):
        list(libav.decode_with_ffmpeg(whole(path)))
    assert not opened.is_set()


@pytest.mark.skipif(not shutil.which("ffmpeg"), reason="needs ffmpeg")
def test_the_program_opens_nothing_though_it_would_if_it_were_let(case):
    demuxer, path, _, opened = case
    with pytest.raises(Unreadable):
        list(ffmpeg_program.decode_with_program(whole(path), demuxer))
    assert not opened.is_set()
    with subprocess.Popen(["ffmpeg", "-nostdin", "-v", "quiet", "-f", demuxer, "-i", path]) as unguarded:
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
