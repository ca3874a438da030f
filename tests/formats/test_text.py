import codecs

import pytest

from dstemplate import InputError, ModelWarning, load
from dstemplate.formats.text import MOST_BYTES, plain_characters, read_text

MODEL = "# Müller’s cell, µA/cm²\npar a=2\nx'=-a*x\ninit x=3\ndone\n"


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_any_encoding_and_line_ending_gives_the_same_text(tmp_path, encoding, ending):
    file = tmp_path / "cell.ode"
    file.write_bytes(MODEL.replace("\n", ending).encode(encoding))
    assert read_text(file) == MODEL


@pytest.mark.parametrize(
    "comment",
    ["Müller’s".encode("mac-roman"), "мембрана".encode("cp1251"), "膜電位".encode("shift-jis")],
)
def test_a_comment_in_any_code_page_is_harmless(tmp_path, comment):
    file = tmp_path / "cell.ode"
    file.write_bytes(b"# " + comment + b"\nx'=2\n\x1a")
    assert dict(load(file).equations) == {"x": 2}


def test_xml_is_read_in_the_encoding_that_it_declares(tmp_path):
    text = '<?xml version="1.0" encoding="koi8-r"?><a>ток</a>'
    (tmp_path / "a.xml").write_bytes(text.encode("koi8-r"))
    assert read_text(tmp_path / "a.xml") == text


def test_typographic_characters_are_read_with_a_warning(tmp_path):
    file = tmp_path / "pasted.ode"
    file.write_bytes(codecs.BOM_UTF8 + "x′=−2×x²\u00a0– x⁻¹\ninit x=−2\n".encode())
    with pytest.warns(ModelWarning, match="line [12]: typographic"):
        system = load(file)
    assert system.value(system.equations["x"]) == -7.5


def test_a_raised_digit_is_a_power_and_no_part_of_a_name():
    assert plain_characters("m³·h") == "m^(3)*h"


def test_binary_and_huge_files_are_refused(tmp_path):
    (tmp_path / "a.ode").write_bytes(b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)))
    with pytest.raises(InputError, match=r"a\.ode: this is not a text file"):
        read_text(tmp_path / "a.ode")
    (tmp_path / "b.ode").write_bytes(b"#" * (MOST_BYTES + 1))
    with pytest.raises(InputError, match="larger than the limit of 16 MB"):
        read_text(tmp_path / "b.ode")
