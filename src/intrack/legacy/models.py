"""Opening the models of earlier releases."""

# By a class's stored name: its fields that have been renamed.
RENAMED_FIELDS = {
    "RegimeMixture": {"caution": "manoeuvre_interval_weight"},
    "ExactCorrection": {"wobble": "second_order_weight"},
}
