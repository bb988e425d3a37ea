"""What calibration can learn of a sensor, by the names under which it is reported."""

FAULTS = ("range_scale", "range_offset", "bearing_offset", "shift_x", "shift_y", "time_offset")
SCALE, OFFSET, TURN, SHIFT_X, SHIFT_Y, CLOCK = range(len(FAULTS))
