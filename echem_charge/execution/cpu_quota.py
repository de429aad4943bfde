"""The CPU quota that Linux's control groups put on this process.

loky reads only the quota at the top of the hierarchy, which is the container's own under Docker.
A systemd service, a batch scheduler's job or a container that sees the host's hierarchy has its
quota further down, in the process's own group or in any group above it.
"""

import math
from contextlib import suppress
from pathlib import Path, PurePosixPath

OWN_GROUPS = Path("/proc/self/cgroup")
HIERARCHY = Path("/sys/fs/cgroup")


def quota_cores() -> int | None:
    """Return the tightest quota on this process, rounded up to whole cores, or None for none."""
    quotas = []
    for group in _cpu_groups():
        # A group with no quota has no such file, or "max" in it.
        with suppress(OSError, ValueError):
            quota_us, period_us = _quota_and_period_us(group)
            if quota_us > 0 and period_us > 0:
                quotas.append(math.ceil(quota_us / period_us))
    return min(quotas, default=None)


def _cpu_groups() -> list[Path]:
    """List the folders of this process's groups, and of all the groups above them."""
    try:
        lines = OWN_GROUPS.read_text("utf-8", errors="replace").splitlines()
    except OSError:
        return []
    folders = []
    for line in lines:
        # A line is "id:controllers:/path". Version 2 has one hierarchy, and names no controller.
        controllers, _, path = line.partition(":")[2].partition(":")
        if not controllers or "cpu" in controllers.split(","):
            group = PurePosixPath(path.lstrip("/"))
            folders += [HIERARCHY / controllers / level for level in (group, *group.parents)]
    return folders


def _quota_and_period_us(group: Path) -> tuple[int, int]:
    """Read how much CPU time a group may use in each period, by version 2 or else version 1."""
    if (group / "cpu.max").exists():
        quota, period = (group / "cpu.max").read_text("ascii").split()
    else:
        quota = (group / "cpu.cfs_quota_us").read_text("ascii")
        period = (group / "cpu.cfs_period_us").read_text("ascii")
    return int(quota), int(period)
