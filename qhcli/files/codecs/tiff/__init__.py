"""TIFF, by tifffile."""

from qhcli.files.codecs.tiff.decoding import decode
from qhcli.files.codecs.tiff.encoding import encode
from qhcli.files.codecs.tiff.headers import read_headers

__all__ = ["decode", "encode", "read_headers"]
