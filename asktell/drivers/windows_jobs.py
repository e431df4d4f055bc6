"""Windows has no process groups. A job object holds a process with all that it starts from then on.

The system ends them when the job's last handle is closed, as it is when this process dies.
"""

import ctypes
import sys
from typing import Any

_PROCESS_TERMINATE, _PROCESS_SET_QUOTA = 0x0001, 0x0100
_EXTENDED_LIMIT_INFORMATION, _KILL_ON_JOB_CLOSE = 9, 0x2000


class _ExtendedLimits(ctypes.Structure):
    """JOBOBJECT_EXTENDED_LIMIT_INFORMATION, of which only the flags are set."""

    class _Basic(ctypes.Structure):
        _fields_ = (
            ("time_limits", ctypes.c_int64 * 2),
            ("flags", ctypes.c_uint32),
            ("working_set_sizes", ctypes.c_size_t * 2),
            ("process_limit", ctypes.c_uint32),
            ("affinity", ctypes.c_size_t),
            ("classes", ctypes.c_uint32 * 2),
        )

    _fields_ = (("basic", _Basic), ("io", ctypes.c_uint64 * 6), ("memory", ctypes.c_size_t * 4))


class Job:
    """If the process has ended or may not be put in a job, this holds nothing."""

    def __init__(self, pid: int) -> None:
        self._kernel = kernel = _kernel32()
        self._handle = ctypes.c_void_p(kernel.CreateJobObjectW(None, None))
        limits = _ExtendedLimits()
        limits.basic.flags = _KILL_ON_JOB_CLOSE
        kernel.SetInformationJobObject(
            self._handle, _EXTENDED_LIMIT_INFORMATION, ctypes.byref(limits), ctypes.sizeof(limits)
        )
        if process := kernel.OpenProcess(_PROCESS_TERMINATE | _PROCESS_SET_QUOTA, False, pid):
            kernel.AssignProcessToJobObject(self._handle, ctypes.c_void_p(process))
            kernel.CloseHandle(ctypes.c_void_p(process))

    def kill(self) -> None:
        self._kernel.CloseHandle(self._handle)


def _kernel32() -> Any:
    if sys.platform != "win32":
        raise OSError("Only Windows has job objects.")
    kernel = ctypes.WinDLL("kernel32")
    kernel.CreateJobObjectW.restype = kernel.OpenProcess.restype = ctypes.c_void_p
    return kernel
