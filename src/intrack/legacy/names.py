"""Config keys that a release offered, and what they are called now."""

import re

_GROUPS = {
    "slot_courses": "slot_hypotheses",
    "thrust_courses": "thrust_hypotheses",
    "burn_courses": "burn_hypotheses",
    "conduct": "manoeuvre_history",
    "neighbours": "constellation",
    "weather_doubt": "weather_uncertainty",
}


def group_name(name: str) -> str:
    return _GROUPS.get(name, name)


def with_new_names(override: str) -> str:
    """One of Hydra's overrides. Those of a YAML file are renamed where they are built."""
    override = re.sub(r"^([+~]*model\.)care\b", r"\1regularisation", override)
    override = re.sub(r"^([+~]*model\.)caution\b", r"\1manoeuvre_interval_weight", override)
    override = re.sub(r"^([+~]*correction\.)wobble\b", r"\1second_order_weight", override)
    return re.sub(
        r"^([+~]*feature_groups\.)(\w+)", lambda key: key[1] + group_name(key[2]), override
    )
