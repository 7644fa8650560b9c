"""Where the launcher can hold a gateway still, and the mistakes that it can put in one."""

import threading
import time
from datetime import timedelta
from enum import IntEnum

from sqlalchemy import Connection

from kvart.gateway import service
from kvart.market.delivery import rules
from kvart.market.ediel.queries import dispatches
from kvart.transports.carriers import Handover
from kvart.transports.mail import incoming, smtp
from kvart.transports.mail.outgoing import MailCarrier

PAUSE_SECONDS = 0.25


class MailMoment(IntEnum):
    # Mail in. After its commit, a mail is not yet marked as taken.
    FETCHED = 1
    BEFORE_COMMIT = 2
    AFTER_COMMIT = 3
    # Mail out. After its content, the server has the mail, and kvart has not noted that.
    BEFORE_DATA = 4
    BEFORE_CONTENT = 5
    AFTER_CONTENT = 6


def set_traps(trap):
    """Hold the gateway at the trap's moment, once `trap.statements` mails have passed it. Shorten its pauses too."""
    incoming.REST_SECONDS = service.PAUSE_AFTER_FAILURE_SECONDS = PAUSE_SECONDS
    rules.FIRST_PAUSE = timedelta(seconds=PAUSE_SECONDS)
    thread = threading.local()

    def reach(moment):
        if trap.moment != moment:
            return
        trap.statements -= 1
        trap.holds_work = trap.statements < 0
        while trap.holds_work and trap.moment == moment:
            time.sleep(0.005)
        trap.holds_work = False

    def between(before, function, after):
        def held(*arguments):
            reach(before)
            result = function(*arguments)
            reach(after)
            return result

        return held

    store, commit = incoming.MailboxReader._store, Connection.commit

    def store_watched(reader, delivery):
        thread.is_storing = True
        try:
            store(reader, delivery)
        finally:
            thread.is_storing = False

    def commit_held(connection):
        if getattr(thread, "is_storing", False):
            reach(MailMoment.BEFORE_COMMIT)
        commit(connection)

    Connection.commit = commit_held
    incoming.MailboxReader._store = between(MailMoment.FETCHED, store_watched, MailMoment.AFTER_COMMIT)
    smtp._name_the_parties = between(None, smtp._name_the_parties, MailMoment.BEFORE_DATA)
    send_content = smtp.SmtpConnection._send_content
    smtp.SmtpConnection._send_content = between(MailMoment.BEFORE_CONTENT, send_content, MailMoment.AFTER_CONTENT)


def _mark_early():
    fetched = incoming._fetched

    def fetched_and_marked(mailbox, uid):
        delivery = fetched(mailbox, uid)
        mailbox.mark_as_taken(uid)
        return delivery

    incoming._fetched = fetched_and_marked


def _resend_unknown():
    MailCarrier.recover = lambda *_: Handover("deferred", "it may not have arrived")


def _send_newest_first():
    queued_for = dispatches.queued_for
    dispatches.queued_for = lambda *arguments: [
        queue[::-1][: arguments[-1]] for queue in queued_for(*arguments[:-1], 1_000_000)
    ]


MAIL_MISTAKES = {"mark-early": _mark_early, "resend-unknown": _resend_unknown, "newest-first": _send_newest_first}
