"""`kvart verify` has to notice each kind of damage."""

import pytest

from tests.support.messages import Clerk, area, point, values
from tests.support.service import Service

DAMAGE = {
    "UPDATE blocks SET energy = quality": "blocks",
    "UPDATE superseded_blocks SET position = CAST(position AS BLOB)": "position is not what the journal gives",
    "UPDATE superseded_blocks SET energy = 5": "energy is not what the journal gives",
    "DELETE FROM superseded_blocks": "superseded_blocks",
    "UPDATE series_days SET energy = known WHERE view = 'settled'": "is not the sum of its points",
    "UPDATE series_edges SET members = 2": "series_edges",
    "UPDATE corrections SET party = 'S9'": "party is not what the journal gives",
    "UPDATE correction_parts SET difference = settled": "correction_parts",
    "DELETE FROM journal WHERE kind = 'close days'": "stored, but the journal does not give it",
    "UPDATE journal SET archive = (SELECT min(digest) FROM documents) WHERE position = 1": "cannot be played again",
}


@pytest.mark.parametrize(("damage", "finding"), DAMAGE.items())
def test_damage_is_found(tmp_path, damage, finding):
    with Service(f"sqlite:///{tmp_path}/kvart.db") as service:
        clerk = Clerk(service.client)
        clerk.send(areas=[area()], points=[point()], values=[values(100)])
        clerk.close()
        clerk.send(values=[values(130)])
        assert service.verify() == []

        with service.ledger.database.writing() as connection:
            connection.exec_driver_sql(damage)
            connection.commit()

        assert finding in "\n".join(service.verify())
