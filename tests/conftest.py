import os

import pytest

from tcpyomo.cli import main

os.environ["MPLBACKEND"] = "Agg"
os.environ["TCPYOMO_IPOPT"] = "embedded"  # so that results do not depend on what else is installed


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """Run the command in an empty folder. Returns its exit status, standard output and standard error."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        try:
            status = main([str(each) for each in arguments])
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run
