"""Recognise colour pictures in the leading factors of a QHOSVD, beside three real methods.

FOLDER has a subfolder of pictures for each person or kind. Pictures whose names agree up to their
last "-", such as 01-0.png and 01-1.png, are views of one object, and are held out together. Each
held-out picture gets the kind of the nearest training picture, after both have been projected.
"""

import argparse
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import cv2
import numpy as np
from matplotlib.figure import Figure
from scipy.spatial.distance import cdist

import qhcli
from qhcli.linalg import from_rgb, hermitian, mode_dot

SIDE = 32  # pictures are reduced to this many pixels each way
RANKS = (1, 2, 3, 4, 6, 8, 12, 16)
FOLDS = 10
ENDINGS = {".png", ".jpg", ".jpeg", ".tif", ".tiff", ".bmp", ".ppm", ".pgm", ".webp"}

Features = Iterator[np.ndarray]
Method = Callable[[np.ndarray, np.ndarray], Features]
"""Takes pictures (N, H, W, 3), and which of them to learn from. Yields features for each rank."""


def quaternion_hosvd(pictures: np.ndarray, training: np.ndarray) -> Features:
    """rank × rank quaternions for each picture."""
    tensor = from_rgb(pictures)
    _, factors = qhcli.qhosvd(tensor[training], modes=[1, 2])
    for mode in 2, 1:  # in the decomposition's own order, as quaternions do not commute
        tensor = mode_dot(tensor, hermitian(factors[mode]), mode)
    return (tensor[:, :rank, :rank] for rank in RANKS)


def real_hosvd(pictures: np.ndarray, training: np.ndarray, grey: bool) -> Features:
    """rank × rank numbers for each channel, with factors that the channels share."""
    tensor = pictures @ [0.299, 0.587, 0.114] if grey else pictures
    for mode in 2, 1:
        fibres = np.moveaxis(tensor, mode, -1)
        factor = directions(fibres[training].reshape(-1, SIDE))
        tensor = np.moveaxis(fibres @ factor, -1, mode)
    return (tensor[:, :rank, :rank] for rank in RANKS)


def pca(pictures: np.ndarray, training: np.ndarray) -> Features:
    """As many principal components as the RGB HOSVD has features, or all that there are."""
    rows = pictures.reshape(len(pictures), -1)
    components = rows @ directions(rows[training])
    return (components[:, : 3 * rank**2] for rank in RANKS)


def directions(rows: np.ndarray) -> np.ndarray:
    """The right singular vectors as columns, the strongest first."""
    return np.linalg.svd(rows, full_matrices=False).Vh.T


METHODS: dict[str, Method] = {
    "QHOSVD": quaternion_hosvd,
    "RGB HOSVD": partial(real_hosvd, grey=False),
    "grey HOSVD": partial(real_hosvd, grey=True),
    "PCA": pca,
}


def load(folder: Path) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The pictures (N, SIDE, SIDE, 3), the kind of each, and the fold that holds each out."""
    pictures, kinds, folds = [], [], []
    for kind in sorted(folder.glob("[!.]*/")):
        paths = sorted(x for x in kind.glob("[!.]*") if x.suffix.lower() in ENDINGS)
        objects, numbers = np.unique([x.stem.rsplit("-", 1)[0] for x in paths], return_inverse=True)
        if len(objects) == 1:  # as in anna-1.png, anna-2.png: hold out single pictures
            numbers = np.arange(len(paths))
        if len(paths) < 2:
            raise ValueError(f"{kind}: each subfolder needs at least two pictures")
        pictures += map(reduced, paths)
        kinds += [kind.name] * len(paths)
        folds += list(numbers % FOLDS)
    if len(set(kinds)) < 2:
        raise ValueError(f"{folder}: it needs a subfolder for each of two or more kinds")
    return np.array(pictures), np.array(kinds), np.array(folds)


def reduced(path: Path) -> np.ndarray:
    pixels = qhcli.read(path).pixels
    levels = pixels / (1.0 if pixels.dtype.kind == "f" else np.iinfo(pixels.dtype).max)
    small = cv2.resize(levels, (SIDE, SIDE), interpolation=cv2.INTER_AREA)
    return np.broadcast_to(np.atleast_3d(small), (SIDE, SIDE, 3))


def accuracies(
    method: Method, pictures: np.ndarray, kinds: np.ndarray, folds: np.ndarray
) -> np.ndarray:
    """For each rank, the percentage of pictures that are recognised while they are held out."""
    right = np.zeros(len(RANKS))
    for fold in np.unique(folds):
        training = folds != fold
        centred = pictures - pictures[training].mean(axis=0)
        for index, features in enumerate(method(centred, training)):
            rows = features.reshape(len(pictures), -1)
            nearest = cdist(rows[~training], rows[training]).argmin(axis=1)
            right[index] += np.sum(kinds[training][nearest] == kinds[~training])
    return 100 * right / len(pictures)


def main(folder: Path, plot: Path) -> None:
    data = load(folder)
    print("rank", *(f"{name:>10}" for name in METHODS), sep="  ")
    table = np.transpose([accuracies(method, *data) for method in METHODS.values()])
    for rank, scores in zip(RANKS, table, strict=True):
        print(f"{rank:4}", *(f"{score:10.1f}" for score in scores), sep="  ")
    figure = Figure((6, 4), layout="constrained")
    axes = figure.subplots()
    axes.plot(RANKS, table, "o-", label=list(METHODS))
    axes.set(xlabel="rank", ylabel="held-out pictures recognised, %", xticks=RANKS)
    axes.legend()
    figure.savefig(plot)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, metavar="FOLDER")
    parser.add_argument("plot", type=Path, nargs="?", default="recognition.png", metavar="PLOT")
    try:
        main(**vars(parser.parse_args()))
    except (ValueError, OSError) as error:
        raise SystemExit(str(error)) from None
