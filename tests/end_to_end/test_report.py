"""stiffbench-report."""

import shutil
from pathlib import Path

import h5py
import pytest
import stiffbench
from harness import DATA, answers, report, rows, run, scalar_model, write
from playwright.sync_api import sync_playwright
from stiffbench._figures.style import Styles


def check_in_browser(path):
    """Returns the page's text, after checking that it is whole, quiet and self-contained at two widths."""
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not installed")
    problems = []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=["--host-resolver-rules=MAP * ~NOTFOUND"])
        page = browser.new_page()
        page.on("console", lambda message: problems.append(message.text))
        page.on("pageerror", problems.append)
        page.on(
            "request", lambda request: request.url.startswith(("data:", path.as_uri())) or problems.append(request.url)
        )
        page.goto(path.as_uri())
        assert page.evaluate("document.images.length > 0 && [...document.images].every(i => i.naturalWidth > 0)")
        assert page.evaluate("document.scripts.length") == 0
        for width in (1300, 390):
            page.set_viewport_size({"width": width, "height": 800})
            assert page.evaluate("document.documentElement.scrollWidth") <= width
        text = page.text_content("body")
        browser.close()
    assert problems == []
    return text


def test_the_papers_report(paper, tmp_path):
    run("sweep", "--model", "vanderpol", "--schemes", "rkf45,radau5", "--tolerances", "1e-5", "--max-steps", "1e7")
    run("run", "--model", "hires", "--points", 56, "--phi", "pinv", "--schemes", "paper,printed")
    assert report("results", paper).stdout.strip() == "results/report.html"
    claims = rows("results/claims.csv")
    assert len(claims) == 12 and all(claim["correct"] != "not tested" for claim in claims)
    assert (claims[10]["correct"], claims[11]["correct"]) == ("holds", "does not hold")
    # The others need the literal schemes, and --phi pinv does not stand in for those.
    assert [claim["number"] for claim in claims if claim["printed"] != "not tested"] == ["1", "2", "4", "8", "11"]
    assert len(rows("results/summary.csv")) == 9 * 20
    figures = {path.stem for path in Path("results").glob("*.png")}
    assert figures == {path.stem for path in Path("results").glob("*.pdf")}
    assert {f"{path.stem}_error" for path in paper.iterdir()} | {
        "vanderpol_steps",
        "hires_solution",
        "hires_order",
    } <= figures
    assert Path("results/report.html").stat().st_size < 10e6
    assert check_in_browser(tmp_path / "results/report.html").strip().startswith("stiffbench report\nWhich scheme?")


def test_other_numbers_give_another_verdict_and_recommendation(paper):
    shutil.copy(paper / "hires_n56.h5", ".")
    report("hires_n56.h5")
    assert rows("claims.csv")[6]["correct"] == "does not hold"
    assert answers(".")["Most"].startswith("radau5:") and "etd1," not in answers(".")["Unstable"]
    with h5py.File("hires_n56.h5", "r+") as file:
        file["error"][0] = file["scaled_error"][0] = 1e-13  # if-euler
        file["seconds"][0] = 1e-9
        file["scaled_error"][2, 30] = 50  # etd1
        file["unstable_pairs"][[0, 2]] = 0, 1
    report(".")
    assert rows("claims.csv")[6]["correct"] == "holds"
    assert answers(".")["Most"].startswith("if-euler:") and answers(".")["Cheapest"].startswith("if-euler:")
    assert "etd1," in answers(".")["Unstable"]


def test_text_from_users_stays_text(tmp_path):
    name, scheme = "=<img src=x onerror=alert(1)>$_{$", "_$x^$<script>"
    model = scalar_model(
        tmp_path / "m.toml", "-y^2", extra=f'name = "{name}"\ndescription = "</p><script>alert(1)</script>"'
    )
    mine = write(tmp_path / "s.toml", f'name = "{scheme}"\nfamily = "$\\\\bad$"\norder = 1\nformula = "y1 = y + h*f0"')
    run("run", "--model", model, "--schemes", mine, "--points", "2,9")
    report("results")
    assert {(row["model"], row["scheme"]) for row in rows("results/summary.csv")} == {(f"'{name}", scheme)}
    text = check_in_browser(tmp_path / "results/report.html")
    assert name in text and scheme in text and "<script>alert(1)</script>" in text


def test_many_models_get_a_league_and_fields_get_pictures(tmp_path):
    run("run", "--model", "hires", "--model", "robertson", "--schemes", "if-euler,rk4,radau5", "--store", "errors")
    run(
        "run",
        "--model",
        "gray-scott",
        "--model",
        "parabolic",
        "--cells",
        12,
        "--schemes",
        "if-euler,rk4,radau5",
        "--store",
        "errors",
    )
    Path("results/other_n3.h5.partial").write_bytes(bytes(9))
    assert "partial" in report("results").stderr
    league = [row for row in rows("results/league.csv") if row["models"] == "All: 4 models"]
    assert (league[0]["scheme"], league[0]["wins"]) == ("radau5", "4")
    assert int(next(row for row in league if row["scheme"] == "rk4")["unstable on"]) >= 1
    for name in (
        "gray-scott_solution",
        "parabolic_solution",
        "profile_all_error",
        "profile_all_cost",
        "profile_all_failures",
    ):
        assert Path(f"results/{name}.png").exists()


def titles(*folders):
    """Of the answers, which come one for each study."""
    return [line for line in report("--answers", *folders).stdout.splitlines()[:-1] if not line.startswith(" ")]


def test_two_definitions_of_a_scheme_are_two_studies(tmp_path):
    model = scalar_model(tmp_path / "m.toml", "-y^2")
    for folder, points, formula in (("a", 5, "y + h*f0"), ("a", 9, "y + h*f0"), ("b", 17, "y + h*f(1, y + h*f0)")):
        mine = write(tmp_path / "mine.toml", f'order = 1\nformula = "y1 = {formula}"')
        run("run", "--model", model, "--schemes", mine, "--points", points, "--out", folder)
    assert titles("a", "b") == ["m (mine as defined in a/m_n5.h5)", "m (mine as defined in b/m_n17.h5)"]


def test_answers_for_another_accuracy_or_text_of_the_model_say_so(tmp_path):
    study = ("--model", scalar_model(tmp_path / "m.toml", "-y^2"), "--schemes", "radau5")
    run("compare", *study, "--out", "a")
    run("compare", *study, "--out", "b", "--accuracy", 1e-3)
    assert titles("a", "b") == ["m (accuracy 1e-06), whole span", "m (accuracy 0.001), whole span"]
    scalar_model(tmp_path / "m.toml", "-y^3")
    run("run", *study, "--out", "a", "--points", 3)
    assert titles("a") == [
        "m (the model as defined in m_compare.h5), whole span",
        "m (the model as defined in m_n3.h5)",
    ]


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ([], ["m"]),
        (["--krylov-tol", "1e-4"], ["m (krylov_tol 0.0001)", "m (krylov_tol 1e-12)"]),
        (["--", "-pc_type", "ilu"], ["m (no petsc_options)", "m (petsc_options -pc_type ilu)"]),
    ],
)
def test_other_solver_options_make_another_study(tmp_path, options, expected):
    study = ("run", "--model", scalar_model(tmp_path / "m.toml", "-y^2"), "--schemes", "etd1", "--backend", "krylov")
    run(*study, "--points", 5)
    run(*study, "--points", 9, *options)
    assert titles("results") == expected


def test_the_whole_span_comes_first_and_many_models_get_a_league_by_its_cost(tmp_path):
    for name, rate in (("fast", 1e6), ("faster", 1e7)):
        scalar_model(tmp_path / "models" / f"{name}.toml", f"-{rate}*(y - cos(t))", end=10)
    run("compare", "models", "--schemes", "radau5,rk4", "--accuracy", 1e-4, "--stepping", "adaptive")
    run("run", "--model", "models/fast.toml", "--schemes", "radau5")
    report("results", "--figures", "plots")
    league = [(row["scheme"], row["cost"], row["wins"]) for row in rows("results/span-league.csv")]
    assert league == [("radau5", "1.0", "2"), ("rk4", "10.0", "0")]
    assert Path("results/plots/fast_compare.png").exists() and not list(Path("results").glob("*.png"))
    text = check_in_browser(tmp_path / "results/report.html")
    assert text.index("fast, whole span") < text.index("For one step between given points")
    assert answers("results")["Use"].startswith("radau5 at rtol") and "the state y" in answers("results")["Limited"]


def test_ties_and_failures_of_a_comparison_are_shown():
    shutil.copy(DATA / "format-2/robertson_compare.h5", ".")
    with h5py.File("robertson_compare.h5", "r+") as file:
        file["place"][:, 0] = 1
    assert "tied with" in report("--answers", ".").stdout
    with h5py.File("robertson_compare.h5", "r+") as file:
        file["place"][:] = 0
    assert "no scheme reaches" in report("--answers", ".").stdout


@pytest.mark.parametrize(("factor", "warned"), [(1.9, False), (2.1, True)])
def test_the_program_and_the_package_agree_on_a_winner_that_relies_on_the_output_times(factor, warned):
    study = "compare hires --schemes radau5 --stepping adaptive --accuracy 1e-3".split()
    run(*study)
    with h5py.File("results/hires_compare.h5", "r+") as file:
        file["error_without_stops"][:] = factor * 1e-3
    assert ("relies on steps that end on the output times" in run(*study).stdout) == warned
    assert ("Only with these times" in str(stiffbench.open_file("results/hires_compare.h5"))) == warned


def test_figures_of_eighty_schemes_show_the_leaders_and_each_family():
    families = {family: [f"{family}{i}" for i in range(20)] for family in "abcd"}
    ranked = [name for names in families.values() for name in names]
    shown = Styles(families).select(ranked)
    assert shown == [*ranked[:10], "b0", "c0", "d0"] and len(Styles(families).panels(shown)) == 5


@pytest.mark.parametrize("folder", sorted(DATA.glob("format-*")), ids=lambda folder: folder.name)
def test_released_files_report(folder):
    shutil.copytree(folder, "results")
    text = report("--answers", "results").stdout
    assert text.count("falls back to the old measure") == (2 if folder.name == "format-1" else 0)
    assert "Most accurate: radau5" in text


def test_nothing_to_report_is_an_error():
    assert "no finished result file" in report(".", status=2).stderr
