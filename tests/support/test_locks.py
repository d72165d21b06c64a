import errno
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from gustline.support.errors import InputError
from gustline.support.locks import locked

HOLDER = """
import sys
from pathlib import Path
from gustline.support.locks import locked
with locked(Path(sys.argv[1]), write=True):
    print("held", flush=True)
    sys.stdin.read()
"""


def is_free(folder, **options):
    try:
        with locked(folder, wait=False, **options):
            return True
    except InputError as error:
        assert "another program is using it" in str(error)
        return False


def test_a_writer_keeps_out_writers_and_readers_of_the_same_lock(tmp_path):
    with locked(tmp_path, write=True):
        assert not is_free(tmp_path, write=True)
        assert not is_free(tmp_path, write=False)
        assert is_free(tmp_path, write=True, name=".other")
    assert is_free(tmp_path, write=True)


def test_readers_share_the_lock_and_keep_out_writers(tmp_path):
    (tmp_path / ".lock").touch()
    with locked(tmp_path, write=False):
        assert is_free(tmp_path, write=False)
        assert not is_free(tmp_path, write=True)


def test_a_reader_writes_nothing(tmp_path):
    assert is_free(tmp_path, write=False)
    assert is_free(tmp_path / "absent", write=False)
    assert not list(tmp_path.iterdir())


def test_a_writer_waits_its_turn(tmp_path):
    def write():
        with locked(tmp_path, write=True):
            return "written"

    with ThreadPoolExecutor(1) as pool:
        with locked(tmp_path, write=True):
            waiting = pool.submit(write)
            with pytest.raises(TimeoutError):
                waiting.result(timeout=0.1)
        assert waiting.result() == "written"


def test_a_killed_process_leaves_no_lock(tmp_path):
    command = [sys.executable, "-c", HOLDER, tmp_path]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        assert holder.stdout.readline().strip() == b"held"
        assert not is_free(tmp_path, write=True)
        holder.kill()
    assert is_free(tmp_path, write=True)


def test_a_folder_that_cannot_be_written(tmp_path):
    with pytest.raises(InputError, match="cannot be written"), locked(tmp_path / "absent", write=True):
        pass


@pytest.mark.skipif(sys.platform == "win32", reason="the stand-in replaces flock")
def test_a_disk_without_locks_is_named_at_once(tmp_path, monkeypatch):
    def no_locks(*_):
        raise OSError(errno.ENOLCK, os.strerror(errno.ENOLCK))

    monkeypatch.setattr("portalocker.portalocker.LOCKER", no_locks)
    with pytest.raises(InputError, match=r"No locks available.*local disk"), locked(tmp_path, write=True):
        pass
