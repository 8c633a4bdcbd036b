"""The engine in front of a simglucose controller, and a study of what it does. Extra: `sim`."""

from sfddr.closed_loop.wrapper import GuardedController

__all__ = ["GuardedController"]
