import pytest

from campaigns import InputError


def estimate(lab, name="k"):
    return lab.status().to_dict()["parameters"][name]["estimate"]


def test_an_edited_equation_refits_the_stored_runs(begun):
    before = estimate(begun)
    begun.edit("k * c**n", "4 * k * c**n")
    assert estimate(begun) == pytest.approx(before / 4, rel=1e-5)


def test_changed_units_convert_measured_and_pending_runs(lab, sheet):
    lab.ask(sheet=sheet)
    lab.fill(sheet, rate={0: 2.02, 1: 7.9})
    lab.tell(sheet)
    before = estimate(lab)
    lab.edit('min = 20, max = 90, unit = "degC"', 'min = 290, max = 370, unit = "K"')
    lab.edit("mol/(L*s)", "mol/(L*min)")
    status = lab.status().to_dict()
    assert status["runs"][0] == {"T": 303.15, "c": 1, "rate": 121.2}
    assert status["pending"] == [{"T": 343.15, "c": 10}]
    assert "Converted the stored T from degC to K." in status["notices"]
    assert estimate(lab) == pytest.approx(60 * before, rel=1e-5)
    lab.fill(sheet, rate={2: 20})
    assert lab.tell(sheet).stored == [3]
    lab.edit("mol/(L*min)", "mol/(L*s)")
    assert lab.measured() == {1: 2.02, 2: 7.9, 3: 20}


def test_an_axis_and_its_profile_are_converted_and_can_be_refined(batch):
    batch.ask()
    batch.tell({"run": 1, "A": [1, 1, 0.37]})
    batch.edit('unit = "min"\nsamples = [5, 10, 20]', 'unit = "s"\nsamples = [300, 600, 1200]')
    batch.edit("[0.1, 0]", "0")
    batch.edit("switch_at = [10]", "switch_at = [100, 600, 900]")
    assert batch.measured("t") == {1: [300, 600, 1200]}
    assert batch.measured("feed") == {1: [0.1, 0.1, 0, 0]}
    batch.edit("600, 900]", "900]")
    with pytest.raises(InputError, match=r"Run 1 .* feed switched at \[600"):
        batch.status()


def test_levels_keep_their_names_when_their_order_changes(batch):
    batch.ask()
    batch.tell({"run": 1, "A": [1, 1, 0.37]})
    batch.edit('["Pt", "=Pd"]', '["Rh", "=Pd", "Pt"]')
    assert batch.measured("metal") == {1: "Pt"}
    batch.edit('"Pt"', '"Ir"')
    with pytest.raises(InputError, match=r"Run 1 .* 'Pt', which is not among the levels"):
        batch.status()
    batch.exclude(1)
    assert batch.pending() == [2]


@pytest.mark.parametrize(
    ("old", "new", "alias"), [("\nT =", "\nTc =", 'Tc = "T"'), ("\nrate =", "\nr =", 'r = "rate"')]
)
def test_a_new_name_is_refused_until_it_is_mapped(begun, old, new, alias):
    before = estimate(begun)
    begun.edit("initial =", "# initial =")
    begun.edit(old, new)
    with pytest.raises(InputError, match="the old name"):
        begun.status()
    begun.edit("[stop]", f"[data]\ncolumns = {{ {alias} }}\n[stop]")
    assert estimate(begun) == before


def test_a_new_factor_is_supplied_by_command_or_through_an_export(begun, sheet):
    begun.edit("initial =", "# initial =")
    begun.edit("[factors]", "[factors]\npH = { min = 2, max = 9 }")
    with pytest.raises(InputError, match=r"Run 1 .* no value of pH"):
        begun.ask()
    with pytest.raises(InputError, match="no value of pH"):
        begun.tell({"run": 1, "rate": 2}, correct=True)
    begun.tell({"run": 1, "pH": 5}, correct=True)
    begun.export(sheet)
    begun.fill(sheet, pH={1: 7, 2: 7})
    begun.tell(sheet, correct=True)
    assert begun.measured("pH") == {1: 5, 2: 7, 3: 7}
    assert begun.measured() == {1: 2.02, 2: 7.9, 3: 20.1}


def test_a_unit_of_another_dimension_is_refused_and_its_remedy_works(begun, sheet):
    begun.edit("mol/(L*s)", "mol/(g*s)")
    with pytest.raises(InputError, match=r"Run 1 .* cannot be converted to mol/\(g\*s\)"):
        begun.status()
    begun.edit('unit = "mol/(g*s)", ', "")
    begun.export(sheet)
    begun.edit("noise =", 'unit = "mol/(g*s)", noise =')
    begun.tell(sheet, correct=True)
    assert begun.measured() == {1: 2.02, 2: 7.9, 3: 20.1}


def test_a_narrowed_region_warns_of_a_pending_run(lab):
    lab.ask()
    lab.edit("max = 10,", "max = 5,")
    assert any("Run 3: c = 10 is outside" in each for each in lab.ask().warnings)


def test_a_lost_spec_can_be_had_from_the_history(begun):
    text = (begun.folder / "campaign.toml").read_text()
    (begun.folder / "campaign.toml").unlink()
    with pytest.raises(InputError, match="is missing"):
        begun.status()
    assert list(begun.history()["specs"].values()) == [text]
