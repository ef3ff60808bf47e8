"""Left and interval censoring, counts and late entry. Fixed values are from R's survival 3.5."""

import io
import json
import zipfile
from datetime import timedelta

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy import integrate, stats

import simstudy
from simstudy import InputError
from simstudy.analysis.fitting import solution_of
from simstudy.data.empirical import survival_curve
from simstudy.data.observations import as_samples
from simstudy.sampling.imitation import imitate

NON_DETECTS = "<0.5 <0.5 <0.5 <1 <1 0.7 0.9 1.2 1.6 2.3 3.1 4.8"
GROUPED = "lower,upper,count\n0,1,1200\n1,2,3400\n2,3,2900\n3,4,1500\n4,6,800\n6,,60\n"
LATE = "entry,time\n0,3.1\n0,5.2\n2,4.4\n2,7.9\n3,6.1\n5,8.8\n5,6.5\n6,10+\n1,10+\n4,10+\n"
INF = np.inf


def values(fit):
    return list(fit.params.values())


@pytest.mark.parametrize(
    ("text", "family", "options", "expected", "loglik"),
    [
        (NON_DETECTS, "lognormal", {}, (-0.191667, 1.071065), -18.01498),
        (GROUPED, "weibull", {}, (2.034817, 2.560422), -14872.43),
        (LATE, "weibull", {}, (1.828226, 7.919687), -19.16869),
        ("x,n\n10,3\n20,12\n30,9\n40,2\n", "weibull", {"column": "x"}, (3.328009, 26.58957), None),
        (
            "t,status\n100,A\n200,B\n300,A\n400,run\n500,B\n600,run\n",
            "weibull",
            {"failure": ["A", "B"]},
            (1.582096, 483.6954),
            None,
        ),
        ("0 0 3 5 8 12 15 21 30", "weibull", {"method": "MME"}, (1.091217, 10.795375), None),
        ("120 500+ 500+ 700+ 0+", "weibull", {}, (0.712857, 3053.87), None),
        ("10 12", "weibull", {}, (2.399357 / np.log(1.2), 11.4597), None),
    ],
)
def test_fits(text, family, options, expected, loglik):
    fit = simstudy.fit(text, family, **options)
    assert values(fit) == pytest.approx(expected, rel=5e-6)
    assert loglik is None or fit.loglik == pytest.approx(loglik, rel=1e-6)
    assert ("Caution" in fit.message) == (len(fit.data) < 6)


def test_scipys_mixed_censoring():
    data = stats.CensoredData(uncensored=[1, 1.5, 2, 2.6], left=[0.8], right=[2, 3], interval=[[0.5, 1.5], [2, 4]])
    shape, _, scale = stats.gamma.fit(data, floc=0)
    assert values(simstudy.fit(data, "gamma")) == pytest.approx([shape, 1 / scale], rel=1e-3)


@pytest.mark.parametrize("text", [NON_DETECTS, GROUPED, LATE], ids=["left", "grouped", "late"])
def test_all_inference_works(text, tmp_path):
    small, fit = (simstudy.fit(text, family) for family in ("exponential", "weibull"))
    profile = fit.confint(method="profile").loc["shape"]
    for end in profile:
        held = simstudy.fit(text, "weibull", fixed={"shape": end})
        assert 2 * (fit.loglik - held.loglik) == pytest.approx(stats.chi2.ppf(0.95, 1), abs=1e-4)
    for parametric in (False, True):
        ends = fit.bootstrap(60, parametric=parametric).loc["scale"]
        assert ends["lower"] < fit.params["scale"] < ends["upper"]
        assert 0.5 < (fit.params["scale"] - ends["lower"]) / (2 * fit.stderr["scale"]) < 2
    assert 0 < simstudy.likelihood_ratio(small, fit, bootstrap=19).p_bootstrap <= 1
    other = simstudy.fit(text, "weibull", "LSE")
    assert (other.status, "has no form for" in other.message) == ("not_applicable", True)
    assert {"survival", "q-q"} <= simstudy.plot(small).keys()


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("left,right\n2,2\n3,NA\nNA,1\n4,6\n", {}),
        ("lower_bound,upper_bound\n2,2\n3,inf\n-inf,1\n4,6\n", {}),
        ("time,time2\n2,2\n3,NA\nNA,1\n4,6\n", {}),
        ("time,time2,event\n2,2,1\n3,3,0\n1,1,2\n4,6,3\n", {}),
        ("x,xl,xr,c,n\n2,,,0,1\n3,,,1,1\n1,,,-1,1\n,4,6,2,1\n", {}),
        ("Start\tEnd\tFrequency\n2\t2\t1\n3\t*\t1\n*\t1\t1\n4\t6\t1\n", {}),
        ("a;b\n2;2\n3;\n;1\n4;6\n", {"lower": "a", "upper": "b"}),
    ],
)
def test_layouts_of_intervals(text, options):
    data = simstudy.read_data(text, **options)
    assert (data.lower.tolist(), data.upper.tolist()) == ([2, 3, -INF, 4], [2, INF, 1, 6])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            "Number in State,Last Inspected,State F or S,State End Time\n2,30,F,32\n1,35,F,35\n3,40,S,45\n",
            [(30, 32)] * 2 + [(35, 35)] + [(45, INF)] * 3,
        ),
        ("hours,count\n0-10,1\n10-20,2\n>20,1\n", [(0, 10), (10, 20), (10, 20), (20, INF)]),
        ("time,failures,suspensions\n5,2,0\n8,0,1\n", [(5, 5), (5, 5), (8, INF)]),
        ("T,E\n5,1\n8,0\n", [(5, 5), (8, INF)]),
        ("x,c,n\n5,0,1\n8,1,1\n", [(5, 5), (8, INF)]),
        ("Cu,Censored\n<1,TRUE\n2,FALSE\n", [(-INF, 1), (2, 2)]),
        ("flag,Cu\n<,1.5\n,2\n,3\n", [(-INF, 1.5), (2, 2), (3, 3)]),
        ("as_reported,Censored,Cu\nno value,FALSE,2\n<1,TRUE,1\nfine,FALSE,3\n", [(2, 2), (-INF, 1), (3, 3)]),
        ("Cu,nondetect\n1.5,yes\n2,no\n", [(-INF, 1.5), (2, 2)]),
    ],
)
def test_other_layouts(text, expected):
    data = simstudy.read_data(text)
    assert list(zip(data.lower, data.upper, strict=True)) == expected


def test_a_counting_process_is_late_entry():
    frame = pd.DataFrame(
        {"start": [0, 0, 2, 2, 3, 5, 5, 6, 1, 4], "event": [1] * 7 + [0] * 3, "site": list("ababababab")}
    )
    fit = simstudy.fit(frame.assign(stop=[3.1, 5.2, 4.4, 7.9, 6.1, 8.8, 6.5, 10, 10, 10]), "weibull")
    assert fit.params == simstudy.fit(LATE, "weibull").params
    assert all(words in repr(fit) for words in ("7 exact and 3 right-censored; 8 entered late", "site was not used"))


@pytest.mark.parametrize(
    ("text", "message", "answer"),
    [
        ("week,arrest\n20,1\n17,1\n52,0\n", "'arrest' may hold failures and censoring", {"event": "none"}),
        ("week,machines\n1,4\n2,9\n5,3\n", "'machines' may hold counts", {"count": "none"}),
        ("week,weight,site\n3,4,a\n2,9,b\n5,3,c\n", "'weight' may hold counts", {"count": "none"}),
        ("week,LOD\n3,0.5\n2,0.5\n5,0.1\n", "'LOD' may hold limits", {"lower": "none"}),
    ],
)
def test_a_column_that_may_matter_is_asked_about(text, message, answer):
    with pytest.raises(InputError, match=message):
        simstudy.read_data(text, column="week")
    assert len(simstudy.read_data(text, column="week", **answer)) == 3


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("lower,upper\n1,2\n5,3\n", "row 3: the lower limit is above"),
        ("entry,time\n0,2\n5,3\n", "row 3: the unit enters after"),
        ("Cu,Censored\n<1,TRUE\n2,TRUE\n3,FALSE\n", "row 3: the unit is marked as censored"),
        ("unit,time\n1,1:30:00\n2,2:10:00\n3,0:45:00\n", "durations"),
    ],
)
def test_contradictions_name_the_place(text, message):
    with pytest.raises(InputError, match=message):
        simstudy.read_data(text)


def test_censoring_of_the_smallest_values_is_pointed_out():
    assert "non-detects" in " ".join(simstudy.read_data("E,T\n0,1\n0,1\n0,2\n1,2\n1,3\n1,9\n").notes)


def test_a_repeated_flag_is_never_dropped(cli, tmp_path):
    (path := tmp_path / "d.csv").write_text("t,status\n100,A\n200,B\n300,A\n400,run\n500,B\n600,run\n")
    output = cli("fit", path, "-d", "weibull", "--failure", "A", "--failure", "B", "-f", "json")[1]
    assert json.loads(output)["data"]["units"]["exact"] == 4
    status, _, error = cli("fit", path, "-d", "weibull", "--column", "t", "--column", "status")
    assert (status, "--column is given 2 times" in error) == (2, True)


@pytest.mark.parametrize("method", ["MLE", "MPS", "AD"])
def test_counts_are_the_same_as_repeated_rows(method):
    x, counts = np.array([1.0, 1.7, 2.2, 3.5, 4.1]), [2, 1, 3, 1, 1]
    counted, repeated = (
        simstudy.fit(data, "weibull", method) for data in ({"x": x, "count": counts}, x.repeat(counts))
    )
    assert [*values(counted), counted.loglik] == pytest.approx([*values(repeated), repeated.loglik], rel=1e-8)
    pd.testing.assert_frame_equal(counted.goodness_of_fit(), repeated.goodness_of_fit(), rtol=1e-6)


def test_huge_counts_are_never_written_out():
    fit = simstudy.fit({"x": [1, 2, 6], "count": [10**11, 2 * 10**11, 10**11]}, "exponential")
    assert (fit.n, fit.params["theta"], fit.stderr["theta"]) == (
        4 * 10**11,
        pytest.approx(2.75),
        pytest.approx(2.75 / 4e11**0.5),
    )
    assert "grouped likelihood" in fit.message
    assert fit.bootstrap(30).loc["theta", "stderr"] < 1e-5


def test_printed_intervals_stay_in_range_and_have_their_digits():
    fit = simstudy.fit(
        {"x": [230, 334, 423, 990, 1009, 1100], "event": [1] * 5 + [0], "count": [1] * 5 + [1583]}, "weibull"
    )
    assert fit.confint().loc["scale", "lower"] < 0
    scale, error = fit.params["scale"], fit.stderr["scale"]
    assert f"{scale * np.exp(-1.959964 * error / scale):.6g}" in simstudy.tables(fit)
    stamps = 1.7e9 + stats.norm.ppf(np.arange(1, 30) / 30) * 40
    row = next(
        line
        for line in simstudy.tables(simstudy.fit(stamps, "weibull")).splitlines()
        if " scale " in line and "MLE" in line
    )
    assert len(set(row.split()[3:7])) == 4


def test_censored_goodness_of_fit():
    fit = simstudy.fit("1 2 2.5+ 3 4.5 5+ 7 8+", "exponential")
    km = stats.ecdf(stats.CensoredData(uncensored=[1, 2, 3, 4.5, 7], right=[2.5, 5, 8])).cdf
    d, table = fit.distribution, fit.goodness_of_fit(49)

    def distance(weight):
        squares = lambda x: (km.evaluate(x) - d.cdf(x)) ** 2 * d.pdf(x) * weight(d.cdf(x))  # noqa: E731
        return 8 * integrate.quad(squares, 0, 8, points=[1, 2, 3, 4.5, 7])[0]

    assert table["statistic"][["cvm", "ad"]].tolist() == pytest.approx(
        [distance(lambda p: 1), distance(lambda p: 1 / p / (1 - p))]
    )
    assert table["p_bootstrap"][["ks", "cvm", "ad"]].between(0.05, 1).all()


def test_the_bootstrap_reproduces_the_censoring():
    def drawn(text):
        fit = simstudy.fit(text, "exponential")
        return imitate(solution_of(fit).samples, fit.distribution, 200, np.random.default_rng(0))

    at_a_time, at_a_failure = drawn("1 2 4 5+ 5+"), drawn("1 2 4 4+ 4+")
    assert set(at_a_time.times[~at_a_time.failed]) == {at_a_time.times.max()} == {5}
    assert set(at_a_failure.failed.sum(axis=1)) == {3}


def test_curves_against_r():
    late = survival_curve(as_samples(simstudy.read_data(LATE)))
    assert late.after == pytest.approx(
        [0.8333333, 0.6944444, 0.5952381, 0.5102041, 0.4251701, 0.3401361, 0.2551020], abs=1e-7
    )
    turnbull = survival_curve(as_samples(simstudy.read_data("left,right\n0,2\n1,3\n2.5,4\n2.5,NA\n5,5\n")))
    assert (turnbull.start.tolist(), turnbull.stop.tolist()) == ([1, 2.5, 5], [2, 3, 5])
    # R stops at 0.72359 and 0.27640, on its way to these.
    assert turnbull.after == pytest.approx([0.5 + 0.05**0.5, 0.5 - 0.05**0.5, 0], abs=1e-6)


def saved(rows, change=lambda name, content: content):
    book, plain, changed = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(plain)
    with zipfile.ZipFile(plain) as source, zipfile.ZipFile(changed, "w") as copy:
        for name in source.namelist():
            copy.writestr(name, change(name, source.read(name)))
    return io.BytesIO(changed.getvalue())


def test_awkward_workbooks():
    with pytest.raises(InputError, match="the cells B2, B3 hold formulas"):
        simstudy.read_data(saved([["t", "event"], [100, "=IF(A2<400,1,0)"], [500, "=IF(A3<400,1,0)"]]))
    with pytest.raises(InputError, match="durations"):
        simstudy.read_data(saved([["unit", "time"], *([i, timedelta(hours=7 * i)] for i in (1, 2, 3, 4))]))
    rows = [["t"], [1.5], [7], [2.25]]
    assert simstudy.read_data(saved(rows), decimal=",").values.tolist() == [1.5, 7, 2.25]
    assert simstudy.read_data(saved(rows, lambda _, xml: xml.replace(b"<v>7<", b"<v>NaN<"))).values.tolist() == [
        1.5,
        2.25,
    ]
    odd = saved(rows, lambda _, xml: xml.replace(b'<family val="2"', b'<family val="34"'))
    assert simstudy.read_data(odd).values.tolist() == [1.5, 7, 2.25]
