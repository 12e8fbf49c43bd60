"""Files of format 1 open in every release."""

import json
from pathlib import Path

import pytest

from mongeampere import InputError, Problem, load, solve
from mongeampere.base import records
from mongeampere.study.config import load_config
from mongeampere.study.grid import Study

RELEASED = Path(__file__).parents[1] / "released"


def test_problem_record_and_checkpoint():
    record, stored = records.read(RELEASED / "record.json"), load(RELEASED / "solution.h5")
    assert stored.record == record and "u(probe 1)" in repr(stored)
    assert stored.probe([(1, 0.5)]) == pytest.approx(record["probes"])
    today = solve(Problem.from_file(RELEASED / "problem.yaml"), level=1, probes=[(1, 0.5)]).record
    assert today.keys() >= record.keys() and today["probes"] == pytest.approx(record["probes"])


def test_config():
    study = Study(load_config([RELEASED / "config.yaml"], {}))
    assert [subject.method.degree for subject in study.subjects.values()] == [1, 1, 2]


def test_a_later_format_is_refused(tmp_path):
    (tmp_path / "record.json").write_text(json.dumps({"format": records.FORMAT + 1}))
    with pytest.raises(InputError, match="later version"):
        records.read(tmp_path / "record.json")
