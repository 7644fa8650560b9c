"""Taking a connection from the pool, which the server or the network may have dropped meanwhile."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager

from sqlalchemy import Connection
from sqlalchemy.exc import DBAPIError


def ping(connection: Connection) -> None:
    connection.exec_driver_sql("SELECT 1").one()


@contextmanager
def connected(
    connect: Callable[[], AbstractContextManager[Connection]], begin: Callable[[Connection], object] = ping
) -> Iterator[Connection]:
    """Give a connection on which `begin` has run. That shows whether it is alive, so the pool need not ask first.

    One that is not makes the pool give up all its others too, so the second is new.
    """
    for is_last_try in (False, True):
        with connect() as connection:
            try:
                begin(connection)
            except DBAPIError as error:
                if is_last_try or not error.connection_invalidated:
                    raise
            else:
                yield connection
                return
