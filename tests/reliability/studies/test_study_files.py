import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from strandcal import calib, datasets, reliability
from strandcal.common import files
from strandcal.datasets import InputError, UntrustedError
from strandcal.reliability.results import curves
from strandcal.reliability.results.result import notes, targets
from strandcal.reliability.results.wording import curve_findings, curve_notices
from strandcal.reliability.studies.job import read_job
from strandcal.reliability.studies.schema import Analysis

UNIFORM = '= { distribution = "uniform", %s }'


def write(folder, text, encoding="utf-8"):
    (folder / "study.toml").write_bytes(text.encode(encoding))
    return folder / "study.toml"


def edited(text, *pairs):
    for old, new in pairs:
        assert old in text
        text = text.replace(old, new, 1)
    return text


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("span_m", "spam_m", "girder.spam_m: unknown key. Did you mean span_m?"),
        ("span_m = 30.5", "span_fft = 100", "Did you mean span_ft?"),
        ("span_m = 30.5", "span_m = 30.5\nspan_ft = 100", "span_ft: given twice"),
        ("span_m = 30.5", 'span_m = "30.5 m"', "girder.span_m: '30.5 m' is not a number"),
        ("span_m = 30.5", "span_m = 30,5", "not valid TOML"),
        ("span_m = 30.5", "span_m = nan", "girder.span_m: must be a finite number"),
        ("span_m = 30.5", "span_m = true", "is not a number"),
        ("span_m = 30.5", "span_ft = -3", "girder.span_ft: must be above 0"),
        ("span_m = 30.5", "", "girder.span_m: missing"),
        ("sd = 1.5", "sd = -1.5", "loads.lane_kN_m.sd: must be greater than or equal to 0"),
        ("sd = 1.5", "sd = 1.5, cov = 0.2", "exactly one of sd and cov"),
        ("= 0.786", "= { low = 0.2, high = 0.4 }", 'need distribution = "uniform"'),
        ("sd = 1.5", "low = 1, high = 9", 'need distribution = "uniform"'),
        ("= 0.786", UNIFORM % "low = 0.2", "needs both low and high"),
        ("= 0.786", UNIFORM % 'low = "0", high = 1', "without quotes"),
        ("= 0.786", UNIFORM % "low = 0.4, high = 0.2", "low is above high"),
        ("= 0.786", UNIFORM % "low = 0, high = 1, sd = 0.1", "not both"),
        ("= 0.786", UNIFORM % "low = 0, high = 1.5", "high must be between 0 and 1"),
        ("= 30.5", UNIFORM % "low = -1, high = 60", "span_m: low must be above 0"),
        ("= 0.786", UNIFORM % "sd = 0.1", "or give low and high"),
        ("sd = 1.5", "std = 1.5", "Did you mean sd?"),
        ("depth_mm = 1690", "depth_mm = 1900", 'tendons[3] "T4, T5".depth_mm: below the section'),
        ("depth_mm = 1690", "dept_mm = 1690", "Did you mean depth_mm?"),
        ('exposure = "wet-dry"', "", 'tendons[1] "wet external".exposure: missing'),
        ("count = 3 ", "count = 600 ", "more than the limit of 10,000"),
        ("count = 3 ", "broken_strands = 20 ", "more than its 19 strands"),
        ("count = 3 ", "wet_from_year = 9\nsealed_year = 5 ", "before wet_from_year"),
        ("count = 3 ", "wet_from_year = 2012 ", "looks like a calendar year"),
        ("[0, 20, 40]", "[2020, 2040]", "looks like a calendar year"),
        ("mean = 2500", "mean = 25", "between 500 and 8000"),
        ("cov = 0.15", "cov = 15", "write 0.15 for 15%"),
        ("[0, 20, 40]", "{ stop = 75, step = 0.1 }\ndraws = 100000", "limit of 50,000,000"),
        ("= 0.786", "= 78.6", "exposure.void_probability: must be between 0 and 1"),
        ("= 0.786", "= { found = 21, opened = 20 }", "found is more than opened"),
        ("= 0.786", "= { fond = 7, opened = 20 }", "Did you mean found?"),
        ("ambient_rh_pct = 70", "ambient_rh_pct = 0.7", "in per cent"),
        ("muts_kN = 260.7", "muts_kN = 58.6", "Check both units"),
        ("[0, 20, 40]", "{ stop = 75, step = 1e-9 }", "more than 10,000 time points"),
        ("[0, 20, 40]", "{ stop = 75, stepp = 1 }", "Did you mean step?"),
        ("[0, 20, 40]", "[20, 0]", "years must rise"),
        ('"segmental-girder"', '"segmental"', 'Did you mean "segmental-girder"?'),
        ("published:model4", "absent.nc", "models.wet_dry_void: "),
        ("published:model4", "published:model3", "does not describe this role"),
        ("[analysis]", '[sweep]\n"loads.lanes" = [2, 0]\n[analysis]', "(where lanes = 0)"),
        ("[analysis]", '[sweep]\n"tendons.T9.count" = [1]\n[analysis]', 'no entry is named "T9"'),
    ],
)
def test_one_clear_message(cli, tmp_path, box_text, old, new, message):
    ran = cli("assess", write(tmp_path, edited(box_text, (old, new))), "--out", tmp_path / "out")
    assert (ran.status, ran.out) == (2, "")
    assert message in ran.err
    assert "study.toml" in ran.err
    assert len(ran.err.splitlines()) == 1
    assert not (tmp_path / "out").exists()


def test_all_errors_come_at_once(tmp_path, box_text):
    faults = [
        ("web_width_mm", "web_mm"),
        ("sd = 1.5", "sd = -1"),
        ("= 1690", "= 1900"),
        ("published:model2", "gone.nc"),
    ]
    with pytest.raises(InputError, match="has 4 errors") as error:
        read_job(write(tmp_path, edited(box_text, *faults)))
    assert all(word in str(error.value) for word in ("web_mm", "lane_kN_m", "below", "gone.nc"))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_windows_files(tmp_path, box_text, encoding):
    plain = read_job(write(tmp_path, box_text)).cases
    assert read_job(write(tmp_path, box_text.replace("\n", "\r\n"), encoding)).cases == plain


def test_us_customary_keys_give_the_same_beta(tmp_path, box_text):
    factors = {
        ("kg_m3", "lb_ft3"): 16.018463374,
        ("kN_m", "kip_ft"): 14.593902937,
        ("kN", "kips"): 4.4482216153,
        ("MPa", "ksi"): 6.8947572932,
        ("mm2", "in2"): 645.16,
        ("m2", "ft2"): 0.09290304,
        ("mm", "in"): 25.4,
        ("m", "ft"): 0.3048,
    }
    lines = box_text.replace("temperature_C = 21.1", "temperature_F = 69.98").splitlines()
    for i, line in enumerate(lines):
        for (si, us), factor in factors.items():
            if found := re.match(rf"(\w+)_{si} = (.*)", line):
                value = re.sub(
                    r"(^|mean = |sd = )([\d.]+)",
                    lambda m, f=factor: f"{m[1]}{float(m[2]) / f}",
                    found[2],
                )
                lines[i] = f"{found[1]}_{us} = {value}"
                break
    customary = "\n".join(lines)
    assert "_mm" not in customary
    si, us = (
        reliability.assess(write(tmp_path, text))["beta"].values for text in (box_text, customary)
    )
    assert us == pytest.approx(si, abs=1e-5)


def test_a_uniform_distribution_by_its_ends_in_either_unit(box):
    del box["exposure"]["temperature_C"], box["strand"]["prestress_loss_MPa"]
    box["exposure"]["temperature_F"] = {"distribution": "uniform", "low": 50, "high": 86}
    box["strand"]["prestress_loss_ksi"] = {"distribution": "uniform", "low": 0, "high": 30}
    ((_, study),) = read_job(box).cases
    temperature, loss = study.exposure.temperature_C, study.strand.prestress_loss_MPa
    assert temperature.frozen().support() == pytest.approx((10, 30))
    assert loss.at(np.array([-9, 0, 9])) == pytest.approx([0, 103.42, 206.84], abs=0.01)
    assert type(loss).model_validate(loss.model_dump(exclude_none=True)).sd == loss.sd


def test_paths_are_relative_to_the_study(tmp_path, box_text):
    folder = tmp_path / "pont de l'été"
    calib.fit(datasets.example_path("synthetic-AV"), "AV", out=folder / "fits" / "av ü.nc")
    study = write(folder, box_text.replace("published:model4", "fits/av ü.nc"))
    result = reliability.assess(study, draws=3, out=folder / "résultat")
    assert result.attrs["synthetic"]
    assert notes(result)["posteriors"][-1]["sha256"] == files.sha256(folder / "fits" / "av ü.nc")
    assert reliability.load_result(folder / "résultat").identical(result)


def test_an_untrusted_posterior_is_refused_unless_allowed(box):
    failed = calib.load("published:model4").copy()
    failed.attrs |= {"trusted": 0, "diagnosis": "The chains disagree."}
    with pytest.raises(UntrustedError, match=r"chains disagree.*--allow-untrusted"):
        reliability.assess(box, failed)
    caveats = notes(reliability.assess(box, failed, allow_untrusted=True))["caveats"]
    assert any("failed its checks" in line for line in caveats)


def test_posteriors_are_never_passed_over_in_silence(box):
    with pytest.raises(InputError, match="both take the place"):
        reliability.assess(box, ["published:AV", "published:model4"])
    del box["tendons"][1], box["exposure"]["temperature_C"]
    assert any(
        "has no effect" in line
        for line in notes(reliability.assess(box, "published:model2"))["caveats"]
    )


def test_a_sweep_equals_its_cases(box):
    swept = box | {
        "sweep": {
            "loads": {"lanes": [2, 3]},
            "wet": {"tendons.wet external.count": [0, 4], "labels": ["none", "four"]},
        }
    }
    result = reliability.assess(swept)
    assert result["beta"].dims == ("lanes", "wet", "time")
    box["loads"]["lanes"], box["tendons"][0]["count"] = 2, 4
    alone, case = reliability.assess(box), result.to_dataset().sel(lanes=2, wet="four")
    error = np.hypot(alone["beta_se"].item(), case["beta_se"].item())
    assert case["beta"].item() == pytest.approx(alone["beta"].item(), abs=4 * error)


@given(st.lists(st.floats(-8, 8) | st.just(np.nan), min_size=1, max_size=8), st.floats(-3, 7))
def test_the_crossing_year_is_the_first_and_never_skips_a_nan(values, target):
    beta, time = np.array(values), 2.0 * np.arange(len(values))
    year = float(curves.crossing_year(time, beta, target))
    first = next((i for i, value in enumerate(values) if not value > target), None)
    if first is None:
        assert year == np.inf
    elif np.isnan(values[first]):
        assert np.isnan(year)
    elif first == 0:
        assert year == 0
    else:
        assert time[first - 1] <= year <= time[first]
        assert np.interp(year, time[: first + 1], beta[: first + 1]) == pytest.approx(
            target, abs=1e-9
        )


def test_a_sweep_of_unlike_cases_keeps_each_its_own(box):
    box["analysis"]["years"] = [0, 10, 20, 30]
    box["sweep"] = {
        "case": {
            "models.wet_dry_void": ["published:model4", "published:PV", "published:AV"],
            "analysis.draws": [2, 4, 6],
            "analysis.target_betas": [[3.5], [3.1], [3.1]],
        }
    }
    records = targets(reliability.assess(box))
    assert [(r["target"], r["interval"]) for r in records] == [
        (3.5, "sampling"),
        (3.1, "credible"),
        (3.1, "credible"),
    ]
    assert not any("unknown" in record["interval_text"] for record in records)
    with pytest.raises(InputError, match="sweeps its posteriors"):
        reliability.assess(box, "published:BV")


def test_a_repaired_dip_is_not_the_target_year(box):
    box["tendons"][0]["replaced_year"] = 32
    box["analysis"] |= {"years": [0, 30, 35, 40], "current_year": 35}
    result = reliability.assess(box)
    assert np.isinf(result["target_year"]).all()
    assert "β stays above 3.5 from now" in notes(result)["findings"][0]
    assert any("then recovered" in line for line in notes(result)["caveats"])

    box["analysis"]["current_year"] = 30
    result = reliability.assess(box)
    assert (result["target_year"] < 30).all()
    assert any("between years 0 and 30" in line for line in notes(result)["caveats"])


@pytest.mark.parametrize(("repairs", "year"), [([], 1.5), ([1], 1.5), ([4], 1.5), ([3], np.inf)])
def test_only_a_repair_ends_a_dip(repairs, year):
    analysis = Analysis(years=[0.0, 1, 2, 3, 4, 5], current_year=4, target_betas=[3.0])
    beta = np.array([4, 3.5, 2.5, 3.2, 3.3, 3.1])
    curve = curves.beta_curve(analysis, beta, 0 * beta, np.array([beta, beta]), repairs=repairs)
    assert curve["target_year"].item() == curve["target_year_upper"].item() == year
    (notice,) = curve_notices(curve)
    recovered = "from year 1.5, but then recovered with the repair in year 3"
    assert (recovered if np.isinf(year) else "no repair lifted it") in notice.text


def test_a_break_between_the_listed_years_is_no_recovery():
    analysis = Analysis(years=[0.0, 4, 5], current_year=5, target_betas=[3.0])
    time, beta = np.array([0, 4, 5 - 1e-9, 5]), np.array([4.0, 4, 4, 2])
    curve = curves.beta_curve(analysis, beta, 0 * beta, time=time)
    assert curve_findings(curve)[0] == "β falls to 3 in year 5.0."
    assert not [*curve_notices(curve)]


def test_a_year_beside_a_bound_is_open_on_that_side():
    analysis = Analysis(years=[0.0, 10.0], target_betas=[3.0])
    curve = curves.beta_curve(analysis, np.array([3.5, 2.5]), np.zeros(2), bound=np.array([1, 0]))
    assert (curve["target_year_early"].item(), curve["target_year_late"].item()) == pytest.approx(
        (5, 10)
    )
