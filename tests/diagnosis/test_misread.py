"""A table from a misread file gets a message whose advice mends it."""

import io
import re

import pandas as pd
import pytest
from planted import assert_same_numbers
from tabular import sites

WIDE = pd.DataFrame(sites()).round(2)
TEXT = WIDE.to_csv()
HEADER, BODY = TEXT.split("\n", 1)


def read(text, **keywords):
    return pd.read_csv(io.StringIO(text), **keywords)


FILES = {
    "semicolons": (WIDE.to_csv(sep=";"), "sep=';'", {"sep": ";"}),
    "tabs": (WIDE.to_csv(sep="\t"), r"sep='\t'", {"sep": "\t"}),
    "bars": (WIDE.to_csv(sep="|"), "sep='|'", {"sep": "|"}),
    "title": ("Meters,,,\n" + TEXT, "header=1", {"header": 1}),
    "titles": ("Meters,,,\nExported 3 May,,,\n" + TEXT, "header=2", {"header": 2}),
    "units": (f"{HEADER}\n,kW,kW,kW\n{BODY}", "skiprows=[1]", {"skiprows": [1]}),
    "total": (TEXT + "Total,1,2,3\n", "skipfooter=1", {"skipfooter": 1, "engine": "python"}),
    "notes": (TEXT + "Total,1,2,3\nSource: meters,,,\n", "skipfooter=2", {"skipfooter": 2, "engine": "python"}),
}


@pytest.mark.parametrize("index_col", [None, 0])
@pytest.mark.parametrize("name", FILES)
def test_the_cause_is_named(name, index_col):
    text, advice, mended = FILES[name]
    with pytest.raises(ValueError, match=re.escape(advice)):
        read(text, index_col=index_col).rpca.clean("7D")
    assert_same_numbers(read(text, index_col=index_col, **mended)[WIDE.columns], WIDE)


def test_decimal_commas_are_named_with_the_separator():
    with pytest.raises(ValueError, match=r"sep=';'.*decimal=','"):
        read(WIDE.to_csv(sep=";", decimal=",")).rpca.clean()


def test_files_joined_with_their_headers():
    with pytest.raises(ValueError, match="the header again"):
        read(WIDE[:30].to_csv() + WIDE[30:].to_csv()).rpca.clean()


def test_a_total_row_is_noticed_when_rows_are_counted():
    with pytest.warns(UserWarning, match="ends with a total"):
        read(FILES["total"][0], index_col=0).rpca.clean(7)


SINCE_1970 = WIDE.index - pd.Timestamp("1970-01-01")
NUMBERS = {
    **{unit: SINCE_1970 // pd.Timedelta(1, unit) for unit in ("s", "ms", "us", "ns")},
    "float seconds": SINCE_1970 / pd.Timedelta("1s"),
    "Excel": (WIDE.index - pd.Timestamp("1899-12-30")) / pd.Timedelta("1D"),
    "Julian": WIDE.index.to_julian_date(),
    "digits": WIDE.index.strftime("%Y%m%d").astype("int64"),
}


@pytest.mark.parametrize("as_column", [False, True])
@pytest.mark.parametrize("name", NUMBERS)
def test_the_line_for_numbered_times_converts_them(name, as_column):
    data = WIDE.set_axis(NUMBERS[name].rename("time"))
    data = data.reset_index() if as_column else data
    with pytest.raises(ValueError, match="Convert them: ") as refusal:
        data.rpca.clean()
    line = str(refusal.value).partition("Convert them: ")[2].removesuffix(".")
    assert list(pd.DatetimeIndex(eval(line, {"pd": pd, "data": data})).tz_localize(None)) == list(WIDE.index)


@pytest.mark.parametrize("form", ["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y %H:%M", "%Y/%m/%d", "%d %b %Y"])
def test_the_format_of_other_text_is_named(form):
    with pytest.raises(ValueError, match=re.escape(f"as in pd.to_datetime(times, format={form!r}).")):
        WIDE.set_axis(WIDE.index.strftime(form)).rpca.clean()


def advised_times(data, **names):
    with pytest.raises(ValueError, match=r"Convert the(m| times): ") as refusal:
        data.rpca.clean("7D")
    line = re.split(r"Convert the(?:m| times): ", str(refusal.value))[1].removesuffix(".")
    return list(pd.DatetimeIndex(eval(line, {"pd": pd, "data": data, **names})).tz_localize(None))


@pytest.mark.parametrize("index", [[], ["Year", "Month", "Day"]], ids=str)
def test_the_line_for_dates_in_parts_joins_them(index):
    data = WIDE.assign(Year=WIDE.index.year, Month=WIDE.index.month, Day=WIDE.index.day).reset_index(drop=True)
    assert advised_times(data.set_index(index) if index else data) == list(WIDE.index)


def test_the_line_for_hour_24_converts_it():
    times = (WIDE.index - pd.Timedelta("1D")).strftime("%Y-%m-%d 24:00")
    assert advised_times(WIDE.set_axis(times), times=times) == list(WIDE.index)


@pytest.mark.parametrize("unit", ["s", "ms"])
def test_the_line_for_epochs_in_the_wrong_unit_converts_them(unit):
    times = pd.to_datetime(NUMBERS[unit], unit="ns")
    assert advised_times(WIDE.set_axis(times), times=times) == list(WIDE.index)


def test_times_across_the_columns():
    with pytest.raises(ValueError, match=r"across the columns.*data\.T"):
        WIDE.T.rpca.clean()


def test_a_line_above_a_header_with_another_separator():
    with pytest.raises(ValueError, match=r"sep=';'.*skiprows"):
        read("sep=;\n" + WIDE.to_csv(sep=";")).rpca.clean()


def test_numbers_with_their_unit():
    with pytest.warns(UserWarning, match="'west' are text.*Take the unit off"):
        WIDE.assign(west=WIDE.west.map("{} kWh".format), rating="230 V").rpca.clean("7D")
    with pytest.raises(ValueError, match="Take the unit off"):
        WIDE.west.map("${}".format).rpca.clean("7D")


def follow(text, **keywords):
    """Read the file again with the arguments that the error advises."""
    with pytest.raises(ValueError, match="to read_csv") as refusal:
        read(text, **keywords).rpca.clean("7D")
    advised = re.findall(
        r"(header|skiprows|index_col|names)=(\d+|\[[\d, ]+\]|False|None|range\(\d+\))", str(refusal.value)
    )
    return read(text, **{name: eval(value) for name, value in advised})


ACCOUNT = "Customer,Example Ltd,,\nMeter,1001,,\nFrom,01/01/2024,,\nTo,03/24/2024,,\n,,,\n"
TOA5 = '"TOA5","Field","CR300","1","Std.10","CPU:met","7","Table"\n'
PREAMBLES = {
    "an account": ACCOUNT + TEXT,
    "blank lines": ACCOUNT.replace("\n", "\n\n") + TEXT,
    "a date in the first column": "Meters,,,\n2024-04-01,,,\n" + TEXT,
    "a summary as wide as the table": "Site,Tariff,From,To\nDepot,Night,2024-01-01,2024-03-24\n" + TEXT,
    "a long one": "".join(f"Note {number},checked,,\n" for number in range(60)) + TEXT,
    "a short title": "Meters\n" + TEXT,
    "a title and units": f"Meters,,,\n{HEADER}\nUTC,kW,V,A\n{BODY}",
    "TOA5": f'{TOA5}{HEADER.replace("time", "TIMESTAMP")}\n"TS","Deg C","Volts","mm"\n"","Avg","Min","Tot"\n{BODY}',
    "a separator after each row": HEADER + "\n" + BODY.replace("\n", ",\n"),
}


@pytest.mark.parametrize("name", PREAMBLES)
def test_following_the_advice_leads_to_the_header(name):
    assert_same_numbers(follow(PREAMBLES[name])[WIDE.columns], WIDE)


@pytest.mark.parametrize("index_col", [None, 0])
def test_a_preamble_as_wide_as_a_table_of_two_columns(index_col):
    text = "Customer,Example Ltd\nStart date,2024-01-01\nUnit,kWh\n" + WIDE.west.to_csv()
    assert_same_numbers(follow(text, index_col=index_col).west, WIDE.west)


def test_rows_that_are_longer_than_the_first_line():
    rows = [f"300,{day:%Y%m%d}," + ",".join(["1.5"] * 48) for day in WIDE.index]
    assert follow("\n".join(["200,METER1,KWH,30", *rows])).shape == (len(WIDE) + 1, 50)


@pytest.mark.parametrize(
    "form", ["%d/%m/%Y 24:00", "%m/%d/%Y 24:00:00", "%d.%m.%y 24:00", "%Y-%m-%dT24:00:00", "%d-%b-%Y 24:00 CET"]
)
def test_the_line_for_hour_24_reads_any_format(form):
    times = (WIDE.index - pd.Timedelta("1D")).strftime(form)
    assert advised_times(WIDE.set_axis(times), times=times) == list(WIDE.index)


def test_the_line_for_hour_24_in_digits_converts_it():
    numbers = (WIDE.index - pd.Timedelta("1D")).strftime("%Y%m%d24").astype("int64")
    assert advised_times(WIDE.set_axis(numbers)) == list(WIDE.index)


@pytest.mark.parametrize(
    "form", ["%d/%m/%y %H:%M", "%m/%d/%y %I:%M %p", "%d-%b-%y %H:%M:%S", "%b %d, %Y %H:%M", "%a %d/%m/%Y %H:%M", None]
)
def test_the_line_for_other_text_reads_it(form):
    meant = WIDE.index + pd.to_timedelta(range(len(WIDE)), unit="h")
    times = meant.strftime(form) if form else meant.strftime("%d/%m/%Y %H:%M").str.removesuffix(" 00:00")
    with pytest.raises(ValueError, match="not an ISO date") as refusal:
        WIDE.set_axis(times).rpca.clean("7D")
    assert list(eval(str(refusal.value).partition("as in ")[2][:-1], {"pd": pd, "times": times})) == list(meant)


def test_decimal_commas_in_a_series_without_names():
    with pytest.raises(ValueError, match=r"pass decimal=','\.$"):
        WIDE.west.rename(None).rename_axis(None).map("{:.1f}".format).str.replace(".", ",").rpca.impute()


def test_readings_that_were_made_the_index():
    data = read(WIDE.west.reset_index()[["west", "time"]].to_csv(index=False), index_col=0)
    with pytest.raises(ValueError, match=r"'west', are the index.*data\.reset_index\(\)"):
        data.rpca.impute()
    assert data.reset_index().rpca.impute("7D").west.notna().all()
