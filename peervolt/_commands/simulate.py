"""`peervolt simulate`."""

from peervolt._commands.options import (
    ControllerOption,
    FastOption,
    OutOption,
    ScenarioArgument,
    SetOption,
    as_typed,
    load,
)


def run(
    scenario: ScenarioArgument = "syslab",
    controller: ControllerOption = None,
    overrides: SetOption = None,
    out: OutOption = None,
    fast: FastOption = False,
) -> None:
    """Run the deployment's own agents in virtual time. The same seed gives the same result.

    Without --out, the results go into a new directory under out/.
    """
    from peervolt._study import claim_results_dir, conclude, describe, note, progress, say, suggest_fast
    from plant_sim._planning import plan_agents
    from plant_sim._results import step_count
    from plant_sim._run.fast import require_fast
    from plant_sim._run.virtual import simulate

    loaded = load(scenario, controller, overrides)
    plan = plan_agents(loaded)
    if fast:
        require_fast(loaded, plan)
    out_dir = claim_results_dir(out, f"{loaded.name}-{plan.controller}")
    say(f"{loaded.name} with {plan.controller}: {describe(loaded)}")
    for text in plan.notes:
        note(text)
    if not fast:
        suggest_fast((loaded, plan))
    with progress("steps", step_count(loaded)) as advance:
        result = simulate(loaded, fast=fast, on_step=advance)
    conclude(result, out_dir, plan.notes, as_typed("simulate", scenario, [controller], overrides, fast=fast))
