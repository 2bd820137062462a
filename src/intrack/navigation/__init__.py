"""Uses of a forecast from the ground. Each job has a folder, and the files here serve several."""
