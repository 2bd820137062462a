"""The columns that the records of earlier releases lack, with the value that means unknown."""

from math import nan

ADDED_LATER = {"designator": "", "burns": None, "issued": nan, "set_number": nan, "revolution": nan}
ADDED_LATER |= {"ballistic_course": None, "ballistic_sigma": nan}
