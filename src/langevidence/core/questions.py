"""What a biologist asks of a cell. Each model answers for each of its posterior draws."""

from enum import StrEnum


class Question(StrEnum):
    PERSISTENT = "persistent"
    CHANGING_ACTIVITY = "changing_activity"
    DIRECTED = "directed"
    SECOND_TIME_SCALE = "second_time_scale"

    @property
    def in_words(self) -> str:
        return {
            self.PERSISTENT: "Is it persistent?",
            self.CHANGING_ACTIVITY: "Does its activity change?",
            self.DIRECTED: "Is it directed?",
            self.SECOND_TIME_SCALE: "Has it a second time scale?",
        }[self]
