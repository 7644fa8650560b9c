"""What stands against comparing a file's figures, whatever they are compared with."""

from collections.abc import Iterator

from kvart.domain.facts import Message, Problem


def problems_of(message: Message) -> list[Problem]:
    """Return what could not be read, or can never be compared."""
    documents = message.documents
    problems = [*message.problems, *_unread(message), *(each for document in documents for each in document.problems)]
    if any(document.readings for document in documents):
        problems.append(Problem("message", "meter readings are not compared: give the energy between them"))
    return problems


def warnings_of(file: str, message: Message) -> Iterator[str]:
    """Yield the warnings that are no problems, each with its place."""
    unread = _unread(message)
    for warning in (*message.warnings, *(warning for document in message.documents for warning in document.warnings)):
        if warning not in unread:
            reason = warning.reason.removesuffix(", which clears a stored one")
            yield f"{in_file(file, warning).where}: {reason}"


def in_file(file: str, problem: Problem) -> Problem:
    """Put a file's name, if it has one, before a problem's place."""
    return Problem(f"{file}, {problem.where}" if file else problem.where, problem.reason)


def _unread(message: Message) -> list[Problem]:
    """Return the sheets that were not read. Ingest only warns of them, but here their figures would go unchecked."""
    return [warning for warning in message.warnings if "sheet " in warning.where]
