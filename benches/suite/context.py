"""What every section is given."""

from dataclasses import dataclass
from pathlib import Path

from suite.disos import Disos


@dataclass(frozen=True)
class Context:
    disos: Disos
    programs: str
    scale: str
    static: str | None
    scratch: Path
    large: bool
    peer_limit: float
    graphs: Path | None
    models: Path | None
    statements: Path | None
    proof_limit: float
    every: int
    gap: float

    def write(self, name: str, text: str) -> Path:
        path = self.scratch / name
        path.write_text(text, encoding="utf-8")
        return path
