"""A statement is never taken to reach fewer rows than it can."""

import pytest

from kvart.operations.verification.nightly.reach import uses_in

ALL = [((), ())]
LIST = "(SELECT value FROM json_each(?))"


def rows(*keys):
    return [(key, key) for key in keys]


@pytest.mark.parametrize(
    ("statement", "parameters", "spans"),
    [
        (f'SELECT * FROM points WHERE "id" IN {LIST}', ['["a", "b"]'], rows(("a",), ("b",))),
        (f"SELECT * FROM blocks WHERE day = ? AND point IN {LIST}", [3, '["a"]'], rows((3, "a"))),
        ("SELECT ? FROM blocks WHERE blocks.day BETWEEN ? AND ? AND point = ?", [0, 3, 5, "a"], [((3,), (5,))]),
        ("SELECT * FROM closings WHERE area = ? AND stop > ? ORDER BY stop", ["A", 7], [(("A", 7), ("A",))]),
        ("DELETE FROM meters WHERE (meters.point, meters.meter) = (?, ?)", ["a", "m"], rows(("a", "m"))),
        ("INSERT INTO points (state, id) VALUES (?, ?), (?, ?)", ["", "a", "", "b"], rows(("a",), ("b",))),
        ("SELECT '?' FROM points WHERE (state = ? OR state = ?) AND id = ?", ["", "", "a"], rows(("a",))),
        ("SELECT * FROM points WHERE id = ? UNION SELECT * FROM points", ["a"], [*rows(("a",)), *ALL]),
        ("SELECT * FROM points, points AS other WHERE points.id = ?", ["a"], [*rows(("a",)), *ALL]),
        ("SELECT * FROM points WHERE state = ? OR state = ? AND id = ?", ["", "", "a"], ALL),
        ("SELECT * FROM points WHERE NOT id = ?", ["a"], ALL),
        ("SELECT * FROM points WHERE NOT (state = ? AND id = ?)", ["", "a"], ALL),
        ("SELECT * FROM points WHERE id = ? || 'b'", ["a"], ALL),
        ("SELECT * FROM points WHERE state = ?2 AND id = ?1", ["a", ""], ALL),
        ("SELECT * FROM (SELECT * FROM points LIMIT 1) WHERE id = ?", ["a"], ALL),
        ("SELECT * FROM points WHERE EXISTS (SELECT 1 FROM other WHERE id = ?)", ["a"], ALL),
        ("INSERT INTO points SELECT key, value FROM json_each(?)", ['{"a": ""}'], ALL),
        ("INSERT INTO cases (id) VALUES (?)", ["a"], ALL),
        ("UPDATE points SET id = ? WHERE id = ?", ["b", "a"], ALL),
    ],
)
def test_the_spans_of_keys_that_a_statement_reaches(statement, parameters, spans):
    assert [span for use in uses_in(statement) for span in use.spans([parameters])] == spans
