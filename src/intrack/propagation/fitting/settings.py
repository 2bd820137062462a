"""What a fit assumes before it has seen the positions."""

from dataclasses import dataclass

BURN, SURGE, JUMP, JOIN = "burn", "surge", "jump", "join"  # A join is a jump between daily files.


@dataclass(frozen=True)
class FitSettings:
    """Each record is fitted to the `arc_days` that end at its epoch, and to nothing later.

    Training makes a record every `every_hours`. The sizes of the noises are only expected: an arc
    that shows more or less of one scales it, by a factor whose logarithm has the `scale_sigmas`.
    """

    arc_days: float = 1.5
    every_hours: float = 4
    most_positions: int = 480  # of an arc. More would only repeat the force model's errors.
    # Cd A/m is a constant, plus a Gauss-Markov process, plus white noise. Both are shares of it, the
    # second for a mean of three hours.
    drag_variation: float = 0.085
    drag_memory_hours: float = 18.0
    drag_scatter: float = 0.015
    least_drag: float = 3e-9  # m/s^2. High up, the shares are of this, for other forces' errors.
    # Errors of gravity are a white acceleration, radial and across the track, in m/s^1.5 at 450 km.
    gravity_noise: float = 1.2e-5
    gravity_degree: float = 30.0  # They fade with height as a harmonic of this degree does.
    gravity_speed_share: float = 0.15  # of a radian's worth of that noise, in the last speed
    least_speed_sigma: float = 2e-5  # m/s, at any height
    least_noise_m: float = 0.05
    scale_sigmas: tuple[float, float] = (0.35, 1.0)  # for the noises of gravity, and those of drag
    largest_scales: tuple[float, float] = (100.0, 10.0)
    outlier_chi_square: float = 30.0
    burns_per_day: float = 1.0
    surges_per_day: float = 1.0  # of drag, too sudden for its Gauss-Markov process
    jumps_per_day: float = 0.01  # of the positions, besides one at every midnight
    event_log_odds: float = 5.0  # above which a burn, a jump or a surge of drag counts as found
    # Noise can hide a radial or cross-track burn of this size in m/s for a revolution or two. These
    # are the prior odds with which the covariance allows for one.
    hidden_burn: float = 0.02
    hidden_burn_odds: float = 2.0
    constant_drag: bool = False  # One Cd A/m and no noise of forces, as earlier releases fitted.
    smallest_burn: float = 0.003  # m/s that is worth a warning at the end of an arc
    # An event among the `last_positions` is doubted, unless it is a burn that this many follow.
    last_positions: int = 12
    confirming_positions: int = 5
    largest_unconfirmed_burns: tuple[float, float] = (0.2, 5.0)  # m/s: any way, and on an axis
    velocity_outlier_factor: float = 8.0  # times the usual miss of a velocity
    precise_noise_m: float = 1.0  # Positions with less may be daily files, which jump at midnight.
    largest_join_m: float = 200.0  # Swarm's files jump by up to 142 m. More gets a warning.
    # A burn below `event_log_odds` widens the covariance from this log likelihood ratio on. It gets
    # a warning from these odds on, if it also multiplies the variance by this much.
    suspected_log_ratio: float = 3.0
    warning_odds: float = 3.0
    warning_growth: float = 10.0
