"""Running `kvart verify --since-last` between a test's own commits."""

from random import Random

from kvart.operations.verification import slices
from kvart.operations.verification.nightly.sealing import run_verification
from kvart.settlement.ledger.transaction import Ledger


def make_slices_small(monkeypatch, size=600):
    """A slice then has a few rows, so that a replay lacks whatever it has not asked for."""
    monkeypatch.setattr(slices, "PACKED_BYTES", size)
    monkeypatch.setattr(slices, "DIGESTED_BYTES", size)


def verify_now_and_then(monkeypatch, chance, seed=0):
    """Return a list that gets each verification, which follows a commit by chance."""
    write, random, runs, under_way = Ledger.write, Random(seed), [], []

    def write_and_verify(ledger, work, **options):
        result = write(ledger, work, **options)
        if not under_way and random.random() < chance:
            under_way.append(ledger)
            runs.append(run_verification(ledger, since_last=True))
            under_way.clear()
        return result

    monkeypatch.setattr(Ledger, "write", write_and_verify)
    return runs
