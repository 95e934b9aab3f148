"""The tables of VAST and sdmTMB, with the headers that their sources write and made-up numbers."""

import pandas as pd
import pytest
from support.command_line import run

from sablefish import InputError, prepare

OLD = """"Year","Unit","Fleet","Estimate_metric_tons","SD_log","SD_mt"
2003,1,"All_areas",5000,0.1,500
2004,1,"All_areas",4000,0.2,800
"""
NEW = """"Category","Time","Stratum","Units","Estimate","Std. Error for Estimate","Std. Error for ln(Estimate)"
"Category_1","2003","Stratum_1","kg",5000,500,0.1
"Category_1","2004","Stratum_1","kg",4000,800,0.2
"""
REREAD = NEW.replace("Std. Error for ", "Std..Error.for.").replace("ln(Estimate)", "ln.Estimate.")
SDMTMB = """"","year","est","lwr","upr","log_est","se","se_natural"
"1",2003,5000,4110.1,6082.6,8.5172,0.1,500
"2",2004,4000,2702.8,5919.7,8.294,0.2,800
"""
STEPS = NEW.replace('"2003"', '"Time_1"').replace('"2004"', '"Time_2"')
SEVERAL = NEW + "".join(
    f'"Category_{category}","2003","Stratum_{stratum}","kg",{category}{stratum},3,0.3\n'
    for category, stratum in ((1, 2), (2, 1), (2, 2))
)


@pytest.fixture
def convert(tmp_path):
    def converting(text, **options):
        (tmp_path / "table.csv").write_text(text)
        return prepare.geostatistical_index(tmp_path / "table.csv", **options)

    return converting


@pytest.mark.parametrize(
    ("text", "options"), [(OLD, {}), (NEW, {}), (REREAD, {}), (SDMTMB, {}), (STEPS, {"first_year": 2003})]
)
def test_each_format_gives_the_error_of_the_logarithm(convert, tmp_path, text, options):
    expected = {"year": [2003, 2004], "fleet": ["trawl"] * 2, "value": [5, 4], "sd_log": [0.1, 0.2]}
    options = options | {"fleet": "trawl", "multiplier": 0.001}
    result = convert(text, **options)
    assert (result.tables["index"].to_dict("list"), result.warnings) == (expected, [])
    from_frame = prepare.geostatistical_index(pd.read_csv(tmp_path / "table.csv"), **options)
    assert from_frame.tables["index"].to_dict("list") == expected


def test_each_series_is_a_fleet_named_by_what_varies(convert):
    assert convert(SEVERAL).tables["index"].query("value == 21")["fleet"].item() == "Category_2_Stratum_1"
    assert set(convert(OLD + '2003,1,"north",10,0.1,1\n').tables["index"]["fleet"]) == {"All_areas", "north"}


def test_the_command_picks_and_names_series(tmp_path):
    (tmp_path / "Index.csv").write_text(SEVERAL)
    command = ["prepare", "geostatistical-index", tmp_path / "Index.csv", "--out", tmp_path / "out"]
    refused = run(*command, "--fleet", "north", "--fleet", "south")
    assert refused.status == 2 and "name each fleet once, with its series" in refused.err
    assert (
        run(*command, "--fleet", "north=Category_1_Stratum_2", "--fleet", "south=Category_2_Stratum_2").status
        == 0
    )
    written = "year,fleet,value,sd_log\n2003,north,12.0,0.3\n2003,south,22.0,0.3\n"
    assert (tmp_path / "out/index.csv").read_text() == written
    assert (tmp_path / "out/plot.png").read_bytes().startswith(b"\x89PNG")


def test_a_year_without_data_is_named_and_left_out(convert):
    result = convert(OLD + '2005,1,"All_areas",0,NA,NA\n')
    assert "row 4 left out" in result.warnings[0] and "zero or missing in 2005" in result.warnings[0]
    assert result.tables["index"]["year"].tolist() == [2003, 2004]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (OLD.replace('"SD_log","SD_mt"', '"SD_mt","SD_log"'), {}, "row 2: 'SD_log' is 500, but 'SD_mt' over"),
        (SDMTMB.replace('"se","se_natural"', '"other","se"'), {}, "row 2: 'se' is 500, but a 95% interval"),
        (OLD.replace("0.2,800", "NA,NA"), {}, "row 3: 'SD_log' is zero or missing"),
        (OLD.replace("2004", "2003"), {}, "row 3: row 2 already gives"),
        (OLD.replace("2004", "2003.5"), {}, "row 3: the time is '2003.5'"),
        (STEPS, {}, "Say which year that is, with --first-year"),
        (NEW, {"first_year": 2003}, "the times are years already"),
        (SEVERAL, {"fleet": "trawl"}, "several series: Category_1_Stratum_1, "),
        (NEW, {"fleet": {"trawl": "Stratum_2"}}, "no series 'Stratum_2'. Did you mean 'Stratum_1'"),
        ("year,est,se\n2003,5,1\n", {}, "no column 'Estimate_metric_tons'.*or 'log_est'"),
    ],
)
def test_faults_are_refused(convert, text, options, message):
    with pytest.raises(InputError, match=message):
        convert(text, **options)
