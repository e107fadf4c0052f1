import re
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

import rd_plankton as rdp
from rd_plankton.cli import main
from rd_plankton.studies.reproduce import PAPERS, scheffer, serizawa
from rd_plankton.studies.reproduce.report import rising, within


def numbers_in(text):
    return [float(number) for number in re.findall(r"-?\d+(?:\.\d+)?(?:e[-+]?\d+)?", text)]


@pytest.mark.parametrize("paper", PAPERS)
def test_each_papers_printed_results_are_reproduced(paper):
    table = rdp.reproduce(paper).to_dataframe()
    assert len(table) >= 6
    assert table[~table["agrees"]].to_dict("records") == []
    page = (Path(rdp.__file__).parents[1] / "docs" / "models" / f"{paper}.md").read_text(encoding="utf-8")
    for row in table.itertuples():
        start = f"| {row.result}{' †' if row.qualification else ''} | {row.printed} |"
        assert start in page
        shown = page.partition(start)[2].partition("|")[0]
        assert numbers_in(row.ours) == pytest.approx(numbers_in(shown), rel=0.05, abs=1e-12), row.result


@pytest.fixture
def table_2_alone(monkeypatch, tmp_path):
    monkeypatch.setitem(PAPERS, "serizawa", {"table2": serizawa.table_2})
    monkeypatch.chdir(tmp_path)


def test_the_command_prints_both_values_and_keeps_its_figures(table_2_alone, tmp_path):
    result = CliRunner().invoke(main, ["reproduce", "serizawa"])
    assert result.exit_code == 0, result.output
    assert any("0.011, 2.489, 1.5 " in line and "2.48925" in line for line in result.stdout.splitlines())
    assert re.search(
        r"^qualified \[1\] +Table 2: F2 eigenvalues.*^\[1\] We restored", result.stdout, re.M | re.S
    )
    assert "8 of 9 results match outright. Qualified in the footnotes: 1." in result.stdout
    assert [path.name for path in (tmp_path / "figures").iterdir()] == ["serizawa-table2.png"]
    assert CliRunner().invoke(main, ["reproduce", "serizawa"]).exit_code == 2


def test_a_model_that_is_a_thousandth_off_exits_with_1(table_2_alone, monkeypatch):
    monkeypatch.setattr(serizawa, "Serizawa", lambda: rdp.models.Serizawa(eta=0.4004))
    result = CliRunner().invoke(main, ["reproduce", "serizawa", "--no-figures"])
    assert (result.exit_code, "MISMATCH" in result.stdout, "Mismatches: " in result.stdout) == (1, True, True)


def test_an_unknown_paper_gets_a_suggestion():
    with pytest.raises(rdp.InputError, match='Did you mean "scheffer"'):
        rdp.reproduce("sheffer")


def test_a_missing_or_undefined_result_never_agrees():
    assert not within("folds", [1.0, 2.0], [1.0], 0.5).agrees
    assert not within("fold", [1.0], [float("nan")], 0.5).agrees
    assert not rising("days", "later", [114.0]).agrees


def test_papers_on_workers_come_back_in_order_with_their_figures(monkeypatch, tmp_path):
    study = sys.modules[serizawa.__package__]
    monkeypatch.setattr(
        study, "PAPERS", {"serizawa": {"table2": serizawa.table_2}, "scheffer": {"fig9": scheffer.figure_9}}
    )
    monkeypatch.setattr(study, "cpu_count", lambda: 2)
    monkeypatch.setattr(study, "memory_available", lambda: 1e10)
    report = rdp.reproduce(output=tmp_path)
    assert report.agrees and [len(rows) for rows in report.comparisons.values()] == [9, 7]
    assert [path.name for path in report.saved if path.exists()] == [
        "serizawa-table2.png",
        "scheffer-fig9.png",
    ]
    report.figures["scheffer-fig9"].savefig(tmp_path / "again.png")
