"""What the records of an object say: identity, outliers, manoeuvres, regime and decay.

`starts` gathers all of that for the records that forecasts start from.
"""
