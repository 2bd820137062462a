# The benchmark's issue times, in its three parts.
_target_: intrack.dataset.benchmark.Benchmark
