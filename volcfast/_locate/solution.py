"""What a location method hands back."""

from typing import NamedTuple

from volcfast._event import Origin
from volcfast._locate.search import Search


class Solution(NamedTuple):
    """An origin, and the grid search that led to it if there was one."""

    origin: Origin
    search: Search | None = None
