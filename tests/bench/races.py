"""The races at equal error: their problems, the peer's set-ups, and the choice of our tolerance."""
from bisect import bisect_left
from dataclasses import dataclass
from hashlib import sha256

from programs import ERROR_IN_TIME, ROOT, Case, Job, Peer, Values, cached, difference, ours, reference, run

TOLERANCES = [float(f"{10 ** (-k / 5):.1e}") for k in range(10, 26)]  # five to a decade, from 1e-2 to 1e-5


@dataclass(frozen=True)
class Race:
    title: str
    case: Case
    peer: Peer

    def exact(self) -> Values:
        return reference(self.case, "tolerance=1e-7")

    def our_job(self, tolerance: float) -> Job:
        return ours(self.case, f"tolerance={tolerance}")

    def meets_bound(self, tolerance: float) -> bool:
        result = run(self.our_job(tolerance))
        error = difference(result.values, self.exact(), int(result.figures["nodes"]))
        return error <= ERROR_IN_TIME

    def tolerance(self) -> float:
        """The loosest of TOLERANCES that bisection finds within the bound, or else the last. Once for each dynbc.h."""
        header = sha256((ROOT / "dynbc.h").read_bytes()).hexdigest()
        path = cached("tolerance", self.case, TOLERANCES, ERROR_IN_TIME, header).with_suffix(".txt")
        if not path.exists():
            index = bisect_left(TOLERANCES[:-1], True, key=self.meets_bound)
            path.write_text(str(TOLERANCES[index]))
        return float(path.read_text())


PINNING = Race("wave pinning, disk", Case("middle-disk", "wave_pinning", 20, 0, "lumped=1"), Peer("petsc", 3, 68))
TURING = Race("Turing system, ball", Case("middle-ball", "turing", 0.5, 0, "lumped=1"), Peer("icc", 5, 240, 1e-6))
RACES = [
    Race("hot spot, disk", Case("middle-disk", "hot_spot", 1), Peer("petsc", 5, 42)),
    Race("hot spot, ball", Case("middle-ball", "hot_spot", 1), Peer("icc", 5, 43, 1e-5)),
    Race("Allen–Cahn, disk", Case("middle-disk", "allen_cahn", 5), Peer("jacobi", 5, 30, 1e-5)),
    Race("Allen–Cahn, ball", Case("middle-ball", "allen_cahn", 5), Peer("jacobi", 5, 29, 1e-5)),
    PINNING,
    TURING,
]
