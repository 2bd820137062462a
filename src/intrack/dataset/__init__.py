"""From records to what a model learns from: selection, manoeuvres, errors, splits."""
