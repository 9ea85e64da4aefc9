"""Telling noise from texture, octave by octave.

In units that keep white noise constant, texture grows about threefold with each coarser octave,
while even a camera's correlated noise levels off. Readings are (octaves, C) standard deviations:
the high band of the full-size image first, then the middle band of each scale.
"""

from dataclasses import dataclass

import numpy as np

from qhcli.denoising.noise.blocks import HIGH, MIDDLE, flat_variance
from qhcli.runtime.pixels import Array

SCALES = 3  # at which correlated noise is removed


@dataclass(frozen=True)
class Settings:
    few: float = 0.04  # the share of the flattest blocks that a wary reading rests on
    many: float = 0.3  # the same for a generous reading
    texture_growth: tuple[float, float] = (2.5, 3.2)  # into the second octave, and the third
    trusted_growth: tuple[float, float] = (1.9, 2.7)  # into the third: all noise, all texture
    unevenness: float = 2.0  # the most that the generous reading exceeds the wary one by
    grain: tuple[float, float] = (0.013, 0.024)  # over white, times growth: noise, ground cover
    level_growth: float = 1.2  # into the third octave, of noise that has levelled off
    grain_growth: tuple[float, float] = (1.35, 1.75)  # into the second: mostly white noise, grain
    white_growth: tuple[float, float] = (1.15, 1.45)  # into the second: white, fully correlated
    grey_growth: float = 1.3  # the most that grey noise grows by in a coarser octave
    colour_cap: float = 1.5  # the most that coarse colour noise is, over grey noise
    boost: tuple[float, float] = (1.25, 1.85)  # of grey noise: untouched, smoothed in the camera
    white_colour_growth: float = 1.6  # into the second octave, with a picture's texture left in
    # The share of the second octave's colour texture seen in the first: overall, and by brightness.
    texture_leak: tuple[float, float] = (0.1, 0.2)
    floor: float = 0.2  # the least noise in a channel, over the most


SETTINGS = Settings()


def has_white_colour(energy: Array) -> bool:
    """Whether the colour parts hold white noise, as when the channels' noise is independent."""
    if energy.shape[1] == 1:
        return False
    readings = np.sqrt(flat_variance(energy, SETTINGS.few))
    high, middle = readings[1:, HIGH].mean(), readings[1:, MIDDLE].mean()
    return bool(high > 0.1 * readings[0, HIGH] and middle < SETTINGS.white_colour_growth * high)


def noise_spectrum(
    energies: list[Array], white_level: float, white_colour: bool
) -> tuple[float, Array]:
    """From block energies to σ, and the white noise that acts like it at each scale."""
    few, many = _read(energies, SETTINGS.few), _read(energies, SETTINGS.many)
    if white_colour:
        sigmas = _independent(few, many)
        return float(np.sqrt(np.mean(sigmas**2))), _floored(sigmas[None])

    wary = _less_texture(few)
    # How sure it is that the many blocks hold nothing but noise.
    trust = np.interp(_ratio(many[2, 0], many[1, 0]), SETTINGS.trusted_growth, [1, 0]).item()
    correlated = np.interp(_growth(wary), SETTINGS.white_growth, [0, 1])

    white = wary[0] + trust * (np.minimum(many[0], 1.1 * wary[0]) - wary[0])
    generous = np.minimum(many, SETTINGS.unevenness * few)
    octaves = white + correlated * (_plausible(wary + trust * (generous - wary), trust) - white)
    octaves *= _not_ground_cover(octaves, few, many, white_level)
    # Each octave holds this share of all frequencies.
    shares = -np.diff([1, *0.2 / 4.0 ** np.arange(len(octaves) - 1), 0])
    sigma = float(np.sqrt((shares @ octaves**2).mean()))
    acting = _acting(octaves, trust * correlated[0]) if correlated.any() else octaves[:1]
    return sigma, _floored(acting)


def _read(energies: list[Array], share: float) -> Array:
    scales = np.sqrt([flat_variance(energy, share) for energy in energies])
    octaves = np.vstack([scales[:1, :, HIGH], scales[:, :, MIDDLE]])
    return np.pad(octaves, ((0, SCALES + 2 - len(octaves)), (0, 0)), "edge")


def _less_texture(octaves: Array) -> Array:
    """Take from the two finest octaves what texture seen in the third would have put there."""
    second = octaves[2] / SETTINGS.texture_growth[1]
    texture = np.array([second / SETTINGS.texture_growth[0], second])
    finest = np.sqrt(np.maximum(octaves[:2] ** 2 - texture**2, 0))
    return np.vstack([np.maximum.accumulate(finest), octaves[2:]])


def _independent(few: Array, many: Array) -> Array:
    """The σ (C,) of noise whose colour is white.

    Independent channels put as much noise in grey as in colour, where there is far less texture.
    More than that in grey is texture, unless it is plain and white too.
    """
    texture = np.clip(many[1] ** 2 - many[0] ** 2, 0, 3 * many[0] ** 2)
    sigmas = np.sqrt(
        np.minimum(many[0] ** 2 - SETTINGS.texture_leak[0] * texture, 1.1 * few[0] ** 2)
    )
    colour = np.mean(sigmas[1:] ** 2)
    fine, _, coarse = few[:3, 0] ** 2 - colour
    is_noise = fine > 0.5 * colour and coarse < 1.7 * fine
    sigmas[0] = few[0, 0] if is_noise else min(np.sqrt(colour), many[0, 0])
    return np.asarray(sigmas)


def _not_ground_cover(octaves: Array, few: Array, many: Array, white_level: float) -> float:
    """0 for a picture that is all grass or gravel, up to 1 for one that may well be noisy.

    Such grain is strong, colourless and still growing. So much noise would have levelled off.
    """
    grain = (max(octaves[1, 0], few[1, 0]) - few[1, 1:].sum()) / np.sqrt(few.shape[1])
    growth = min(_ratio(each[2, 0], each[1, 0]).item() for each in (few, many))
    cover = np.interp(
        grain / white_level * (growth - SETTINGS.level_growth), SETTINGS.grain, [0, 1]
    )
    coarse = np.interp(_ratio(few[1, 0], few[0, 0]), SETTINGS.grain_growth, [0, 1])
    return float(1 - cover * coarse * (grain > 0))


def _growth(octaves: Array) -> Array:
    """How much each channel grows into the second octave: 1 for white noise."""
    growth = _ratio(octaves[1], octaves[0])
    if len(growth) > 1:
        wiped = octaves[0, 1:].mean() < 0.3 * octaves[0, 0]  # as JPEG does to fine colour
        growth[1:] = np.inf if wiped else growth[1:].mean()
        growth[0] = growth.min()  # grey noise is never more correlated than colour noise
    return growth


def _plausible(octaves: Array, trust: float) -> Array:
    """Hold the coarse octaves, which are mostly picture, to what noise can do."""
    grey, colours = octaves[:, 0], octaves[:, 1:]
    for i in range(2, len(octaves)):
        growth = np.clip(_ratio(grey[i], grey[i - 1]), 1, SETTINGS.grey_growth)
        grey[i] = grey[i - 1] * growth**trust
        colours[i] = np.minimum(colours[i], SETTINGS.colour_cap * grey[i])
        colours[i] = np.maximum(colours[i], colours[i - 1])
    return octaves


def _acting(octaves: Array, certainty: float) -> Array:
    """The white noise that a pass at each scale should assume: patches see coarser octaves too.

    A camera that has smoothed its colour noise has smoothed flat areas most, so they read low.
    """
    acting, coarser = octaves[1:-1].copy(), octaves[2:]
    smoothed = 0.5
    if octaves.shape[1] > 1:
        colour_share = _ratio(octaves[1, 1:].mean(), octaves[1, 0]).item()
        smoothed = float(np.interp(colour_share, [0.2, 0.8], [1, 0]))
    acting[:, 0] *= np.interp(smoothed, [0, 1], SETTINGS.boost) ** certainty
    acting[:, 1:] += smoothed * (coarser[:, 1:] - acting[:, 1:])
    return acting


def _floored(spectrum: Array) -> Array:
    return np.asarray(np.maximum(spectrum, SETTINGS.floor * spectrum.max(axis=1, keepdims=True)))


def _ratio(a: Array, b: Array) -> Array:
    return np.asarray((a + 1e-200) / (b + 1e-200))
