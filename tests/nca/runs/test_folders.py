import fcntl
from contextlib import ExitStack

import pytest

from nca import InputError
from nca.runs.folders import exclusive


@pytest.mark.parametrize("overtaken", [False, True])
def test_a_lock_on_a_file_that_was_just_removed_does_not_count(overtaken, tmp_path, monkeypatch):
    """The first holder leaves between the moments when the second opens the file and locks it."""
    first, others, flock = ExitStack(), ExitStack(), fcntl.flock
    first.enter_context(exclusive(tmp_path, "key"))

    def late(*arguments):
        monkeypatch.setattr(fcntl, "flock", flock)
        first.close()
        if overtaken:
            others.enter_context(exclusive(tmp_path, "key"))
        flock(*arguments)

    monkeypatch.setattr(fcntl, "flock", late)
    with others:
        if not overtaken:
            others.enter_context(exclusive(tmp_path, "key"))
        with pytest.raises(InputError, match="another command"), exclusive(tmp_path, "key"):
            pass
    assert list(tmp_path.iterdir()) == []
