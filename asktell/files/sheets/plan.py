"""What an import would do. It is worked out in full before anything is recorded."""

from collections.abc import Callable
from dataclasses import dataclass, field

from asktell.files.wording import AWAITING

# Enough to show what is going on, and few enough to be read.
MAX_NOTICES = 20


@dataclass
class ImportReport:
    """How many rows did what. After a dry run, how many would."""

    completed: int = 0
    # New results that have their objectives, and a constraint that is still to be measured.
    awaiting: int = 0
    # New results that still lack an objective or a ranking, and earlier ones that gain a reading.
    partial: int = 0
    filled: int = 0
    failed: int = 0
    skipped: int = 0
    added: int = 0
    amended: int = 0
    unchanged: int = 0
    blank: int = 0
    # Sentences for the person. They hold the sheet's own text, so show them as text.
    notices: list[str] = field(default_factory=list)
    # How the sheet was understood: a sentence for each column. Empty for a spool file.
    columns: list[str] = field(default_factory=list)

    def notice(self, sentence: str) -> None:
        if len(self.notices) < MAX_NOTICES:
            self.notices.append(sentence)
        elif len(self.notices) == MAX_NOTICES:
            self.notices.append("Further notices are left out.")

    def __str__(self) -> str:
        counts = {
            "completed": self.completed,
            AWAITING: self.awaiting,
            "recorded in part": self.partial,
            "filled in": self.filled,
            "failed": self.failed,
            "skipped": self.skipped,
            "added as earlier data": self.added,
            "amended": self.amended,
            "recorded before": self.unchanged,
            "without a value": self.blank,
        }
        return ", ".join(f"{n:,} {kind}" for kind, n in counts.items() if n) or "no rows"


@dataclass
class ImportPlan:
    report: ImportReport = field(default_factory=ImportReport)
    steps: list[Callable[[], object]] = field(default_factory=list)
