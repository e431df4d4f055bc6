"""Tells a network folder, where SQLite's write-ahead log is not safe, from a local one."""

import os
import sys
from pathlib import Path

import psutil

# Set it to 1 for a shared folder that is not recognised.
NETWORK_SWITCH = "ASKTELL_NETWORK_FOLDER"
# Beginnings of the types of file systems that several machines may share. Most of FUSE's are.
_SHARED_TYPES = (
    *("nfs", "cifs", "smb", "afs", "afp", "webdav", "davfs", "ncp", "coda"),
    *("lustre", "gpfs", "beegfs", "ceph", "gluster", "panfs", "pvfs", "orangefs", "wekafs"),
    *("gfs", "ocfs", "dvs", "9p", "drvfs", "vboxsf", "vmhgfs", "prl_fs", "virtiofs"),
    *("fuse", "macfuse", "osxfuse"),
)
_LOCAL_TYPES = ("fuseblk", "fuse.fuse-overlayfs")
_DRIVE_REMOTE = 4


def is_on_network(path: Path) -> bool:
    """`path` must have its links resolved."""
    if os.environ.get(NETWORK_SWITCH, "") not in ("", "0") or path.drive.startswith("\\\\"):
        return True
    if sys.platform == "win32":
        import ctypes

        # psutil would read the label of every drive, also of a share that is out of reach.
        return bool(ctypes.windll.kernel32.GetDriveTypeW(path.anchor) == _DRIVE_REMOTE)
    try:
        mounts = [m for m in psutil.disk_partitions(all=True) if path.is_relative_to(m.mountpoint)]
    except OSError:
        return False
    if not mounts:
        return False
    # Of two mounts at one place, the later hides the earlier.
    mount = max(reversed(mounts), key=lambda mount: len(mount.mountpoint))
    kind = mount.fstype.lower()
    is_shared = kind.startswith(_SHARED_TYPES) and kind not in _LOCAL_TYPES
    return is_shared
