"""Quaternion linear algebra: the QSVD, and every form of the QHOSVD."""
