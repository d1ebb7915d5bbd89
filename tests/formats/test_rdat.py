import subprocess

import numpy as np

from asapjax.formats.rdat import Frame, Matrix, rdat_text
from tests.asap.outputs.comparing import needs_r

HOSTILE = 'Été "); stop("ran") # \\ \n'


def test_the_source_is_ascii_and_a_comment_stays_one_line():
    text = rdat_text({HOSTILE: HOSTILE}, [HOSTILE])
    assert text.isascii() and text.split("\n")[1] == "list("


@needs_r
def test_r_loads_every_kind_of_value(tmp_path):
    contents = {
        "text": HOSTILE,
        "odd": [np.nan, np.inf, -np.inf, 1e-300],
        "none": [],
        "eight": np.arange(8),
        "inner": {"matrix": Matrix(np.arange(6).reshape(2, 3), [1990, 1991], "abc")},
        "frame": Frame({"year": np.array([1990, 1991])}, "xy"),
    }
    (tmp_path / "x.rdat").write_text(rdat_text(contents), encoding="ascii")
    script = f"""x <- dget("x.rdat"); stopifnot(
        identical(utf8ToInt(x$text), as.integer(c({",".join(str(ord(c)) for c in HOSTILE)}))),
        identical(x$odd, c(NA, Inf, -Inf, 1e-300)), length(x$none) == 0, sum(x$eight) == 28,
        x$inner$matrix["1991", "a"] == 3, is.data.frame(x$frame), x$frame["y", "year"] == 1991)"""
    subprocess.run(["Rscript", "--vanilla", "-"], input=script, text=True, cwd=tmp_path, check=True)
