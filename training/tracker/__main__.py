"""Remake the tracker's weights, or repeat the experiments behind its design.

    python -m training.tracker weights RECORDINGS      # train the networks, and write them into the package
    python -m training.tracker decisions RECORDINGS    # validation scores around the settings of the decision
    python -m training.tracker ablation RECORDINGS     # short trainings with each kind of evidence left out

docs/model-card.md says what RECORDINGS holds and what must be installed.
A training that was stopped goes on when the same command is run again.
"""

from pitchnodes.dsp.tracker.combiner import Model, models_for
from pitchnodes.dsp.tracker.core import Method
from pitchnodes.dsp.tracker.decide import Decisions
from pitchnodes.dsp.tracker.network import NETWORKS, weights_file
from training.common import command
from training.common.descent import export
from training.tracker import ablation, recipe, sounds, validate


def vary_decisions(models: tuple[Model, ...], cases: list[validate.Case]) -> None:
    usual = Decisions()
    validate.report(str(usual), cases, Method(models))
    for name, value in usual._asdict().items():
        for factor in (0.85, 1.15) if name == "threshold" else (0.5, 2):
            validate.report(
                f"{name}={value * factor:g}", cases, Method(models, usual._replace(**{name: value * factor}))
            )


def main() -> None:
    job, cache = command.parse(__doc__, "weights", "decisions", "ablation")
    training, held_out = sounds.make(cache)
    cases = {"foreground": validate.cases(held_out), "voice": validate.songs(held_out)}
    if job == "ablation":
        ablation.ablate(training, cases["foreground"], cache)
    elif job == "decisions":
        for follow in NETWORKS:
            vary_decisions(models_for(follow), cases[follow])
    else:
        for name, plans in recipe.ROUNDS.items():
            model = recipe.train(plans[0], training, None, cache, "tracker-0")
            for number, plan in enumerate(plans[1:], 1):
                model = recipe.train(plan, training, model, cache, f"tracker-{number}-{plan.mix}")
            export(model.weights, weights_file(name))
        for follow in NETWORKS:
            validate.report(follow, cases[follow], Method(models_for(follow), any_source=follow != "voice"))


if __name__ == "__main__":
    main()
