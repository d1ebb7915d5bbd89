import pytest

from asapjax.engine.errors import SettingError
from asapjax.formats.errors import InputError
from asapjax.settings.run_file import load_run_file, nested


def write(path, text, encoding="utf-8"):
    path.parent.mkdir(exist_ok=True)
    path.write_text(text, encoding=encoding)
    return path


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_run_file_inherits_and_keeps_its_own_paths(tmp_path, encoding):
    write(tmp_path / "base" / "a.toml", 'data = "x.dat"\n[m]\nvalue = 1\nscale = 2\n')
    child = write(
        tmp_path / "b.toml", 'extends = "base/a.toml"\ntitle = "é"\nm.scale = 3', encoding
    )
    assert load_run_file(child).settings == {
        "data": str((tmp_path / "base" / "x.dat").resolve()),
        "m": {"value": 1, "scale": 3},
        "title": "é",
    }


def test_errors_name_the_file_and_line_that_set_the_key(tmp_path):
    text = '# m.scale = 1\n[other]\nscale = 1\n[m]\nvalue = 1\nscale = 2\n"a.b" = { c = 1 }\n'
    write(tmp_path / "a.toml", text)
    run_file = load_run_file(write(tmp_path / "b.toml", 'extends = "a.toml"\nm.value = 3'))
    places = {
        ("m", "scale"): "a.toml, line 6, m.scale: wrong",
        ("m", "value"): "b.toml, line 2, m.value: wrong",
        ("m", "a.b", "c"): "a.toml, line 7, m.a.b.c: wrong",
        ("x",): "--set, x: wrong",
    }
    for key, place in places.items():
        with pytest.raises(InputError, match=place), run_file.with_overrides(["x=1"]).locating():
            raise SettingError(key, "wrong")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a = 1\nscale = 0,5", "line 2, scale: .*point, not a comma"),
        ('data = "C:\\Users\\x.dat"', "line 1, data: .*Windows path"),
        ('extends = "run.toml"', "circle"),
        ('extends = "gone.toml"', "line 1, extends: .*no such file"),
        ("format_version = 2", "upgrade"),
    ],
)
def test_bad_run_files_are_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        load_run_file(write(tmp_path / "run.toml", text))


def test_assignments():
    texts = ["parameters.q[A.b,1].start=.5", 'weights."a.b=c" = [1, 2]', "title=a=b c"]
    assert nested(texts) == {
        "parameters": {"q[A.b,1]": {"start": 0.5}},
        "weights": {"a.b=c": [1, 2]},
        "title": "a=b c",
    }
    with pytest.raises(InputError, match="KEY=VALUE"):
        nested(["scale"])
