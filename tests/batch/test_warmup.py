"""Which kernels each command loads, in a process of its own."""

import json
import subprocess
import sys
from dataclasses import replace

from tests.support.recordings import unrest, write_stations
from volcfast._sources.writing import write_waveforms
from volcfast._tables.writer import write_table

NETWORK, _, BLOCKS = unrest()
SCRIPT = """
import gc, json, sys
from numba.core.dispatcher import Dispatcher
from volcfast._cli.main import main

for arguments in json.loads(sys.argv[1]):
    main(arguments, standalone_mode=False)
    gc.unfreeze()  # or the kernels would not be listed
    kernels = [each for each in gc.get_objects() if issubclass(type(each), Dispatcher)]
    loaded = [f"{each.py_func.__module__} {types}" for each in kernels for types in each.signatures]
    print("LOADED", json.dumps(loaded))
"""


def loaded_after(folder, *commands):
    """The modules and signatures of the kernels, after each of the commands in turn."""
    script = [sys.executable, "-c", SCRIPT, json.dumps([each.split() for each in commands])]
    done = subprocess.run(script, cwd=folder, input="", capture_output=True, text=True, check=True)
    lines = [line for line in done.stdout.splitlines() if line.startswith("LOADED")]
    return [set(json.loads(line.removeprefix("LOADED"))) for line in lines]


def test_warmup_leaves_run_nothing_to_compile_even_if_its_stations_have_closed(tmp_path):
    places = [(s.station, s.latitude, s.longitude, "2005-01-01") for s in NETWORK.stations]
    write_table(tmp_path / "closed.csv", ("station", "latitude", "longitude", "end"), places)
    write_stations(tmp_path / "open.csv", NETWORK.stations)
    floats = replace(BLOCKS[0], samples=BLOCKS[0].samples.astype("float32"))
    write_waveforms(tmp_path / "data.mseed", [floats, *BLOCKS[1:]])
    warm, after_run = loaded_after(
        tmp_path, "warmup --stations closed.csv", "run data.mseed --stations open.csv --out out"
    )
    assert any("spectral_gain" in kernel for kernel in after_run)
    assert after_run == warm


def test_a_stream_loads_the_locator_only_if_it_has_stations(tmp_path):
    write_stations(tmp_path / "stations.csv", NETWORK.stations)
    without, with_stations = loaded_after(
        tmp_path, "stream - --out one", "stream - --stations stations.csv --out other"
    )
    assert not any("grid_search" in kernel for kernel in without)
    assert any("grid_search" in kernel for kernel in with_stations)
