"""Programs for a padded number of years, against programs for the model's own."""

import jax
import pytest
from numpy.testing import assert_allclose

import asapjax
from asapjax.engine.compile import programs as kinds
from asapjax.engine.compile.programs import PaddedPrograms, packed, programs_for
from asapjax.engine.objective import context_of
from asapjax.runs.run import open_run
from benchmarks.speed import with_last_year_again
from tests.asap.cases import fit_of, model_of


@pytest.mark.parametrize("case", [".", "asap3/options"])
def test_padding_changes_no_result(case):
    model, vector = model_of(case), fit_of(case).optimum.vector
    programs, context = programs_for(model), context_of(model)
    assert isinstance(programs, PaddedPrograms)
    names, found = programs._results(kinds.evaluation, programs.place(context), vector)
    exact = jax.jit(lambda *each: programs.flat(kinds.evaluation)(*each)[0])
    for name, ours, theirs in zip(names, found, exact(vector, *packed(context)), strict=True):
        assert ours.shape == theirs.shape, name
        assert_allclose(ours, theirs, rtol=1e-7, atol=1e-9, err_msg=str(name))


@pytest.mark.parametrize("case", [".", "asap3/base"])
def test_four_added_years_in_five_need_no_new_program(case):
    record, serving = asapjax.edit_asap(model_of(case).inputs), []
    for _ in range(6):
        programs = programs_for(open_run(record).model)
        serving.append(getattr(programs, "longer", programs))
        record = with_last_year_again(record)
    assert len(set(serving)) == 2
