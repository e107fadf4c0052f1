"""What a notebook shows."""

import copy
import pickle
from html.parser import HTMLParser
from pathlib import Path

import nbformat
import pytest
import xarray as xr
from nbclient import NotebookClient

import rd_plankton as rdp

MARKUP = "<script>$a$ & b"


class Shown(HTMLParser):
    def __init__(self, thing):
        super().__init__()
        self.rows, self.tags, self.in_cell = [], set(), False
        self.feed(thing._repr_html_())

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.in_cell = tag in ("td", "th")
        if tag == "tr":
            self.rows.append([])

    def handle_data(self, data):
        if self.in_cell:
            self.rows[-1].append(data)


@pytest.fixture(scope="module")
def simulation():
    model = rdp.Model({"u": "r * u"}, {"r": -0.25}, species={"u": {"meaning": MARKUP, "units": MARKUP}})
    return rdp.Simulation(
        model, rdp.Grid(size=8, cells=8), initial={"u": "2 + x / 8"}, title=MARKUP, threads=1
    )


def test_a_model_and_a_simulation_show_their_values_in_tables_and_users_text_as_text(simulation):
    for thing in (simulation.model, simulation, rdp.Experiment.of(simulation, 5)):
        shown = Shown(thing)
        assert ["u", MARKUP, MARKUP] in shown.rows and ["r", "-0.25", "any number", "r"] in shown.rows
        assert "script" not in shown.tags
    assert ["diffusivity", "1.0"] in shown.rows


def test_a_summary_is_a_table_and_still_a_string_that_can_be_stored(simulation, tmp_path):
    study = rdp.compare(simulation, days=4, transient=0)
    shown = Shown(study.summary)
    assert shown.rows[1][:2] == [f"u ({MARKUP})", "tank"] and shown.rows[1][2] == "0.7358"  # 2 / e
    assert "script" not in shown.tags
    assert Shown(pickle.loads(pickle.dumps(copy.deepcopy(study))).summary).rows == shown.rows
    study.to_netcdf(tmp_path / "study.nc")
    assert xr.load_dataset(tmp_path / "study.nc").summary == study.summary


def test_a_report_of_stability_shows_its_tables():
    model = rdp.Model({"u": "u * (r - u)"}, {"r": 0.75})
    rows = Shown(rdp.stability(model, "r", -1, 1, cycles=False)).rows
    assert ["2", "0.75"] in [row[:2] for row in rows] and "transcritical" in [row[0] for row in rows]


def test_pyplot_gets_the_figures_that_are_not_saved_and_keeps_its_current_one(simulation, tmp_path):
    import matplotlib.pyplot as plt

    plt.switch_backend("agg")
    plt.close("all")
    lake, own = simulation.run(days=2, every=1), plt.figure()
    made = [rdp.plot.series(lake), rdp.plot.snapshots(lake), rdp.equilibria(simulation.model).plot()]
    rdp.plot.series(lake, tmp_path / "saved.png")
    assert plt.gcf() is own
    assert [plt.figure(number) for number in plt.get_fignums()] == [own, *made]
    plt.close("all")


def test_check_and_info_show_their_facts_in_tables(simulation, tmp_path):
    made = rdp.simulate(rdp.Experiment.of(simulation, 3), tmp_path / "lake.nc")
    assert made.movie is None
    assert ["Status", "finished, saved to day 3 of 3"] in Shown(rdp.info(made)).rows
    assert ["Water", "64 m², 100% of the grid"] in Shown(rdp.check(simulation, 3)).rows


def test_the_example_notebook_runs_and_shows_each_thing_once(tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(Path(__file__).parents[1] / "examples" / "paradox.ipynb", as_version=4)
    NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert [output["text"] for output in outputs if output["output_type"] == "stream"] == []
    assert sum("image/png" in output["data"] for output in outputs) == 3
    html = "".join(output["data"].get("text/html", "") for output in outputs)
    assert html.count("day 400 of 400") == 2
    assert all(tag in html for tag in ("<table", "<progress", "<video", '<iframe src="http://127.0.0.1:'))
