"""`kvart token`."""

from datetime import timedelta
from enum import StrEnum
from typing import Annotated

import typer

from kvart.cli.common import ACTOR, AsJson, open_database, print_table

app = typer.Typer(help="Create, list and revoke API tokens.", no_args_is_help=True)


class TokenRole(StrEnum):
    """Whom a token stands for."""

    OPERATOR = "operator"
    CLERK = "clerk"
    READER = "reader"
    LOADER = "loader"
    PARTY = "party"
    PORTAL = "portal"


@app.command()
def create(
    role: Annotated[TokenRole, typer.Option(help="One of the company's four roles, a party, or the customer portal.")],
    party: Annotated[str | None, typer.Option(help="The party's Ediel id.")] = None,
    name: Annotated[str | None, typer.Option(help="A label, for the list.")] = None,
    days: Annotated[int | None, typer.Option(min=1, max=36500, help="Expire after this many days.")] = None,
    person: Annotated[
        str | None, typer.Option(help="Whose it is. Under four eyes, one person's tokens and sign-ins count as one.")
    ] = None,
) -> None:
    """Print a new token. Only its hash is kept, so it cannot be shown again."""
    from kvart.operations.access.tokens import create_token
    from kvart.settlement.ledger.views import PORTAL

    if (role is TokenRole.PARTY) != (party is not None):
        raise typer.BadParameter("--party goes with --role party, and only with that")
    with open_database() as ledger:
        expires = ledger.clock() + timedelta(days=days) if days else None
        holder = PORTAL if role is TokenRole.PORTAL else party
        typer.echo(create_token(ledger, holder, name, expires, role=role.value, person=person, actor=ACTOR))


@app.command("list")
def list_all(as_json: AsJson = False) -> None:
    """List the tokens, without their secrets."""
    from kvart.operations.access.tokens import TokenSummary, list_tokens

    with open_database() as ledger:
        tokens = list_tokens(ledger)
    if as_json:
        for token in tokens:
            typer.echo(token.model_dump_json())
    else:
        print_table(list(TokenSummary.model_fields), (list(token.model_dump().values()) for token in tokens))


@app.command()
def revoke(token: Annotated[str, typer.Argument(help="Its id from the list, or the token itself.")]) -> None:
    """Make a token stop working, at once."""
    from kvart.operations.access.tokens import revoke_token

    with open_database() as ledger:
        revoke_token(ledger, token, actor=ACTOR)
    typer.echo("revoked")
