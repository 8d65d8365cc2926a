"""What every resolver of a request shares."""

from loaders.batching import Loaders
from rules.session import Session


class Context:
    def __init__(self, session: Session) -> None:
        self.session = session
        self.loaders = Loaders(session)

    def forget_loaded(self) -> None:
        self.loaders = Loaders(self.session)
