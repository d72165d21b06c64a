from pathlib import Path

import pytest

from gustline.support import files
from gustline.support.errors import InputError
from gustline.support.files import atomic, atomic_together, write_text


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


def hold_open(monkeypatch, path, tries):
    """Refuse to replace `path` so many times, as Windows does while a program has it open."""
    replace, left = Path.replace, iter(range(tries))

    def refusing(draft, final):
        if final == path and next(left, None) is not None:
            raise PermissionError(13, "Access is denied")
        return replace(draft, final)

    path.write_text("old")
    monkeypatch.setattr(Path, "replace", refusing)


def test_a_file_that_is_open_for_a_moment_is_replaced_after_it(tmp_path, monkeypatch):
    hold_open(monkeypatch, path := tmp_path / "farm.gustline", tries=2)
    write_text(path, "new")
    assert [each.read_text() for each in tmp_path.iterdir()] == ["new"]


def test_work_is_kept_beside_a_file_that_stays_open(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "_PAUSES", (0, 0))
    paths = [tmp_path / name for name in ("a.csv", "b.csv", "c.csv")]
    hold_open(monkeypatch, paths[1], tries=99)
    with pytest.raises(InputError, match="has it open") as refusal, atomic_together(paths) as drafts:
        for draft in drafts:
            draft.write_text("new")
    (kept,) = set(tmp_path.iterdir()) - set(paths)
    assert [path.read_text() for path in (*paths, kept)] == ["new", "old", "new", "new"]
    assert str(kept) in str(refusal.value) and kept.suffix == ".csv"
