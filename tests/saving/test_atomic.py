import errno
import os
from unittest import mock

import pytest

import skalt
from skalt.saving.atomic import write_atomically
from tests import cases


@pytest.mark.parametrize("mode", [0o444, 0o464])
def test_a_write_protected_model_is_not_replaced(tmp_path, mode):
    path = tmp_path / "model.json"
    path.write_text("earlier")
    path.chmod(mode)
    with pytest.raises(PermissionError, match="write-protected") as caught:
        skalt.save(cases.hot_weibull(), path)
    assert caught.value.filename == str(path)
    assert path.read_text() == "earlier"
    path.chmod(0o640)
    skalt.save(cases.hot_weibull(), path)
    assert skalt.load(path).shape_ == pytest.approx(2)
    assert list(tmp_path.iterdir()) == [path]


def test_a_link_does_not_get_round_the_protection(tmp_path):
    path, link = tmp_path / "file", tmp_path / "link"
    path.write_text("earlier")
    path.chmod(0o444)
    link.symlink_to(path)
    with pytest.raises(PermissionError, match="link"):
        write_atomically(link, "later")
    assert path.read_text() == "earlier"


def test_another_users_file_is_not_replaced(tmp_path):
    (path := tmp_path / "file").write_text("earlier")
    with mock.patch("os.access", return_value=False), pytest.raises(PermissionError):
        write_atomically(path, "later")
    assert path.read_text() == "earlier"


def test_a_full_disk_leaves_the_earlier_file_and_nothing_else(tmp_path):
    (path := tmp_path / "file").write_text("earlier")
    full = OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
    with mock.patch("os.fsync", side_effect=full), pytest.raises(OSError, match="space") as caught:
        write_atomically(path, "later")
    assert caught.value.filename == str(path)
    assert [one.read_text() for one in tmp_path.iterdir()] == ["earlier"]


def test_the_error_names_the_users_path_and_not_the_temporary_one(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(OSError, match=r"model\.json"):
        write_atomically(tmp_path / "file" / "model.json", "text")
