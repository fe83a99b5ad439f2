"""What was skipped, assumed or found doubtful while data were read."""

from igr_rs._base.errors import warn
from igr_rs._base.messages import Message


class Notes(list[Message]):
    """The notes for a study's summary, of which some are warnings too."""

    def add(self, text: str, code: str) -> None:
        self.append(Message(text, code))

    def warn(self, text: str, code: str) -> None:
        self.add(text, code)
        warn(text, code)
