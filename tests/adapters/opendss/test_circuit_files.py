"""Scripts as users really have them. Each gives the clean result, and a rephased.dss that plain OpenDSS runs."""

import contextlib
import os
import stat
import tempfile
from pathlib import Path

import pytest
from plain_opendss import ENDING, TRUNK, Ours, Plain, checked_loss_kw, small, write

from phaseswap_pp.adapters.opendss import flatten, jobs, watchdog
from phaseswap_pp.errors import InputError
from phaseswap_pp.runtime import input_limits, text_files

TAP = """New LoadShape.day npts=3 interval=1 mult=(file={})
New Line.École bus1=b.1 bus2=Église.1 phases=1 length=1 units=km ! près du café
New Load.Forêt bus1=Église.1 phases=1 kv=7.2 kw=200 daily=day
"""
DAY = "0.5\n1\n0.25\n"
WHOLE = TRUNK + TAP.format("day.csv") + ENDING
ASCII = WHOLE.translate(str.maketrans("Éèéê", "Eeee"))
REPORTS = """Show Voltages LN Nodes
Export Currents
Export Voltages "{outside}/voltages.csv"
Plot Circuit Power
Save Circuit dir="{outside}/saved"
DOScmd echo ran > "{outside}/shell.txt"
Dump Load.big
FileEdit Master.dss
New Monitor.m element=Line.first
New EnergyMeter.m element=Line.first
Edit LoadShape.day action=dblsave
Set DataPath="{outside}"
Set DemandInterval=true Editor=notepad.exe
Set mode=daily stepsize=1h number=1000000 controlmode=time
Solve
exp mon m
CloseDI
"""


def split(redirect, tap="Parts/Tap.dss", shape="day.csv", data="Parts/day.csv"):
    return {"Master.dss": f"{TRUNK}{redirect}\n{ENDING}", tap: TAP.format(shape), data: DAY}


FORMS = {
    "letter case": split("Redirect parts/TAP.DSS", shape="DAY.CSV"),
    "backslashes": split(r"Redirect .\Parts\Tap.dss", shape=r"..\Data\day.csv", data="Data/day.csv"),
    "spaces and accents": split(
        'Redirect "Mes données/Tap 1.dss"', "Mes données/Tap 1.dss", data="Mes données/day.csv"
    ),
    "spaces with no quotes": split("Redirect Parts/Tap 1.dss ! the tap", "Parts/Tap 1.dss"),
    "brackets and no suffix": split("redir (Parts/Tap)"),
    "found only from the master's folder": split("Redirect Parts/Tap.dss", data="day.csv"),
    "a path on another machine": split(r"Redirect C:\Users\me\Feeder\Parts\Tap.dss"),
    "a folder on another machine": split("cd C:\\Users\\me\nRedirect Parts/Tap.dss"),
    "a variable": split("var @tap=Parts/Tap.dss\nRedirect @tap"),
    "compile": {
        "Master.dss": "Compile Model/Main.dss\nRedirect Tap.dss\n" + ENDING,
        "Model/Main.dss": TRUNK,
        "Model/Tap.dss": TAP.format("day.csv"),
        "Model/day.csv": DAY,
    },
    "a data file with brackets": {
        "Master.dss": WHOLE.replace("mult=(file=day.csv)", "csvfile=d(1).csv"),
        "d(1).csv": DAY,
    },
    "plain ASCII": {"Master.dss": ASCII},
    "cp1252": {"Master.dss": WHOLE.encode("cp1252")},
    "cp1252 only in a comment": {"Master.dss": f"! près\n{ASCII}".encode("cp1252")},
    "BOM": {"Master.dss": WHOLE.encode("utf-8-sig"), "day.csv": DAY.encode("utf-8-sig")},
    "UTF-16": {"Master.dss": WHOLE.encode("utf-16"), "day.csv": DAY.encode("utf-16")},
    "UTF-16 with no mark": {"Master.dss": WHOLE.encode("utf-16-be")},
    "CRLF": {"Master.dss": WHOLE.replace("\n", "\r\n"), "day.csv": DAY.replace("\n", "\r\n")},
    "CR": {"Master.dss": WHOLE.replace("\n", "\r")},
    "no-break spaces": {"Master.dss": WHOLE.replace(" kw", "\xa0kw")},
    "comments": {"Master.dss": f"/* Show\nNew Nonsense\n*/\n// Redirect gone.dss\n{WHOLE}  /* indented */\n"},
    "no solve": {"Master.dss": WHOLE.replace("Solve\n", "")},
    "no voltage bases": {"Master.dss": WHOLE.replace(ENDING, "")},
    "coordinates that are missing": {"Master.dss": WHOLE + "BusCoords gone.csv\n"},
    "a run script": {"Master.dss": WHOLE + REPORTS},
    "a time mode": {"Master.dss": WHOLE.replace("Solve", "Solve mode=yearly number=8760")},
    "a fault study": {"Master.dss": WHOLE + "Solve mode=faultstudy\nShow Faults\n"},
}


def contents(folder):
    return {path: path.read_bytes() if path.is_file() else None for path in folder.rglob("*")}


def lay_out(folder, form, outside=""):
    for name, text in (({"day.csv": DAY} if len(form) == 1 else {}) | form).items():
        write(folder, text.replace("{outside}", str(outside)) if isinstance(text, str) else text, name)
    return folder / "Master.dss"


def tap_moved(ours):
    return ours.choose({name: [2] for name in ours.offered() if name.startswith("Line.")})


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    """The losses at each step, before and after the tap moves, from plain OpenDSS."""
    folder = tmp_path_factory.mktemp("clean")
    texts = (ASCII, ASCII.replace("b.1 bus2=Eglise.1", "b.2 bus2=Eglise.1"))
    return [Plain(lay_out(folder, {"Master.dss": text})).hold().losses_over("daily", 3, 60) for text in texts]


@pytest.mark.parametrize("form", FORMS)
def test_each_form(tmp_path, clean, form):
    users = tmp_path / "users"
    (users / "elsewhere").mkdir(parents=True)
    master = lay_out(users / "my feeder", FORMS[form], users / "elsewhere")
    before = contents(users)
    with contextlib.chdir(users / "elsewhere"):
        ours = Ours(Path("..", "my feeder", "Master.dss"), shapes="daily")
        assert Path.cwd() == users / "elsewhere"
        ours.deliver(tmp_path / "résultats 1", tap_moved(ours))
        plain = Plain(tmp_path / "résultats 1" / "rephased.dss").hold()
        assert checked_loss_kw(ours.model.script) == pytest.approx(ours.model.loss_kw, rel=1e-9)
    assert ours.losses() == pytest.approx(clean[0], rel=1e-5)
    assert plain.losses_over("daily", 3, 60) == pytest.approx(clean[1], rel=1e-5)
    assert contents(users) == before
    assert master.resolve() in [Path(source).resolve() for source in ours.model.sources]


def test_a_clean_master_is_redirected_to_and_not_copied(tmp_path):
    master = lay_out(tmp_path, {"Master.dss": ASCII})
    ours = Ours(master)
    files = ours.model.files(ours.board, tap_moved(ours), [])
    assert set(files) == {"moves.dss", "rephased.dss"}
    assert files["rephased.dss"].decode() == f'Redirect "{master}"\nRedirect moves.dss\n'


def test_moves_for_a_cp1252_master_are_in_cp1252(tmp_path):
    master = lay_out(tmp_path, {"Master.dss": WHOLE.replace("É", "é").encode("cp1252")})
    ours = Ours(master)
    moves = ours.deliver(tmp_path / "out", tap_moved(ours))
    assert "Load.forêt".encode("cp1252") in moves.read_bytes()
    assert Plain(master).hold().move(moves).loss_kw == pytest.approx(ours.loss_kw(tap_moved(ours)), rel=1e-5)


def test_a_stray_byte_in_a_comment_leaves_the_moves_in_utf8(tmp_path):
    ours = Ours(lay_out(tmp_path, {"Master.dss": b"! 20\xb0C\n" + WHOLE.replace("É", "é").encode()}))
    assert "Load.forêt".encode() in ours.deliver(tmp_path / "out", tap_moved(ours)).read_bytes()


def test_a_read_only_folder_with_accents(tmp_path, clean):
    master = lay_out(tmp_path / "réseau été", FORMS["a run script"], tmp_path / "réseau été")
    before = contents(master.parent)
    master.parent.chmod(stat.S_IRUSR | stat.S_IXUSR)
    try:
        ours = Ours(master, shapes="daily")
    finally:
        master.parent.chmod(stat.S_IRWXU)
    assert ours.losses() == pytest.approx(clean[0], rel=1e-5)
    assert contents(master.parent) == before
    assert any("shell command was not run" in warning for warning in ours.network.warnings)


def test_voltage_bases_come_from_the_ratings_where_the_master_has_none(tmp_path):
    service = "New Transformer.t buses=[b c] kvs=[12.47 0.4] kvas=[500 500]\nNew Load.c bus1=c kv=0.4\n"
    bases = {bus.name: bus.base_v for bus in Ours(write(tmp_path, TRUNK + service)).network.buses}
    assert (bases["b"], bases["c"]) == pytest.approx((12470 / 3**0.5, 400 / 3**0.5))


@pytest.mark.parametrize(
    "guard",
    [
        "",
        "New Fuse.f monitoredobj=Line.spur ratedcurrent=500",
        "New Recloser.r monitoredobj=Line.spur phasetrip=900 groundtrip=900",
        "New SwtControl.s switchedobj=Line.spur",
    ],
)
def test_an_opened_line_stays_open(tmp_path, guard):
    spur = f"New Line.spur bus1=b bus2=c\nNew Load.c bus1=c kv=12.47 kw=900\n{guard}\nOpen Line.spur 1"
    master = small(tmp_path, spur)
    ours = Ours(master)
    assert ours.network.unsupplied == ("Load.c",)
    assert ours.loss_kw() == pytest.approx(Plain(master).settle().loss_kw, rel=1e-5)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("New Load.x bus1=a kww=3", "kww"),
        ("New Line.x bus1=a bus2=c linecode=absent", "absent"),
        ("Nonsense", "Nonsense"),
        ("Redirect gone.dss", "gone.dss"),
        ("cd gone", "the folder gone is not in"),
        ("New LoadShape.s npts=2 mult=(file=gone.csv)", "gone.csv"),
        ("Redirect MASTER.dss", r"redirect loop: Master\.dss -> Part\.dss -> (?i:Master)\.dss"),
    ],
)
def test_an_error_gives_its_file_and_line(tmp_path, line, message):
    write(tmp_path, f"! A comment\r\n\r\n{line}\r\n", "Part.dss")
    with pytest.raises(InputError, match=rf"Part\.dss, line 3: .*{message}"):
        Ours(small(tmp_path, "Redirect Part.dss"))


@pytest.mark.parametrize(
    ("content", "message"),
    [("", "defines no circuit"), ("! Only this", "defines no circuit"), (bytes(range(256)), "text")],
)
def test_a_file_that_is_no_master(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        Ours(write(tmp_path, content))


def test_redirects_nested_too_deep(tmp_path):
    for depth in range(input_limits.MAX_NESTING + 1):
        write(tmp_path, f"Redirect {depth + 1}.dss", f"{depth}.dss")
    with pytest.raises(InputError, match=f"nested more than {input_limits.MAX_NESTING}"):
        Ours(tmp_path / "0.dss")


@pytest.mark.parametrize(
    ("leaf", "limit"),
    [("! Nothing", "100,000 redirects"), ("Solve\n" * 500, "5,000,000 commands")],
    ids=["empty", "long"],
)
def test_scripts_that_each_redirect_twice_to_the_next_are_refused_after_one_reading(tmp_path, monkeypatch, leaf, limit):
    for depth in range(40):
        write(tmp_path, f"Redirect {depth + 1}.dss\n" * 2, f"{depth}.dss")
    write(tmp_path, leaf, "40.dss")
    read, read_bytes = [], text_files.read_bytes
    monkeypatch.setattr(text_files, "read_bytes", lambda path: read.append(path) or read_bytes(path))
    with contextlib.chdir(os.curdir), pytest.raises(InputError, match=f"more than {limit}"):
        jobs.flatten(tmp_path / "0.dss")
    assert len(read) == 41


def test_scripts_that_start_in_ever_new_states_are_read_from_disk_once(tmp_path, monkeypatch):
    for depth in range(40):
        write(tmp_path, "".join(f"var @v{depth}={k}\nRedirect {depth + 1}.dss\n" for k in (1, 2)), f"{depth}.dss")
    write(tmp_path, "", "40.dss")
    read, read_bytes = [], text_files.read_bytes
    monkeypatch.setattr(text_files, "read_bytes", lambda path: read.append(path) or read_bytes(path))
    monkeypatch.setattr("phaseswap_pp.adapters.opendss.flatten.MAX_SCRIPT_FILES", 500)
    with contextlib.chdir(os.curdir), pytest.raises(InputError, match="more than 500 redirects"):
        jobs.flatten(tmp_path / "0.dss")
    assert len(read) == 41


def test_a_folder_of_another_machine_gets_a_warning(tmp_path):
    (warning,) = Ours(small(tmp_path, r"cd C:\Users\me")).network.warnings
    assert r"Master.dss, line 7: the folder C:\Users\me is not on this machine" in warning


def test_too_many_commands(tmp_path, monkeypatch):
    monkeypatch.setattr(flatten, "MAX_SCRIPT_COMMANDS", 5)
    with contextlib.chdir(os.curdir), pytest.raises(InputError, match="line 6: the script has more than 5 commands"):
        jobs.flatten(small(tmp_path))


def test_a_crash_is_an_error_that_leaves_nothing_behind(tmp_path, monkeypatch):
    (tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "scratch"))
    with pytest.raises(InputError, match=r"Master\.dss, line \d+: "):
        Ours(small(tmp_path, "New Transformer.t windings=1\nSolve"))
    with pytest.raises(InputError, match="OpenDSS crashed on this circuit"):
        jobs.in_helper(os._exit, 3)
    assert not list((tmp_path / "scratch").iterdir())
    assert Ours(small(tmp_path)).loss_kw() > 0


@pytest.mark.parametrize(("action", "supplied"), [("close", True), ("Open", False)])
@pytest.mark.parametrize("spelling", [" action={}", "\n~ Action={}", "\nFuse.f.action={}", "\nEdit fuse.f act={}"])
def test_the_action_of_a_fuse_works_though_it_crashes_plain_opendss(spelling, action, supplied, tmp_path):
    tap = "New Line.tap bus1=b.3 bus2=c.3 phases=1\nNew Load.c bus1=c.3 phases=1 kv=7.2 kw=90\n"
    ours = Ours(small(tmp_path, f"{tap}New Fuse.f monitoredobj=Line.tap ratedcurrent=99{spelling.format(action)}"))
    plain = Plain(small(tmp_path / "plain", tap if supplied else "")).hold()
    assert ours.loss_kw() == pytest.approx(plain.loss_kw, rel=1e-5)
    assert checked_loss_kw(ours.model.script) == pytest.approx(plain.loss_kw, rel=1e-5)
    assert ("Load.c" not in ours.network.unsupplied) == supplied


def test_a_file_that_an_option_names_is_found(tmp_path):
    write(tmp_path, "a\nb\n", "keep.txt")
    assert Ours(small(tmp_path, "Set KeepList=(file=KEEP.txt)")).loss_kw() == Ours(small(tmp_path)).loss_kw()


def test_a_command_that_never_ends_is_stopped(tmp_path, monkeypatch):
    monkeypatch.setattr(watchdog, "PATIENCE_S", 0.5)
    with pytest.raises(InputError, match=r"Master\.dss, line 8: OpenDSS did not finish"):
        Ours(small(tmp_path, "Set MaxIterations=2000000000 MinIterations=2000000000\nSolve"))
