from datetime import date, datetime, timedelta

from rd_plankton.coordinates.calendar import Calendar

APRIL = date(2021, 4, 12)


def test_days_and_dates_agree_with_the_standard_library_between_leap_days():
    calendar = Calendar(APRIL)
    for day in (0, 0.25, 263, 264, 1000):
        moment = datetime(2021, 4, 12) + timedelta(day)
        assert (calendar.day_of(moment), calendar.date_of(day)) == (day, moment)
        assert (day + calendar.offset) % 365 // 1 == moment.timetuple().tm_yday - 1


def test_an_anniversary_is_a_whole_number_of_years_whatever_the_leap_days():
    assert Calendar(APRIL).day_of(date(2121, 4, 12)) == 36_500
    assert Calendar(date(2024, 2, 29)).label(0.5) == "2024-03-01"
    assert Calendar(APRIL).label(365 * 10_000) == "12021-04-12"
