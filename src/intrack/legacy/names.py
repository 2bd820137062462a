"""Config keys and choices that a release offered, and what they are called now."""

import re
from typing import Any

_GROUPS = {
    "slot_courses": "slot_hypotheses",
    "thrust_courses": "thrust_hypotheses",
    "burn_courses": "burn_hypotheses",
    "conduct": "manoeuvre_history",
    "neighbours": "constellation",
    "weather_doubt": "weather_uncertainty",
}
FIELDS = {
    "care": "regularisation",
    "caution": "manoeuvre_interval_weight",
    "wobble": "second_order_weight",
}
CHOICES = {"model": {"best": "drag_regression"}, "features/group": _GROUPS}  # by Hydra's group


def group_name(name: str) -> str:
    return _GROUPS.get(name, name)


def with_new_names(override: str) -> str:
    """One of Hydra's overrides."""
    override = re.sub(
        r"^([+~]*(?:model|correction)\.)(\w+)", lambda key: key[1] + _field_name(key[2]), override
    )
    return re.sub(
        r"^([+~]*feature_groups\.)(\w+)", lambda key: key[1] + group_name(key[2]), override
    )


def with_new_groups(config: dict[str, Any]) -> dict[str, Any]:
    """A composed config. What it sets under a group's old name is added to that group."""
    groups: dict[str, Any] = {}
    for name, node in config["feature_groups"].items():
        earlier = {} if "_target_" in node else groups.get(group_name(name), {})
        groups[group_name(name)] = earlier | node
    features = config["features"]
    if isinstance(features["groups"], list):
        features = features | {"groups": [*map(group_name, features["groups"])]}
    return config | {"feature_groups": groups, "features": features}


def with_new_fields(node: Any) -> Any:
    """A part of a composed config. A value under an old name wins, since no default has one."""
    if not isinstance(node, dict):
        return node
    keys = sorted(node, key=FIELDS.__contains__)
    return {_field_name(key): with_new_fields(node[key]) for key in keys}


def _field_name(name: str) -> str:
    return FIELDS.get(name, name)
