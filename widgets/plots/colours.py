"""Colours that read on light and dark pages alike, and perceptually uniform colour maps."""

import numpy as np
from bokeh import palettes

INK = "#7b828a"  # as far from white as from the dark theme's background
BLUE, ORANGE, GREEN, RED = "#2f86d6", "#e8822a", "#23a576", "#e5484d"
LINES = (BLUE, ORANGE, GREEN, "#b56ad0", RED, "#2bb0c4", "#b39a22", "#e06fa8")
# Over BACKDROP, which is blue:
ON_IMAGE = ("#ffd23f", "#ff6ec7", "#7dffb3", "#ff8f4d", "#ffffff", "#c6ff4d", "#d9b3ff", "#7df3ff")
# For the rows of one port: LINES made lighter, so that a voice has the same hue in every plot
ROWS_ON_IMAGE = ("#b5e0ff", "#ffb061", "#6dffb8", "#e6a8ff", "#ff8080", "#3ff5f5", "#ffe75c", "#ffa3d6")
NOTES_ON_IMAGE, WRONG = "#ffffff", "#ff4545"
PINS = ("#f062b0", "#2fcf8f", "#f5843c", "#b287f5", "#22c3dd")  # these read on it and on the page

_OKLAB_TO_CONES = np.array([[1, 0.39634, 0.21580], [1, -0.10556, -0.06385], [1, -0.08948, -1.29149]])
_CONES_TO_RGB = np.array([[4.07674, -3.30771, 0.23097], [-1.26844, 2.60976, -0.34132], [-0.00420, -0.70342, 1.70761]])


def _from_oklab(lightness: np.ndarray, a: np.ndarray, b: np.ndarray) -> tuple[str, ...]:
    """Equal steps in Ottosson's Oklab space look equally large."""
    linear = np.clip(_CONES_TO_RGB @ (_OKLAB_TO_CONES @ np.array([lightness, a, b])) ** 3, 0, 1)
    rgb = np.where(linear > 0.0031308, 1.055 * linear ** (1 / 2.4) - 0.055, 12.92 * linear)
    return tuple("#{:02x}{:02x}{:02x}".format(*colour) for colour in np.rint(255 * rgb.T).astype(int))


def _through(*stops: tuple[float, float, float]) -> tuple[str, ...]:
    places = np.linspace(0, len(stops) - 1, 255)
    return _from_oklab(*(np.interp(places, range(len(stops)), values) for values in np.transpose(stops)))


# Each map has 255 colours: an image's value 0 stands for "no value" and is transparent.
_ANGLES = np.linspace(-np.pi, np.pi, 255)
CYCLIC = _from_oklab(0.66 + 0.2 * np.cos(_ANGLES), 0.105 * np.cos(_ANGLES + 1.6), 0.115 * np.cos(_ANGLES))
DIVERGING = _through((0.45, -0.04, -0.14), (0.96, 0, 0), (0.45, 0.135, 0.08))
RED_TO_BLACK = _through((0.55, 0.2, 0.11), (1, 0, 0), (0.15, 0, 0))
BACKDROP = _through((0.17, 0, -0.03), (0.29, 0.005, -0.085), (0.44, -0.01, -0.125), (0.62, -0.05, -0.115))
MAGMA, VIRIDIS = palettes.Magma256[1:], palettes.Viridis256[1:]


def quantise(values: np.ndarray, low: float, high: float) -> np.ndarray:
    """Values as 1 to 255 for a colour map, and 0 for NaN."""
    scaled = np.clip((np.clip(values, low, high) - low) * (254 / (high - low)) + 1.5, 1, 255)
    return np.where(np.isnan(scaled), 0, scaled).astype(np.uint8)
