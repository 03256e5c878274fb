"""The common ground of schemes and methods: frozen sets of options with a printed name."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, fields
from typing import ClassVar

from pd_surveyq.errors import check_choice
from pd_surveyq.notation import spell


@dataclass(frozen=True, kw_only=True)
class Options:
    """A named set of options, some of which take one of a few words."""

    name: ClassVar[str]
    choices: ClassVar[Mapping[str, Collection[str]]] = {}

    def __post_init__(self) -> None:
        for option, words in self.choices.items():
            check_choice(f"{type(self).__name__} {option}", getattr(self, option), words)

    def _changed(self) -> dict[str, object]:
        """Return the options that differ from their defaults."""
        values = {option: getattr(self, option.name) for option in fields(self)}
        return {option.name: value for option, value in values.items() if value != option.default}

    def __str__(self) -> str:
        return spell(self.name, self._changed())
