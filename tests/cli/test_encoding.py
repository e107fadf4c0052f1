import os
import subprocess
import sys

import rd_plankton as rdp


def test_output_that_is_redirected_is_utf8_whatever_the_systems_code_page(tmp_path):
    model = rdp.Model({"ψ": "-μ * ψ"}, {"μ": 0.1})
    lake = rdp.Simulation(model, rdp.Grid(size=2, cells=2), initial={"ψ": 1.0}, title="琵琶湖")
    lake.run(days=1, output=tmp_path / "a.nc").close()
    command = [sys.executable, "-m", "rd_plankton", "info", tmp_path / "a.nc", "--run-file"]
    with (tmp_path / "again.toml").open("wb") as file:
        subprocess.run(command, stdout=file, env=os.environ | {"PYTHONIOENCODING": "cp1252"}, check=True)
    again = rdp.load(tmp_path / "again.toml").simulation
    assert (again.title, dict(again.model.parameters)) == ("琵琶湖", {"μ": 0.1})
