import os
import signal
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from benchmarks.ledger_stress import stress
from campaigns import Campaign, ComputationError, InputError, SeqdoeError
from campaigns.lab import asking

resource = pytest.importorskip("resource", reason="kills and size limits are made the POSIX way")
pytestmark = pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")

MANY = [{"T": 30, "c": 1 + i / 20, "rate": 2 + i / 10} for i in range(1, 101)]


def with_full_disk(size, action, killed=False):
    """The exit status of a process whose files cannot grow past `size`."""
    if pid := os.fork():
        return os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
    status = 99
    try:
        signal.signal(signal.SIGXFSZ, signal.SIG_DFL if killed else signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))
        action()
        status = 0
    except SeqdoeError:
        status = 1
    finally:
        os._exit(status)


@pytest.mark.parametrize("killed", [False, True])
@pytest.mark.parametrize("size", [0, 600, 6_000, 20_000, 30_000, 44_000])
def test_a_tell_that_is_cut_off_at_any_point_stores_nothing(begun, size, killed):
    before = begun.history()
    status = with_full_disk(size, lambda: begun.tell(MANY), killed)
    assert status == (-signal.SIGXFSZ if killed else 1)
    if killed and size >= 30_000:  # in the midst of the commit, with the ledger half written
        assert begun.ledger.stat().st_size == size
    assert begun.history() == before
    assert begun.tell(MANY[:1]).stored == [4]


@pytest.mark.parametrize("killed", [False, True])
@pytest.mark.parametrize("size", [100, 10_000])
def test_an_init_that_is_cut_off_can_be_repeated(tmp_path, size, killed):
    assert with_full_disk(size, lambda: Campaign.create(tmp_path, "ethylene"), killed)
    with pytest.raises(InputError, match="not a campaign"):
        Campaign(tmp_path)
    assert Campaign.create(tmp_path, "ethylene").status().runs.empty


def test_a_full_disk_leaves_an_earlier_export_whole(begun, sheet):
    begun.history()
    begun.export(sheet)
    for path in (sheet, sheet.with_name("history.json")):
        before = path.read_bytes()
        assert with_full_disk(50, lambda path=path: begun.export(path)) == 1
        assert path.read_bytes() == before
    assert not list(sheet.parent.glob(".*"))


def test_commands_side_by_side_and_killed_store_each_acknowledged_run_once(tmp_path):
    outcome = stress(tmp_path / "campaign", tells=4, seed=0)
    assert outcome.acknowledged >= 2
    assert outcome.faults == []


def test_one_sheet_told_by_four_at_once_is_stored_once(lab):
    path = lab.write("T,c,rate\n30,1,2\n")
    with ThreadPoolExecutor(4) as pool:
        receipts = list(pool.map(lambda _: Campaign(lab.folder).tell(path), range(4)))
    assert sorted(each.stored for each in receipts) == [[], [], [], [1]]


def test_of_two_who_ask_at_once_both_get_the_same_run(begun, monkeypatch):
    record, rival = asking._record, []

    def overtaken(*arguments):
        monkeypatch.setattr(asking, "_record", record)
        rival.append(begun.ask(seed=1).to_dict())
        return record(*arguments)

    monkeypatch.setattr(asking, "_record", overtaken)
    assert begun.ask(seed=2).to_dict()["runs"] == rival[0]["runs"]
    assert begun.pending() == [4]


def test_a_ledger_that_stays_locked_is_reported(lab, monkeypatch):
    monkeypatch.setattr("campaigns.ledger.store._PATIENCE", 0.05)
    with closing(sqlite3.connect(lab.ledger)) as other:
        other.execute("BEGIN IMMEDIATE")
        with pytest.raises(ComputationError, match=r"locked\. Nothing was stored"):
            lab.tell(MANY[0])


@pytest.mark.parametrize("statement", ["DELETE FROM events", "UPDATE specs SET text = ''"])
def test_history_cannot_be_erased(lab, statement):
    with closing(sqlite3.connect(lab.ledger)) as other, pytest.raises(sqlite3.IntegrityError):
        other.execute(statement)


def test_a_newer_format_is_refused_untouched(begun, sheet):
    with closing(sqlite3.connect(begun.ledger)) as other:
        other.execute("PRAGMA user_version = 3")
    before = {path: path.read_bytes() for path in begun.folder.iterdir()}
    for action in (
        lambda: Campaign(begun.folder),
        lambda: begun.tell(MANY[0]),
        lambda: begun.exclude(1),
        lambda: begun.export(sheet),
        begun.ask,
        begun.status,
    ):
        with pytest.raises(InputError, match=r"format 3.*Upgrade"):
            action()
    assert {path: path.read_bytes() for path in begun.folder.iterdir()} == before


@pytest.mark.parametrize("damage", [lambda old: old[:5000], lambda old: b"not a database" * 99])
def test_a_damaged_ledger_is_refused_untouched(begun, damage):
    begun.ledger.write_bytes(content := damage(begun.ledger.read_bytes()))
    with pytest.raises(InputError, match="damaged"):
        begun.tell(MANY[0])
    assert begun.ledger.read_bytes() == content


def test_init_overwrites_neither_a_campaign_nor_a_spec(begun, tmp_path):
    with pytest.raises(InputError, match="already holds a campaign"):
        Campaign.create(begun.folder, "ethylene")
    begun.write("# mine", "campaign.toml")
    with pytest.raises(InputError, match=r"another campaign\.toml"):
        Campaign.create(tmp_path, "ethylene")
    assert len(begun.measured()) == 3
