import pytest

from examples import few_catalogs, stock_sections, weight_and_cost


def test_stock_costs_a_few_percent_over_continuous_areas(capsys):
    assert 12.9877 < stock_sections.main() < 1.1 * 12.9877
    assert capsys.readouterr().out.count(" mm2") == 10


@pytest.mark.slow
def test_each_further_catalog_lightens_the_dome():
    one, two, three = few_catalogs.main()
    assert one > two > three > 905.311
    assert three < 1.01 * 905.311


@pytest.mark.slow
def test_the_front_runs_from_the_papers_optimum_to_aluminium_alone(tmp_path):
    lightest, *between, cheapest = weight_and_cost.main(tmp_path).points
    assert len(between) == 3
    assert lightest.objective == pytest.approx(12.988, abs=1e-3)
    assert cheapest.output == pytest.approx(5.0 * cheapest.objective)
    assert (tmp_path / "front.png").is_file()
