import pytest

from campaigns import Campaign, InputError, Problem


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_fitting_an_export_gives_the_campaigns_fit(begun, tmp_path, suffix):
    begun.tell({"T": 30, "c": 2, "rate": 40})
    begun.exclude(4, 'leak, "big"\nsee notebook')
    begun.ask(2)
    begun.exclude(5, failed=True)
    begun.export(path := tmp_path / f"all{suffix}")
    fit = Problem(begun.folder).fit(path).to_dict()
    assert fit["parameters"] == begun.status().to_dict()["parameters"]
    assert begun.tell(path).stored == []


def test_an_export_has_every_run_and_its_state(begun, sheet):
    begun.exclude(2, "leak")
    begun.ask()
    begun.export(sheet)
    lines = sheet.read_text().splitlines()
    assert lines[1:3] == ["1,30,1,2.02,measured,", "2,50,4,7.9,excluded,leak"]
    assert lines[4].endswith(",,pending,")


def test_an_export_of_samples_starts_another_campaign(batch, tmp_path, sheet):
    batch.ask()
    batch.tell({"run": 1, "A": [1, None, 0.37], "B": [0.5, 1, 1.6]})
    batch.tell({"run": 2, "t": [4, 4, 9, 30], "A": [0.66, 0.68, 0.4, 0.05]})
    batch.export(sheet)
    other = Campaign.create(tmp_path / "other", batch.folder)
    other.tell(sheet)
    assert other.status().to_dict()["runs"] == batch.status().to_dict()["runs"]


def test_only_an_export_with_nothing_new_in_it_is_replaced(begun, sheet):
    begun.export(sheet)
    begun.tell({"run": 1, "rate": 2}, correct=True)
    begun.ask()
    begun.export(sheet)
    begun.fill(sheet, rate={3: 5})
    others = begun.write("T,c,rate\n30,1,2\n"), begun.write('{"events": 3}', "mine.json")
    for path in (sheet, *others):
        before = path.read_bytes()
        with pytest.raises(InputError, match="never overwritten"):
            begun.export(path)
        assert path.read_bytes() == before


@pytest.mark.parametrize("name", ["campaign/ledger.sqlite", "no/all.csv", "no/all.json"])
def test_a_bad_place_for_an_export_is_refused(begun, tmp_path, name):
    with pytest.raises(InputError):
        begun.export(tmp_path / name)
    assert len(begun.measured()) == 3
