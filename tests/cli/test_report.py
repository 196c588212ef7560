from click.testing import CliRunner

from mendwatch.cli import main
from tests.support import EXAMPLES


def test_replay_says_when_it_has_nothing_to_draw(tmp_path):
    (history := tmp_path / "events.csv").write_text("time,device,state\n2026-01-01,a,working\n")
    arguments = ["replay", str(EXAMPLES / "fleets.yaml"), str(history), "--fleet=pumps"]
    plain = CliRunner().invoke(main, arguments)
    plotted = CliRunner().invoke(main, [*arguments, f"--plot={tmp_path / 'plots'}"])
    assert (plotted.exit_code, plotted.stdout) == (0, plain.stdout)
    assert "Nothing was drawn" in plotted.stderr and "Nothing was drawn" not in plain.stderr
