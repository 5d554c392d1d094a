"""Every keyword reaches the work, and messages name keywords in Python and flags in the command."""

import inspect
import pickle
from dataclasses import fields

import pytest

import blockdbd
from blockdbd import BlockdbdError, BlockdbdWarning
from blockdbd._api import build, sample
from blockdbd._fieldwork.question import Question
from blockdbd._keywords import with_keywords
from tests.helpers import skewed_table


class Reached(Exception):
    pass


def stop(*arguments, **options):
    raise Reached(arguments, options)


def test_build_design__passes_on_every_option(monkeypatch):
    monkeypatch.setattr(build.Job, "open", stop)
    of_the_run = {"source", "store", "workers", "scheduler", "overwrite", "progress"}
    given = {
        name: name for name in inspect.signature(build.build_design).parameters.keys() - of_the_run
    }
    with pytest.raises(Reached) as caught:
        blockdbd.build_design("source", **given)
    assert caught.value.args[1] == given


def test_estimate__passes_on_every_option(monkeypatch):
    monkeypatch.setattr("blockdbd._api.results.ask", stop)
    monkeypatch.setattr(Question, "__post_init__", lambda self: None)
    given = {name: name for name in list(inspect.signature(sample.Sample.estimate).parameters)[2:]}
    del given["with_"]
    with pytest.raises(Reached) as caught:
        sample.Sample(None).estimate("field", **given)
    _, question, outputs = caught.value.args[0]
    passed = [getattr(each, field.name) for each in (question, outputs) for field in fields(each)]
    assert sorted(filter(None, passed)) == sorted(given)
    assert all(name == value for name, value in vars(question).items())


def test_error__names_the_keyword_or_the_flag(run):
    skewed_table(50).to_csv("t.csv", index=False)
    with pytest.raises(BlockdbdError, match=r"Name those with stratify_by=\.$") as caught:
        blockdbd.build_design("t.csv", 10, allocation="equal")
    assert "--" not in repr(caught.value)
    printed = run("design", "t.csv", "-n", 10, "--allocation", "equal", "-o", "d", status=2).stderr
    assert "Name those with --stratify-by." in printed
    sent = pickle.loads(pickle.dumps(caught.value))
    assert (str(sent), f"Error: {sent.with_flags}\n") == (str(caught.value), printed)


def test_warning_and_summary__name_the_keyword_or_the_flag(run):
    skewed_table(50).assign(depth=[-9999] + [1] * 49).to_csv("t.csv", index=False)
    assert (
        "`--nodata depth=-9999`"
        in run("design", "t.csv", "-n", 6, "--n-strata", 3, "-o", "d").stdout
    )
    assert "--min-per-stratum avoids" in run("draw", "d", "--panels", 5, "-o", "p.csv").stderr
    design = blockdbd.open_design("d")
    assert "`nodata='depth=-9999'`" in str(design)
    with pytest.warns(BlockdbdWarning, match="min_per_stratum= avoids"):
        design.draw(1, panels=5)


@pytest.mark.parametrize(
    "text",
    [
        "There is no column '--id'.",
        'The row "it\'s --mask" is short.',
        "Cannot read /data/--mask.tif, --old.csv or plots--by.",
        "Run `blockdbd draw d --seed 7`.",
        "The value is -nan, or --.",
    ],
)
def test_with_keywords__leaves_other_text_alone(text):
    assert with_keywords(text) == text


def test_with_keywords__is_not_misled_by_apostrophes():
    text = "A unit's area needs --area, and the plots' store --overwrite. Raise -n."
    expected = "A unit's area needs area=, and the plots' store overwrite=True. Raise n=."
    assert with_keywords(text) == expected
