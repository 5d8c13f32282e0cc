import os
import stat

import pytest

from torch_tim._base.atomic import atomic_write, check_writable


def test_a_read_only_file_stays(tmp_path):
    (path := tmp_path / "kept").write_text("old")
    path.chmod(0o444)
    with pytest.raises(PermissionError, match="read-only"), atomic_write(path):
        pass
    with pytest.raises(PermissionError, match="read-only"):
        check_writable(path)
    assert path.read_text() == "old" and list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("mode", [0o600, 0o640, 0o666])
def test_the_new_file_is_never_more_readable_than_the_old(tmp_path, mode):
    (path := tmp_path / "private").write_text("old")
    path.chmod(mode)
    with atomic_write(path) as stream:
        assert not stat.S_IMODE(os.fstat(stream.fileno()).st_mode) & ~mode
        stream.write(b"new")
    assert stat.S_IMODE(path.stat().st_mode) == mode and path.read_text() == "new"


def test_a_loop_of_links_is_an_os_error(tmp_path):
    (tmp_path / "a").symlink_to(tmp_path / "b")
    (tmp_path / "b").symlink_to(tmp_path / "a")
    with pytest.raises(OSError, match="symbolic links"), atomic_write(tmp_path / "a"):
        pass
