import pytest

import asapjax


@pytest.mark.shared
@pytest.mark.parametrize("case", ["summer_flounder_2019", "gb_haddock_base3"])
def test_many_indices_or_years_stay_under_15_mb(reference, case):
    result = asapjax.report(asapjax.fit(reference / "asap3" / case / "input.dat"))
    assert result.warnings == []
    assert len(result.files["report.html"].encode()) < 15e6
