import pytest

from campaigns import Campaign, InputError


def test_asking_twice_gives_the_same_runs_and_stores_nothing_more(begun):
    first, events = begun.ask().to_dict(), begun.history()["events"]
    again = Campaign(begun.folder).ask(seed=5).to_dict()
    assert (again["runs"], again["run_numbers"]) == (first["runs"], [4])
    assert begun.history()["events"] == events


def test_asking_for_more_keeps_the_pending_runs(begun):
    first = begun.ask().to_dict()["runs"]
    more = begun.ask(3).to_dict()
    assert more["runs"][:1] == first
    assert more["run_numbers"] == [4, 5, 6]
    assert begun.ask(2).to_dict()["run_numbers"] == [4, 5]


def test_a_suggestion_records_its_seed_spec_and_version(begun):
    Campaign(begun.folder, {"factors.c.max": 8}).ask(seed=7)
    history = begun.history()
    asked = history["events"][-1]
    assert (asked["kind"], asked["run"], asked["body"]["seed"]) == ("asked", 4, 7)
    assert "max = 8" in history["specs"][asked["body"]["spec"]]
    assert asked["body"]["version"]


def test_a_run_clears_the_pending_one_that_it_names_or_matches(lab):
    lab.ask()
    assert lab.tell({"T": 50.2, "c": 4, "rate": 8}).stored == [2]
    named = lab.tell({"run": 3, "c": 8, "rate": 16})
    assert "differs from what was asked" in named.notices[0]
    assert lab.measured("T") == {2: 50.2, 3: 70}
    assert lab.measured("c") == {2: 4, 3: 8}
    assert lab.pending() == [1]


def test_a_run_that_matches_none_is_added_and_the_pending_stay(lab):
    lab.ask()
    receipt = lab.tell({"T": 40, "c": 2, "rate": 4})
    assert receipt.stored == [4]
    assert "Still pending: runs 1 to 3" in " ".join(receipt.notices)
    assert lab.pending() == [1, 2, 3]


def test_a_stopped_campaign_offers_a_run_only_past_the_stop(begun):
    begun.edit("evaluation_spike = false", "evaluation_spike = false\nmax_runs = 3")
    stopped = begun.ask().to_dict()
    assert (stopped["runs"], stopped["stop"], begun.pending()) == ([], "max_runs", [])
    assert begun.ask(past_stop=True).to_dict()["run_numbers"] == [4]
    assert begun.tell({"run": 4, "c": 1, "rate": 2}).stored == [4]


def test_typed_replicates_are_stored_and_a_repeated_command_is_not(begun):
    assert begun.tell({"run": 1, "rate": 2.02}).stored == []
    twin = begun.tell({"T": 30, "c": 1, "rate": 2.02})
    assert twin.stored == [4]
    assert "exactly the values" in twin.notices[0]


def test_a_frame_from_ask_goes_back_to_tell_once(lab):
    runs = lab.ask().runs
    runs["rate"] = 2 * runs["c"]
    assert lab.tell(runs).stored == [1, 2, 3]
    assert lab.tell(runs).stored == lab.tell(runs.drop(columns="run")).stored == []
    assert lab.status().fit.parameters.loc["k", "estimate"] == pytest.approx(2, rel=0.01)


def test_a_program_without_noise_can_answer_a_replicate(lab):
    lab.tell([{"T": 30, "c": 1, "rate": 2}])
    lab.edit("{ T = 50, c = 4 }", "{ T = 30, c = 1 }")
    asked = lab.ask(1).runs.drop(columns="run")
    assert asked["c"].tolist() == [1]
    assert lab.tell(asked.assign(rate=2)).stored == [2]


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        ({"run": 9, "T": 30, "c": 1, "rate": 2}, {}, "no run 9"),
        ({"run": 1, "rate": 3}, {}, "--correct"),
        ({"T": 30, "rate": 2}, {}, "c: there is no value"),
        ({"T": 30, "c": 1}, {}, "no measurement"),
        ({"T": 30, "c": 1, "rte": 2}, {}, "rate"),
        ({"T": 30, "c": 1, "rate": float("inf")}, {}, "rate"),
        ({"T": 30, "c": 1, "rate": 2}, {"correct": True}, "[Nn]o run is named"),
        ({"run": 1, "rate": 2}, {"correct": True, "new": True}, "Choose one"),
        ([{"T": 30, "c": 2, "rate": 4}, {"run": 1, "rate": 3}], {}, "record 2.*Nothing was stored"),
    ],
)
def test_a_refused_tell_stores_nothing(begun, values, options, message):
    before = begun.ledger.read_bytes()
    with pytest.raises(InputError, match=message):
        begun.tell(values, **options)
    assert begun.ledger.read_bytes() == before


def test_a_correction_changes_what_it_names_and_keeps_the_past(begun):
    before = begun.history()["events"]
    begun.tell({"run": 2, "rate": 8.1}, correct=True)
    begun.tell({"run": 2, "T": 51}, correct=True)
    assert (begun.measured()[2], begun.measured("T")[2], begun.measured("c")[2]) == (8.1, 51, 4)
    events = begun.history()["events"]
    assert events[: len(before)] == before
    assert [each["kind"] for each in events[len(before) :]] == ["corrected"] * 2


def test_sample_times_and_single_samples_can_be_corrected(batch):
    batch.ask()
    batch.tell({"run": 2, "A": [0.6, 0.37, 0.14]})
    batch.tell({"run": 2, "t": [5, 11, 20]}, correct=True)
    batch.tell({"run": 2, "t": 20, "A": 0.13}, correct=True)
    assert (batch.measured("t")[2], batch.measured("A")[2]) == ([5, 11, 20], [0.6, 0.37, 0.13])


def test_an_excluded_run_leaves_the_fit_until_it_is_restored(begun):
    clean = begun.status().to_dict()["parameters"]
    begun.tell({"T": 30, "c": 2, "rate": 9})
    spoilt = begun.status().to_dict()["parameters"]
    begun.exclude(4, "leak")
    status = begun.status().to_dict()
    assert status["parameters"] == clean != spoilt
    assert status["set_aside"] == [{"run": 4, "state": "excluded", "reason": "leak"}]
    begun.restore(4)
    assert begun.status().to_dict()["parameters"] == spoilt
    with pytest.raises(InputError, match="not excluded"):
        begun.restore(4)
    with pytest.raises(InputError, match="no run 5"):
        begun.exclude(5)


def test_a_failed_run_is_not_asked_again_and_its_values_stay_out(lab):
    lab.ask()
    lab.exclude(2, "blocked line", failed=True)
    assert lab.ask().to_dict()["run_numbers"] == [1, 3]
    assert "stays out of the fit" in lab.tell({"run": 2, "rate": 0.1}).warnings[0]
    assert lab.measured() == {}
    lab.restore(2)
    assert lab.measured() == {2: 0.1}


def test_a_withdrawn_run_that_was_made_after_all_counts(lab):
    lab.ask()
    lab.exclude(2)
    lab.tell({"run": 2, "rate": 8})
    assert lab.measured() == {2: 8}


def test_kelvin_typed_for_celsius_is_stored_with_a_warning(begun):
    receipt = begun.tell({"T": 353.15, "c": 2, "rate": 4})
    assert receipt.stored == [4]
    assert "typed in kelvin? That would be 80 degC" in receipt.warnings[0]
    assert receipt.warnings[0] in begun.status().warnings
    assert receipt.warnings[0] in begun.ask().warnings


@pytest.mark.parametrize(("rate", "far"), [(4.2, 0), (3.7, 0), (6, 1), (4000, 1), (0.004, 1)])
def test_a_value_far_from_its_prediction_is_warned_of(begun, rate, far):
    warnings = begun.tell({"T": 30, "c": 2, "rate": rate}).warnings
    assert ["far from the predicted" in each for each in warnings] == [True] * far


@pytest.mark.parametrize("slip", [1000, 0.001])
def test_a_wrong_unit_is_found_in_the_first_table_with_unknown_noise(lab, slip):
    lab.edit(", sigma = 0.05", "")
    rates = {1: 2.05, 2: 3.9, 4: 8.2 * slip, 8: 15.7}
    receipt = lab.tell([{"T": 30, "c": c, "rate": rate} for c, rate in rates.items()])
    assert [each[:12] for each in receipt.warnings] == ["Run 3: rate "]


def test_a_run_that_the_model_cannot_compute_is_stored_and_reported(begun):
    assert "no value there" in begun.tell({"T": 30, "c": -1, "rate": 2}).warnings[-1]
    status = begun.status().to_dict()
    assert len(status["runs"]) == 4
    assert status["warnings"]
