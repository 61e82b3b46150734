"""How much more memory this process may take: the machine's, its container's or its own limit."""

from contextlib import suppress
from pathlib import Path

# For versions 2 and 1 of Linux's control groups: the limit, the use, and the cache within the use.
_FILES = {
    "": ("memory.max", "memory.current", "inactive_file"),
    "memory": ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
}


def free_memory(root: Path = Path("/")) -> tuple[int, str]:
    """The bytes that are left, and words for what limits them."""
    import psutil

    limits = [(psutil.virtual_memory().available, "free")]
    limits += [(left, "left under the container's limit") for left in _in_control_groups(root)]
    with suppress(ImportError):  # Windows has no such limits
        import resource

        used = psutil.Process().memory_info()
        taken = {resource.RLIMIT_AS: used.vms, resource.RLIMIT_DATA: getattr(used, "data", 0)}
        for kind, size in taken.items():
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                limits.append((limit - size, "left under the process's limit"))
    left, words = min(limits)
    return max(left, 0), words


def _in_control_groups(root: Path) -> list[int]:
    """What the process's group, and each group around it, has left."""
    try:
        lines = (root / "proc/self/cgroup").read_text().splitlines()
    except OSError:
        return []
    left = []
    for _, controller, group in (line.split(":", 2) for line in lines):
        if controller not in _FILES:
            continue
        limit, use, cache = _FILES[controller]
        own = Path(group.lstrip("/"))
        for folder in (root / "sys/fs/cgroup" / controller / part for part in (own, *own.parents)):
            with suppress(OSError, ValueError):  # no such group in this container, or "max"
                spare = int((folder / limit).read_text()) - int((folder / use).read_text())
                left.append(spare + _statistic(folder, cache))
    return left


def _statistic(folder: Path, name: str) -> int:
    try:
        return int(dict(map(str.split, (folder / "memory.stat").read_text().splitlines()))[name])
    except (OSError, KeyError, ValueError):
        return 0
