from types import SimpleNamespace

import psutil
import pytest


@pytest.fixture
def store(tmp_path):
    return tmp_path.resolve() / "study.db"


@pytest.fixture
def mounted_as(tmp_path, monkeypatch):
    """Have the system say that the test's folder is a mount of this type."""

    def mount(kind, options="rw"):
        mounts = [
            SimpleNamespace(mountpoint=tmp_path.anchor, fstype="ext4", opts="rw"),
            SimpleNamespace(mountpoint=str(tmp_path.resolve()), fstype=kind, opts=options),
        ]
        monkeypatch.setattr(psutil, "disk_partitions", lambda all: mounts)

    return mount


@pytest.fixture
def files(tmp_path):
    return lambda: {path.name: path.read_bytes() for path in tmp_path.iterdir() if path.is_file()}
