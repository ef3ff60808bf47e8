"""Long work shows its progress, and Ctrl-C ends it. The limits on time are generous, and only tell an end from none."""

import os
import re
import select
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

import pytest

import simstudy
from simstudy import progress
from simstudy.drafts import whole
from tests.helpers import COMMAND, config, written

pytestmark = pytest.mark.skipif(os.name != "posix", reason="sends signals and opens terminals")

LIMIT = 90  # seconds
KEPT = "Stopped. The study's finished fits are kept, and the same command goes on from there."
# Hours in compiled code, which releases the GIL and ignores signals.
STUCK = (
    "(print('stuck', file=sys.stderr, flush=True), __import__('hashlib').pbkdf2_hmac('sha512', b'', b'', 2**31 - 1))"
)


class Running:
    def __init__(self, process, source):
        self.process, self._source, self.shown = process, source, ""

    def _read(self, deadline):
        assert select.select([self._source], [], [], max(0, deadline - time.monotonic()))[0], self.shown
        with suppress(OSError):  # which is how a terminal ends
            if text := os.read(self._source, 65536).decode(errors="replace"):
                self.shown += text
                return True
        return False

    def wait_for(self, pattern):
        deadline = time.monotonic() + LIMIT
        while not re.search(pattern, self.shown):
            assert self._read(deadline), self.shown

    def finish(self):
        """The exit code, once every process that shares its stderr has gone."""
        deadline = time.monotonic() + LIMIT
        while self._read(deadline):
            pass
        return self.process.wait(LIMIT)

    @property
    def screen(self):
        """The lines as a terminal leaves them."""
        lines = []
        for line in self.shown.split("\n"):
            visible = ""
            for part in line.split("\r"):
                visible = part + visible[len(part) :]
            lines.append(visible.rstrip())
        return list(filter(None, lines))


@contextmanager
def started(*arguments, terminal=False, folder=None, stdout=subprocess.DEVNULL):
    source, sink = os.openpty() if terminal else os.pipe()
    process = subprocess.Popen(
        list(map(str, arguments)),
        stdin=subprocess.DEVNULL,
        stdout=sink if stdout is None else stdout,
        stderr=sink,
        cwd=folder,
        env=os.environ | {"TERM": "xterm"},
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job would inherit SIG_IGN
    )
    os.close(sink)
    try:
        yield Running(process, source)
    finally:
        with suppress(ProcessLookupError, PermissionError):  # macOS gives the second for a group that has ended
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()
        os.close(source)


def patched(module, name, replacement):
    """The command, with one of its functions replaced."""
    code = f"import sys, time, {module} as m; real = m.{name}; m.{name} = lambda *a, **k: {replacement}"
    return sys.executable, "-c", f"{code}\nfrom simstudy.cli.main import main; main()"


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    path = tmp_path_factory.mktemp("stored") / "s.nc"
    simstudy.run(config(replications=30_000, sample_sizes=[5], audit=0), out=path)
    return path


@pytest.mark.parametrize("terminal", [False, True], ids=["log", "terminal"])
@pytest.mark.parametrize(
    ("arguments", "sign"),
    [
        (
            "fit kevlar -d gamma -m AD -b 1000000",
            r"Bootstrap of gamma by AD: (\[.{10}\] )?[1-9][\d,]* of 1,000,000 refits",
        ),
        ("fit kevlar -j 2", r"Screening: (\[.{10}\] )?[1-9]\d* of \d+ families"),
        ("rank STORED --by median_ae --resamples 100000", r"Resampling the cells: .* of 100,000 resamples"),
    ],
    ids=["bootstrap", "screening", "resamples"],
)
def test_long_work_shows_its_count_and_stops(stored, arguments, sign, terminal):
    with started(*COMMAND, *(stored if a == "STORED" else a for a in arguments.split()), terminal=terminal) as running:
        running.wait_for(sign)
        # A terminal signals the workers too.
        (os.killpg if terminal else os.kill)(running.process.pid, signal.SIGINT)
        assert running.finish() == 130
    assert [line for line in running.screen if terminal or not line.startswith("[")] == ["Stopped."]
    assert ("\r" in running.shown) == terminal


@pytest.mark.parametrize("estimator", ["MLE", {"python": "mine:fit"}], ids=["threads", "processes"])
def test_a_stopped_study_goes_on(tmp_path, estimator):
    (tmp_path / "mine.py").write_text("def fit(x):\n    return [1, x.mean()]\n")
    path = written(tmp_path / "s.yaml", estimators=[estimator], replications=10**8, keep_replications=False)
    run = *COMMAND, "run", path, "--out", tmp_path, "--jobs", 2
    with started(*run, terminal=True) as running:
        running.wait_for(r"s: \[.{10}\] [1-9][\d,]* of 100,000,000 fits, about [\d:]+ left")
        os.killpg(running.process.pid, signal.SIGINT)
        assert (running.finish(), running.screen) == (130, [KEPT])
    with started(*run) as running:
        running.wait_for(r"s: [1-9][\d,]* of 100,000,000 fits are already done")


def test_ctrl_c_inside_compiled_code_keeps_the_fits_and_no_draft(tmp_path):
    run = "run", written(tmp_path / "s.yaml"), "--out", tmp_path
    with started(*patched("simstudy.study.storing.writing", "variables", STUCK), *run) as running:
        running.wait_for(r"stuck(.|\n)*\[[\d:]+\] Writing s")
        assert (tmp_path / "s.nc.draft").exists()
        running.process.send_signal(signal.SIGINT)
        assert (running.finish(), running.screen[-1]) == (130, KEPT)
    assert sorted(path.name for path in tmp_path.glob("s.nc*")) == ["s.nc.checkpoint"]
    with started(*COMMAND, *run) as running:
        assert running.finish() == 0
    assert "400 of 400 fits are already done" in running.shown


@pytest.mark.parametrize(
    ("module", "name", "arguments", "sign"),
    [
        ("study.plan", "search_cautions", "run quickstart", "Checking quickstart"),
        ("study.forecast", "compute", "run quickstart --dry-run", "Timing quickstart: 0 of"),
        ("study.plan", "search_cautions", "manuscript quickstart", "Checking quickstart"),
        ("distribution.description", "properties", "describe weibull shape=2 scale=1", "properties of weibull"),
        ("analysis.fitting", "Solution", "fit kevlar -d gamma rayleigh", "0 of 2 fits; Fitting rayleigh by MLE"),
        ("report.document.document", "rendered", "report STORED", r"Drawing: 0 of \d figures"),
        ("report.writers.tidy", "inert", "export STORED", "Writing replications.csv: 0 of 120,000 rows"),
    ],
)
def test_each_command_names_its_stage_and_leaves_no_file(tmp_path, stored, module, name, arguments, sign):
    words = (stored if word == "STORED" else word for word in arguments.split())
    with started(*patched(f"simstudy.{module}", name, STUCK), *words, folder=tmp_path) as running:
        running.wait_for(f"stuck(.|\n)*{sign}")
        running.process.send_signal(signal.SIGINT)
        assert (running.finish(), running.screen[-1]) == (130, "Stopped.")
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]


def test_a_terminal_is_left_with_the_results_alone(stored):
    slow = patched("simstudy.results.findings", "notes", "(time.sleep(3), real(*a))[1]")
    with started(*slow, "rank", stored, terminal=True, stdout=None) as running:
        assert running.finish() == 0
    assert "Making the tables" in running.shown
    assert running.screen == list(filter(None, simstudy.tables(stored).splitlines()))


@pytest.mark.parametrize(
    ("terminal", "more", "is_shown"), [(True, "", True), (False, "", False), (True, ", progress=lambda *_: 0", False)]
)
def test_python_shows_progress_only_to_someone_who_watches(terminal, more, is_shown):
    code = (
        "import simstudy, time\n"
        "def slow(x):\n    time.sleep(0.3)\n    return [1, 1]\n"
        f"simstudy.run({config(replications=10)} | {{'estimators': [slow]}}, jobs=1{more})"
    )
    with started(sys.executable, "-c", code, terminal=terminal) as running:
        assert (running.finish(), running.screen) == (0, [])
    assert ("of 10 fits" in running.shown, bool(running.shown)) == (is_shown, is_shown)


def test_a_notebook_is_watched_and_short_work_shows_nothing(monkeypatch):
    shown = []
    members = {"__module__": "ipykernel.iostream", "write": staticmethod(shown.append), "flush": staticmethod(list)}
    monkeypatch.setattr(sys, "stderr", type("OutStream", (), members)())
    with progress.stage("Short"):
        time.sleep(0.3)
    assert not shown
    with progress.stage("Long", 4, "steps"):
        progress.advance(1, "steps")
        progress.advance(2, "other things")
        deadline = time.monotonic() + LIMIT
        while not shown and time.monotonic() < deadline:
            time.sleep(0.1)
    assert "Long: [##........] 1 of 4 steps" in shown[0]
    assert not shown[-1].strip()


def test_a_log_gets_ever_fewer_lines(capsys):
    display = progress._Display()
    for tick in range(10, 5 * 3600):
        display._show([progress.Stage("Fitting")], display.began + tick / 5)
    assert 60 < len(capsys.readouterr().err.splitlines()) < 80


def test_a_file_is_replaced_only_by_a_whole_one(tmp_path):
    (path := tmp_path / "table.csv").write_text("old")
    with suppress(KeyboardInterrupt), whole(path) as draft:
        draft.write_text("ha")
        raise KeyboardInterrupt
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
    (link := tmp_path / "link.csv").symlink_to(path)
    with whole(link) as draft:
        draft.write_text("new")
    assert (link.is_symlink(), path.read_text()) == (True, "new")
