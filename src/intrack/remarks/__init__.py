"""The `status` of an answer, and every remark that a forecast can make in it."""
