"""Where the real recordings are."""

import os
from pathlib import Path

DATA = Path(os.environ.get("VOLCFAST_DATA", Path(__file__).parents[2] / "shared" / "data"))

# The only options that are set per site: the band in Hz and the P velocity in km/s.
SITES = {
    "sthelens": ((1.0, 15.0), 4.0),
    "newberry": ((5.0, 30.0), 4.0),
    "rutford": ((20.0, 124.0), 3.841),
}
