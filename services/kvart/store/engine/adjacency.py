"""When keys lie so close together that their range is read or locked faster than each of them."""

# For fewer keys, a range saves less than it costs to find out whether they are adjacent.
FEWEST_ADJACENT = 200


def widest_range(count: int) -> int:
    """Return about how many rows the range of so many adjacent keys may hold."""
    return count * 5 // 4
