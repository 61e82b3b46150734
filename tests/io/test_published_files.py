"""Files as their publishers hand them out. Expected values are read off the files."""

import numpy as np
import pytest

from mortality_sklearn.actuarial import life_table
from mortality_sklearn.panel import select
from tests.io.helpers import assert_same, read


@pytest.mark.parametrize(
    ("name", "sex", "n_ages", "infants", "second", "oldest"),
    [
        ("AUT.fltper_1x1.txt", "female", 111, 0.07981, 0.00657, 0.82482),
        ("AUT.fltper_5x1.txt", "female", 24, 0.07981, 0.00414, 0.82482),
        ("AUT.mltper_1x1.txt", "male", 111, 0.09940, 0.00845, 0.82046),
        ("AUT.mltper_5x1.txt", "male", 24, 0.09940, 0.00482, 0.82046),
    ],
)
def test_hmd_life_table_gives_its_mx(shared, name, sex, n_ages, infants, second, oldest):
    panel, notes = read(shared / "formats/hmd_life_table" / name)
    rates = select(panel, country="AUT", sex=sex)
    assert rates.shape == (73, n_ages)
    assert rates.loc[1947, [0, 1]].tolist() == [infants, second]
    assert rates.loc[2019, 110] == oldest
    assert not notes and "age_limit" not in panel.attrs


def test_state_life_table_names_its_state_and_sex(shared):
    panel, notes = read(shared / "formats/usmdb/VT_bltper_1x1.csv")
    rates = select(panel, state="VT", sex="total")
    assert (rates.loc[1959, 0], rates.loc[2020, 110]) == (0.02484, 0.77637)
    assert not notes


def test_wonder_export_keeps_infants_apart_and_points_out_the_partial_year(shared):
    panel, notes = read(shared / "formats/wonder/hispanic_by_age_year.txt")
    assert panel.loc[2018, "deaths"][[0, 1]].tolist() == [4487, 794]
    assert panel.loc[2022, ("exposure", 80)] == 548313
    assert panel.attrs["age_limit"] == 85
    assert "2022 is partial" in notes and "ages from 85" in notes


def test_suppressed_wonder_cells_are_missing_and_unreliable_ones_are_kept(shared):
    panel, notes = read(shared / "formats/wonder/race_by_age_year.txt")
    islanders = select(panel, race="Native Hawaiian or Other Pacific Islander")
    assert np.isnan(islanders.loc[2018, ("deaths", 5)])
    assert islanders.loc[2018, ("exposure", 5)] == 40354
    assert panel.loc[2022, ("deaths", "American Indian or Alaska Native", 5)] == 13
    assert "'Suppressed' read as missing" in notes


def test_wpp_periods_are_five_years_apart_and_projections_are_pointed_out(shared):
    panel, notes = read(shared / "formats/wpp/mxF.txt")
    assert panel.index.tolist() == list(range(1950, 2100, 5))
    assert panel.loc[1955, ("Kenya", "female", 1)] == 0.027345779
    assert panel.loc[2015, ("Brazil", "female", 100)] == 0.3289493
    assert "periods from 2020 are projections" in notes


def test_wide_probabilities_come_back_from_the_life_table_of_their_rates(shared):
    path = shared / "formats/wide/Austria_Population_Observation_F.csv"
    panel, notes = read(path)
    assert "read as probabilities" in notes
    assert "converted" in notes and panel.attrs["age_limit"] == 101
    assert panel.loc[1947, 90] == pytest.approx(0.2587 / (1 - 0.2587 / 2))
    assert np.isnan(panel.loc[1947, 99])
    panel, _ = read(path, measure="probability", open_ended=True)
    qx = life_table(panel.loc[[2022]], sex="total").reset_index()["qx"]
    np.testing.assert_allclose(qx[[0, 1, 60]], [0.002446, 0.000215, 0.004032], atol=6e-7)


def test_abridged_probabilities_give_the_published_rates(shared, file):
    lines = (shared / "formats/hmd_life_table/AUT.fltper_5x1.txt").read_text().splitlines()[-24:]
    table = [line.split() for line in lines]
    text = "year,sex,age,qx\n" + "".join(f"{r[0]},f,{r[1]},{r[3]}\n" for r in table)
    panel, notes = read(file(text))
    assert "110+" in notes and panel.attrs["age_limit"] == 110
    published = [float(row[2]) for row in table[:21]]
    np.testing.assert_allclose(panel.iloc[0, :21], published, rtol=0.02, atol=6e-6)


def test_countries_are_read_on_the_years_that_they_share(shared):
    panel, notes = read(*sorted((shared / "data/hmd_5x1").iterdir()))
    assert panel.columns.names == ["measure", "country", "sex", "age"]
    assert panel.index[[0, -1]].tolist() == [1950, 2019] and "1950-2019" in notes
    assert panel.loc[2019, ("deaths", "AUT", "female", 105)] == 45


def test_dots_in_an_hmd_file_are_missing_rates(shared):
    panel, notes = read(shared / "data/hmd/BEL.Mx_1x1.txt")
    assert panel.loc[1914:1918].isna().all(axis=None) and not notes
    assert panel.loc[2024, ("BEL", "female", 109)] == 1.008159


def test_rates_and_population_give_counts_in_the_new_territory(shared):
    paths = shared / "data/us/USA.Mx_1x1.txt", shared / "data/us/USA.Population.txt"
    panel, notes = read(*paths)
    assert panel.loc[1933, ("deaths", "USA", "male", 0)] == 0.068175 * 1015361.55
    assert panel.loc[1959, ("exposure", "USA", "male", 0)] == 2077011.93
    assert all(note in notes for note in ("rate times population", "territory", "1 January"))
    means, _ = read(*paths, mid_year=True)
    infants = "exposure", "USA", "male", 0
    assert means.loc[1958, infants] == (panel.loc[1958, infants] + 2064922.37) / 2
    assert means.loc[1959, infants] == (2077011.93 + panel.loc[1960, infants]) / 2


def test_tidy_states_file_has_a_level_for_the_state(us_states):
    assert us_states.columns.names == ["measure", "state", "age"]
    assert us_states.loc[2019, (slice(None), "WY", 85)].tolist() == [617, 4128]


@pytest.fixture
def austria(shared):
    return [shared / f"data/hmd_5x1/AUT.{kind}_5x1.txt" for kind in ("Deaths", "Exposures")]


def test_renamed_hmd_files_are_known_by_their_titles(austria, file):
    expected, _ = read(*austria)
    one, two = (file(path.read_bytes(), f"{n}.txt") for n, path in enumerate(austria))
    assert_same(read(two, one)[0], expected.rename(columns={"AUT": "Austria"}))
    assert_same(read(austria[0], two)[0], expected)


def test_hmd_files_without_name_or_title_are_told_apart_by_size(austria, file):
    bare = [file(p.read_text().split("\n", 2)[2], f"{n}.txt") for n, p in enumerate(austria)]
    panel, notes = read(*reversed(bare))
    assert_same(panel, select(read(*austria)[0], country="AUT"))
    assert "read as deaths" in notes
    with pytest.raises(ValueError, match="measure="):
        read(bare[0])


@pytest.mark.parametrize("lost", [2, 20, 60, 73, 3 * 73 + 40])
def test_a_cut_off_hmd_file_is_refused(austria, file, lost):
    cut = file(austria[0].read_text()[:-lost], austria[0].name)
    with pytest.raises(ValueError, match="cut off"):
        read(cut, austria[1])
