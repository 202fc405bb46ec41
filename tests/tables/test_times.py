"""Times keep their true offset, and a comparison says which zone it took."""

import pandas as pd
import pytest
from helpers import as_log

import banditinf as bi

pytestmark = pytest.mark.filterwarnings("error::banditinf.errors.BanditWarning")


def log(times, **options):
    """A log whose rewards are the rows' positions."""
    frame = pd.DataFrame({"t": times, "y": range(len(times)), "p": 0.5})
    return as_log(frame.assign(arm=frame.y % 2), **options)


@pytest.mark.parametrize(
    "noon",
    [
        "2025-03-04T13:00:00+01:00",
        "2025-03-04T13:00:00+01:00[Europe/Paris]",
        "Tue Mar 04 2025 13:00:00 GMT+0100 (Central European Standard Time)",
        "Tue Mar 04 2025 17:30:00 GMT+0530",
        "March 4, 2025 at 7:00:00 AM UTC-5",
        "2025-03-04 17:30 GMT+5:30",
        "2025-03-04 23:00 UTC+11",
        "2025-03-04 13:00:00 +0100 CET",
        "2025-03-04 07:00:00 EST",
        "2025-03-04 12:00:00 UTC",
        "Tue Mar  4 04:00:00 PST 2025",
        "Tue, 04 Mar 2025 12:00:00 GMT",
        "04/Mar/2025:13:00:00 +0100",
        "04.03.2025 14:00 CEST",
    ],
)
def test_an_offset_is_kept(noon):
    times = ["2025-03-04T12:01Z", noon, "2025-03-04T11:59Z"]
    assert log(times, order="t").rewards.tolist() == [2, 1, 0]


@pytest.mark.parametrize(
    "times",
    [
        ["9999-12-31", "2024-01-01", "1600-01-01"],
        ["31 Dec 9999", "2024-01-01 00:00:00.000000001", "1 Jan 1600"],
        ["01APR2025:08:00:00", "03MAR2025:09:00:00", "03MAR2025:08:00:00.5"],
        ["01APR25:08:00", "03mar2025 09:00:00", "03MAR2025"],
        [f"2024-01-01T00:00:00.00000000{digit}" for digit in "321"],
        [str(2**60 + step) for step in (3, 2, 1)],
        ["14:00", "13:59:59", "9:00"],
    ],
)
def test_the_order_of_unusual_times(times):
    assert log(times, order="t").rewards.tolist() == [2, 1, 0]


@pytest.mark.parametrize(
    ("time", "problem"),
    [
        ("Jan 01 00:00:00", "without a year"),
        ("now", "not a number or a date"),
        ("2024-01-01 10:00 IST", "not a number or a date"),
    ],
)
def test_a_time_with_no_one_meaning_is_refused(time, problem):
    with pytest.raises(bi.DataError, match=f"{problem}.*row 1"):
        log(["2024-01-01", time], order="t")


ZONED = [f"2024-03-01T{hour:02}:30+02:00" for hour in range(6)]


@pytest.mark.parametrize("times", [ZONED, pd.to_datetime(ZONED)], ids=["text", "typed"])
def test_a_date_against_zoned_times_says_which_zone_it_took(times):
    with pytest.warns(bi.BanditWarning, match=r"taken as UTC.*2024-03-01T00:00\+"):
        assert len(log(times, where="t>=2024-03-01")) == 4
    assert len(log(times, where="t>=2024-03-01T00:00+02:00")) == 6


def test_times_without_a_zone_beside_others_are_taken_as_utc_and_say_so():
    with pytest.warns(bi.BanditWarning, match="taken as UTC"):
        assert log([ZONED[3], "2024-03-01T01:00"], order="t").rewards.tolist() == [1, 0]
    with pytest.warns(bi.BanditWarning, match="no time zone"):
        assert len(log([time[:-6] for time in ZONED], where="t>2024-03-01T03:00+01:00")) == 4


def test_conditions_on_dates_as_people_write_them():
    assert len(log(["28/02/2024", "01/03/2024", "02/03/2024", ""], where="t>=2024-03-01")) == 2
    assert (
        len(log(["2024-03-01 00:00:00"] * 2 + ["2024-03-02 00:00:00"], where="t=2024-03-01")) == 2
    )
    with pytest.raises(bi.DataError, match="day or the month"):
        log(["01/02/2024", "01/04/2024"], where="t>=2024-03-01")
