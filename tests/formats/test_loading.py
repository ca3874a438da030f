import math
import pickle

import pytest

from dstemplate import InputError, load, loads, simulate


def test_a_library_model_has_its_names_units_and_run():
    cell = load("hodgkin-huxley")
    assert cell.variables == ("V", "m", "h", "n")
    assert dict(cell.units) == {"t": "ms", "V": "mV"}
    assert (cell.name, cell.duration) == ("hodgkin-huxley", 100)
    assert cell.description.startswith("The classic squid")
    assert cell.value("am(V)", {"V": -40}) == 1
    assert cell.locations["V"].text.startswith("V'=")
    assert pickle.loads(pickle.dumps(cell)).checksum() == cell.checksum()


def test_the_voltage_can_be_named_in_any_case():
    assert load("hodgkin-huxley", voltage="v").voltage == "V"
    with pytest.raises(InputError, match=r"no variable 'Vm'\. Did you mean"):
        load("hodgkin-huxley", voltage="Vm")


def test_an_odd_path_in_a_read_only_folder_runs_and_leaves_nothing(tmp_path):
    folder = tmp_path / "my models"
    folder.mkdir()
    file = folder / "ML (v2)+noise.ode"
    file.write_text("x'=-x\ninit x=1\n@ total=1\n")
    folder.chmod(0o555)
    assert simulate(load(str(file))).final["x"] == pytest.approx(math.exp(-1))
    assert list(folder.iterdir()) == [file]


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (
            "hodgkin-huxly",
            "no file or library model 'hodgkin-huxly'. Did you mean 'hodgkin-huxley'",
        ),
        ("zzz", "'dstemplate models' lists the library"),
        ("", "no file or library model"),
        ("cell", "Did you mean 'cell.ode'"),
        ("./cel.ode", "cel.ode: there is no such file. Did you mean 'cell.ode'"),
        (".", "this is a folder"),
        ("x'=1\ndone", "use loads"),
        ("a" * 5000 + ".ode", "cannot be read|no such file"),
    ],
    ids=lambda value: value[:15],
)
def test_a_wrong_name_gets_a_hint(tmp_path, monkeypatch, model, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "cell.ode").write_text("x'=1")
    with pytest.raises(InputError, match=message):
        load(model)


def test_a_folder_does_not_hide_the_library_model_of_its_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "wang-buzsaki").mkdir()
    assert load("wang-buzsaki").variables == ("V", "h", "n")


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.ode", "", "no differential equation"),
        ("a.ode", "par a=1\nb=a", "no differential equation"),
        ("a.ode", "<!DOCTYPE html>\n<html lang='en'>", "web page"),
        ("a.ode", "{\\rtf1\\ansi x'=1}", "rich text"),
        ("a.xml", "<?xml version='1.0'?><!-- <model> --><sbml/>", "XML with the root <sbml>"),
        ("a.mod", "NEURON { SUFFIX hh }", "a NEURON mechanism; the formats read are"),
        ("a.py", "open('ran', 'w')", "a Python script"),
    ],
)
def test_a_file_of_another_kind_is_named(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=message):
        load(tmp_path / name)


def test_text_may_be_a_part_with_no_variables():
    synapse = loads("par g=2, V_pre=1, V_post=4\r\nI=g*(V_post-V_pre)", "gap")
    assert (synapse.name, synapse.value("I")) == ("gap", 6)
