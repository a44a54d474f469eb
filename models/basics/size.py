"""The largest problem supported."""

from .errors import InputError

MAX_SITES = 3000

# The peak of a whole solve, as measured at 1,500 sites.
_BYTES_PER_SQUARED_SITE = 950


def check_size(sites: int) -> None:
    """Refuse a grid with too many sites, before any matrix of that size is made."""
    if sites > MAX_SITES:
        gigabytes = _BYTES_PER_SQUARED_SITE * sites**2 / 1e9
        raise InputError(
            f"The grid has {sites:,} sites, and the largest size supported is {MAX_SITES:,}. "
            f"Solving it would need about {gigabytes:,.1f} GB of memory. "
            "Merge neighbouring machines into fewer sites, or study one region."
        )
