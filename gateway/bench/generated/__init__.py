"""The scenarios of the suite whose steps are worked out from the profile, such as a sweep of its bits."""

from gateway.bench.generated import distance, link, obedience, sequences, values

GENERATED = (
    link.short_gap,
    link.link_timeout_length,
    link.damage_timeout_length,
    link.dynamic_timeout_length,
    link.recovery_needs_a_row,
    link.brakes_hold_without_link,
    link.power_on_needs_zero,
    link.recovery_as_at_power_on,
    values.healthy_status,
    values.setpoint_sweep,
    values.brake_sweep,
    values.spring_brake,
    obedience.stray_bytes,
    obedience.bytes_in_data,
    obedience.latched_brake,
    sequences.direction_pairs,
    sequences.repeated_switching,
    sequences.transition_pairs,
    distance.hamming_distance,
)
