"""What one run of the benchmark is asked to do."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Plan:
    output: Path
    # Files and folders; with none, problems are generated at each of `sizes`.
    problems: list[Path]
    pattern: str
    sizes: list[int]
    time_limit: float
    repeats: int
    # How many tiny jobs a measurement takes.
    jobs: int
    scaling_sizes: list[int]
    mid_size: int
    array_size: int
    written_size: int

    def problem_files(self) -> list[Path]:
        files = []
        for path in self.problems:
            found = sorted(path.glob(self.pattern)) if path.is_dir() else [path]
            if not any(file.is_file() for file in found):
                raise SystemExit(f"There is no problem file at {path}.")
            files += found
        return files
