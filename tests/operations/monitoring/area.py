"""An area whose figures can be worked out by hand: 1 kWh comes in each quarter, and two customers use 0.95."""

from tests.support.messages import P1, P2, P3, area, point, values

SINCE = "2020-01-01T00:00:00+01:00"
BORDER = P3


def structure(**second_customer):
    return {
        "areas": [area(loss_supplier="70009", loss_brp="60009")],
        "points": [
            point(P1, "70001", SINCE),
            point(P2, "70002", SINCE, **second_customer),
            point(BORDER, None, SINCE, kind="exchange", neighbour="REG", direction="in"),
        ],
    }


def usual_values(start, quarters, points=(P1, P2, BORDER)):
    kwh = {P1: "0.6", P2: "0.35", BORDER: "1"}
    return [values(*[kwh[each]] * quarters, point=each, start=start) for each in points]
