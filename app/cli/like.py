"""The settings of `pspr run` and `pspr series`: the flags, over those of `--like`."""

from argparse import Namespace

from pspr_core import Choices, Stack, load_result
from pspr_core.io import load_for

from ..settings_like import Settings, settings_like
from .flags import READING, given
from .terminal import progress_bar, say


def settings_of(flags: Namespace) -> Settings:
    """Return the flags that were given, with the rest from the result that `--like` names."""
    own = given(flags, [*READING, *vars(Choices())])
    Choices.from_arguments(own)  # refuses a bad flag before any file is read
    if flags.like is None:
        return Settings({}, own)
    with progress_bar() as progress:
        return settings_like(load_result(flags.like), flags.inputs, own, progress)


def load_with(settings: Settings, flags: Namespace) -> tuple[Stack, Choices]:
    """Return the run with the choices that fit it, and print what was taken over."""
    with progress_bar() as progress:
        stack = load_for(settings.choices, flags.inputs, progress, **settings.options)
    settings = settings.for_stack(stack)
    say_carried(settings, flags)
    return stack, settings.choices


def say_carried(settings: Settings, flags: Namespace) -> None:
    """Print what `--like` gave in one line, and a note on whatever did not fit."""
    if flags.like is not None:
        say(f"Like {flags.like}: {settings.summary or 'nothing to take over but defaults'}")
    for note in settings.notes:
        say(f"Note: {note}")
