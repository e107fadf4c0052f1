from datetime import date

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from rd_plankton.errors import InputError, PlanktonWarning
from rd_plankton.io.readers import read

DATES = [date(2023, 1, 1), date(2023, 2, 3), date(2023, 12, 31), date(2024, 3, 1)]
DAYS = [0, 33, 364, 365 + 59]
VALUES = [4.5, 6.0, 2.25, 8.0]


def table(header, form, separator=","):
    return "\n".join([header, *(f"{day:{form}}{separator}{v}" for day, v in zip(DATES, VALUES, strict=True))])


@pytest.mark.parametrize(
    "text",
    [
        *(table("Date,K", form) for form in ("%Y-%m-%d", "%Y/%m/%d", "%d/%m/%Y", "%m/%d/%y", "%Y%m%d")),
        *(table("TIME,K", form) for form in ("%d-%b-%y", '"%A, %B %d, %Y"', "%Y-%m-%dT00:00:00Z")),
        table("date,K", "%m/%d/%Y 12:00 AM"),
        table("", "%Y-%m-%d"),
        table("Messwerte 2023\n\nDatum;K (g/m³)", "%d.%m.%Y", ";")
        .replace(".5", ",5")
        .replace(".25", ",25")
        .replace(";6.0", ";6")
        .replace(";8.0", ";8"),
        table("year,month,day,K", "%Y,%m,%d"),
        table("date,time,K", "%Y-%m-%d,00:00"),
        table("station,date,K\n,,g/m3", "A,%Y-%m-%d"),
        "date,K\n44927,4.5\n44960,6\n45291,2.25\n45352,8",
        "Day, K\n424, 8\n0, 4.5\n33, 6\n364, 2.25",
        "time (h)\tK\n0\t4.5\n792\t6\n8736\t2.25\n10176\t8",
        table("Sampled on,K", "%Y-%m-%d"),
        table("Lake X, outflow\nwhen,K\nyyyy-mm-dd,g/m3", "%Y-%m-%d"),
        table("# date K", "%Y-%m-%d", " "),
        table("MESS_DATUM;K", "%Y%m%d00", ";"),
        table("TIMESTAMP_START,K", "%Y%m%d0000"),
        table("日付,K", "%Y年%m月%d日"),
        table("일시,K", "%Y-%m-%d 오전 12:00"),
        table("YEAR,MO,DY,K", "%Y,%m,%d"),
        table("datetime K", "%Y-%m-%d 00:00:00", " "),
        table("", "%m/%d/%Y 12:00:00 AM", " "),
        table("", "%d.%m.%Y 00:00", " ").replace(".5", ",5").replace(".25", ",25").replace(".0\n", "\n")[:-2],
        table("latitude,longitude,elevation\n47.1,8.2,434\n\ntime,K (°C)", "%Y-%m-%dT00:00"),
        table("date,lat,lon,K", "%Y-%m-%d,47.1,8.2"),
        table("# gauge\nagency_cd\tsite_no\tobs_dt\tflow_va\n5s\t15s\t10d\t8s", "ABCD\t0001\t%Y-%m-%d", "\t"),
        table('"Plot Title: pond"\n"#","Date Time, GMT+01:00","Temp, °C"', "1,%m/%d/%y 12:00:00 AM"),
        table("#,Date Time,Temp", "1,%m/%d/%y 12:00:00 AM"),
        "timestamp,K\n1672531200,4.5\n1675382400,6\n1703980800,2.25\n1709251200,8",
        "year,doy,K\n2023,1,4.5\n2023,34,6\n2023,365,2.25\n2024,61,8",
        table("Year,Day,K", "%Y,%j"),
        table("date,K", "%Y%j"),
        table("date,K", "%a %b %d 00:00:00 %Y"),
        table("", "%Y%m%d"),
        table("", "%Y %m %d", " "),
        *(table(f"{names},K", "%Y,%m,%d") for names in ("Y,M,D", "YYYY,MM,DD", "年,月,日", "Año,Mes,Día")),
        table("Tag;Monat;Jahr;K", "%d;%m;%Y", ";"),
        table("#YY MM DD hh mm K\n#yr mo dy hr mn g", "%Y %m %d 00 00", " "),
        table("Source: the weather service\n# YYYYMMDD,   K\n#", "%Y%m%d"),
        "Datum;K\n1. Jan 2023;4,5\n3 févr. 2023;6\n31-dic-2023;2,25\n1. Mär 2024;8",
        "time,K\n44927,4.5\n44960,6\n45291,2.25\n45352,8",
        "time,K\n1672531200000,4.5\n1675382400000,6\n1703980800000,2.25\n1709251200000,8",
        "t [d] K (g/m3)\n0 4.5\n33 6\n364 2.25\n424 8",
        '"day" "K"\n"1" 0 4.5\n"2" 33 6\n"3" 364 2.25\n"4" 424 8',
        "day,K\n0,４．５\n33,6\n364,2.25\n424,8\n\0\0\0",
        table("datetime,Depth_meter,Chlorophyll", "%Y-%m-%d,0.9"),
    ],
)
def test_a_table_is_the_same_however_its_times_are_written(typed, text):
    result = typed(text)
    assert_allclose(result.days, DAYS, atol=1e-12)
    assert_array_equal(result.values, VALUES)


def test_a_leap_day_falls_between_its_neighbours(typed):
    assert_array_equal(typed("date,K\n2024-02-28,1\n2024-02-29,2\n2024-03-01,3").days, [58, 58.5, 59])


def test_day_and_month_that_nothing_settles_need_a_key(typed):
    text = "date,K\n01/02/2023,1\n01/03/2023,2"
    with pytest.raises(InputError, match=r'"01/02/2023".*date_order'):
        typed(text)
    assert_array_equal(typed(text, date_order="day-first").days, [31, 59])
    assert_array_equal(typed(text, date_order="month-first").days, [1, 2])


def test_start_names_the_date_of_day_zero(typed):
    assert_array_equal(typed(table("date,K", "%Y-%m-%d"), start=date(2023, 2, 3)).days, np.subtract(DAYS, 33))


def test_a_yearly_table_joins_december_to_january(typed):
    seasons = typed("month,K\nJan,2\nJuly,9\nDec,4", yearly=True)
    assert_allclose(seasons.at(np.array([0, 15.5, 730, 365 + 196.5])), [3, 2, 3, 9])


def test_missing_values_are_bridged_and_repeats_averaged_with_warnings(typed):
    with pytest.warns(PlanktonWarning, match="line 3"):
        assert typed("day,K\n0,1\n5,-999\n10,3").at(np.array([5.0])) == 2
    with pytest.warns(PlanktonWarning, match="averaged"):
        assert_array_equal(typed("day,K\n0,1\n0,2\n10,3").values, [1.5, 3])


def test_columns_are_chosen_by_name(typed):
    assert_array_equal(typed("day,K,r\n0,1,5\n9,2,6", column="R").values, [5, 6])
    assert_array_equal(typed("K,Tag\n1,0\n2,9", columns=["Tag", "K"]).days, [0, 9])


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        ("day,K,r\n0,1,5\n9,2,6", {}, "column = "),
        ("day,temp\n0,1\n9,2", {"column": "tmp"}, 'Did you mean "temp"'),
        ("Tag,K\n0,1\n9,2", {}, "columns = "),
        ("0,1\n9,2\n20,4", {}, 'layout = "table"'),
        ("day,K\n0,1,5\n9,2,5", {}, "line 2 has 3 cells"),
        ("date,K\n2023-01-01,1\n2023-02-30,2", {}, "line 3"),
        ("date,K\n13/01/2023,1\n01/14/2023,2", {}, "line 3"),
        ("day,K\n0,1\n5,2\n1O,3", {}, "line 4"),
        ("day,K\n0,1\n500,2", {"yearly": True}, "cannot repeat"),
        ("day,K\n0,1", {}, "two or more"),
        ("time (years),K\n0,1\n1,2", {}, "years"),
        ("day,K\n0,1\n5,2", {"kind": "depth"}, "needs a map"),
    ],
)
def test_a_faulty_table_is_refused_with_its_cause(typed, text, keys, message):
    with pytest.raises(InputError, match=message):
        typed(text, **keys)


def test_a_unit_of_time_joined_to_its_heading_counts(tmp_path):
    (tmp_path / "t.csv").write_text("time_weeks,p\n0,1\n24,2\n50,3\n")
    assert read({"file": tmp_path / "t.csv"}, "value").days.tolist() == [0, 168, 350]


@pytest.mark.parametrize("heading", ["time", "time_years", "Year of sampling"])
def test_years_are_not_taken_for_days(tmp_path, heading):
    (tmp_path / "t.csv").write_text(f"{heading},p\n2023.0,1\n2023.5,2\n2023.9,3\n")
    with pytest.raises(InputError, match="years"):
        read({"file": tmp_path / "t.csv", "yearly": True}, "value")


def test_a_temperature_headed_t_is_not_the_time(typed):
    result = typed(table("Sampled,T", "%Y-%m-%d"))
    assert (result.days.tolist(), result.values.tolist()) == (DAYS, VALUES)


@pytest.mark.parametrize(
    "text",
    [
        "year,month,day,hour,K\n2023,1,2,0,1\n2023,1,2,6,2\n2023,1,2,18,3",
        "year,doy,hour,K\n2023,2,0,1\n2023,2,600,2\n2023,2,1800,3",
        "Datum;Uhrzeit;K\n02.01.2023;00:00;1\n02.01.2023;06:00;2\n02.01.2023;18:00;3",
    ],
)
def test_the_time_of_day_may_have_a_column_of_its_own(typed, text):
    assert_allclose(typed(text).days, [1, 1.25, 1.75])


def test_columns_without_a_header_are_chosen_by_number(typed):
    text = "2023/01/01 00:00:00  4.0  1.0\n2023/01/02 12:00:00  8.0  2.0\n2023/01/05 00:00:00  5.0  3.0"
    with pytest.warns(PlanktonWarning, match="column = 2"):
        first = typed(text, name="a.dat")
    assert (first.days.tolist(), first.values.tolist()) == ([0, 1.5, 4], [4, 8, 5])
    assert typed(text, name="a.dat", column=3).values.tolist() == [1, 2, 3]


def test_a_table_is_read_whatever_its_ending_but_a_model_s_dialect_is_refused(typed):
    assert typed("datetime\twnd\n2023-01-01 00:00\t4\n2023-01-09 00:00\t6", name="a.wnd").days.tolist() == [
        0,
        8,
    ]
    with pytest.raises(InputError, match="own format"):
        typed("title\n2 4\n1 0.0 0.0 5.0\n2 1.0 0.0 4.0", name="fort.14")


def test_a_long_gap_is_reported_until_it_is_accepted(typed):
    text = "date,K\n" + "".join(f"{year}-01-0{day},4\n" for year in (2020, 2023) for day in range(1, 6))
    with pytest.warns(PlanktonWarning, match="1,091 days, from 2020-01-05 to 2023-01-01.*max_gap = 1091"):
        typed(text)
    assert typed(text, max_gap=1091).days.size == 10


@pytest.mark.parametrize(
    ("heading", "top", "bottom"), [("depth", 0, 10), ("Station", "A", "B"), ("z_m", 0.5, 9)]
)
def test_rows_that_another_column_tells_apart_are_chosen_not_averaged(typed, heading, top, bottom):
    text = f"date,{heading},K\n2023-01-01,{top},8\n2023-01-01,{bottom},2\n"
    text += f"2023-06-01,{top},9\n2023-06-01,{bottom},3"
    with pytest.raises(InputError, match=f'where = {{ {heading} = "?{top}'):
        typed(text, column="K")
    assert typed(text, where={heading: top}).values.tolist() == [8, 9]
    assert typed(text, where={heading: [top, bottom]}).values.tolist() == [5, 6]
    with pytest.raises(InputError, match="nowhere 7"):
        typed(text, where={heading: 7})


def test_a_word_can_be_named_as_missing(typed):
    with pytest.warns(PlanktonWarning, match="line 3"):
        assert typed("day,K\n0,1\n5,Ice\n10,3", missing="ice").values.tolist() == [1, 3]


def test_headings_that_are_asked_for_settle_the_code_page(typed):
    text = "날짜,농도\n2023-01-01,4\n2023-06-01,7"
    assert typed(text, encoding="cp949", columns=["날짜", "농도"]).values.tolist() == [4, 7]


def test_a_station_that_repeats_its_position_is_a_table_however_long(typed):
    rows = "".join(f"-93.7,49.6,2023-01-{day:02},{day}\n" for day in range(1, 32))
    assert typed(f"Longitude (x),Latitude (y),Date/Time,Temp\n{rows}").days.tolist() == list(range(31))


def test_the_last_day_of_a_leap_year_is_not_the_first_of_the_next(typed):
    assert typed("year,doy,K\n2024,365,1\n2024,366,2\n2025,1,3").days.tolist() == [363, 364, 365]


@pytest.mark.parametrize("marker", ["-6999", "999.9"])
def test_a_logger_s_marker_is_a_missing_value(typed, marker):
    with pytest.warns(PlanktonWarning, match="line 3"):
        assert typed(f"day,K\n0,1\n5,{marker}\n10,3").values.tolist() == [1, 3]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Year,Jan,Feb,Mar,Apr\n2020,1,5,3,4\n2021,2,3,9,5", "across the page"),
        ("date,2023-03-01,2023-03-02,2023-03-05\nK,4,5,6", "across the page"),
        ("Depth_meter,Area_meterSquared\n0,900\n1,500\n2,100", "area against depth"),
        ("date,P\n2023-03-01,0.02\n2023-03-08,<0.01", 'detection.*missing = "<0.01"'),
        ("version https://git-lfs.github.com/spec/v1\nsize 12", "git lfs pull"),
    ],
)
def test_a_table_of_another_kind_is_named_for_what_it_is(typed, text, message):
    with pytest.raises(InputError, match=message):
        typed(text)
