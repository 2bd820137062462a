"""Records and a model in, a forecast out. Read `forecast.py` first."""
