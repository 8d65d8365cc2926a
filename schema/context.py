"""What every resolver of a request shares."""

from loaders.batching import Loaders
from rules.session import Session


class OverBudget(Exception):
    """The lists that could only be estimated turned out longer than the cost limit allows."""


class Context:
    def __init__(self, session: Session, budget: int) -> None:
        self._budget = budget
        self.session = session
        self.loaders = Loaders(session)

    def forget_loaded(self) -> None:
        self.loaders = Loaders(self.session)

    def spend(self, objects: int) -> None:
        self._budget -= objects
        if self._budget < 0:
            raise OverBudget
