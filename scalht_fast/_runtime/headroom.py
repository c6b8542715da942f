"""How much more memory this process may take: the least that any of its limits leaves."""

import math
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

_UNREADABLE = OSError, LookupError, ValueError
# By file system: the limit, what is in use, and the prefix in memory.stat of the group's totals.
_CGROUP_FILES = {
    "cgroup2": ("memory.max", "memory.current", ""),
    "cgroup": ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
}


def available_bytes(proc: Path = Path("/proc")) -> float:
    """Return the bytes that this process may still allocate.

    That is infinite on Windows, which has none of these limits but refuses an oversized allocation.
    """
    rooms = math.inf, *_in_machine(proc), *_under_ulimits(proc), *_in_cgroups(proc)
    return max(min(rooms), 0)


def _field(file: Path, name: str) -> int:
    """Return the number after `name`, in a file that has a name and a value on each line."""
    lines = (line.split() for line in file.read_text(errors="replace").splitlines())
    return int({words[0]: words[1] for words in lines if len(words) > 1}[name])


def _in_machine(proc: Path) -> Iterator[int]:
    """Yield the machine's physical memory, and how much of it is available."""
    with suppress(AttributeError, *_UNREADABLE):
        yield os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    with suppress(*_UNREADABLE):
        yield 1024 * _field(proc / "meminfo", "MemAvailable:")


def _under_ulimits(proc: Path) -> Iterator[int]:
    """Yield the bytes left under `ulimit -v` and `ulimit -d`."""
    if sys.platform == "win32":
        return
    import resource

    for kind, usage in ((resource.RLIMIT_AS, "VmSize:"), (resource.RLIMIT_DATA, "VmData:")):
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            with suppress(*_UNREADABLE):
                limit -= 1024 * _field(proc / "self/status", usage)
            yield limit


def _cgroups(proc: Path) -> Iterator[tuple[str, Path]]:
    """Yield the kind and folder of our memory cgroup, and of each one above it."""
    own = {}
    for line in os.fsdecode((proc / "self/cgroup").read_bytes()).splitlines():
        _, controllers, path = line.split(":", 2)
        if not controllers or "memory" in controllers.split(","):
            own["cgroup" if controllers else "cgroup2"] = PurePosixPath(path)
    for line in os.fsdecode((proc / "self/mountinfo").read_bytes()).splitlines():
        words = line.split()
        (root, mount), kind = words[3:5], words[words.index("-") + 1]
        if kind in own and (kind == "cgroup2" or "memory" in words[-1].split(",")):
            # A container may see only a part of the tree, or have its own group named as the root.
            inside = own[kind].is_relative_to(root) and ".." not in own[kind].parts
            group = own[kind].relative_to(root) if inside else PurePosixPath()
            yield from ((kind, Path(mount, level)) for level in (group, *group.parents))


def _in_cgroups(proc: Path) -> Iterator[int]:
    """Yield the bytes left in each cgroup that has a limit."""
    with suppress(*_UNREADABLE):
        for kind, folder in _cgroups(proc):
            limit, usage, prefix = _CGROUP_FILES[kind]
            try:
                room = int((folder / limit).read_text())
            except _UNREADABLE:  # It has no limit, or says "max".
                continue
            with suppress(*_UNREADABLE):
                # Cached files count as used, but give way to whatever needs the room.
                lists = f"{prefix}active_file", f"{prefix}inactive_file"
                cached = sum(_field(folder / "memory.stat", name) for name in lists)
                room -= int((folder / usage).read_text()) - cached
            yield room
