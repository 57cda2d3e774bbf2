import os

import pytest
from ocean.served import Server

from habitat_engine.readers.ocean.remote import transport


@pytest.fixture
def server(tmp_path, monkeypatch):
    for name in [name for name in os.environ if name.startswith(("AWS_", "GOOGLE_"))]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("USERPROFILE", str(tmp_path))  # the home on Windows
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setenv("GCSFS_EXPERIMENTAL_ZB_HNS_SUPPORT", "false")  # a quicker import
    monkeypatch.setattr(transport, "PAUSES", (0, 0, 0))
    served = Server(tmp_path)
    yield served
    served.stop()
