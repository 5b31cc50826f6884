"""Takes the race out of who does a task."""

from concurrent.futures import wait

from pp_restoration.solver.sharing import Team


def let_others_go_first(monkeypatch):
    """The caller starts on its own item only once the workers have tried all the others."""
    offer = Team._offer

    def offer_and_wait(self, jobs):
        offer(self, jobs)
        assert not wait([job.outcome for job in jobs], 120).not_done

    monkeypatch.setattr(Team, "_offer", offer_and_wait)
