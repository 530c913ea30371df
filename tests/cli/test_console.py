import os
import subprocess
import sys


def test_a_label_that_the_console_cannot_show_is_escaped(tmp_path):
    catalogue = tmp_path / "catalog.csv"
    catalogue.write_text("time,label\n2020-01-01T00:00:00Z,火山\n", encoding="utf-8")
    command = [sys.executable, "-m", "volcfast", "info", catalogue]
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    assert rb"\u706b\u5c71" in subprocess.check_output(command, env=environment)
