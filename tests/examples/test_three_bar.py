import numpy as np
import pytest

from examples import three_bar

TABLE_1 = [[13.82, 13.62, 13.92], [14.85, 13.82, 8.83], [13.74, 13.53, 13.82]]


def test_the_worked_example_gives_table_1(capsys):
    result = three_bar.main()
    np.testing.assert_allclose(result.get_weights(1), TABLE_1, atol=0.01)
    assert result.objective == pytest.approx(8.627, abs=5e-4)
    out = " ".join(capsys.readouterr().out.split())
    assert "bar 2 14.85 13.83 8.83" in out
    assert "k = 2: c = [2, 3, 2], 8.627 kg (stationary)" in out
