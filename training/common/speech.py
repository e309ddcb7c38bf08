"""Speech of real people, from Debian packages that are downloaded and unpacked but not installed."""

import subprocess
from pathlib import Path

import numpy as np

from training.common import recordings
from training.common.labels import SR, STEP, level

# Package: (its folders, each taken as one speaker; the files in them; seconds wanted from each)
PACKAGES = {
    "festvox-ru": ("**/msu_ru_nsh_clunits", "wav/*.wav", 500.0),
    "asterisk-core-sounds-en-g722": ("**/en_US_f_Allison", "*.g722", 300.0),
    "asterisk-core-sounds-it-g722": ("**/it_IT_m_Carlo", "*.g722", 400.0),
    "asterisk-core-sounds-ru-g722": ("**/ru_RU_f_IvrvoiceRU", "*.g722", 400.0),
    "asterisk-core-sounds-fr-g722": ("**/fr_CA_f_June", "*.g722", 100.0),
    "fillets-ng-data-cs": ("**/fillets-ng/sound", "*/cs/*-[mv]-*.ogg", 400.0),
    "fillets-ng-data-nl": ("**/fillets-ng/sound", "*/nl/*-[mv]-*.ogg", 300.0),
    "klettres-data": ("usr/share/klettres/*", "*/*.ogg", 60.0),  # drawn-out letters and syllables
    "ktuberling-data": ("**/ktuberling/sounds/??", "*.*", 40.0),
}
VALIDATION_ONLY = (
    "asterisk-core-sounds-fr-g722 fr_CA_f_June",
    *(f"klettres-data {language}" for language in ("he", "it", "nb", "tn")),
)
SENTENCE = 3 * SR  # shorter recordings are joined up to this length


def unpacked(package: str, folder: Path) -> Path:
    target = folder / package
    if not target.exists():
        folder.mkdir(parents=True, exist_ok=True)
        subprocess.run(["apt-get", "download", package], cwd=folder, check=True)
        subprocess.run(["dpkg", "-x", next(folder.glob(f"{package}_*.deb")), f"{target}.part"], check=True)
        Path(f"{target}.part").rename(target)
    return target


def read(path: Path) -> np.ndarray:
    """At 16 kHz, with at most 0.2 s of silence at each end."""
    if path.suffix == ".g722":
        command = ["ffmpeg", "-v", "error", "-f", "g722", "-i", str(path), "-f", "f32le", "-"]
        y = np.frombuffer(subprocess.run(command, capture_output=True, check=True).stdout, np.float32)
    else:
        y = recordings.read(path)
    if len(y) < SR // 4:
        return y[:0]
    loudness = level(y)
    first, last = np.flatnonzero(loudness > loudness.max() - 25)[[0, -1]] * STEP
    return y[max(0, first - SR // 5) : last + SR // 5]


def sentences(paths: list[Path], seconds: float, rng: np.random.Generator) -> list[np.ndarray]:
    whole, y = [], np.zeros(0, np.float32)
    for index in rng.permutation(len(paths)):
        y = np.concatenate([y, read(paths[index])])[: 12 * SR]
        if len(y) >= SENTENCE:
            whole.append(y)
            seconds, y = seconds - len(y) / SR, y[:0]
        if seconds < 0:
            break
    return whole


def speakers(seed: int, folder: Path) -> dict[str, list[np.ndarray]]:
    rng, found = np.random.default_rng(seed), {}
    for package, (folders, files, seconds) in PACKAGES.items():
        for speaker in sorted(unpacked(package, folder).glob(folders)):
            beep = 20000 if files.endswith("g722") else 0  # bytes
            paths = [path for path in sorted(speaker.glob(files)) if path.stat().st_size > beep]
            found[f"{package} {speaker.name}"] = sentences(paths, seconds, rng)
    return found
