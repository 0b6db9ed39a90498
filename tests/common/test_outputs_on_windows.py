"""What Windows refuses, simulated: files that are open, and folders that are not one's own."""

import errno
import os
import stat
import sys
import tempfile
from pathlib import Path

import pytest

from strandcal.common import files, kernels, outputs
from strandcal.datasets import InputError

OLD = dict.fromkeys(["a", "b", "c", "stale"], "old")
NEW = dict.fromkeys(["a", "b", "c", "d"], "new")
ANY = outputs.Kind("anything", lambda path: True)


@pytest.fixture(autouse=True)
def earlier_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in OLD.items():
        files.write_text(f"out/{name}", text)


def contents(folder):
    return {p.name: p.read_text() if p.is_file() else contents(p) for p in Path(folder).iterdir()}


def write_run():
    with outputs.staged("out", lambda folder: [folder / "stale"]) as stage:
        for name, text in NEW.items():
            files.write_text(stage / name, text)


def refuse_moves(monkeypatch, is_refused):
    for name, real in (("rename", os.rename), ("replace", os.replace)):

        def guarded(source, target, move=real):
            if is_refused(Path(source).resolve(), Path(target).resolve()):
                error = PermissionError(errno.EACCES, "The process cannot access the file")
                error.winerror = 32
                raise error
            return move(source, target)

        monkeypatch.setattr(os, name, guarded)


def open_in_excel(monkeypatch, path):
    refuse_moves(monkeypatch, lambda *paths: Path(path).resolve() in paths)


@pytest.mark.parametrize("name", OLD | NEW)
def test_whichever_move_is_refused_both_runs_are_whole(monkeypatch, name):
    open_in_excel(monkeypatch, f"out/{name}")
    for _ in range(2):
        with pytest.raises(InputError, match=rf"^out.{name}: is open.*kept in out.run-new"):
            write_run()
    assert contents("out") == OLD | {"run-new": NEW, "run-new-2": NEW}


def test_files_that_cannot_be_moved_back_are_not_deleted(monkeypatch):
    refuse_moves(monkeypatch, lambda _, target: target == Path("out/b").resolve())
    with pytest.raises(InputError, match="the earlier ones are in") as refusal:
        write_run()
    (aside,) = Path("out").glob(".*.earlier")
    assert str(aside) in str(refusal.value)
    found = contents("out")
    assert (found.pop("run-new"), found.pop(aside.name) | found) == (NEW, OLD)


def test_an_open_file_is_found_before_the_work_or_the_new_one_is_kept(monkeypatch):
    open_in_excel(monkeypatch, "out/b")
    with pytest.raises(InputError, match="b: is open in another program"):
        outputs.require_folder("out", dict.fromkeys(NEW, ANY), force=True)
    with pytest.raises(InputError, match=r"kept as .*b-new"):
        files.write_text("out/b", "new")
    assert contents("out") == OLD | {"b-new": "new"}


@pytest.mark.skipif(sys.platform == "win32", reason="it has no such modes")
def test_a_replaced_file_keeps_its_mode_and_a_new_one_gets_the_usual():
    for name, mode in (("a", 0o600), ("b", 0o664), ("c", 0o444)):
        Path("out", name).chmod(mode)
    files.write_text("out/a", "again")
    write_run()
    Path("usual").touch()
    modes = [stat.S_IMODE(Path("out", name).stat().st_mode) for name in NEW]
    assert modes == [0o600, 0o664, 0o444, stat.S_IMODE(Path("usual").stat().st_mode)]


def test_no_folder_gets_the_mode_that_windows_reads_as_owner_only(monkeypatch):
    modes, mkdir = [], os.mkdir
    monkeypatch.setattr(os, "mkdir", lambda path, mode: (modes.append(mode), mkdir(path, mode)))
    write_run()
    assert modes and 0o700 not in modes


def test_tempfile_is_not_let_loose_on_a_folder_that_may_not_be_written_to(monkeypatch):
    def denied(*_, **__):
        raise PermissionError(errno.EACCES, "Access is denied")

    def double(x):
        return 2 * x

    monkeypatch.setattr(tempfile, "TemporaryFile", lambda **_: pytest.fail("it would not end"))
    monkeypatch.setattr(Path, "write_bytes", denied)
    with pytest.raises(InputError, match="Access is denied"):
        outputs.require_file("out/new", ANY)
    with monkeypatch.context() as windows:
        windows.setattr(kernels, "sys", type("sys", (), {"platform": "win32"}))
        assert kernels.kernel()(double).stats.cache_path is None


def test_a_drive_that_is_not_connected_is_named(monkeypatch):
    with monkeypatch.context() as nothing, pytest.raises(InputError, match="is not there"):
        nothing.setattr(Path, "exists", lambda path: False)
        outputs.require_file("Z/new", ANY)


@pytest.mark.parametrize(
    ("method", "error", "use", "said"),
    [
        ("stat", errno.EINVAL, lambda path: outputs.require_file(path, ANY), "Check the name"),
        ("open", errno.EACCES, files.read_bytes, "If it is open in another program"),
    ],
)
def test_a_forbidden_name_and_an_input_that_is_open(monkeypatch, method, error, use, said):
    real = getattr(Path, method)

    def refuse(path, *arguments, **options):
        if path.name == "a":
            raise OSError(error, os.strerror(error))
        return real(path, *arguments, **options)

    monkeypatch.setattr(Path, method, refuse)
    with pytest.raises(InputError, match=said):
        use("out/a")


def test_a_lock_holds_while_it_is_open_but_not_after_a_power_cut(monkeypatch):
    def in_use(path):
        raise PermissionError(errno.EACCES, "The process cannot access the file")

    monkeypatch.setattr(outputs, "sys", type("sys", (), {"platform": "win32"}))
    Path("out/.strandcal.lock").touch()
    with outputs.locked("out", patience_s=0), monkeypatch.context() as windows:
        windows.setattr(Path, "unlink", in_use)
        with pytest.raises(InputError, match="another run"), outputs.locked("out", patience_s=0):
            pass
    assert contents("out") == OLD
