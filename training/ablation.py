"""What each kind of evidence adds, from short trainings of equal length on the same scenes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pitchnodes.dsp.correlogram.linear import Correlogram
from pitchnodes.dsp.tracker import grid
from pitchnodes.dsp.tracker.decide import Settings
from pitchnodes.dsp.tracker.evidence import SIZE, TAPERS, Evidence, EvidenceBank
from training import fit, validate
from training.sounds import Sounds


class WithCorrelogram(EvidenceBank):
    """Adds Thumfart's summary autocorrelation at each bin's lag: two tapers, a low and a high group of bands."""

    def __init__(self, bins: range, reference: float = 0.0) -> None:
        super().__init__(bins, reference)
        self._lags = grid.RATE / grid.to_hz(bins)
        self._correlograms = [
            Correlogram(taper.astype(float), int(self._lags[0]) + 2, self._bands(centres))
            for taper in TAPERS
            for centres in (np.arange(100, 1000, 200), np.arange(1100, 3600, 400))
        ]

    @staticmethod
    def _bands(centres: np.ndarray) -> Any:
        width = centres[1] - centres[0]
        return lambda cycles: np.maximum(0, 1 - np.abs(cycles * grid.RATE - centres[:, None]) / width)

    def process(self, samples: np.ndarray) -> Evidence:
        frames = sliding_window_view(np.concatenate([self._recent, samples]), SIZE)[:: grid.STEP, None]
        evidence, whole, rows = super().process(samples), self._lags.astype(int), []
        for correlogram in self._correlograms:
            summary = correlogram(frames, compression=0.75)[0]
            between = summary[:, whole] + (self._lags - whole) * (summary[:, whole + 1] - summary[:, whole])
            rows.append(4 * between / (summary[:, :1] + 1e-20))
        extra = np.stack(rows, axis=1).astype(np.float32)
        return evidence._replace(bins=np.concatenate([evidence.bins, extra], axis=1))


VARIANTS: dict[str, dict[str, Any]] = {
    "as shipped": {},
    "without instantaneous frequency": {"without": ("frequency",)},
    "with the correlogram": {"bank": WithCorrelogram},
    "without the combs": {"without": ("comb",)},
}


def measure(cases: list[validate.Case], weights: fit.Weights, settings: Settings, **options: Any) -> list[float]:
    """F1 on the whole signal and at 10 ms, and the median error in cents."""
    whole, live = (validate.run(cases, weights, settings, lookahead, **options) for lookahead in (None, 0.01))
    f1 = [validate.scores(cases, rows, settings.threshold).mean() for rows in (whole, live)]
    return [*f1, validate.median_cents(cases, whole)]


def report(name: str, figures: Sequence[float]) -> None:
    print(f"| {name} | {figures[0]:.4f} | {figures[1]:.4f} | {figures[2]:.1f} |", flush=True)


def trial(sounds: Sounds, cases: list[validate.Case], seed: int, steps: int) -> dict[str, list[float]]:
    """Each variant's figures after a training from one seed."""
    figures = {}
    for name, options in VARIANTS.items():
        weights = fit.fit(sounds, seed, steps, **options)
        figures[name] = measure(cases, weights, Settings(), bank=options.get("bank", EvidenceBank))
        if not options:
            figures["without the wavelet refinement"] = measure(cases, weights, Settings(tolerance=1e-12))
    for name, values in figures.items():
        report(f"{name}, seed {seed}", values)
    return figures


def ablate(sounds: Sounds, cases: list[validate.Case], seed: int, steps: int) -> None:
    """Print each variant's mean over three seeds, since a seed alone moves F1 as much as some evidence does."""
    trials = [trial(sounds, cases, seed + k, steps) for k in range(3)]
    for name in trials[0]:
        report(f"{name}, mean", np.mean([figures[name] for figures in trials], axis=0))
