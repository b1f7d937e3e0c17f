"""`peervolt check`."""

from peervolt._commands.options import ControllerOption, ScenarioArgument, SetOption, load


def run(
    scenario: ScenarioArgument = "syslab", controller: ControllerOption = None, overrides: SetOption = None
) -> None:
    """List every fault in a scenario, show who talks to whom, and tell whether its limits can be met."""
    from peervolt._study import check

    check(load(scenario, controller, overrides))
