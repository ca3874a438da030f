import errno
import shutil
from pathlib import Path

import pandas
import pytest
from PIL import Image

import dstemplate as dst
from dstemplate.report import folder


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def contents(place):
    return {path.name: path.read_bytes() for path in place.iterdir()}


def test_a_report_replaces_the_last_and_leaves_other_files(squid):
    place = Path("out")
    place.mkdir()
    for name in (*folder.FILES, "notes.txt"):
        (place / name).write_text("old")
    assert folder.write(squid, place).report == place / "report.html"
    assert set(contents(place)) == {*folder.FILES, "notes.txt"}
    assert [name for name, data in contents(place).items() if data == b"old"] == ["notes.txt"]
    assert Image.open(place / folder.FIGURE).width == 1050
    assert dst.templates.find_template(place / folder.TEMPLATE) == squid.match.template
    assert (place / "epochs.csv").read_text() == dst.export(squid, "same.csv").read_text()


def test_a_full_disk_leaves_the_earlier_report_whole(squid, monkeypatch):
    place, copy = Path("out"), shutil.copyfile
    place.mkdir()
    for name in folder.FILES:
        (place / name).write_text("old")
    before = contents(place)

    def until_the_page(source, target):
        copy(source, target)
        if source.name == folder.PAGE:
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(shutil, "copyfile", until_the_page)
    with pytest.raises(dst.InputError, match="out: the report cannot be written: No space left"):
        folder.write(squid, place)
    assert contents(place) == before


def test_names_stay_text_in_the_figure_and_in_a_spreadsheet(marked_up):
    folder.write(marked_up, Path("out"))
    assert pandas.read_csv("out/epochs.csv").active_psi[0].startswith("'=n</script>")


@pytest.mark.parametrize(
    ("name", "expected"),
    [("ML (v2)+noise", "ML-v2-+noise"), ("../../up", "up"), ("..", "model"), ("x" * 300, "x" * 50)],
)
def test_the_default_folder_has_a_safe_name_and_is_not_made_early(squid, name, expected):
    assert folder.choose(squid.system.replace(name=name), None) == Path(f"{expected}-report")
    assert not list(Path().iterdir())


def test_a_read_only_working_folder_gets_a_notice_and_no_report(squid, capsys):
    Path().chmod(0o555)
    place = folder.choose(squid.system, None)
    place.rmdir()
    assert not place.is_relative_to(Path.cwd())
    assert f"read-only, so the report goes to {place}" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("out", "message"),
    [
        ("file", "it is not a folder"),
        ("file/below", "file is not a folder"),
        ("locked/below", "locked is read-only"),
        ("taken", "report.html is a folder"),
        ("x" * 300, "too long"),
    ],
)
def test_a_path_that_cannot_be_used_is_refused(squid, out, message):
    Path("file").touch()
    Path("locked").mkdir(0o555)
    Path("taken/report.html").mkdir(parents=True)
    with pytest.raises(dst.InputError, match=message):
        folder.choose(squid.system, out)
