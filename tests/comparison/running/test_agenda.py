import qsum_ir as qs
from tests.comparison.cases import Counting, Faulty, untimed


class Narrow(Faulty):
    """Right up to 5 qubits, and wrong past that."""

    def sample(self, experiments, *, seed):
        if experiments[0].circuit.num_qubits > 5:
            return [{1: experiment.shots} for experiment in experiments]
        return super().sample(experiments, seed=seed)


def climbed(**options):
    return qs.compare(backends=[Narrow()], families=["entangled", "deep"], repeats=1, **options)


def test_each_ladder_ends_at_its_first_miss():
    result = climbed()
    assert [cell.width for cell in result.cells if not cell.steps] == [3, 5, 7]
    standing = result.standings["faulty"]
    assert (standing.widest, standing.limit, standing.deepest) == (5, "error", 16)
    assert untimed(climbed(executor=Counting())) == untimed(result)


def test_widths_that_are_given_all_run():
    assert [cell.width for cell in climbed(widths=[7, 9]).cells if not cell.steps] == [7, 9]


def test_a_stricter_threshold_ends_the_climb_sooner_and_a_looser_one_resumes_it(
    tmp_path, monkeypatch
):
    monkeypatch.setattr("qsum_ir.comparison.report.page.render", lambda contents: "page")
    assert len(climbed(threshold=1e-6, out=tmp_path).cells) == 2
    result = climbed(threshold=0.05, out=tmp_path, executor=(counting := Counting()))
    assert untimed(result) == untimed(climbed()) and counting.calls == len(result.cells) - 2
