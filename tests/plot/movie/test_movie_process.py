from contextlib import closing

import psutil
import pytest

import rd_plankton as rdp
from rd_plankton.plot.movie import process
from rd_plankton.plot.movie.process import MovieProcess, movie_here


@pytest.fixture
def result(drawn_lake, tmp_path):
    lake = drawn_lake(days=range(200)).assign_attrs(movie='{"size": [320, 180]}', title="\U00014400")
    lake.to_netcdf(tmp_path / "lake.nc")
    return tmp_path / "lake.nc"


def test_the_second_process_gives_the_same_movie_progress_and_warnings(result, tmp_path, monkeypatch):
    def made_by(make, name):
        counts = []
        with pytest.warns(rdp.PlanktonWarning, match="No installed font"):
            made = make(result, tmp_path / name, False, lambda *pair: counts.append(pair))
        return made.path.read_bytes(), made.frames, counts

    monkeypatch.delattr(process, "movie_here")
    with closing(MovieProcess()) as second:
        assert made_by(second.movie, "there.mp4") == made_by(movie_here, "here.mp4")


def test_an_error_in_the_second_process_reaches_the_user_as_it_is(result, tmp_path):
    with closing(MovieProcess()) as second, pytest.raises(rdp.InputError, match="end a movie's name"):
        second.movie(result, tmp_path / "a.avi", False, False)


@pytest.mark.filterwarnings("ignore:No installed font")
def test_the_movie_is_made_even_if_the_second_process_has_died(result, tmp_path):
    with closing(MovieProcess()) as second:
        second._process.kill()
        second._process.wait()
        assert second.movie(result, tmp_path / "a.mp4", False, False).frames == 200


@pytest.mark.filterwarnings("ignore:No installed font")
def test_an_interrupt_leaves_no_draft_and_no_process(result, tmp_path):
    def interrupt(done, total):
        raise KeyboardInterrupt

    before = psutil.Process().children()
    with pytest.raises(KeyboardInterrupt), closing(MovieProcess()) as second:
        second.movie(result, tmp_path / "a.mp4", False, interrupt)
    assert (list(tmp_path.iterdir()), psutil.Process().children()) == ([result], before)
