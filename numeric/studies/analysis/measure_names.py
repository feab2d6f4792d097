"""What the measures of a system are called.

A measure is named 'rates.EVENT', 'rewards.NAME', 'macro_states.LABEL' or 'measures.NAME'. All but
the last kind are linear in the *totals*: the mean of each column in `observed`, and then the mass
of each macro-state.
"""

from difflib import get_close_matches
from functools import cached_property

from ....symbolic.errors import InputError
from ....symbolic.notation.block_model import BlockModel
from ....symbolic.notation.ingredients import key
from ...evaluation.algebras import EXACT
from ...evaluation.assembly import Assembly
from ...reading.faults import listed
from ...system import System
from ..enclosure import Terms

_GROUPS = ("measures", "rewards", "rates", "absorption")


class MeasureNames:
    system: System
    model: BlockModel

    @cached_property
    def states(self) -> int | None:
        return self.system.state_count if self.model.families else 0

    @cached_property
    def assembly(self) -> Assembly:
        return self.system.assembly(EXACT)

    @cached_property
    def observed(self) -> list[str]:
        events = [f"rates.{event}" for event in self.model.events[1:]]
        rewards = (f"rewards.{part.name}" for part in self.model.segments if not part.initial)
        return [*dict.fromkeys(rewards), *events]

    @cached_property
    def shown(self) -> list[str]:
        """The measures that a result lists, apart from the macro-states."""
        return [*(f"measures.{name}" for name in self.model.measures), *self.observed]

    @property
    def in_symbols(self) -> list[str]:
        """The measures of which a closed form is sought."""
        return self.shown

    def titles(self) -> dict[str, str]:
        """What each group of measures is."""
        return {
            "measures": "Measures",
            "macro_states": f"Probabilities ({self.states or 0:,} states)",
            "rates": "Events per step" if self.model.discrete else "Events per unit of time",
            "rewards": "Mean rewards",
        }

    @cached_property
    def macro_states(self) -> list[str]:
        labels = self.assembly.layout.labels() if self.model.families else []
        return [f"macro_states.{label}" for label in labels]

    @cached_property
    def _positions(self) -> dict[str, int]:
        return {name: i for i, name in enumerate([*self.observed, *self.macro_states])}

    def resolve(self, name: str | None) -> str:
        """The full name. A bare one is the model's own measure, or the only other of that name."""
        if name is None:
            own = [x for x in self.shown if not x.startswith("rates.")]
            own = [x for x in own if not x.startswith("absorption.")] or own[:1]
            if len(own) == 1:
                return own[0]
            raise InputError(f"{self.system.source}: name a measure. {self._choices()}")
        if found := [x for x in (name, f"measures.{name}") if x in self.shown]:
            return found[0]
        found = [x for x in self.shown if x.partition(".")[2] == name]
        found = found or [x for x in (name, f"macro_states.{name}") if x in self._positions]
        found = found or [x for x in self.shown if key(x.partition(".")[2]) == key(str(name))]
        if len(found) == 1:
            return found[0]
        if found:
            raise InputError(f"{name!r} may mean {' or '.join(found)}. Give the full name.")
        guess = get_close_matches(str(name), map(self.short, self.shown), 1)
        hint = f"Did you mean {guess[0]!r}? " if guess else ""
        raise InputError(f"There is no measure {name!r}. {hint}{self._choices()}")

    def has(self, name: str) -> bool:
        """Whether there is a measure of this full name. Macro-states come and go with the sizes."""
        return name in self.shown or name in self._positions

    def _choices(self) -> str:
        names = listed([*map(self.short, self.shown), *self.macro_states[:2]], 30)
        return f"The measures are {names}, ..."

    def short(self, name: str) -> str:
        """The name without its group, if that is enough."""
        group, _, bare = name.partition(".")
        rivals = [x for x in self.shown if x != name and bare in (x, x.partition(".")[2])]
        return bare if group == "measures" or (group in _GROUPS and not rivals) else name

    def terms(self, name: str, *, exact: bool = False) -> Terms:
        """A linear measure, as a sum of totals."""
        return [(self.observed.index(name) if name in self.observed else self._positions[name], 1)]
