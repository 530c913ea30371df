import os

import pytest

from volcfast import InputError
from volcfast._core.atomic import replacing


def test_a_file_is_replaced_only_when_the_block_succeeds(tmp_path):
    path = tmp_path / "new" / "a.txt"
    with replacing(path) as scratch:
        scratch.write_text("first")
        assert not path.exists()
    with pytest.raises(ZeroDivisionError), replacing(path) as scratch:
        scratch.write_text("second") / 0
    assert {each: each.read_text() for each in path.parent.iterdir()} == {path: "first"}


@pytest.mark.parametrize(("make", "cause"), [(os.mkdir, "a folder"), (os.mkfifo, "not a regular")])
def test_only_a_regular_file_is_replaced(tmp_path, make, cause):
    make(path := tmp_path / "out")
    with pytest.raises(InputError, match=cause), replacing(path) as scratch:
        scratch.touch()
    assert not path.is_file()
