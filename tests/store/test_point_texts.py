"""What points are searched by follows their statements, and an upgrade works it out the same."""

from alembic.migration import MigrationContext
from alembic.operations import Operations
from alembic.script import ScriptDirectory
from sqlalchemy import select

from kvart.operations.privacy.erase import erase
from kvart.operations.verification.verify import verify
from kvart.store.schema import alembic_config
from kvart.store.tables import point_texts
from tests.operations.retraction.test_retraction import retract
from tests.support.messages import P1, P2, P3, area, point, values


def texts(ledger):
    with ledger.reading() as connection:
        return dict(connection.execute(select(point_texts)).all())


def migrate_again(ledger):
    with ledger.database.writing() as connection:
        connection.exec_driver_sql("DROP TABLE point_texts")
        connection.exec_driver_sql("DROP INDEX corrections_by_start")
        with Operations.context(MigrationContext.configure(connection)):
            ScriptDirectory.from_config(alembic_config(connection)).get_revision("0025").module.upgrade()
        connection.commit()


def test_neither_a_retracted_name_nor_an_erased_one_is_kept_before_or_after_an_upgrade(service, clerk):
    moved_out = point(valid_from="2005-01-01T00:00:00+01:00", customer_id="191212121212", customer_name="Åsa Öberg")
    moved_in = point(valid_from="2006-01-01T00:00:00+01:00", customer_id="198001010019", customer_name="Örjan Ek")
    clerk.send(areas=[area()], points=[moved_out, moved_in, point(P2, meter="M-1")], values=[values(1, point=P3)])
    mistake = clerk.send(points=[point(P2, address="Fel\N{NO-BREAK SPACE}Väg 1")])
    assert texts(service.ledger) == {P1: f"{P1} åsa öberg örjan ek", P2: f"{P2} fel väg 1 m-1", P3: P3}

    retract(clerk, mistake)
    erase(service.ledger, "191212121212", act=True)

    expected = {P1: f"{P1} erased örjan ek", P2: f"{P2} m-1", P3: P3}
    assert (texts(service.ledger), verify(service.ledger)) == (expected, [])
    migrate_again(service.ledger)
    assert texts(service.ledger) == expected
