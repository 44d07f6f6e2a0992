"""A refusal in place of an allocation that cannot succeed."""

import contextlib
import math
import os


def available_bytes() -> float:
    """Return the physical memory or the limit on the address space, where known."""
    limits = [math.inf]
    with contextlib.suppress(AttributeError, ImportError, OSError, ValueError):
        import resource

        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    return min(limit for limit in limits if limit > 0)


def require_room(numbers: int, purpose: str, advice: str) -> None:
    needed = 8 * numbers
    if needed > (available := available_bytes()):
        raise ValueError(
            f"{purpose} would need about {1e-9 * needed:.1f} GB of memory, and there are "
            f"{1e-9 * available:.1f}. {advice}"
        )
