"""What travels with the pixels: EXIF, XMP, IPTC, colour profiles and calibration."""
