"""What makes a file a study: its marks and tables, how it is created, and how it is recognised.

A file is recognised before it is opened for writing, so that one that is refused stays untouched.
An empty file counts as none: that is what a creation leaves if it is killed.
"""

import json
import stat
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from asktell.errors import StudyError
from asktell.state.study.database import Database, damaged, not_a_study, too_new

APPLICATION_ID = int.from_bytes(b"askt")
FORMAT = 3
RESIDUALS_TABLE = (
    "CREATE TABLE IF NOT EXISTS residuals (digest TEXT PRIMARY KEY, numbers BLOB NOT NULL)"
)
# Only a study with steps has it. A number is never used twice, so the last shows what is new.
REPORTS_TABLE = (
    "CREATE TABLE reports (number INTEGER PRIMARY KEY AUTOINCREMENT, id INTEGER NOT NULL, "
    "step INTEGER NOT NULL, value REAL NOT NULL, price REAL, UNIQUE (id, step))"
)


def has_content(path: Path) -> bool:
    """Whether there is anything at `path`. If there is, and it is no study, this raises."""
    try:
        found = path.stat()
    except FileNotFoundError:
        return False
    except OSError as error:
        raise StudyError(f"{path} cannot be opened: {error.strerror}.") from error
    if stat.S_ISDIR(found.st_mode):
        raise StudyError(f"{path} is a folder, not an asktell study. Name a file.")
    if not stat.S_ISREG(found.st_mode):
        raise not_a_study(path)
    if found.st_size:
        with Database(path, "frozen") as db:
            db.pragma("writable_schema = ON")  # Or a file that is being extended looks damaged.
            check_marks(db)
    return found.st_size > 0


def check_marks(db: Database) -> int:
    """Refuse a file that is no study or is too new, and return its format."""
    if db.pragma("application_id") != APPLICATION_ID:
        raise not_a_study(db.path)
    if (version := db.pragma("user_version")) > FORMAT:
        raise too_new(db.path, f"{version}, and this release reads up to {FORMAT}")
    return int(version)


def create(path: Path, settings: Mapping[str, Any], *, on_network: bool) -> None:
    """Make the study in one commit, unless another process is first."""
    if not path.parent.is_dir():
        raise StudyError(f"The study {path} cannot be created: its folder does not exist.")
    with Database(path, "create") as db:
        db.pragma("cache_spill = OFF")  # So the page with the marks is the first to be written.
        db.run("BEGIN EXCLUSIVE")
        if db.run("SELECT 1 FROM sqlite_master"):
            return
        db.pragma("locking_mode = EXCLUSIVE")  # Nobody gets in before the journal mode is set.
        db.pragma(f"application_id = {APPLICATION_ID}")
        db.pragma(f"user_version = {FORMAT}")
        db.run("CREATE TABLE settings (json TEXT NOT NULL)")
        db.run(
            "CREATE TABLE events (number INTEGER PRIMARY KEY, time REAL NOT NULL, "
            "kind TEXT NOT NULL, id INTEGER, x BLOB, value REAL, data TEXT)"
        )
        db.run(RESIDUALS_TABLE)
        if settings.get("steps"):
            db.run(REPORTS_TABLE)
        db.run("INSERT INTO settings VALUES (?)", [json.dumps(settings)])
        db.run("COMMIT")
        if not on_network:
            db.pragma("journal_mode = WAL")


def read_settings(db: Database) -> dict[str, Any]:
    if not db.pragma("page_count"):
        raise missing(db.path)
    check_marks(db)
    # SQLite reads the lost end of a page as zeros. A log may still hold that page whole.
    if db.path.stat().st_size % db.pragma("page_size") and not has_log(db.path):
        raise damaged(db.path, "its end is missing")
    try:
        [(text,)] = db.run("SELECT json FROM settings")
        return dict(json.loads(text))
    except (ValueError, TypeError) as error:
        raise damaged(db.path, "its settings cannot be read") from error


def has_log(path: Path) -> bool:
    """Whether part of the study's state lies in a file beside it."""
    for suffix in ("-wal", "-journal"):
        try:
            if side_file(path, suffix).stat().st_size:
                return True
        except FileNotFoundError:
            continue
    return False


def side_file(path: Path, suffix: str) -> Path:
    return path.with_name(path.name + suffix)


def missing(path: Path) -> StudyError:
    return StudyError(f"There is no study at {path}. Check the name, or create it first.")
