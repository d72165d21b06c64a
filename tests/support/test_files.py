import pytest

from gustline.support.errors import InputError
from gustline.support.files import atomic, write_text


def test_a_failed_write_leaves_the_old_file_and_no_draft(tmp_path):
    path = tmp_path / "out.csv"
    path.write_text("old")
    with pytest.raises(RuntimeError), atomic(path) as draft:
        draft.write_text("half")
        raise RuntimeError
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


def test_folders_are_made_and_impossible_places_refused(tmp_path):
    write_text(tmp_path / "new" / "out.csv", "text")
    assert (tmp_path / "new" / "out.csv").read_text() == "text"
    with pytest.raises(InputError, match="it is a folder"):
        write_text(tmp_path / "new", "text")
    with pytest.raises(InputError, match="is a file, not a folder"):
        write_text(tmp_path / "new" / "out.csv" / "inner.csv", "text")
