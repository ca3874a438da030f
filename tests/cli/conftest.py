import json
import sys
from typing import NamedTuple

import pytest

from dstemplate.cli import main


class Finished(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)

    @property
    def text(self):
        assert self.status == 0, self.err
        return " ".join(self.out.split())


@pytest.fixture
def command(capsys, monkeypatch, tmp_path):
    """Run ``dstemplate`` in an empty folder. The first argument is split into words."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("DSTEMPLATE_WORKERS", "1")

    def run(words, *more):
        monkeypatch.setattr(sys, "argv", ["dstemplate", *words.split(), *map(str, more)])
        with pytest.raises(SystemExit) as stopped:
            main()
        return Finished(stopped.value.code or 0, *capsys.readouterr())

    return run
