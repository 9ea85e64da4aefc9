"""What the user chose for all the jobs of one call."""

from dataclasses import dataclass

from qhcli.files.formats import DEPTHS
from qhcli.jobs.messages import UsageError


@dataclass(frozen=True)
class SharedOptions:
    depth: str | None
    quality: int | None
    format: str | None
    overwrite: bool
    skip_existing: bool
    dry_run: bool
    json: bool
    scheduler: str | None
    max_pixels: float

    def __post_init__(self) -> None:
        if self.overwrite and self.skip_existing:
            raise UsageError("--overwrite and --skip-existing cannot go together")

    @property
    def dtype(self) -> str | None:
        return DEPTHS[self.depth] if self.depth else None
