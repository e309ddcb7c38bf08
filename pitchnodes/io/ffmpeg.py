"""Decoding through the ffmpeg program, for what libsndfile does not read."""

import json
import os
import shutil
import subprocess
import tempfile

import numpy as np

from ..errors import FileError
from ..graph.source import Reader
from ..graph.spec import StreamSpec

# A playlist that poses as audio must not make ffmpeg fetch anything.
_QUIET_AND_LOCAL = ("-v", "error", "-protocol_whitelist", "file")


class FfmpegReader(Reader):
    """``complaint`` says what is wrong with the file should ffmpeg be absent or fail too."""

    def __init__(self, name: str, complaint: str) -> None:
        if not (shutil.which("ffmpeg") and shutil.which("ffprobe")):
            raise FileError(f"{name}: {complaint}; ffmpeg, which reads more formats, is not installed")
        self._name, self._url = name, "file:" + os.path.abspath(name)
        query = [
            "-select_streams",
            "a:0",
            "-show_entries",
            "stream=sample_rate,channels,codec_name",
            "-of",
            "json",
        ]
        probe = subprocess.run(["ffprobe", *_QUIET_AND_LOCAL, *query, self._url], capture_output=True)
        found = (json.loads(probe.stdout or "{}").get("streams") or [{}])[0]
        sr, channels = int(found.get("sample_rate", 0)), int(found.get("channels", 0))
        if probe.returncode or not (sr and channels and found.get("codec_name", "unknown") != "unknown"):
            raise FileError(f"{name}: {complaint} (ffmpeg: {self._first_line(probe.stderr) or 'no audio in it'})")
        self.spec = StreamSpec.audio(sr, (channels,) if channels > 1 else ())
        self._process: subprocess.Popen[bytes] | None = None
        self._any_samples = False

    def _first_line(self, log: bytes) -> str:
        line = log.decode(errors="replace").strip().partition("\n")[0]
        return line.rpartition("] ")[2].replace(self._url + ": ", "")

    def read(self, count: int) -> np.ndarray | None:
        channels = self.spec.channels
        if self._process is None:
            self._log = tempfile.TemporaryFile()  # noqa: SIM115 (a pipe could fill up and stall the decoder)
            layout = ["-map", "0:a:0", "-ar", str(self.spec.rate), "-ac", str(channels), "-f", "f32le", "-"]
            command = ["ffmpeg", "-nostdin", "-xerror", *_QUIET_AND_LOCAL, "-i", self._url, *layout]
            self._process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=self._log)
        assert self._process.stdout is not None
        data = self._process.stdout.read(4 * channels * min(count, 1 << 20))
        if len(data) >= 4 * channels:
            self._any_samples = True
            samples = np.frombuffer(data, "<f4", len(data) // (4 * channels) * channels).reshape(-1, channels)
            return samples.T.astype(np.float32, order="C").reshape(*self.spec.shape, -1)
        failed = self._process.wait()
        self._log.seek(0)
        cause = self._first_line(self._log.read(4096))
        if failed or cause or not self._any_samples:
            raise FileError(f"{self._name}: the file is truncated or damaged (ffmpeg: {cause or 'no samples'})")
        return None

    def close(self) -> None:
        process, self._process = self._process, None
        if process is not None:
            process.kill()
            process.communicate()
            self._log.close()
