"""Programs written against a release keep working. Additions are free; see surface.py for what is stored."""

import copy
import importlib.util
import json
import math
from pathlib import Path

import pytest
from surface import MODULES, surface

RELEASES = sorted((Path(__file__).parents[1] / "data").glob("surface-*.json"))
# Changes that break no program, as the test words them, each with its reason.
ACCEPTED = {
    **dict.fromkeys(
        (
            "notes --fmin changed its default from 65 to None",
            "pitchnodes:notes changed the default of fmin from 65.0 to None",
            "pitchnodes:notes changed the default of fmax from 1100.0 to None",
            "pitchnodes:NoteSegmenter changed the default of fmin from 65.0 to None",
            "pitchnodes:NoteSegmenter changed the default of fmax from 1100.0 to None",
            "pitchnodes:NoteSegmenter fmin changed its default from 65.0 to None",
            "pitchnodes:NoteSegmenter fmax changed its default from 1100.0 to None",
        ),
        "a melody's range is as it was; chords lost their notes outside it",
    ),
    "clean --follow changed its default from 'voice' to None": "it wrote silence for what split_periodic keeps",
    **{
        f"pitchnodes:{node} {change}": "it became a composite; only the engine calls these two methods"
        for node in ("ExcitationEvents", "VoiceMeasures")
        for change in (
            *(f".{method} lost the argument {port}" for method in ("prepare", "process") for port in ("audio", "f0")),
            ".prepare requires the new argument first",
        )
    },
}
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


def argument_breaks(old, new):
    old, new = ([text.split(" ", 2) for text in texts] for texts in (old, new))
    now = {name: (place, kind, default) for place, (name, kind, default) in enumerate(new)}
    for place, (name, kind, default) in enumerate(old):
        if kind.startswith("VAR_"):
            if kind not in [kind for _, kind, _ in new]:
                yield f"no longer takes *{name}"
        elif name not in now:
            yield f"lost the argument {name}"
        else:
            new_place, new_kind, new_default = now[name]
            if kind in POSITIONAL and (new_place != place or new_kind not in POSITIONAL):
                yield f"moved the argument {name}"
            if new_kind not in (kind, "POSITIONAL_OR_KEYWORD"):
                yield f"takes {name} in another way"
            if default not in ("required", new_default):
                yield f"changed the default of {name} from {default} to {new_default}"
    for name, kind, default in new:
        if default == "required" and not kind.startswith("VAR_") and name not in [name for name, _, _ in old]:
            yield f"requires the new argument {name}"


def lost_choices(old, new):
    return new["choices"] is not None and not set(old["choices"] or [None]) <= set(new["choices"])


def parameter_breaks(old, new):
    def limits(facts):
        return -math.inf if facts["min"] is None else facts["min"], math.inf if facts["max"] is None else facts["max"]

    for fact in ("default", "type", "unit", "many"):
        if old[fact] != new[fact] and old[fact] not in ("required", ""):
            yield f"changed its {fact} from {old[fact]} to {new[fact]}"
    (low, high), (new_low, new_high) = limits(old), limits(new)
    if new_low > low or new_high < high or lost_choices(old, new) or old["optional"] > new["optional"]:
        yield "refuses values that it took"


def port_breaks(old, new):
    if old["inputs"] != new["inputs"]:
        yield "changed its required inputs"
    # The order counts: prepare gets its inputs in it, and >> takes the first output.
    for group in ("optional_inputs", "outputs"):
        if new[group][: len(old[group])] != old[group]:
            yield f"lost or moved some of its {group}"
    if not set(old["optional_outputs"]) <= {*new["outputs"], *new["optional_outputs"]}:
        yield "lost an optional output"
    for port in {*new["optional_inputs"]} - {*old["optional_inputs"]} & {*old["outputs"], *old["optional_outputs"]}:
        yield f"has a new input {port}, which changes what picking that output means"


def name_breaks(old, new):
    if "arguments" in old:
        yield from argument_breaks(old["arguments"], new.get("arguments", []))
    for base in set(old.get("bases", ())) - set(new.get("bases", ())):
        yield f"is no longer a {base}"
    for name, arguments in old.get("members", {}).items():
        if name in new.get("parameters", ()) and arguments is None:
            continue  # an attribute that has become a parameter reads as before
        if name not in new["members"]:
            yield f"lost .{name}"
        elif arguments is not None:
            yield from (f".{name} {text}" for text in argument_breaks(arguments, new["members"][name] or []))
    for name, facts in old.get("parameters", {}).items():
        if name not in new["parameters"]:
            yield f"lost the parameter {name}"
        else:
            yield from (f"{name} {text}" for text in parameter_breaks(facts, new["parameters"][name]))
    if "ports" in old:
        yield from port_breaks(old["ports"], new["ports"])


def attribute_breaks(old, new):
    yield from (f"lost .{name}" for name in old if name not in new)


def command_breaks(old, new):
    for flag, facts in old.items():
        if flag not in new:
            yield f"lost {flag}"
            continue
        if facts["default"] != new[flag]["default"]:
            yield f"{flag} changed its default from {facts['default']} to {new[flag]['default']}"
        takes_more = flag.startswith("argument") and (facts["nargs"], new[flag]["nargs"]) == (None, "+")
        if (facts["nargs"] != new[flag]["nargs"] and not takes_more) or lost_choices(facts, new[flag]):
            yield f"changed {flag} from {facts} to {new[flag]}"
    for flag, facts in new.items():
        if facts["required"] and not old.get(flag, {}).get("required"):
            yield f"now requires {flag}"


def breaks(released, current):
    absent = [module for module, needed in MODULES.items() if not importlib.util.find_spec(needed)]
    for part, compare in (("names", name_breaks), ("attributes", attribute_breaks), ("commands", command_breaks)):
        for name, old in released[part].items():
            if name in current[part]:
                yield from (f"{name} {text}" for text in compare(old, current[part][name]))
            elif name.partition(":")[0] not in absent:
                yield f"{name} is gone"


def test_all_that_was_released_is_still_there():
    current = surface()
    assert RELEASES
    found = {text for path in RELEASES for text in breaks(json.loads(path.read_text()), current)}
    assert sorted(found) == sorted(ACCEPTED)


def bank(described):
    return described["names"]["pitchnodes:PMHLLBank"]


def track_arguments(described):
    return described["names"]["pitchnodes:track"]["arguments"]


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        (lambda s: s["names"].pop("pitchnodes.signals:vowel"), "is gone"),
        (lambda s: track_arguments(s).pop(), "lost the argument"),
        (lambda s: track_arguments(s).insert(0, "x POSITIONAL_OR_KEYWORD 1"), "moved the argument y"),
        (lambda s: track_arguments(s).append("x KEYWORD_ONLY required"), "requires the new argument"),
        (lambda s: bank(s)["parameters"]["step"].update(default="0.5"), "changed its default"),
        (lambda s: bank(s)["parameters"]["step"].update(max=3), "refuses values"),
        (lambda s: bank(s)["ports"]["outputs"].reverse(), "lost or moved"),
        (lambda s: bank(s)["ports"]["optional_inputs"].append("f0"), "changes what picking"),
        (lambda s: bank(s)["members"].pop("stream"), "lost .stream"),
        (lambda s: s["attributes"]["Stream"].remove("push"), "lost .push"),
        (lambda s: s["commands"]["track"].pop("-q"), "lost -q"),
        (lambda s: s["commands"]["track"]["--format"]["choices"].pop(), "changed --format"),
        (lambda s: track_arguments(s).append("x KEYWORD_ONLY 1"), None),
        (lambda s: bank(s)["parameters"]["step"].update(max=None), None),
        (lambda s: s["commands"]["track"]["--format"]["choices"].append("x"), None),
    ],
)
def test_breaks_are_told_from_additions(change, complaint):
    released = json.loads(RELEASES[0].read_text())
    changed = copy.deepcopy(released)
    change(changed)
    found = list(breaks(released, changed))
    assert any(complaint in text for text in found) if complaint else not found
